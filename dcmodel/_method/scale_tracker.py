"""The scales along a run. They are measured again only when the point has moved far enough to change them."""

import numpy as np

from .._form import Point, Scales, Scaling, SlopeScales
from .._types import Array
from . import thresholds as t

_REMEASURE = 0.2
"""The scales are measured again once the point is this many scales from where they were last measured."""
_SHRUNK = 1e-3
"""They are also measured again once the objective's terms, and so its slopes, shrink to this fraction."""


class ScaleTracker:
    """Steps with a Hessian use a `Scaling`, and first-order steps the cheaper `SlopeScales`. The penalty
    and the judge always use a `Scaling`, which is made when one of them first needs it."""

    def __init__(self, point: Point) -> None:
        self._point = point
        self._scaling = Scaling(point) if point.model.forms_hessian or len(point.violations) else None
        self._slopes = None if point.model.forms_hessian else SlopeScales()
        self.scales: Scales = self._slopes or self.scaling
        """The scales that the steps use."""

    @property
    def scaling(self) -> Scaling:
        """The scaling of a point near the latest."""
        self._scaling = self._scaling or Scaling(self._point)
        return self._scaling

    def update(self, point: Point, weights: Array) -> None:
        """Bring the scales up to date for a new point, with these penalty parameters."""
        self._point = point
        if self._slopes is not None:
            self._slopes.update(point, weights)
        if self._slopes is not None and not len(point.violations):
            self._scaling = None
        elif self.scaling.moves(point.x - self.scaling.point.x) > _REMEASURE or self._has_shrunk(point):
            self.scaling.measure(point)
        else:
            self.scaling.revalue(point)

    def follow(self, point: Point) -> None:
        """Let go of the last point, which may be large, without measuring this one."""
        self._point = point

    def at(self, point: Point) -> Scaling:
        """Return the scaling of this very point, as the judge needs it."""
        if self._scaling is None or self._scaling.point is not point:
            return Scaling(point)
        return self._scaling

    def unmet(self, point: Point) -> Array:
        """Return a mask of the penalised rows that the point violates by more than tolerance and rounding."""
        if not point.violations.any():
            return np.zeros(len(point.violations), dtype=bool)
        sizes = self.scaling.penalty_sizes
        excess = point.violations - np.minimum(t.TIGHT * sizes, t.LOOSEST)
        # The rounding error of the rows is costly to find, so it is left out where it cannot matter.
        is_clear = (excess <= 0).all() or (excess > _REMEASURE * sizes).any()
        return ~(excess <= (0.0 if is_clear else point.violation_noise))

    def _has_shrunk(self, point: Point) -> bool:
        return point.nonlinear_magnitude < _SHRUNK * self.scaling.point.nonlinear_magnitude
