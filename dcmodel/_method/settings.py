"""The settings that every descent of one solve shares."""

import time
from dataclasses import dataclass, field

import numpy as np

from .._channel import Channel
from .._form import Model
from .._options import Options
from ..subproblem import Backend
from . import thresholds as t


def default_tolerance(model: Model) -> float:
    """Return the `tol` for a user who gives none. It is looser where the steps are of first order."""
    if model.forms_hessian or model.roles.is_exact:
        return t.TOL
    return t.FACTORED_TOL if model.factors else t.FIRST_ORDER_TOL


@dataclass(frozen=True)
class Settings:
    backend: Backend
    options: Options
    tol: float
    max_iter: int = 1000
    fallback: Backend | None = None  # It takes a subproblem that `backend` cannot finish.
    began: float = field(default_factory=time.perf_counter)
    deadline: float = np.inf
    referee: Backend | None = None  # It looks for a feasible start if `backend` finds none.
    has_no_start: bool = False  # The user gave no start, so the first basin is a matter of chance.
    judged: bool = True  # If False, the run only finds a point, and ends where it would ask the judge.
    is_rough: bool = True  # A run that is not judged gives up early on a violation that hardly falls.
    is_named: bool = False  # The user chose the backend, so it takes every step, with no moves or sweeps.
    is_convex: bool = False
    may_escape: bool = True  # The user has not said `escape=False`.

    @property
    def allows_moves(self) -> bool:
        """Whether cheaper moves and sweeps may come between the backend's steps."""
        return self.options.accelerate and not self.is_named

    def channel(self) -> Channel:
        return Channel(self.backend, self.fallback, self.deadline, work_at_kinks=0)

    def alpha(self, steps: int) -> float | None:
        """Return the weight α at this step. The paper divides it by 1.2 every three steps, down to 0.001."""
        alpha = self.options.alpha
        return max(alpha / 1.2 ** min(steps // 3, 999), 1e-3) if alpha and self.options.alpha_decay else alpha
