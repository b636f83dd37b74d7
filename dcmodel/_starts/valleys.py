"""Telling when the variables have run off along a valley, on which the objective only tends to its infimum.

Such a point can pass for stationary, as the decrease that is left is tiny. But its values mean little: in
the fit a tᵇ + c they may be a = −3e8 and c = 3e8.
"""

import numpy as np

from .._form import Point
from .._method.run import Run
from .._types import Array

_LEVEL, _LEVEL_DECREASES = 1e-2, 1e4
"""The objective counts as level while it changes by under this fraction of its value, or by under so many
times the decrease that the judge counts as none."""

_GROWTH = 100.0
"""An entry has run off if it grew by this factor while the objective was level, and also since the start."""


class Trail:
    """The points of a run at which the objective had last changed by more than `_LEVEL`."""

    def __init__(self, start: Point) -> None:
        self._start, self._marks = start.x, [(start.cost + start.model.offset, start.x)]
        self._is_kept = start.model.forms_hessian  # the points of a huge model would fill the memory

    def add(self, objective: float, x: Array) -> None:
        if self._is_kept and not abs(objective - self._marks[-1][0]) <= _LEVEL * abs(objective):
            self._marks.append((objective, x))

    def warning(self, run: Run) -> str | None:
        """Return a warning if the run ended stationary with entries that have run off, and otherwise None."""
        if run.verdict is None or not self._is_kept:
            return None
        point = run.point
        objective = point.cost + point.model.offset
        level = max(_LEVEL * abs(objective), _LEVEL_DECREASES * run.verdict.threshold)
        earlier = next((x for value, x in self._marks[1:] if abs(value - objective) <= level), point.x)
        lower, upper = point.model.bounds
        is_open = np.where(point.x > 0, upper, -lower) == np.inf
        sizes = np.maximum(np.maximum(np.abs(earlier), np.abs(self._start)), 1.0)
        if not (gone := is_open & (np.abs(point.x) > _GROWTH * sizes)).any():
            return None
        return (
            f"Some variables ran off to {np.abs(point.x[gone]).max():.1e} along a valley in which the "
            "objective hardly changed, so it may have no minimiser there. Add bounds, or try another start."
        )
