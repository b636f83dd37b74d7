"""The two halves of a dual value: lower bounds on a function plus a linear and a proximal term."""

import numpy as np

from .._types import Array, Weights
from .blocks import BlockSum

_FAR, _SHORT_STEP = 1e3, 1e-8
"""A prox whose argument is this many times its answer is followed by one with this share of the step."""

_ULPS = 2e-15
"""A difference under this share of its operands may be rounding alone."""


def proximal_bound(function: BlockSum, origin: Array, tilt: Array, weights: Weights, near: Array) -> float:
    """A lower bound on the minimum over v of function(v) − ⟨tilt, v − origin⟩ + ½ Σ weights (v − origin)².

    If every term has a prox, it is that minimum. A term without one is replaced by an affine minorant, whose
    slope is the one that would make `near` the minimiser. That loses nothing if `near` is the minimiser.
    """
    if function.has_prox:
        return float(function.in_pieces(_minimum, origin, tilt, weights)[0])
    rest, others = function._split_by_prox()
    slope, conjugate = others._minorant(near, tilt - weights * (near - origin))
    left = tilt - slope
    left[np.abs(left) < _ULPS * others.level(np.abs(slope))] = 0.0  # tiny weights would magnify rounding
    return float(slope @ origin) - conjugate + _minimum(rest, origin, left, weights)[0]


def half_square(v: Array, weights: Weights) -> float:
    return float(weights * (v @ v) if isinstance(weights, float) else (weights * v) @ v) / 2


def _minimum(function: BlockSum, origin: Array, tilt: Array, weights: Weights) -> tuple[float]:
    """The minimum itself, by one prox."""
    shift = tilt / weights
    nearest = function.prox(shifted := origin + shift, 1.0 / weights)
    move, is_wide = nearest - origin, any(term.width > 1 for term in function.terms)
    if is_wide or not isinstance(weights, float):
        sizes = function.level(np.abs(shift))
        noise = np.abs(move) < _ULPS * sizes
        if (noise & (move != 0)).any() or (is_wide and (sizes > _FAR * np.abs(nearest).mean()).any()):
            # Rounding at so distant an argument leaves the answer off its face, or far along it.
            start = np.where(noise, origin, nearest)
            polished = function.prox(start + _SHORT_STEP * (shifted - start), _SHORT_STEP / weights)
            nearest = np.where(sizes > function.level(np.abs(origin)), polished, nearest)
        # A heavy weight makes much of a shift that the sum has rounded away.
        move = np.where(sizes < np.abs(origin), nearest - shifted + shift, nearest - origin)
    return (function.finite_part(nearest) - float(tilt @ move) + half_square(move, weights),)
