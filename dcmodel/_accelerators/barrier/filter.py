"""The filter that accepts or rejects a trial point (Nocedal and Wright, section 15.4).

A point is a pair: its violation θ, and its barrier objective φ, both scaled. It must improve on the current
point in one of them, and on each earlier point in the filter. Where the current point is nearly feasible and
the predicted decrease is large, the step must lower φ by Armijo's rule instead (Wächter and Biegler, 2006).
"""

from math import isfinite
from typing import NamedTuple

_LARGEST, _SMALL = 1e4, 1e-4
"""Against the first violation, or 1: the most that is ever accepted, and what counts as nearly feasible."""

_VIOLATION_MARGIN, _OBJECTIVE_MARGIN = 1e-5, 1e-8
"""The least improvements, as shares of θ. The second is also the share in Armijo's rule."""

_SLOPE_POWER, _VIOLATION_POWER = 2.3, 1.1
"""A step of length α predicts a large decrease if α |slope|²·³ > θ¹·¹. These powers keep Newton's rate."""

_ROUNDING = 1e-14
"""The relative error of φ."""


class Pair(NamedTuple):
    violation: float
    objective: float


class Filter:
    def __init__(self, first_violation: float) -> None:
        self._unit = max(first_violation, 1.0)
        self._earlier: list[Pair] = []

    def clear(self) -> None:
        self._earlier.clear()

    def accepts(self, current: Pair, trial: Pair, length: float, slope: float) -> bool:
        """`slope` is that of φ along the whole step. An acceptance may add `current` to the filter."""
        objective = trial.objective - _ROUNDING * (abs(current.objective) + 1)
        if not (isfinite(objective) and trial.violation < _LARGEST * self._unit):
            return False
        if any(trial.violation >= pair.violation and objective >= pair.objective for pair in self._earlier):
            return False
        least_slope = (current.violation**_VIOLATION_POWER / length) ** (1 / _SLOPE_POWER)
        if current.violation <= _SMALL * self._unit and -slope > least_slope:
            return objective <= current.objective + _OBJECTIVE_MARGIN * length * slope
        corner = Pair(
            (1 - _VIOLATION_MARGIN) * current.violation,
            current.objective - _OBJECTIVE_MARGIN * current.violation,
        )
        if trial.violation > corner.violation and objective > corner.objective:
            return False
        self._earlier.append(corner)
        return True
