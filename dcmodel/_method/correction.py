"""Second-order corrections: solve again, with F's error at the trial point added to c.

A straight step leaves a curved valley or constraint, and Φ charges it for that at the full slope of the
walls. Without a correction only short steps would pass.
"""

from dataclasses import replace

import numpy as np

from .._form import LocalModel, Point
from ..subproblem import Accuracy, Solution, Subproblem
from .settings import Settings

_MOST = 3


class Corrector:
    def __init__(self, settings: Settings) -> None:
        self.settings = settings
        self._rest = 0  # steps to sit out after corrections that did not pay

    def correct(
        self, local: LocalModel, subproblem: Subproblem, solution: Solution, point: Point, proximal: float
    ) -> Point:
        """The trial point, or a better one. `proximal` is γ's term in q, which has to cover F's error."""
        error = first_error = point.value(local.penalty) - solution.q + proximal
        self._rest -= 1
        gain = local.objective - solution.q
        if not (
            error - proximal > 0.5 * gain or (self._rest < 0 and error > max(0.2 * proximal, 0.01 * gain))
        ) or not np.isfinite(error):
            return point
        accuracy = Accuracy(0.02 * min(gain, error) + local.scales.noise, deadline=self.settings.deadline)
        latest = solution
        for _ in range(_MOST):
            shifted = _shifted(local, subproblem, latest, point)
            if shifted is None:
                return point
            latest = self.settings.backend.solve(shifted, accuracy, latest.warm)
            if not np.isfinite(latest.q) or not _is_near(local, latest, solution):
                return point
            other = local.point_of(latest.x)
            fall = point.value(local.penalty) - other.value(local.penalty)
            if not fall > 0:
                break
            point, error, before = other, error - fall, error
            if error < 0.2 * proximal or error > before / 2:
                break
        self._rest = 3 if error > first_error / 2 else 0
        return point


def _shifted(
    local: LocalModel, subproblem: Subproblem, solution: Solution, point: Point
) -> Subproblem | None:
    model = point.model
    curved = [
        (block.slot, term.index)
        for block, term in local.spans()
        if block.slot and not model.tape.steps[block.slot].linear and block.slot not in model.set_slots
        if block.derivative.keys() <= {0}
    ]
    if not curved:
        return None
    inner, image = subproblem.inner.copy(), subproblem.jacobian @ (solution.x - local.center)
    for slot, rows in curved:
        inner[rows] = point.evaluation.arguments[slot] - image[rows]
    return replace(subproblem, inner=inner)


def _is_near(local: LocalModel, corrected: Solution, plain: Solution) -> bool:
    """A correction nearly as long as the step itself is no second-order effect."""
    size = len(local.point.x)
    return local.scales.norm((corrected.x - plain.x)[:size]) <= 0.4 * local.scales.norm(
        (plain.x - local.center)[:size]
    )
