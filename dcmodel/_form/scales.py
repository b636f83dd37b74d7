"""The natural sizes of x and of Φ's slopes, which make every tolerance and γ free of units."""

import numpy as np

from .._functions import Absolute, Square
from .._functions.blocks import BlockSum
from .._maps.inspection import function_of, width_of
from .._types import Array, Weights
from .model import Point

ROUNDING = 4e-16
_DEAD_BAND = 10.0
"""In large or piecewise-linear models, variables whose slopes are within this factor share one unit."""


class Scales:
    """In units of `unit`, x has the norm `length`, and the terms of Φ have slopes of norm `slope`."""

    def __init__(self) -> None:
        self.unit: Weights = 1.0
        self.length = self.slope = self.noise = 0.0
        self.recent_size = 0.0
        """The size of Φ's terms of late, which stands in for `size` where every slope vanishes."""
        self._measured = np.full(3, np.nan)  # Φ, its terms and ‖x‖ when the slopes were last measured
        self._memory: Array | None = None
        self._first: Array | None = None  # the size of each variable at the start
        self._recent: Array  # and of late, so that passing by the origin does not upset the scales

    @property
    def size(self) -> float:
        """How much Φ's terms change over a distance as long as x."""
        return self.slope * self.length

    @property
    def gamma(self) -> float:
        """The γ for which a step down the whole slope is as long as x."""
        return self.slope / self.length

    def norm(self, step: Array) -> float:
        return float(np.linalg.norm(step / self.unit))

    def entry_sizes(self, x: Array) -> Array:
        """|x|, but no less than each variable's share of `length`, if any variable has been so large."""
        share = self.unit * (self.length / np.sqrt(len(x)))
        return np.maximum(np.abs(x), np.minimum(share, self._recent.max()))

    def ranges(self, x: Array) -> Array:
        """How far each variable may sensibly be moved: its size, but no less than a tenth of its first."""
        assert self._first is not None
        return np.maximum(self.entry_sizes(x), 0.1 * self._first)

    def update(self, point: Point, penalty: Array) -> None:
        now = np.array([point.value(penalty), point.magnitude, np.linalg.norm(point.x)])
        # In a large model the slopes are dear, and they change little unless Φ or x does.
        settled = (np.abs(now - self._measured) <= 0.03 * self._measured[[1, 1, 2]]).all()
        if not settled or point.model.extent < 100_000:
            slopes, self._measured = _slopes(point, penalty), now
            if slopes.any():
                self._set_unit(slopes, point)
                self.slope = max(float(np.linalg.norm(slopes * self.unit)), 1e-150)
        self._set_length(point)
        self.slope = self.slope or (point.magnitude or 1.0) / self.length
        terms = point.magnitude + float(penalty @ point.violations)
        self.noise = ROUNDING * (terms + self.size) + 1e-200
        self.recent_size = max(0.7 * self.recent_size, self.size, terms)

    def _set_length(self, point: Point) -> None:
        sizes = np.abs(point.x)
        if self._first is None:
            reach = point.magnitude / self.slope if self.slope and point.magnitude else 1.0
            self._first = (
                sizes if sizes.any() else np.ones(len(sizes)) * self.unit * reach / np.sqrt(len(sizes))
            )
            self._recent = 10 * self._first
        self._recent = np.maximum(np.maximum(0.1 * self._recent, 1e-6 * self._first), sizes)
        all_shrunk = not ((sizes == self._recent) & (sizes > 0)).any()
        self.length = self.norm(self._recent if all_shrunk else sizes)

    def _set_unit(self, slopes: Array, point: Point) -> None:
        """Remember each variable's steepest slope, but let the memory shrink when all slopes do."""
        if self._memory is not None:
            seen = self._memory > 0
            sizes = np.maximum(np.abs(point.x), 0.1 * self._recent)
            credible = np.where(sizes > 0, 100 * (slopes * sizes).max() / sizes, np.inf)
            shrunk = self._memory * min(1.0, (slopes[seen] / self._memory[seen]).max())
            slopes = np.maximum(slopes, np.minimum(shrunk, credible))
        self._memory = slopes
        if point.model.set_slots - point.model.regularizers.keys() and point.x.any():
            # Constraints tie a variable that Φ hardly feels to the others, which limits its unit.
            least = 1e-3 * np.abs(slopes * point.x).max() / np.abs(point.x).max()
            slopes = np.where(slopes > 0, np.maximum(slopes, least), 0.0)
        band = 1.0 if point.model.learns_curvature else _DEAD_BAND
        known = slopes[slopes > 0]
        typical = np.sort(known[:: len(known) // 1000 + 1])
        ratio = np.where(slopes > 0, slopes / typical[len(typical) // 2], 1.0)
        excess = (ratio / ratio.clip(1 / band, band)).clip(1e-40, 1e40)
        self.unit = 1.0 if (excess == 1).all() else 1 / excess


def _slopes(point: Point, penalty: Array) -> Array:
    """For each variable, the root sum of squares of the slopes along all paths to Φ, so that none cancel."""
    model, evaluation = point.model, point.evaluation
    squares: dict[int, Weights] = {slot: weights**2 for slot, weights in model.weights.items()}
    for slot, part in model.violations.parts.items():
        squares[slot] = squares.get(slot, 0.0) + part.column_squares(penalty**2)
    for slot, step in reversed(model.tape.steps.items()):
        if slot not in squares:
            continue
        if isinstance(
            function_of(step.nodes[0]), Square
        ):  # one residual for all rows: a zero one says nothing
            weights = np.broadcast_to(np.sqrt(squares[slot]), step.size)
            through = 4 * weights * (weights @ evaluation.slots[slot]) / step.size
        else:
            through = evaluation.jacobian(slot).column_squares(squares[slot])
        if not step.operation.smooth and not isinstance(function_of(step.nodes[0]), Absolute):
            # A piece that is idle now may be active after one step, so it counts a little.
            through = through + 1e-4 * np.broadcast_to(squares[slot], step.size).repeat(
                width_of(step.nodes[0])
            )
        if (
            len(through) > 1000 and through.min() == through.max()
        ):  # as under abs: maps keep that case at hand
            through = float(through[0])
        for source, part in step.argument.parts.items():
            squares[source] = _add(squares.get(source, 0.0), part.column_squares(through))
    total = np.nan_to_num(squares.get(0, 0.0) + np.zeros(model.size), posinf=1e300)
    return np.sqrt(BlockSum(model.size, list(model.regularizers.values())).level(total, np.mean))


def _add(left: Weights, right: Array) -> Weights:
    return left + float(right[0]) if right.strides == (0,) else left + right
