"""The values of linear rows along a few fixed directions.

These tell which rows are constant even behind a dense matrix, whose coefficients are never listed.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from .._maps.affine import ENTRY, SHIFT, Affine
from .._maps.tape import reachable
from .._types import Array

_DIRECTIONS = 3
"""So many that the terms of a row are never small along all of them by chance."""


class Probe(NamedTuple):
    at_zero: Array
    """Each row's value at x = 0."""
    changes: Array
    """Its change along each direction, shape (directions, rows)."""
    sizes: Array
    """The size of the terms that make up those changes."""


def probe(combinations: Sequence[Affine]) -> list[Probe]:
    """The combinations must be linear."""
    rng, known = np.random.default_rng(0), {}
    for node in reachable(combinations):
        if node.operation is None or node.argument is None:
            changes = rng.standard_normal((_DIRECTIONS, node.size))
            known[node.number] = Probe(np.zeros(node.size), changes, np.abs(changes).max(axis=0))
            continue
        apply, inner = node.operation.value, _combined(node.argument, known)
        noise = [apply(inner.sizes * rng.standard_normal(len(inner.sizes))) for _ in range(_DIRECTIONS)]
        changes = np.array([apply(change) for change in inner.changes])
        known[node.number] = Probe(apply(inner.at_zero), changes, np.abs(noise).max(axis=0))
    return [_combined(affine, known) for affine in combinations]


def _combined(affine: Affine, known: dict[int, Probe]) -> Probe:
    listed, numbers = affine.listed(), sorted({node.number for node in affine.sources})
    table = np.hstack([np.zeros((_DIRECTIONS + 2, 0)), *(np.vstack(known[number]) for number in numbers)])
    starts = np.cumsum([0, *(len(known[number].sizes) for number in numbers)])
    entries = starts[np.searchsorted(numbers, listed.keys >> SHIFT)] + (listed.keys & ENTRY)
    sums = [np.bincount(listed.rows, row[entries] * listed.values, affine.size) for row in table[:-1]]
    sizes = np.bincount(listed.rows, table[-1][entries] * np.abs(listed.values), affine.size)
    return Probe(sums[0] + affine.offset, np.array(sums[1:]), sizes)
