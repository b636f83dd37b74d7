"""What every descent of a solve shares, and how one ends."""

import time
from dataclasses import dataclass, field

import numpy as np

from .._options import Options
from .._result import Status
from ..subproblem import Backend

SMALL_MODEL = 10_000
"""Up to this extent a step is cheap, so tolerances are tight and the last digits are polished."""


def default_tolerance(extent: int) -> float:
    return 1e-9 if extent <= SMALL_MODEL else 1e-6


@dataclass(frozen=True)
class Settings:
    backend: Backend
    options: Options
    tol: float
    max_iter: int = 1000
    fallback: Backend | None = None  # for a subproblem that `backend` cannot finish
    began: float = field(default_factory=time.perf_counter)
    deadline: float = np.inf


class Ended(Exception):
    """Raised from wherever a run finds that it is over."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


def out_of_time() -> Ended:
    return Ended(
        "time_limit", "Time ran out. The variables hold the best point so far: solve again to go on."
    )


def interrupted(by: str) -> Ended:
    return Ended(
        "interrupted", f"Stopped by {by}. The variables hold the best point so far: solve again to go on."
    )
