"""A Hessian that is sparse plus low rank, as those of log_sum_exp, norms and functions of long sums are.

Such a matrix is H = base + Vᵀ diag(weights) V, where V has a few long rows. It is never multiplied out.
With the rows scaled by √|weight|, and V₊ and V₋ those with a positive and a negative weight,

    dᵀH d = min over t of  (d, t)ᵀ [[base, V₋ᵀ], [V₋, I]] (d, t) + ‖V₊ d‖².

So H is equivalent to a sparse matrix with one more variable t for each row of V₋, and with the rows V₊
added to those of the Jacobian A. We call that the lifted form. It is positive definite exactly when H is.
"""

from dataclasses import dataclass, replace

import numpy as np
import scipy.sparse as sp

from .._types import AnyMatrix, Array, Weights
from .blocked import product
from .linear import dense
from .normal import LONG_ROW, Factor, Normal

PROXIMAL_SHARE = 1e-10
"""A subproblem needs γ > 0 on each t, and α > 0 on each row of V₊.

This much of their weight 1 serves as that.
"""

_FEW_ENTRIES = 250_000
"""Long rows are still multiplied out if that gives at most this many entries. It costs less than lifting."""

_COLUMNS_PER_ROW = 8
"""The rank is low if there are at least this many variables for each long row."""


def long_rows(lengths: Array, columns: int) -> Array:
    """A mask of the rows of J, given their numbers of entries, that are not multiplied out in Jᵀ B J."""
    is_long = lengths > (least := LONG_ROW)
    while _COLUMNS_PER_ROW * np.count_nonzero(is_long) > columns:
        is_long = lengths > (least := _COLUMNS_PER_ROW * least)
    return is_long & (min(np.square(lengths[is_long], dtype=float).sum(), columns**2) > _FEW_ENTRIES)


def row_lengths(matrix: AnyMatrix) -> Array:
    return np.count_nonzero(matrix, axis=1) if isinstance(matrix, np.ndarray) else np.diff(matrix.indptr)


def may_have_long_rows(columns: int) -> bool:
    return columns**2 > _FEW_ENTRIES


@dataclass(frozen=True, eq=False)
class SparsePlusLowRank:
    """base + rowsᵀ diag(weights) rows, with as much of a matrix's interface as the method needs."""

    base: sp.csr_array
    rows: sp.csr_array
    weights: Array

    __array_ufunc__ = None  # This makes NumPy leave sums and products with arrays to this class.

    @property
    def shape(self) -> tuple[int, int]:
        return self.base.shape

    def __matmul__(self, v: Array) -> Array:
        return self.base @ v + self.rows.T @ ((self.rows @ v).T * self.weights).T

    def __add__(self, other: AnyMatrix) -> AnyMatrix:
        if not isinstance(other, SparsePlusLowRank):
            return with_low_rank(self.base + other, [(self.rows, self.weights)])
        return with_low_rank(self.base + other.base, [(self.rows, self.weights), (other.rows, other.weights)])

    def __mul__(self, factor: float) -> "SparsePlusLowRank":
        return replace(self, base=self.base * factor, weights=self.weights * factor)

    __radd__, __rmul__ = __add__, __mul__

    def __abs__(self) -> "SparsePlusLowRank":
        """An upper bound on the magnitude of each entry."""
        return SparsePlusLowRank(abs(self.base), abs(self.rows), np.abs(self.weights))

    def sum(self) -> float:
        return float((self @ np.ones(self.shape[0])).sum())

    def diagonal(self) -> Array:
        return self.base.diagonal() + self.weights @ self.rows**2

    def toarray(self) -> Array:
        rows = self.rows.toarray()
        return self.base + product(rows.T * self.weights, rows)


def with_low_rank(base: AnyMatrix, terms: list[tuple[sp.csr_array, Array]]) -> AnyMatrix:
    """base + Σ rowsᵀ diag(weights) rows over the terms; multiplied out only if the base is dense already."""
    if not any(weights.any() for _, weights in terms):
        return base
    rows, weights = sp.vstack([rows for rows, _ in terms], "csr"), np.concatenate([w for _, w in terms])
    whole = SparsePlusLowRank(base, rows[np.flatnonzero(weights)], weights[weights != 0])
    return whole.toarray() if isinstance(base, np.ndarray) else whole


def split_congruence(
    middle: AnyMatrix, inner: AnyMatrix, is_long: Array
) -> tuple[sp.csr_array, sp.csr_array, Array]:
    """Write Jᵀ B J as Jᵀ B′ J + Vᵀ diag(weights) V, where B′ couples no two long rows.

    Returns B′, V and the weights. Two long rows a and b that are coupled by β give
    β (a bᵀ + b aᵀ) = β/2 [(a + b)(a + b)ᵀ − (a − b)(a − b)ᵀ]. They are first scaled to the same norm, or the
    larger would drown the smaller.
    """
    entries, number = sp.coo_array(middle), is_long.cumsum() - 1
    among = is_long[entries.row] & is_long[entries.col]
    rest = sp.csr_array((entries.data[~among], (entries.row[~among], entries.col[~among])), entries.shape)
    rows = sp.csr_array(inner[np.flatnonzero(is_long)])
    first, second, values = number[entries.row[among]], number[entries.col[among]], entries.data[among]
    own, pair = first == second, first < second
    parts, weights = [rows[first[own]]], [values[own]]
    if pair.any():
        norms = np.sqrt((rows**2).sum(axis=1))
        units = sp.csr_array(sp.diags_array(1 / np.where(norms > 0, norms, 1.0)) @ rows)
        first, second = first[pair], second[pair]
        parts += [units[first] + units[second], units[first] - units[second]]
        weights += [sign / 2 * values[pair] * norms[first] * norms[second] for sign in (1, -1)]
    return rest, sp.vstack(parts, "csr"), np.concatenate(weights)


class LiftedNormal:
    """`Normal` for an H that is sparse plus low rank, by way of the lifted form."""

    def __init__(
        self, matrix: SparsePlusLowRank, jacobian_matrix: AnyMatrix, previous: Normal | None
    ) -> None:
        self.given = matrix, jacobian_matrix
        scaled = sp.csr_array(sp.diags_array(np.sqrt(np.abs(matrix.weights))) @ matrix.rows)
        self.positive, self.negative = (scaled[np.flatnonzero(sign * matrix.weights > 0)] for sign in (1, -1))
        count = self.negative.shape[0]
        corner = (1 - PROXIMAL_SHARE) * sp.eye_array(count, format="csr")
        self.matrix = matrix.base
        """The lifted form's matrix, in the variables (d, t)."""
        if count:
            top = sp.hstack([matrix.base, sp.csr_array(self.negative.T)], "csr")
            self.matrix = sp.vstack([top, sp.hstack([self.negative, corner], "csr")], "csr")
        rows = sp.vstack([sp.csr_array(jacobian_matrix), self.positive], "csr")
        self.rows = sp.csr_array(
            (rows.data, rows.indices, rows.indptr), (rows.shape[0], rows.shape[1] + count)
        )
        """The lifted form's Jacobian: A on top of V₊, with zero columns for t."""
        self.lifted = Normal(self.matrix, self.rows, previous)

    def factor(self, weights: Weights, diagonal: Weights) -> Factor | None:
        """Factorise H + Aᵀ diag(weights) A + diag(diagonal), or return None unless it is definite."""
        found = self.lifted.factor(self.row_weights(weights), self.per_variable(diagonal, 0.0))
        return found and _Restricted(found, self, weights, diagonal)

    def row_weights(self, weights: Weights) -> Array:
        return self.per_row(weights, 1 - PROXIMAL_SHARE)

    def per_row(self, given: Weights, added: Weights) -> Array:
        """One value for each row of the lifted Jacobian."""
        return np.r_[given + np.zeros(self.given[1].shape[0]), added + np.zeros(self.positive.shape[0])]

    def per_variable(self, given: Weights, added: Weights) -> Array:
        """One value for each entry of (d, t)."""
        return np.r_[given + np.zeros(self.given[1].shape[1]), added + np.zeros(self.negative.shape[0])]


@dataclass
class _Restricted(Factor):
    """A factor of the lifted matrix, used as a factor of its Schur complement in d."""

    lifted: Factor
    normal: LiftedNormal
    weights: Weights
    diagonal: Weights

    def solve(self, right: Array) -> Array:
        return self.lifted.solve(self.normal.per_variable(right, 0.0))[: len(right)]

    def root(self) -> AnyMatrix:
        """Return R with RᵀR = M. It is dense, so backends are given the lifted form instead."""
        matrix, rows = self.normal.given
        factor = Normal(dense(matrix), rows).factor(self.weights, self.diagonal)
        return factor and factor.root()


def normal_of(
    matrix: AnyMatrix, rows: AnyMatrix, previous: Normal | LiftedNormal | None
) -> Normal | LiftedNormal:
    previous = previous.lifted if isinstance(previous, LiftedNormal) else previous
    return (LiftedNormal if isinstance(matrix, SparsePlusLowRank) else Normal)(matrix, rows, previous)
