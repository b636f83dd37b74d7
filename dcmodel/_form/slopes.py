"""Scales for first-order steps, estimated from ‖x‖ and from the gradients along a run.

The unit of a variable is inversely proportional to the largest slope that Φ's terms have had in it, as in a
diagonal preconditioner. The length of a typical move is ‖x‖ in those units. These scales choose γ, and never
decide a status.
"""

import numpy as np

from .._functions.blocks import BlockSum
from .._types import Array, Weights
from .model import Point
from .scales import ROUNDING, Scales
from .spreads import slope_squares

_DEAD_BAND = 10.0
"""Variables whose slopes are within this factor share one unit, which saves passes over long vectors."""

_SETTLED = 0.03
"""While Φ, its terms and ‖x‖ change by less than this share, the slopes change little."""

_LARGE = 100_000
"""From this `Model.extent` on, the slopes are measured only when they may have changed."""

_FORGETTING = 0.1
"""This fraction of a variable's size is remembered a step later, so its scale survives a pass through 0."""

_LEAST_SIZE = 1e-6
"""No variable is remembered as smaller than this share of its first size."""

_CREDIBLE = 100.0
"""A remembered slope times its variable's size is at most this many times the largest such product now."""

_TIED = 1e-3
"""Constraints tie a variable with a tiny slope to the other variables. Its slope therefore counts as at
least this fraction of theirs."""


class SlopeScales(Scales):
    """The scales along one run. A typical move is as long as x."""

    def __init__(self, banded: bool = True) -> None:
        super().__init__()
        self._band = _DEAD_BAND if banded else 1.0
        self._measured = np.full(3, np.nan)  # Φ, its terms and ‖x‖ when the slopes were last measured
        self._memory: Array | None = None
        self._first: Array | None = None  # the size of each variable at the start
        self._recent: Array  # and of late

    def update(self, point: Point, penalty: Array) -> None:
        now = np.array([point.value(penalty), point.magnitude, np.linalg.norm(point.x)])
        settled = (np.abs(now - self._measured) <= _SETTLED * self._measured[[1, 1, 2]]).all()
        if not settled or point.model.extent < _LARGE:
            slopes, self._measured = _slopes(point, penalty), now
            if slopes.any():
                self._set_unit(slopes, point)
                self.slope = max(float(np.linalg.norm(slopes * self.unit)), 1e-150)
        self._set_length(point)
        self.slope = self.slope or (point.magnitude or 1.0) / self.length
        self.noise = ROUNDING * (point.magnitude + float(penalty @ point.violations) + self.size) + 1e-200
        self._set_sizes(point.x)

    def use_plain_units(self, point: Point) -> None:
        """Make γ the weight of the Euclidean distance."""
        size, self.length, self.unit = self.size, float(np.linalg.norm(point.x)) or 1.0, 1.0
        self.slope = size / self.length
        self._set_sizes(point.x)

    def _set_sizes(self, x: Array) -> None:
        """A variable's scale is |x|, but at least its part of `length` if any variable was that large."""
        share = self.unit * (self.length / np.sqrt(len(x)))
        self.sizes = np.maximum(np.abs(x), np.minimum(share, self._recent.max()))

    def _set_length(self, point: Point) -> None:
        sizes = np.abs(point.x)
        if self._first is None:
            reach = point.magnitude / self.slope if self.slope and point.magnitude else 1.0
            self._first = (
                sizes if sizes.any() else np.ones(len(sizes)) * self.unit * reach / np.sqrt(len(sizes))
            )
            self._recent = self._first / _FORGETTING
        self._recent = np.maximum(np.maximum(_FORGETTING * self._recent, _LEAST_SIZE * self._first), sizes)
        all_shrunk = not ((sizes == self._recent) & (sizes > 0)).any()
        self.length = self.norm(self._recent if all_shrunk else sizes)

    def _set_unit(self, slopes: Array, point: Point) -> None:
        """Remember each variable's steepest slope, but let the memory shrink when all slopes do."""
        if self._memory is not None:
            seen = self._memory > 0
            sizes = np.maximum(np.abs(point.x), _FORGETTING * self._recent)
            credible = np.where(sizes > 0, _CREDIBLE * (slopes * sizes).max() / sizes, np.inf)
            shrunk = self._memory * min(1.0, (slopes[seen] / self._memory[seen]).max())
            slopes = np.maximum(slopes, np.minimum(shrunk, credible))
        self._memory = slopes
        if point.model.set_slots - point.model.regularizers.keys() and point.x.any():
            least = _TIED * np.abs(slopes * point.x).max() / np.abs(point.x).max()
            slopes = np.where(slopes > 0, np.maximum(slopes, least), 0.0)
        known = slopes[slopes > 0]
        typical = np.sort(known[:: len(known) // 1000 + 1])
        ratio = np.where(slopes > 0, slopes / typical[len(typical) // 2], 1.0)
        excess = (ratio / ratio.clip(1 / self._band, self._band)).clip(1e-40, 1e40)
        self.unit = 1.0 if (excess == 1).all() else 1 / excess


def _slopes(point: Point, penalty: Array) -> Array:
    model = point.model
    squares: dict[int, Weights] = {slot: weights**2 for slot, weights in model.weights.items()}
    for slot, part in model.violations.parts.items():
        squares[slot] = squares.get(slot, 0.0) + part.column_squares(penalty**2)
    total = slope_squares(point.evaluation, squares)
    return np.sqrt(BlockSum(model.size, list(model.regularizers.values())).level(total, np.mean))
