"""Tell what rounding leaves of terms that cancel from a number that is merely small.

A sum is called *residue* if it is within the rounding error of its own terms. It is then set to zero.
"""

import numpy as np

from .._types import Array, Weights

_UNIT = float(np.finfo(float).eps) / 2

_EARLIER_ROUNDINGS = 6
"""Each term was itself rounded: when it was typed, and by the few products that made it."""


def without_residue(sums: Array, sizes: Array, count: Weights) -> Array:
    """Zero for each sum of `count` terms that rounding explains. `sizes` sums the terms' absolute values."""
    return np.where(np.abs(sums) < sizes * ((count + _EARLIER_ROUNDINGS) * _UNIT), 0.0, sums)


def added(terms: list[Array]) -> Array:
    """The entrywise sum, without residue."""
    if len(terms) == 1:
        return terms[0]
    return without_residue(sum(terms[1:], terms[0]), sum(map(abs, terms[1:]), abs(terms[0])), len(terms))


def added_into(targets: Array, terms: Array, size: int) -> Array:
    """For each of `size` places, the sum of the terms that `targets` sends there, without residue."""
    sums, sizes, counts = (np.bincount(targets, weights, size) for weights in (terms, np.abs(terms), None))
    return without_residue(sums, sizes, counts)
