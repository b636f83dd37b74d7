"""The choice between the two sparse LDLᵀ factorisations, by the fill that a pattern will have."""

from functools import cached_property
from math import inf, isfinite

import numpy as np
import qdldl
import scipy.sparse as sp

from .._limits import memory_budget
from .._types import Array
from .dissection import Dissection, Fill, dense_fill, dissect, envelope
from .multifrontal import Multifrontal

_ONE_CALL = 3e8
"""The most multiply-adds for qdldl, which cannot be interrupted: it does them in a third of a second."""

_DENSE_COLUMN, _ONE_CALL_IF_DENSE = 32, 3e7
"""With more than `_DENSE_COLUMN` entries per column, the fronts are large.

The multifrontal method then wins from `_ONE_CALL_IF_DENSE` multiply-adds on.
"""


class Qdldl:
    """The package qdldl behind the interface of `Multifrontal`, for patterns with little fill."""

    def __init__(self, pattern: sp.csc_matrix) -> None:
        """The package offers its symbolic analysis only together with a factorisation, here of `pattern`."""
        self._upper, self._solver = pattern.copy(), qdldl.Solver(pattern, upper=True)

    @property
    def column_counts(self) -> Array:
        return np.diff(self._solver.factors()[0].indptr).astype(float)

    def factorise(self, values: Array, negative: int) -> bool:
        """Factorise. Return whether no pivot is zero and exactly `negative` of them are negative."""
        self._upper.data = values
        try:
            self._solver.update(self._upper, upper=True)
        except RuntimeError:
            return False
        pivots = self._solver.factors()[1]
        return bool(pivots.all() and isfinite(pivots.sum()) and np.count_nonzero(pivots < 0) == negative)

    def solve(self, right: Array) -> Array:
        return self._solver.solve(right)

    def root(self) -> sp.csr_array:
        """R with RᵀR equal to the matrix, which must have no negative pivot."""
        lower, pivots, order = self._solver.factors()
        root = sp.diags_array(np.sqrt(pivots)) @ (sp.csr_array(lower.T) + sp.eye_array(len(pivots)))
        return sp.csr_array(root)[:, np.argsort(order)]


class Analysis:
    """The symbolic analysis of an upper triangle that has sorted indices and a full diagonal."""

    def __init__(self, upper: sp.csc_matrix, most_work: float = inf) -> None:
        self._upper = upper
        self._dissection: Dissection | None = None
        self.fill = dense_fill(upper.shape[0])
        """The cost of the factor. It is infinite if that exceeds `most_work`, or would not fit in memory."""
        self._most_for_qdldl = _ONE_CALL
        if self.fill.work > _ONE_CALL:
            if upper.nnz > _DENSE_COLUMN * upper.shape[0]:
                self._most_for_qdldl = _ONE_CALL_IF_DENSE
            half = sp.csr_array((np.ones(upper.nnz, np.float32), upper.indices, upper.indptr), upper.shape)
            self.fill = envelope(graph := sp.csr_array(half + half.T))
            if self.fill.work > self._most_for_qdldl:
                self._dissection = dissect(graph, Fill(most_work, memory_budget() / 8))
                self.fill = self._dissection.fill if self._dissection else Fill(inf, inf)

    @cached_property
    def solver(self) -> Qdldl | Multifrontal:
        """The solver that suits the fill. It raises MemoryError if the fill is infinite."""
        if self.fill.work <= self._most_for_qdldl:
            identity = self._upper.copy()
            identity.data = np.zeros(identity.nnz)
            identity.data[identity.indptr[1:] - 1] = 1.0
            return Qdldl(identity)
        if self._dissection is None:
            raise too_large(self._upper.shape[0])
        return Multifrontal(self._dissection, self._upper)


def too_large(order: int) -> MemoryError:
    return MemoryError(
        f"The factor of a Newton system of order {order:,} would not fit in {memory_budget() / 1e9:.1f} GB."
    )
