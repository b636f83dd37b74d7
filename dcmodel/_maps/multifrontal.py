"""A sparse LDLᵀ factorisation without pivoting, for matrices with much fill (Duff and Reid, 1983).

Each front of a `Dissection` is a dense matrix, on which BLAS does the work. That is many times faster than
qdldl's scalar loops, and unlike one call of qdldl it can be stopped by the deadline or by Ctrl-C.
"""

from collections import defaultdict

import numpy as np
import scipy.sparse as sp
from scipy.linalg import blas

from .._limits import check_deadline
from .._types import Array
from .blocked import PANEL, eliminate, product
from .dissection import Dissection, Front


class Multifrontal:
    """In the dissection's order, the matrix is Uᵀ diag(signs) U with U upper triangular."""

    def __init__(self, dissection: Dissection, pattern: sp.csc_matrix) -> None:
        """`pattern` is the upper triangle, whose entries `factorise` will be given in this order."""
        self._dissection, place, entries = dissection, np.argsort(dissection.order), pattern.tocoo()
        rows, columns = place[entries.row], place[entries.col]
        at = np.minimum(rows, columns), np.maximum(rows, columns)
        self._sources = sp.csr_array((np.arange(len(rows)), at), pattern.shape)
        self._signs = np.ones(len(place))
        # For each round, U's diagonal and its entries to the right.
        self._rounds: list[tuple[Array, sp.csr_array]] = []
        # For each front, U's triangle and its columns on the boundary.
        self._blocks: list[tuple[Front, Array, Array]] = []

    def factorise(self, values: Array, negative: int) -> bool:
        """Factorise. Return whether no pivot is zero and exactly `negative` of them are negative."""
        sources, done = self._sources, 0
        matrix = sp.csr_array((values[sources.data], sources.indices, sources.indptr), sources.shape)
        self._rounds, self._blocks = [], []
        for count in self._dissection.rounds:
            check_deadline()
            pivots = matrix.diagonal()[:count]
            signs = self._signs[done : done + count] = np.sign(pivots)
            negative -= int(np.count_nonzero(pivots < 0))
            if negative < 0 or not (pivots.all() and np.isfinite(pivots).all()):
                return False
            diagonal = np.sqrt(np.abs(pivots))
            right = sp.csr_array(sp.diags_array(signs / diagonal) @ matrix[:count, count:])
            change = product(right.T @ sp.diags_array(signs), right)
            matrix, done = sp.csr_array(matrix[count:, count:] - sp.triu(change)), done + count
            self._rounds.append((diagonal, right))
        complements: dict[int, list[tuple[Array, Array]]] = defaultdict(list)
        for number, front in reversed(list(enumerate(self._dissection.fronts))):
            count, dense = front.stop - front.start, _assembled(matrix, front, complements.pop(number, []))
            if (signs := eliminate(dense, count, negative)) is None:
                return False
            self._signs[done + front.start : done + front.stop] = signs
            negative -= int(np.count_nonzero(signs < 0))
            triangle = np.ascontiguousarray(dense[:count, :count])
            self._blocks.append((front, triangle, dense[:count, count:].copy()))
            complements[front.parent].append((front.boundary, dense[count:, count:].copy()))
        return negative == 0

    def solve(self, right: Array) -> Array:
        """Solve with the last factorisation, by forward and back substitution."""
        check_deadline()
        x = rest = right[self._dissection.order].astype(float)
        for diagonal, upper in self._rounds:
            own, rest = rest[: len(diagonal)], rest[len(diagonal) :]
            own /= diagonal
            rest -= own @ upper
        for front, triangle, upper in self._blocks:  # BLAS reads the transpose without copying it.
            own = rest[front.start : front.stop] = blas.dtrsv(
                triangle.T, rest[front.start : front.stop], lower=1
            )
            rest[front.boundary] -= own @ upper
        x *= self._signs
        for front, triangle, upper in reversed(self._blocks):
            own = rest[front.start : front.stop] - upper @ rest[front.boundary]
            rest[front.start : front.stop] = blas.dtrsv(triangle.T, own, lower=1, trans=1)
        stop = len(x) - len(rest)
        for diagonal, upper in reversed(self._rounds):
            start = stop - len(diagonal)
            x[start:stop], stop = (x[start:stop] - upper @ x[stop:]) / diagonal, start
        solution = np.empty(len(x))
        solution[self._dissection.order] = x
        return solution

    def root(self) -> sp.csr_array:
        """R with RᵀR equal to the matrix, which must have no negative pivot."""
        order, parts, done = self._dissection.order, [], 0

        def add(rows: sp.csr_array, places: Array) -> None:
            entries = rows.data, order[places[rows.indices]], rows.indptr
            parts.append(sp.csr_array(entries, (rows.shape[0], len(order))))

        for diagonal, upper in self._rounds:
            add(sp.hstack([sp.diags_array(diagonal), upper], "csr"), np.arange(done, len(order)))
            done += len(diagonal)
        for front, triangle, upper in self._blocks:
            check_deadline()
            add(sp.csr_array(np.hstack([np.triu(triangle), upper])), done + _places(front))
        return sp.vstack(parts, "csr").sorted_indices()


def _places(front: Front) -> Array:
    return np.concatenate([np.arange(front.start, front.stop), front.boundary])


def _assembled(matrix: sp.csr_array, front: Front, complements: list[tuple[Array, Array]]) -> Array:
    """The upper triangle of a front: the pivots' rows, plus its children's Schur complements."""
    places, starts = _places(front), matrix.indptr[front.start : front.stop + 1]
    dense, own = np.zeros((len(places), len(places))), slice(starts[0], starts[-1])
    rows = np.arange(len(starts) - 1).repeat(np.diff(starts))
    dense[rows, places.searchsorted(matrix.indices[own])] = matrix.data[own]
    for boundary, complement in complements:
        at = places.searchsorted(boundary)
        for start in range(0, len(at), PANEL):
            check_deadline()
            targets = at[start : start + PANEL, None] * len(places) + at[start:]
            np.add.at(dense.reshape(-1), targets.ravel(), complement[start : start + PANEL, start:].ravel())
    return dense
