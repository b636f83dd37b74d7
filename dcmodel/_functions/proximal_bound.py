"""Lower bounds on the minimum of a function plus a linear and a proximal term.

The dual value D(ζ) consists of two such minima, one for ϑ1 and one for h. The value at a computed minimiser
is too high if that point is inexact, and a tiny proximal weight makes it very inexact. So a term that couples
several entries is replaced by an affine minorant, whose error can only lower the bound.
"""

import numpy as np

from .._types import Array, Weights
from .base import row_products
from .blocks import BlockSum, Term
from .scalar import ScalarFunction

_SHORT_STEP = 1e-8
"""A prox whose result is lost in its argument's rounding is refined with this fraction of the step."""

_ULPS = 2e-15
"""A difference under this fraction of its operands may be only rounding error."""

ROUNDING = 2 * float(np.finfo(float).eps)
"""A bound is lowered by this fraction of the terms that cancel in it, so that rounding cannot raise it."""


def proximal_bound(function: BlockSum, origin: Array, tilt: Array, weights: Weights, near: Array) -> float:
    """A lower bound on the minimum over v of function(v) − ⟨tilt, v − origin⟩ + ½ Σ weights (v − origin)².

    It is that minimum, up to rounding, if every term has a prox or if `near` is the minimiser.
    """
    is_known = [_is_minimised_at(origin, term, tilt) and function.box is None for term in function.terms]
    if any(is_known):
        others, left, value = [], tilt.copy(), 0.0
        for term, known in zip(function.terms, is_known, strict=True):
            if known:
                term.put(left, np.zeros_like(term.take(left)))
                value += (own := term.value(origin)) - ROUNDING * abs(own)
            else:
                others.append(term)
        return value + proximal_bound(BlockSum(function.size, others), origin, left, weights, near)
    is_plain = [term.width == 1 and term.function.has_prox for term in function.terms]
    if all(is_plain):
        return float(function.in_pieces(_separable_minimum, origin, tilt, weights)[0])
    plain = [term for term, chosen in zip(function.terms, is_plain, strict=True) if chosen]
    left, bound = tilt.copy(), 0.0
    for term in (term for term, chosen in zip(function.terms, is_plain, strict=True) if not chosen):
        start, own_tilt = term.take(origin), term.take(tilt)
        own_weights = weights if isinstance(weights, float) else term.take(weights)
        if term.function.has_prox:
            point = term.prox(start + own_tilt / own_weights, 1.0 / own_weights)
        else:
            point = term.take(near)
        slope, conjugates = term._minorant(point, own_tilt - own_weights * (point - start))
        rest = own_tilt - slope
        # Drop the rounding error in `rest`, which tiny weights would magnify. A function without a prox may
        # mix units within a group, so its entries are tested one by one.
        if term.function.has_prox:
            most = _ULPS**2 * row_products(slope, slope)[:, None]
            is_rounding = (row_products(rest, rest)[:, None] < most) & (most < np.inf)
        else:
            is_rounding = np.abs(rest) < _ULPS * np.abs(slope)
        term.put(left, rest * ~is_rounding)
        products = slope * start
        bound += (
            products.sum() - conjugates.sum() - ROUNDING * (np.abs(products).sum() + np.abs(conjugates).sum())
        )
    return float(
        bound + _separable_minimum(BlockSum(function.size, plain, function.box), origin, left, weights)[0]
    )


def _is_minimised_at(origin: Array, term: Term, tilt: Array) -> bool:
    """Return whether `tilt` is this term's gradient at `origin`, which is then the minimiser.

    Only a `ScalarFunction` is tested, since its prox would take many iterations.
    """
    if not isinstance(term.function, ScalarFunction):
        return False
    argument = term.argument(origin)
    slopes = term.weight * term.function.subgradient(argument) * (1.0 if term.scale is None else term.scale)
    return bool((argument > term.function.lower).all()) and np.array_equal(slopes, term.take(tilt))


def half_square(v: Array, weights: Weights) -> float:
    return float(weights * (v @ v) if isinstance(weights, float) else (weights * v) @ v) / 2


def _separable_minimum(function: BlockSum, origin: Array, tilt: Array, weights: Weights) -> tuple[float]:
    """Return the minimum itself, by one prox. Each term must act on single entries."""
    shift = tilt / weights
    if not function.terms and function.box is None:
        return (-(0.5 + ROUNDING) * float(tilt @ shift),)
    nearest = function.prox(shifted := origin + shift, 1.0 / weights)
    move = nearest - origin
    if not isinstance(weights, float):
        sizes = np.abs(shift)
        noise = np.abs(move) < _ULPS * sizes
        if (noise & (move != 0)).any():
            polished = _polished(function, np.where(noise, origin, nearest), nearest, shifted, weights)
            nearest = np.where(sizes > np.abs(origin), polished, nearest)
        # If the shift is smaller than the origin, their sum has lost some of its digits. A large weight would
        # magnify that error, so the move is computed from the shift itself.
        move = np.where(sizes < np.abs(origin), nearest - shifted + shift, nearest - origin)
    value, linear, square = function.finite_part(nearest), float(tilt @ move), half_square(move, weights)
    if square and not (value or linear) and square < _ULPS**2 * half_square(origin, weights):
        return (0.0,)  # The move is only the prox's rounding error, and no other term's margin covers it.
    return (value - linear + square - ROUNDING * (abs(value) + abs(linear) + square),)


def _polished(function: BlockSum, start: Array, nearest: Array, shifted: Array, weights: Array) -> Array:
    """Refine the prox at `shifted`, where rounding has left `nearest` off its kink or far along a flat piece.

    The minimiser is the fixed point of a short proximal gradient step. If one such step from `start` reaches
    a fixed point, that is returned. Otherwise the slope is real, and the step is taken from `nearest`, which
    has followed it further.
    """

    def stepped(v: Array) -> Array:
        return function.prox(v + _SHORT_STEP * (shifted - v), _SHORT_STEP / weights)

    first = stepped(start)
    is_fixed = np.abs(stepped(first) - first) <= _ULPS * (_SHORT_STEP * np.abs(shifted) + np.abs(first))
    return np.where(is_fixed, first, stepped(nearest))
