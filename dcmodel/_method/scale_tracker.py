"""The natural sizes along a run, taken again only when the point has moved far enough to change them."""

import numpy as np

from .._form import Point, Scales, Scaling, SlopeScales
from .._types import Array
from . import thresholds as t


class ScaleTracker:
    def __init__(self, point: Point) -> None:
        self._point = point
        self._scaling = Scaling(point) if point.model.forms_hessian or len(point.violations) else None
        self._slopes = None if point.model.forms_hessian else SlopeScales()
        self.scales: Scales = self._slopes or self.scaling
        """Those of the steps."""

    @property
    def scaling(self) -> Scaling:
        """Of a point near the latest."""
        self._scaling = self._scaling or Scaling(self._point)
        return self._scaling

    def update(self, point: Point, weights: Array) -> None:
        self._point = point
        if self._slopes is not None:
            self._slopes.update(point, weights)
        if self._slopes is not None and not len(point.violations):
            self._scaling = None
        elif self.scaling.moves(point.x - self.scaling.point.x) > t.REMEASURE or self._has_shrunk(point):
            self.scaling.measure(point)
        else:
            self.scaling.revalue(point)

    def follow(self, point: Point) -> None:
        """Let go of the last point, which may be large, without measuring this one."""
        self._point = point

    def at(self, point: Point) -> Scaling:
        """Of this very point, for the judge."""
        if self._scaling is None or self._scaling.point is not point:
            return Scaling(point)
        return self._scaling

    def unmet(self, point: Point) -> Array:
        """Which penalised rows the point does not meet."""
        if not point.violations.any():
            return np.zeros(len(point.violations), dtype=bool)
        sizes = self.scaling.penalty_sizes
        excess = point.violations - np.minimum(t.TIGHT * sizes, t.LOOSEST)
        is_clear = (excess <= 0).all() or (excess > t.REMEASURE * sizes).any()  # rounding is dear to find
        return ~(excess <= (0.0 if is_clear else point.violation_noise))

    def _has_shrunk(self, point: Point) -> bool:
        return point.nonlinear_magnitude < t.SHRUNK * self.scaling.point.nonlinear_magnitude
