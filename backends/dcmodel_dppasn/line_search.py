"""A line search for a convex function φ(t) that is nearly piecewise linear.

It looks for a step length with |φ′(t)| ≤ flatness · |φ′(0)|, which is the strong Wolfe curvature condition
(Nocedal and Wright, section 3.1). It narrows a bracket around the zero of the slope.
"""

from collections.abc import Callable
from typing import Protocol, TypeVar

_LEVEL = 0.01
"""If φ′(1) is at most this fraction of |φ′(0)|, φ is taken to have fallen, and its value is not computed."""
_STRAIGHT = 0.1
"""φ counts as linear between two trials if its slope changes by less than this fraction."""
_TRIALS, _NARROWEST = 40, 1e-14
"""The search ends after this many trials, or when the bracket's relative width is down to rounding error."""
_FALLBACK = 0.1
"""If rounding has spoilt the interpolation, the next trial is at this fraction of the bracket.

The fraction is small because Newton steps tend to be far too long.
"""


class OnLine(Protocol):
    """A trial of the search: the step length t, the slope φ′(t) and the value φ(t)."""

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
    """Estimate the zero of φ′ between the two ends of the bracket.

    φ′ is modelled as constant, then rising linearly, then constant again. The rise is centred where the
    tangents at the two ends meet. It is as wide as the bracket allows, which is exact for a parabola. If
    `straight` says that φ was linear between the last trials, the rise is a jump instead.
    """
    width, rise = high.length - low.length, high.slope - low.slope
    corner = (high.slope * width - (high.value - low.value)) / rise
    if not 0 < corner < width:  # Rounding has spoilt the values.
        corner = width / 2
    half = 0.0 if straight else min(corner, width - corner)
    offset = corner + half * (-2 * low.slope / rise - 1)
    return low.length + (offset if 0 < offset < width else _FALLBACK * width)
