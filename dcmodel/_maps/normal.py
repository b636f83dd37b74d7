"""Factorisations of M = H + Aᵀ diag(weights) A + diag(diagonal), for many weights and diagonals.

The short rows of a sparse A are multiplied out, on a fixed pattern that a precomputed map fills. Its long
rows B would fill that pattern, so they border it: M is the Schur complement in [[M₀, Bᵀ], [B, −1/weights]].
Long columns need no care, for the ordering puts them last.

During a solve, a factorisation stops the run if the deadline has passed, before it begins or on the way.
"""

from abc import ABC, abstractmethod
from functools import cached_property
from math import inf, isfinite

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack

from .._limits import check_deadline, memory_budget
from .._types import AnyMatrix, Array, Weights
from .blocked import DENSE_BLOCK, eliminate, product
from .dissection import dense_fill
from .ldl import Analysis, Qdldl, too_large
from .linear import dense
from .multifrontal import Multifrontal

_TINY = 2e6
"""Multiply-adds under which forming M densely costs less than the overhead of sparse formats."""

_FEW_COLUMNS = 150
"""Up to here LAPACK factorises in less time than a call of qdldl takes."""

_CROWDED = 0.15
"""A matrix with this share of nonzeros has a factor that is as good as dense."""

_BLAS_ADVANTAGE = 15
"""How many multiply-adds LAPACK does in the time of one of qdldl's."""

LONG_ROW = 32
"""A row with more entries than this costs less in the border than multiplied out."""

_MANY_ENTRIES = 1_000_000
"""A crowded H with more entries than this is added to densely: laying out its pattern would take longer."""

_DENSE_COPIES = 3
"""The arrays of M's size that a dense factorisation holds at once."""

SPARSE_ENTRY_BYTES = 120
"""The memory for each entry of a sparse H: its copies, and the index arrays of its pattern and layout."""

_BORDER_REFINEMENTS = 2
"""A bordered matrix is indefinite and is factorised without pivoting, which loses digits."""


class Factor(ABC):
    @abstractmethod
    def solve(self, right: Array) -> Array:
        """M⁻¹ right."""

    @abstractmethod
    def root(self) -> AnyMatrix:
        """R with RᵀR = M."""


class Normal:
    """The matrices M = H + Aᵀ diag(weights) A + diag(diagonal) of a Newton method, for fixed H and A.

    ``factor(weights, diagonal)`` factorises M, and returns None if M is not positive definite. Otherwise it
    returns an object whose ``solve(b)`` gives M⁻¹ b. The sparsity pattern is analysed only once.

    Parameters
    ----------
    matrix : ndarray, sparse array or None
        The symmetric matrix H, which may be indefinite. None stands for zero.
    jacobian_matrix : ndarray or sparse array
        The matrix A.
    previous : Normal, optional
        An earlier instance, whose analysis is used again if its pattern fits.

    Examples
    --------
    >>> import numpy as np
    >>> from dcmodel.subproblem import Normal
    >>> normal = Normal(np.diag([1.0, -1.0]), np.array([[0.0, 1.0]]))
    >>> normal.factor(np.array([0.0]), 0.0) is None
    True
    >>> normal.factor(np.array([5.0]), 0.0).solve(np.array([1.0, 8.0]))
    array([1., 2.])
    """

    def __init__(
        self, matrix: AnyMatrix, jacobian_matrix: AnyMatrix, previous: "Normal | None" = None
    ) -> None:
        rows, columns = jacobian_matrix.shape
        self._is_sparse = False
        self._previous_layout: _Layout | None = (
            vars(previous).get("_layout", previous._previous_layout) if previous else None
        )
        self._rows: AnyMatrix
        self._matrix: AnyMatrix
        if (rows + columns) * columns**2 <= _TINY or _count(jacobian_matrix) > _CROWDED * columns * max(
            rows, columns
        ):
            self._matrix, self._rows = None if matrix is None else dense(matrix), dense(jacobian_matrix)
            return
        if matrix is not None and _count(matrix) > max(_MANY_ENTRIES, _CROWDED * columns**2):
            self._matrix, self._rows = dense(matrix), _canonical(jacobian_matrix)
            return
        self._matrix = _canonical(sp.csr_array((columns, columns)) if matrix is None else matrix)
        self._rows = _canonical(jacobian_matrix)
        self._is_sparse = True

    @cached_property
    def _layout(self) -> "_Layout | None":
        """The sparse layout. It is built at the first factorisation, as a backend may never ask for one."""
        layout, self._previous_layout = self._previous_layout, None
        if not self._is_sparse:
            return None
        if layout is None or not layout.is_of(self._matrix, self._rows):
            layout = _Layout(self._matrix, self._rows, layout.pattern if layout else None)
        self._base, self._spread = layout.fill(self._matrix.data, self._rows.data)
        return layout

    @property
    def cost(self) -> float:
        """About the multiply-adds of one factorisation; infinite if its factor would not fit in memory."""
        if self._layout is None:
            return _dense_cost(*self._rows.shape)
        return self._layout.pattern.cost

    def factor(self, weights: Weights, diagonal: Weights) -> Factor | None:
        """None if M is not positive definite."""
        check_deadline()
        if self._layout is None:
            matrix = _gram(self._rows, weights)
            if self._matrix is not None:
                matrix += self._matrix
            matrix.reshape(-1)[:: len(matrix) + 1] += diagonal
            return _cholesky(matrix)
        layout, pattern = self._layout, self._layout.pattern
        weights = np.broadcast_to(weights, self._rows.shape[:1])
        values = self._base + self._spread @ weights
        values[pattern.diagonal[: pattern.columns]] += diagonal
        if pattern.is_dense:
            return self._dense_factor(layout, values, weights[layout.long])
        long = weights[layout.long]
        values[layout.border_slots] = (
            self._rows.data[layout.border] * np.sqrt(np.abs(long))[layout.border_rows]
        )
        values[pattern.diagonal[pattern.columns :]] = np.where(long < 0, 1.0, -1.0)
        return _Sparse(pattern, values) if pattern.load(values) else None

    def _dense_factor(self, layout: "_Layout", values: Array, long: Array) -> Factor | None:
        columns = layout.pattern.columns
        keys = layout.pattern.keys[: layout.pattern.starts[columns]]
        matrix = np.zeros((columns, columns))
        matrix.reshape(-1)[keys - keys // layout.pattern.size * len(long)] = values[: len(keys)]
        if _BLAS_ADVANTAGE * len(layout.border) < len(long) * columns:
            matrix += _gram(self._rows[layout.long], long)
        elif len(long):
            rows = np.zeros((len(long), columns))
            rows[layout.border_rows, self._rows.indices[layout.border]] = self._rows.data[layout.border]
            matrix += _gram(rows, long)
        return _cholesky(matrix)


class _Pattern:
    """The upper triangle of the bordered matrix. An entry's key is column · size + row."""

    def __init__(self, keys: Array, columns: int, size: int) -> None:
        self.keys, self.columns, self.size = keys, columns, size
        self.starts = np.searchsorted(keys, np.arange(size + 1) * size)
        self.diagonal = self.starts[1:] - 1
        self.loaded: Array | None = None
        self._dense_cost = _dense_cost(size - columns, columns)
        self._counted_cost = inf  # in qdldl's own order, once that is known
        self._is_crowded = columns <= _FEW_COLUMNS or 2 * len(keys) > _CROWDED * columns**2

    @cached_property
    def upper(self) -> sp.csc_matrix:
        """With the values that were last loaded."""
        return sp.csc_matrix((np.zeros(len(self.keys)), self.keys % self.size, self.starts), (self.size,) * 2)

    @cached_property
    def analysis(self) -> Analysis:
        return Analysis(self.upper, self._dense_cost)

    @property
    def cost(self) -> float:
        if self._is_crowded:
            return self._dense_cost
        return min(self._dense_cost, self.analysis.fill.work, self._counted_cost)

    @cached_property
    def is_dense(self) -> bool:
        """Whether LAPACK on the whole matrix is faster than a sparse factorisation."""
        if self.cost == inf:
            raise too_large(self.columns)
        if self._is_crowded or self.analysis.fill.work == inf:
            return True
        if not isinstance(solver := self.analysis.solver, Qdldl):
            return False
        counts = solver.column_counts
        self._counted_cost = float(counts @ counts) / 2
        return _BLAS_ADVANTAGE * self._counted_cost > self._dense_cost

    def load(self, values: Array) -> bool:
        """Factorise, and say whether M is positive definite: it is if the border has all negative pivots."""
        self.upper.data, self.loaded = values, None  # the deadline may leave a factorisation half done
        negative = int(np.count_nonzero(values[self.diagonal[self.columns :]] < 0))
        is_definite, self.loaded = self.analysis.solver.factorise(values, negative), values
        return is_definite


class _Layout:
    """Where in the pattern each entry of H, and each product of two entries of A, belongs."""

    def __init__(self, matrix: sp.csr_array, rows: sp.csr_array, old: _Pattern | None) -> None:
        self._structure = (matrix.indptr, matrix.indices, rows.indptr, rows.indices)
        columns, lengths = rows.shape[1], np.diff(rows.indptr)
        is_long, owner = lengths > LONG_ROW, np.repeat(np.arange(len(lengths)), lengths)
        self.long, self.border = np.flatnonzero(is_long), np.flatnonzero(is_long[owner])
        self.border_rows = np.repeat(np.arange(len(self.long)), lengths[self.long])
        size = columns + len(self.long)

        # Each entry of a short row is paired with itself and with those before it.
        partners = np.where(is_long[owner], 0, np.arange(len(owner)) - rows.indptr[owner] + 1)
        ends = np.concatenate([[0], np.cumsum(partners)])
        self._later = np.repeat(np.arange(len(owner)), partners)
        self._earlier = self._later - (np.arange(ends[-1]) - ends[self._later])
        self._starts = ends[rows.indptr]

        indices = rows.indices.astype(np.int64)
        own_rows = np.repeat(np.arange(columns), np.diff(matrix.indptr))
        self._triangle = np.flatnonzero(matrix.indices <= own_rows)
        parts = (
            indices[self._later] * size + indices[self._earlier],
            (own_rows * size + matrix.indices)[self._triangle],
            (columns + self.border_rows) * size + indices[self.border],
            np.arange(size) * (size + 1),
        )
        check_deadline()
        old = old if old and (old.columns, old.size) == (columns, size) else None
        keys = np.sort(np.concatenate([*parts, *([old.keys] if old else [])]))
        keys = keys[np.concatenate([[True], keys[1:] != keys[:-1]])]
        check_deadline()
        self.pattern = old if old and len(keys) == len(old.keys) else _Pattern(keys, columns, size)
        self._pair_slots, self._own_slots, self.border_slots = (np.searchsorted(keys, p) for p in parts[:3])

    def is_of(self, matrix: sp.csr_array, rows: sp.csr_array) -> bool:
        structure = (matrix.indptr, matrix.indices, rows.indptr, rows.indices)
        return all(map(np.array_equal, structure, self._structure))

    def fill(self, own: Array, entries: Array) -> tuple[Array, sp.csc_array]:
        """H on the pattern, and the map from the weights to the rest."""
        base = np.zeros(len(self.pattern.keys))
        base[self._own_slots] = own[self._triangle]
        products = entries[self._later] * entries[self._earlier]
        return base, sp.csc_array(
            (products, self._pair_slots, self._starts), (len(base), len(self._starts) - 1)
        )


class _Dense(Factor):
    def __init__(self, upper: Array) -> None:
        self._upper = upper

    def solve(self, right: Array) -> Array:
        return lapack.dpotrs(self._upper, right)[0]

    def root(self) -> Array:
        return np.triu(self._upper)


class _Sparse(Factor):
    """Factors of one pattern share its solver, so one that was displaced factorises again when it is used."""

    def __init__(self, pattern: _Pattern, values: Array) -> None:
        self._pattern, self._values = pattern, values

    def solve(self, right: Array) -> Array:
        pattern, solver = self._pattern, self._solver()
        if pattern.size == pattern.columns:
            return solver.solve(right)
        right = np.concatenate([right, np.zeros(pattern.size - pattern.columns)])
        solution, lower, diagonal = solver.solve(right), pattern.upper.T, self._values[pattern.diagonal]
        for _ in range(_BORDER_REFINEMENTS):
            solution += solver.solve(
                right - pattern.upper @ solution - lower @ solution + diagonal * solution
            )
        return solution[: pattern.columns]

    def root(self) -> AnyMatrix:
        pattern, solver = self._pattern, self._solver()
        if pattern.size == pattern.columns:
            return solver.root()
        columns = pattern.columns
        inner, border = pattern.upper[:columns, :columns], pattern.upper[:columns, columns:].T
        corner = self._values[pattern.diagonal[columns:]]
        if (corner < 0).all() and (root := _root_of(inner)) is not None:
            return sp.vstack([root, sp.csr_array(border)], "csr")
        if np.square(np.diff(border.indptr), dtype=float).sum() > memory_budget() / SPARSE_ENTRY_BYTES:
            raise too_large(columns)
        folded = product(border.T @ sp.diags_array(corner), border)  # M is definite only with its long rows
        return _root_of(inner - sp.triu(folded))

    def _solver(self) -> Qdldl | Multifrontal:
        if self._pattern.loaded is not self._values:
            self._pattern.load(self._values)
        return self._pattern.analysis.solver


def _dense_cost(rows: int, columns: int) -> float:
    """Return the multiply-adds for multiplying out so many dense rows, and for the Cholesky factorisation."""
    fill = dense_fill(columns)
    fits = fill.work <= DENSE_BLOCK or 8 * _DENSE_COPIES * fill.entries <= memory_budget()
    return fill.work + rows * columns**2 / 2 if fits else inf


def _gram(rows: AnyMatrix, weights: Weights) -> Array:
    matrix = product(rows.T * weights, rows)
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray(order="C")


def _cholesky(matrix: Array) -> Factor | None:
    """Factorise the matrix in place, from its lower triangle."""
    upper = matrix.T
    if dense_fill(len(matrix)).work > DENSE_BLOCK:
        return None if eliminate(upper, len(matrix)) is None else _Dense(upper)
    upper, failed = lapack.dpotrf(upper, 0, 0, 1)
    return None if failed or not isfinite(upper[-1, -1]) else _Dense(upper)


def _root_of(upper: AnyMatrix) -> sp.csr_array | None:
    upper = sp.csc_matrix(upper).sorted_indices()
    if not (upper.diagonal() > 0).all():
        return None
    solver = Analysis(upper).solver
    return solver.root() if solver.factorise(upper.data, 0) else None


def _count(matrix: AnyMatrix) -> int:
    return int(np.count_nonzero(matrix)) if isinstance(matrix, np.ndarray) else matrix.nnz


def _canonical(matrix: AnyMatrix) -> sp.csr_array:
    """Return the matrix in CSR form, with sorted indices and no repeated entries."""
    matrix = matrix if isinstance(matrix, sp.csr_array) else sp.csr_array(matrix)
    if not matrix.has_canonical_format:
        matrix = matrix.copy()
        matrix.sum_duplicates()
    return matrix
