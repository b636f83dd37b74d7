"""The weights β of the nonconvex constraints: one for each row, raised until the penalty is exact."""

import numpy as np

from .._form import LocalModel, Point, Scales
from .._types import Array
from ..subproblem import Solution

FEASIBLE = 1e-6
"""No violation above this counts as feasible, unless rounding in the constraint's terms is as large."""

_MOST_RAISES = 8


class Penalty:
    def __init__(self, point: Point, first: float | None) -> None:
        count = len(point.violations)
        self.weights, self.tolerance = np.ones(count), np.full(count, FEASIBLE)
        self.raises = np.zeros(count, dtype=int)
        self._largest = np.zeros(count)
        if count and first is not None:
            self.weights *= first
        elif count:  # let each constraint pull about as hard as the objective does
            scales = Scales()
            scales.update(point, 0 * self.weights)
            sizes = LocalModel(point, self.weights, scales).violation_sizes()
            self.weights = 3 * scales.size / np.where(sizes > 0, sizes, sizes.max() or 1.0)

    def observe(self, local: LocalModel) -> None:
        """Set the tolerances from the sizes of the constraints' terms."""
        if len(self.weights):
            sizes = local.violation_sizes()
            self._largest = np.maximum(0.9 * self._largest, sizes)
            self.tolerance = np.maximum(np.minimum(1e-8 * self._largest, FEASIBLE / 10), 1e-14 * sizes)

    def violated(self, point: Point) -> Array:
        return ~(point.violations <= self.tolerance)

    def raise_on(self, rows: Array) -> bool:
        """Raise the weights of some rows tenfold, and say whether any could still rise.

        The others are kept within one raise, or the violation would only move on to them, row by row.
        """
        rows = rows & (self.raises < _MOST_RAISES)
        if rows.any():
            raises = np.maximum(self.raises + rows, self.raises[rows].max())
            self.weights, self.raises = self.weights * 10.0 ** (raises - self.raises), raises
        return bool(rows.any())

    def steer(self, local: LocalModel, solution: Solution, gain: float) -> bool:
        """Raise the weights if the model's step trades feasibility away, or hardly mends it.

        `gain` is what the model promises for a step of natural length.
        """
        if not len(self.weights):
            return False
        now, predicted = local.point.violations, local.predicted_violations(solution.x)
        broken = predicted > self.tolerance
        if self.weights @ (predicted - now) > 2 * abs(solution.q - solution.q_lb):
            return self.raise_on(broken & (predicted > now))
        return gain < 0.02 * float(self.weights @ now) and self.raise_on(broken)
