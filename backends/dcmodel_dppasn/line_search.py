"""A line search for a convex function φ(t) that is nearly piecewise linear.

It looks for a step length with |φ′(t)| ≤ flatness · |φ′(0)|, which is the strong Wolfe curvature condition
(Nocedal and Wright, section 3.1). It narrows a bracket around the zero of the slope.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

_LEVEL = 0.01
"""Up to this fraction of the first slope's size, the function has surely fallen, so no value is needed."""
_STRAIGHT = 0.1
"""A stretch over which the slope changes by less than this share is straight."""
_TRIALS, _NARROWEST = 40, 1e-14
"""The search ends after so many trials, or where its bracket is only rounding."""
_FALLBACK = 0.1
"""The share of the bracket to try if rounding has spoilt the guess: Newton steps tend to be far too long."""


class OnLine(Protocol):
    @property
    def length(self) -> float: ...
    @property
    def slope(self) -> float: ...
    @property
    def value(self) -> float: ...


Spot = TypeVar("Spot", bound=OnLine)


def search(origin: Spot, at: Callable[[float], Spot], flatness: float) -> Spot:
    """Return the unit step if the function still falls there, or else a length at which it is nearly flat."""
    low, high = origin, at(1.0)
    if high.slope <= -flatness * origin.slope and (
        high.slope <= -_LEVEL * origin.slope or high.value <= origin.value
    ):
        return high
    straight = False
    for _ in range(_TRIALS):
        spot = at(_guess(low, high, straight))
        if abs(spot.slope) <= -flatness * origin.slope and (spot.slope <= 0 or spot.value <= origin.value):
            return spot
        replaced = low if spot.slope < 0 else high
        straight = abs(spot.slope - replaced.slope) < _STRAIGHT * abs(replaced.slope)
        low, high = (spot, high) if spot.slope < 0 else (low, spot)
        if high.length - low.length <= _NARROWEST * high.length:
            break
    return low


def _guess(low: OnLine, high: OnLine, straight: bool) -> float:
    """Take the slope to rise in one ramp, centred where the two tangents meet.

    The ramp is as wide as fits, which is exact for a parabola, or has no width after a `straight` stretch.
    """
    width, rise = high.length - low.length, high.slope - low.slope
    corner = (high.slope * width - (high.value - low.value)) / rise
    if not 0 < corner < width:  # rounding has spoilt the values
        corner = width / 2
    half = 0.0 if straight else min(corner, width - corner)
    offset = corner + half * (-2 * low.slope / rise - 1)
    return low.length + (offset if 0 < offset < width else _FALLBACK * width)
