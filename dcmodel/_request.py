"""The keywords of `solve`, checked."""

from collections.abc import Callable
from dataclasses import dataclass, fields
from numbers import Integral
from typing import Any

import numpy as np

from ._options import Options, check_flag, check_positive, unknown
from ._result import Record
from .subproblem import Backend


@dataclass(frozen=True)
class Request:
    backend: str | Backend = "auto"
    tol: float | None = None
    max_iter: int = 1000
    time_limit: float | None = None
    starts: int = 1
    seed: int | None = 0
    n_jobs: int | None = None
    escape: bool | None = None
    callback: Callable[[Record], Any] | None = None
    verbose: bool = False
    options: Options | None = None
    may_fall_back: bool = True
    """Whether "auto" may hand a hard subproblem to the conic backend. It is not a keyword of `solve`."""
    judged: bool = True
    """If false, a run only finds a start for another, and claims nothing. It is not a keyword either."""

    def __post_init__(self) -> None:
        if self.tol is not None:
            check_positive("tol", self.tol)
        if self.time_limit not in (None, 0, np.inf):
            check_positive("time_limit", self.time_limit)
        for name, least in (("max_iter", 0), ("starts", 1), ("seed", 0), ("n_jobs", -np.inf)):
            value = getattr(self, name)
            if value is None and name in ("seed", "n_jobs"):
                continue
            if (
                isinstance(value, bool)
                or not isinstance(value, Integral)
                or value < least
                or (name, value) == ("n_jobs", 0)
            ):
                wanted = "other than 0" if name == "n_jobs" else f"of at least {least}"
                raise ValueError(f"{name} must be an integer {wanted}, not {value!r}.")
        if self.escape is not None:
            check_flag("escape", self.escape)
        if self.callback is not None and not callable(self.callback):
            raise TypeError(f"callback must be a function of one record, not {self.callback!r}.")
        if self.options is not None and not isinstance(self.options, Options):
            raise TypeError(f"options must be a dc.Options, not {type(self.options).__name__}.")


_OF_OTHER_TOOLS = {
    "solver": "Did you mean 'backend', as in backend='conic:SCS'?",
    **dict.fromkeys(("best_of", "ccp_times"), "Did you mean 'starts'? starts=10 keeps the best of ten runs."),
    **dict.fromkeys(("nlp", "gp", "qcp"), "Drop it: dcmodel reads every model as it is written."),
}
"""What to write in place of the keywords of CVXPY and DCCP."""


def refuse_unknown(keywords: dict[str, Any]) -> None:
    for name in keywords:
        if name in Options.__dataclass_fields__:
            raise TypeError(f"Unknown keyword {name!r}. Did you mean options=dc.Options({name}=...)?")
        if name in _OF_OTHER_TOOLS:
            raise TypeError(f"Unknown keyword {name!r}. {_OF_OTHER_TOOLS[name]}")
        known = [field.name for field in fields(Request) if field.name != "may_fall_back"]
        raise TypeError(unknown("keyword", name, [*known, "warm_start"]))
