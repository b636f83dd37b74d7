"""Warm-started solves along falling λ, in which the rank grows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass

import numpy as np

from .._result import Result
from .entries import Entries
from .fit import Factors
from .problem import minimise
from .spread import EXACT, noise_level
from .starts import widened
from .weights import Weights, natural_lam

_SHARES = 0.3 * 0.5 ** np.arange(8)  # of the natural λ
_REPEATS = 12


@dataclass(frozen=True, eq=False)
class Stage:
    """A point of the path. `noise` is the noise level of its residuals on the entries that it fitted."""

    factors: Factors
    weights: Weights
    noise: float = 1.0
    lam: float = np.inf
    result: Result | None = None


class Interrupted(Exception):
    """Ctrl-C reached the solver, which had got to `stage`."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage


@dataclass(frozen=True)
class Path:
    max_rank: int
    backend: str
    rng: np.random.Generator
    report: Callable[[Stage], None]

    def descend(self, stage: Stage, entries: Entries, lowest: float = 0.0) -> Iterator[Stage]:
        """Yield a stage for each λ down to `lowest`, or until the fit is exact and nothing more stands out.

        A dead column never revives, so each solve starts with some new ones.
        """
        for share in _SHARES:
            for _ in range(_REPEATS):
                start, clear = widened(stage.factors, entries, self.max_rank - stage.factors.rank, self.rng)
                if stage.noise < EXACT and not clear:
                    return
                before, lam = stage, max(min(share * natural_lam(entries, stage.noise), stage.lam), lowest)
                stage = self._solve(stage, start, entries, lam, tol=1e-3, max_iter=15)
                yield stage
                if stage.noise > 0.7 * before.noise:  # else λ falls fast enough with the noise
                    break
            if lam == lowest and stage.factors.rank <= before.factors.rank:
                return

    def finish(self, stage: Stage, entries: Entries, lam: float | None) -> Stage:
        """The final solve. Noisy data has no use for the last digits, which are slow to come."""
        lam = lam or min(stage.lam, _SHARES[0] * natural_lam(entries, stage.noise))
        return self._solve(stage, stage.factors, entries, lam, 1e-6 if stage.noise < 0.01 else 1e-4, 300)

    def _solve(self, stage: Stage, start: Factors, entries: Entries, lam: float, tol: float, max_iter: int) -> Stage:
        objective = stage.weights.objective(entries, lam, stage.noise)
        factors, result = minimise(objective, entries, start, backend=self.backend, tol=tol, max_iter=max_iter)
        stage = Stage(factors, stage.weights, noise_level(entries.residuals(factors), factors.freedom), lam, result)
        if result.status == "interrupted":
            raise Interrupted(stage)
        self.report(stage)
        return stage
