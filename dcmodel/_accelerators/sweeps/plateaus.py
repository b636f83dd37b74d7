"""Put a point exactly on the kinks of total variation, and on a few linear equations.

A dual method finds which differences xᵢ − xⱼ are zero long before it makes them zero. Those differences join
the variables into connected sets, which we call *plateaus*. Giving each plateau its mean is the projection on
them. It removes the part of the duality gap that is linear in the error, and leaves a quadratic part.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from ..._types import Array

_MET = 1e-12
"""An equation holds if its residual is under this fraction of its terms."""


class Plateaus:
    def __init__(self, matrix: sp.csr_array, offset: Array, is_equation: Array) -> None:
        """The rows `matrix` x + `offset` are the arguments of kinks, or equations that must be zero."""
        self._equations, self._sides = matrix[np.flatnonzero(is_equation)], -offset[is_equation]
        rows = np.flatnonzero((np.diff(matrix.indptr) == 2) & (offset == 0) & ~is_equation)
        self._rows = rows[matrix.data[matrix.indptr[rows]] == -matrix.data[matrix.indptr[rows] + 1]]
        self._ends = matrix.indices[matrix.indptr[self._rows] + np.arange(2)[:, None]]
        self._joined, self._labels = np.zeros(len(self._rows), dtype=bool), np.arange(matrix.shape[1])

    def project(self, x: Array, is_on_kink: Array, weights: Array, is_free: Array) -> Array:
        """Return the nearest such point in the norm with these weights. `is_on_kink` is a mask of the rows.

        Only plateaus whose variables are all free are moved to meet the equations.
        """
        labels = self._labels_for(is_on_kink[self._rows])
        masses = np.bincount(labels, weights)
        # The mean is taken of the differences from one member, so that equal values stay exactly as they are.
        levels = np.empty(len(masses))
        levels[labels] = x
        levels += np.bincount(labels, weights * (x - levels[labels])) / masses
        if len(self._sides):
            members = sp.csr_array((np.ones(len(x)), labels, np.arange(len(x) + 1)))
            rows = (self._equations @ members).toarray()
            moves = rows * ((np.bincount(labels, ~is_free) == 0) / masses)
            levels += np.linalg.lstsq(moves @ rows.T, self._sides - rows @ levels)[0] @ moves
        return levels[labels]

    def meets_equations(self, x: Array) -> bool:
        terms = abs(self._equations) @ np.abs(x)
        return bool((np.abs(self._equations @ x - self._sides) <= _MET * terms).all())

    def _labels_for(self, joined: Array) -> Array:
        if not np.array_equal(joined, self._joined):
            edges = sp.coo_array((np.ones(joined.sum()), self._ends[:, joined]), (len(self._labels),) * 2)
            self._joined, self._labels = joined, connected_components(edges, directed=False)[1]
        return self._labels
