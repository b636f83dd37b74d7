"""Affine minorants of a function whose conjugate is not known, such as a function of the user's.

Each returns what `ConvexFunction._minorant` does: a slope s near the given one, and a number c for each
group, such that φ(v) ≥ ⟨s, v⟩ − c for every v.
"""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from .._types import Array
from .conic_form import ConicForm

Minorant = tuple[Array, Array]
"""The pair (s, c) of the affine function v ↦ ⟨s, v⟩ − c, for each group."""

Tangent = Callable[[Array], Minorant]

_LONG_STEP = 100.0
"""The prox step t is such that t s is this many times as large as y. That costs two digits of c."""

_DISTANCES = 10.0 ** np.arange(-12, 3)
"""How far from y a tangent is looked for, as multiples of the size of y."""

_HALVINGS = 30
"""This many halvings shrink a bracket to 1e-9 of its length.

The error in φ* is then of the order of its square.
"""


def by_prox(
    prox: Callable[[Array, Array], Array], value: Callable[[Array], Array], y: Array, slope: Array
) -> Minorant:
    """Find a minorant by proximal steps on φ − ⟨s, ·⟩.

    At p = prox(v + t s), the vector s + (v − p)/t is a subgradient of φ. The first step removes the error of
    y, so that the later ones leave an exact slope as it is. The second round removes the rounding that the
    first one leaves if `slope` is far too large.
    """
    for _ in range(2):
        point = y
        for _ in range(3):
            step = _LONG_STEP * _largest_or_one(point) / _largest_or_one(slope)
            previous, point = point, prox(point + step * slope, step)
        slope = slope + (previous - point) / step
    return slope, (slope * point).sum(axis=1) - value(point)


def by_bisection(tangent: Tangent, y: Array, slope: Array) -> Minorant:
    """Find a minorant of a function of one variable, by bisection on its derivative.

    It is a weighted mean of two tangents whose slopes lie on either side of `slope`. Where no tangent near y
    is steep enough, it is the steepest that was found.
    """
    direction = np.sign(slope - tangent(y)[0])

    def narrowed(short: Array, beyond: Array, trial: Array) -> tuple[Array, Array]:
        slopes, conjugates = tangent(trial)
        is_short = (direction * (slope - slopes) > 0) & np.isfinite(conjugates)[:, None]
        return np.where(is_short, trial, short), np.where(is_short, beyond, trial)

    short, beyond, size = y, np.full(y.shape, np.nan), np.maximum(np.abs(y), 1.0)
    for distance in _DISTANCES:
        if (is_open := np.isnan(beyond)).any():
            short, beyond = narrowed(
                short, beyond, np.where(is_open, y + direction * distance * size, beyond)
            )
    beyond = np.where(np.isnan(beyond), short, beyond)
    for _ in range(_HALVINGS):
        short, beyond = narrowed(short, beyond, (short + beyond) / 2)
    (low, low_conjugate), (high, high_conjugate) = tangent(short), tangent(beyond)
    share = ((slope - low) / (high - low)).clip(0.0, 1.0)
    is_mean = np.isfinite(share[:, 0] + high_conjugate)
    mean_conjugate = low_conjugate + share[:, 0] * (high_conjugate - low_conjugate)
    return (
        np.where(is_mean[:, None], low + share * (high - low), low),
        np.where(is_mean, mean_conjugate, low_conjugate),
    )


def epigraph_form(to_cvxpy: Callable[[Any], cp.Expression], shape: tuple[int, ...]) -> ConicForm:
    """The rows (v, t) with φ(v) ≤ t, for v of this shape."""
    return ConicForm(lambda y: [cp.vec(to_cvxpy(y[:, :-1]), order="C") <= y[:, -1]], (shape[0], shape[1] + 1))


def by_epigraph(form: ConicForm, y: Array, values: Array, slope: Array) -> Minorant:
    """Find a minorant from the epigraph, whose support function at (a, −λ) is λ φ*(a/λ).

    `values` holds φ(y).
    """
    exact, support = form.support(np.column_stack([y, values]), np.column_stack([slope, -np.ones(len(y))]))
    multiplier = np.where(exact[:, -1:] < 0, -exact[:, -1:], np.nan)
    return np.nan_to_num(exact[:, :-1] / multiplier), np.where(
        exact[:, -1] < 0, support / multiplier[:, 0], np.inf
    )


def first_finite(first: Minorant, second: Minorant) -> Minorant:
    """Return, for each group, the first minorant if it is finite, and otherwise the second."""
    found = np.isfinite(first[1])
    return np.where(found[:, None], first[0], second[0]), np.where(found, first[1], second[1])


def _largest_or_one(y: Array) -> Array:
    largest = np.abs(y).max(axis=1, keepdims=True)
    return np.where(largest > 0, largest, 1.0)
