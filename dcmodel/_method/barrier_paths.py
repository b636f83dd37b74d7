"""When a barrier path follows a step, and whether the run goes on from the path's end.

1. A path is due once the backend has done as much work as a path usually takes, and again whenever that
   work has doubled. So paths that fail cost no more than the steps do, and easy models never pay for one.
2. No path interrupts steps that converge at Newton's rate, or that only polish the end of the last path.
3. The end is taken if the merit function is lower there, with the subproblem's penalty parameters, unless
   the path was stuck outside the constraints: such an end is jammed against the bounds.
"""

import time
from functools import cached_property

import numpy as np

from .._accelerators.barrier import SmoothProgram, follow_path, smooth_program
from .._form import Point, Scaling
from .._limits import until
from .endings import Ended
from .projection import project
from .run import Run
from .trials import Move, Trial

_USUAL_WORK = 40
"""The iterations of a backend that cost as much as a usual path."""

_NEAR, _FAST = 1e-5, 0.1
"""Steps converge if the predicted decrease is under these shares of the objective's scale and the last."""

_TIME_SHARE = 0.7
"""A path may take this share of the time that is left, so that the run can still go on from its end."""


class BarrierPaths:
    def __init__(self, run: Run) -> None:
        is_allowed = run.settings.allows_moves and run.settings.judged and run.point.model.forms_hessian
        self._run, self._due_at = run, _USUAL_WORK if is_allowed else np.inf
        self._last_predicted = np.inf
        self._reached = np.inf  # the objective at the end of the last path that converged

    def follow(self, trial: Trial) -> Move | None:
        """Call it for each step that passed. None if no path was followed, or none to a better point."""
        run, last, self._last_predicted = self._run, self._last_predicted, trial.predicted_decrease
        near = _NEAR * run.tracker.scales.size
        is_ending = (
            trial.predicted_decrease < min(near, _FAST * last) or abs(trial.point.cost - self._reached) < near
        )
        if run.channel.work < self._due_at or is_ending or self._program is None:
            return None
        now = time.perf_counter()
        with until(now + _TIME_SHARE * (run.settings.deadline - now)):
            end = follow_path(self._program, Scaling(trial.point))
        run.channel.work += end.iterations
        self._due_at = 2 * run.channel.work
        point = trial.point.model.at(trial.point.model.project(end.x))
        self._reached = point.cost if end.has_converged else np.inf
        if end.is_stuck or not _is_better(point, trial):
            return None
        try:  # The path meets the convex constraints only in the limit.
            point = project(point, run.settings, run.settings.channel())
        except Ended:
            return None
        return Move(point, "barrier path") if _is_better(point, trial) else None

    @cached_property
    def _program(self) -> SmoothProgram | None:
        return smooth_program(self._run.point.model)


def _is_better(point: Point, trial: Trial) -> bool:
    penalty = trial.proposal.local.penalty
    return -np.inf < point.value(penalty) < trial.point.value(penalty)
