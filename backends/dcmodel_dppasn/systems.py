"""The Newton system (Aᵀ W A + V) d = b, by whichever way is cheapest for its size."""

import time
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from dcmodel.subproblem import BlockMatrix, LinearMap, Normal

from .low_rank import LowRank, low_rank_form

Array = NDArray[Any]

_TINY = 3e6
"""Multiply-adds below which a dense factorisation beats the overhead of any iteration."""

_FORMED_UP_TO = 4_000_000
"""The most entries, rows times columns, of a matrix that is formed although it was not stored."""

_WIDEST_ROTATION = 400
"""The most entries of a spectral function's matrix whose Jacobian is formed: that costs their cube."""

_FEWEST_PRODUCTS, _ORDER_PER_PRODUCT = 30, 15
"""A factorisation costs about one product for every so many of its order, and at least that many."""

_MOST_PRODUCTS = 100
"""Where there is no factorisation, a new Hessian helps more than further products."""

_MANY_SOLVES = 20
"""After so many solves by CG, looking for a low rank in A adds little to their cost."""

_SINGLE_CONDITION = 1e4
"""Up to this condition of the diagonal, single precision leaves CG the digits that it needs."""

_FORCING = 0.05
"""CG ends at this share of its first squared residual: the active set changes before more would pay."""

_DENSE_UP_TO, _SPARSE_FROM, _THIN = 500, 2000, 15
"""Between these orders, a sparse factorisation wins only with fewer entries than `_THIN` a column."""

_RIDGES = (1e-15, 1e-12, 1e-9, 1e-6)
"""Shares of the diagonal that give a matrix back the definiteness that rounding has cost it."""

_ONE_DENSE_CALL, _ONE_SPARSE_CALL = 1e10, 3e8
"""The most multiply-adds for one call of LAPACK or SuperLU, which nothing can interrupt: about half a second.

Larger systems go to `Normal`, which works in pieces.
"""

_HIGHEST_COST = 1e11
"""A sparse factorisation of more multiply-adds, about ten seconds, is never preferred to CG."""


class NewtonSystem:
    """Conjugate gradients go first, until they have once cost more than a factorisation would."""

    def __init__(self, jacobian: LinearMap, direct: bool) -> None:
        self.jacobian = jacobian
        rows, columns = jacobian.shape
        self.is_tiny = (rows + columns) * columns**2 <= _TINY
        self.can_factor = jacobian.stored or rows * columns <= _FORMED_UP_TO
        self.direct = self.is_tiny or (direct and self.can_factor)
        self.deadline = np.inf
        """The `time.perf_counter()` at which CG returns the direction that it has."""
        self._normal: Normal | None = None
        self._solves = 0  # by conjugate gradients

    def solve(self, outer: BlockMatrix, own: BlockMatrix, right: Array) -> Array:
        if any(block.index.shape[1] > _WIDEST_ROTATION for block in (*outer.rotated, *own.rotated)):
            self.direct = self.can_factor = False
        self.direct = self.direct and self._is_affordable
        if not self.direct:
            budget = (
                max(_FEWEST_PRODUCTS, min(self.jacobian.shape) // _ORDER_PER_PRODUCT)
                if self.can_factor
                else _MOST_PRODUCTS
            )
            diagonal = self._diagonal(outer, own)
            product = self._product(
                outer, own, rough=bool((diagonal < _SINGLE_CONDITION * own.diagonal).all())
            )
            precondition = _preconditioner(own, diagonal)
            solution, converged = conjugate_gradients(product, right, precondition, budget, self.deadline)
            self._solves += 1
            may_factor = self.can_factor and time.perf_counter() < self.deadline
            is_slow = not converged or (may_factor and self._solves >= _MANY_SOLVES and self._low_rank)
            self.direct = bool(may_factor and is_slow and self._is_affordable)
            if not self.direct:
                return solution
        solution = self._factor_and_solve(outer, own, right)
        return solution if solution @ right > 0 else right / self._diagonal(outer, own)

    def _diagonal(self, outer: BlockMatrix, own: BlockMatrix) -> Array:
        return self.jacobian.column_squares(outer.diagonal) + own.diagonal

    def _product(self, outer: BlockMatrix, own: BlockMatrix, rough: bool) -> Callable[[Array], Array]:
        """`rough` says that the matrix is so well conditioned that single precision will do."""
        if not outer.is_diagonal:
            return lambda v: self.jacobian.adjoint(outer.apply(self.jacobian @ v)) + own.apply(v)
        normal = self.jacobian.normal(outer.diagonal, rough)
        return lambda v: normal(v) + own.apply(v)

    @cached_property
    def _matrix(self) -> Any:
        matrix = self.jacobian.matrix()
        return matrix.toarray() if sp.issparse(matrix) and self.is_tiny else matrix

    @cached_property
    def _low_rank(self) -> LowRank | None:
        return low_rank_form(self._matrix)

    @cached_property
    def _sparse_cost(self) -> float:
        """The multiply-adds of a factorisation for a sparse A, fill included; 0 if that must be little."""
        if not sp.issparse(self._matrix):
            return 0.0
        rows, columns = self._matrix.shape
        if self._matrix.nnz * columns + min(rows, columns) ** 3 / 6 <= _ONE_SPARSE_CALL:
            return 0.0
        self._normal = Normal(None, self._matrix)
        return self._normal.cost

    @property
    def _is_affordable(self) -> bool:
        return self.is_tiny or self._sparse_cost <= _HIGHEST_COST

    def _factor_and_solve(self, outer: BlockMatrix, own: BlockMatrix, right: Array) -> Array:
        """Write the matrix as a diagonal plus Bᵀ diag(weights) B."""
        if own.is_diagonal and self._low_rank is not None:
            return self._low_rank.solve(outer, own.diagonal, right)
        if (
            (outer.rotated or own.rotated)
            and sp.issparse(self._matrix)
            and self.jacobian.shape[1] <= _WIDEST_ROTATION
        ):
            self._matrix = self._matrix.toarray()  # those blocks are dense
        dense = isinstance(self._matrix, np.ndarray)
        blocks, weights = [self._matrix], [outer.diagonal]
        for matrix, through in ((outer, self._matrix), (own, None)):
            if not matrix.is_diagonal:
                vectors, excess = matrix.low_rank(dense)
                blocks.append(vectors if through is None else vectors @ through)
                weights.append(excess)
        rows: Any = (
            blocks[0] if len(blocks) == 1 else np.concatenate(blocks) if dense else sp.vstack(blocks, "csr")
        )
        columns = rows.shape[1]
        if dense and rows.size * min(rows.shape) > _ONE_DENSE_CALL:
            return _dense_in_pieces(own.diagonal, rows, np.concatenate(weights), right)
        if not dense and self._sparse_cost > _ONE_SPARSE_CALL:
            self._normal = Normal(None, rows, self._normal)
            return _in_pieces(self._normal, own.diagonal, rows, np.concatenate(weights), right)
        if not dense and columns > _DENSE_UP_TO and (columns > _SPARSE_FROM or rows.nnz < _THIN * columns):
            return _sparse(own.diagonal, rows, np.concatenate(weights), right)
        in_dual_space = dense and not self.is_tiny and 2 * rows.shape[0] < rows.shape[1]
        return (_dual if in_dual_space else _primal)(own.diagonal, rows, np.concatenate(weights), right)


def _preconditioner(own: BlockMatrix, diagonal: Array) -> Callable[[Array], Array]:
    """The inverse of the diagonal; on a spectral block of h, of that block plus the mean of the rest."""
    if not own.rotated:
        return lambda v: v / diagonal
    rest = diagonal - own.diagonal
    for block in own.rotated:
        rest[block.index] = rest[block.index].mean(axis=1, keepdims=True)
    return BlockMatrix(own.diagonal, [], own.rotated).map(lambda value, rest: 1 / (value + rest), rest).apply


def conjugate_gradients(
    product: Callable[[Array], Array],
    right: Array,
    precondition: Callable[[Array], Array],
    most: int,
    deadline: float = np.inf,
) -> tuple[Array, bool]:
    """Solve the system roughly by conjugate gradients, which is all that a Newton step needs."""
    solution, residual = np.zeros_like(right), right.copy()
    direction = precondition(residual)
    size = first = float(residual @ direction)
    for _ in range(most):
        image = product(direction)
        bend = float(direction @ image)
        if not bend > 0:
            break
        solution += size / bend * direction
        residual -= size / bend * image
        scaled = precondition(residual)
        size, before = float(residual @ scaled), size
        if size <= _FORCING * first:
            return solution, True
        if time.perf_counter() >= deadline:
            break
        direction = scaled + size / before * direction
    return solution, first == 0


def _primal(diagonal: Array, rows: Any, weights: Array, right: Array) -> Array:
    matrix = (rows.T * weights) @ rows
    matrix = matrix if isinstance(matrix, np.ndarray) else matrix.toarray(order="C")
    on_diagonal = matrix.reshape(-1)[:: len(matrix) + 1]
    on_diagonal += diagonal
    for ridge in _RIDGES:
        _, solution, failed = lapack.dposv(matrix, right)
        if not failed:
            return solution
        on_diagonal += ridge * (np.abs(weights) @ rows**2 + diagonal)
    return np.zeros_like(right)


def _dual(diagonal: Array, rows: Array, weights: Array, right: Array) -> Array:
    """Solve by Woodbury's identity. That gives the paper's system, with one unknown for each row."""
    rows, weights = rows[weights != 0], weights[weights != 0]
    scaled = rows / np.sqrt(diagonal)
    matrix = scaled @ scaled.T + np.diag(1.0 / weights)
    *_, solution, failed = lapack.dgesv(matrix, rows @ (right / diagonal))
    return np.zeros_like(right) if failed else (right - solution @ rows) / diagonal


def _in_pieces(normal: Normal, diagonal: Array, rows: Any, weights: Array, right: Array) -> Array:
    """`normal` is that of `rows`."""
    for ridge in (0.0, *_RIDGES):
        added = ridge and ridge * (np.abs(weights) @ rows**2 + diagonal)
        if (factor := normal.factor(weights, diagonal + added)) is not None:
            return factor.solve(right)
    return np.zeros_like(right)


def _dense_in_pieces(diagonal: Array, rows: Array, weights: Array, right: Array) -> Array:
    """As `_dual` if that system is the smaller and is positive definite, and otherwise as `_primal`."""
    if not weights.all():
        rows, weights = rows[weights != 0], weights[weights != 0]
    if not 0 < 2 * len(rows) < len(right) or (weights < 0).any():
        return _in_pieces(Normal(None, rows), diagonal, rows, weights, right)
    solution = _in_pieces(Normal(None, rows.T), 1 / weights, rows.T, 1 / diagonal, rows @ (right / diagonal))
    return (right - solution @ rows) / diagonal


def _sparse(diagonal: Array, rows: Any, weights: Array, right: Array) -> Array:
    """Solve for the step and the multipliers at once, so that no dense row or column fills the matrix."""
    kept = np.flatnonzero(weights)
    roots = 1 / np.sqrt(diagonal + rows.multiply(rows).T @ np.abs(weights))
    scaled = sp.diags_array(np.sqrt(np.abs(weights[kept]))) @ rows[kept] @ sp.diags_array(roots)
    corner = sp.diags_array(diagonal * roots**2 + _RIDGES[0])
    matrix = sp.block_array(
        [[corner, scaled.T], [scaled, sp.diags_array(-np.sign(weights[kept]))]], format="csc"
    )
    try:
        factors = splu(matrix, "MMD_AT_PLUS_A", diag_pivot_thresh=0.0, options={"SymmetricMode": True})
    except RuntimeError:
        return np.zeros_like(right)
    return roots * factors.solve(np.concatenate([roots * right, np.zeros(len(kept))]))[: len(right)]
