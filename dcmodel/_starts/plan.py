"""What the keywords of `solve` mean for one model: its backend, its tolerance and its deadline."""

import time

import numpy as np

from .. import _backends as backends
from .._limits import until
from .._method.run import Observer
from .._method.settings import Settings, default_tolerance
from .._options import Options
from .._reading import Reading
from .._request import Request
from .._types import Array
from .first_point import Starter
from .single import Outcome, run_start

_FALLBACK_UP_TO = 50_000
"""The conic backend is a fallback only up to this many unknowns and rows.

A larger subproblem takes minutes.
"""


class Plan:
    """The keywords of a solve, applied to the model that was read. It can run any of the starts."""

    def __init__(self, reading: Reading, request: Request, given: Array, elapsed: float) -> None:
        """`given` is the user's start, NaN where there is none; the solve began `elapsed` seconds ago."""
        self.request, self.given = request, given
        self.roles = reading.model.roles
        self.choice = backends.choose(request.backend, self.roles)
        backend, conic = self.choice.backend, backends.load("conic")
        began = time.perf_counter() - elapsed
        falls_back = request.backend == "auto" and request.may_fall_back and backend.name != conic.name
        self.settings = Settings(
            backend,
            request.options or Options(),
            request.tol or default_tolerance(reading.model),
            request.max_iter,
            conic if falls_back and reading.model.extent <= _FALLBACK_UP_TO else None,
            began,
            np.inf if request.time_limit is None else began + request.time_limit,
            referee=conic,
            has_no_start=request.starts == 1 and bool(np.isnan(given).all()),
            judged=request.judged,
            is_named=request.backend != "auto",
            may_escape=request.escape is not False,
        )
        self.starter = Starter(reading.model, reading.positive, self.settings, reading.mirrored)

    @property
    def escape(self) -> bool | None:
        """Whether to look for a better minimum. With None, a run does so only if a poor one is likely."""
        if self.request.escape is not None:
            return self.request.escape
        return False if self.settings.options.printed or self.roles.is_exact else None

    def run(self, number: int, observe: Observer | None = None, escape: bool = False) -> Outcome:
        """Run the start with this number, where 0 is the user's own.

        Each start has its own random stream, whichever process runs it.
        """
        rng = np.random.default_rng([self.request.seed or 0, number])
        with until(self.settings.deadline):
            return run_start(self.starter, self.given, number, rng, escape or self.escape, observe)
