"""What every descent of a solve shares."""

import time
from dataclasses import dataclass, field

import numpy as np

from .._form import Model
from .._options import Options
from ..subproblem import Backend


def is_small(model: Model) -> bool:
    """Whether a step is so cheap that subproblems are solved closely, and the last digits polished."""
    return model.size <= 300 and model.extent <= 10_000


def default_tolerance(model: Model) -> float:
    if is_small(model) or model.roles.is_exact:
        return 1e-9
    return 1e-6 if model.factors else 1e-7


@dataclass(frozen=True)
class Settings:
    backend: Backend
    options: Options
    tol: float
    max_iter: int = 1000
    fallback: Backend | None = None  # for a subproblem that `backend` cannot finish
    began: float = field(default_factory=time.perf_counter)
    deadline: float = np.inf
