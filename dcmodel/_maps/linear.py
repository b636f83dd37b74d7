"""Linear maps, stored or not, and the algebra that the chain rule needs."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._pieces import LONG, in_pieces
from .._short_rows import scaled_rows
from .._types import AnyMatrix, Array, Weights
from .blocked import product
from .sparsity import MOST_PLANNED, Entries, entries_of, flipped, known_as, multiplied, stacked, summed

SMALL = 20_000
"""A matrix with at most this many entries is stored dense: sparse formats cost more in overhead."""

FILLED = 0.3
"""So is one with this share of nonzeros."""

NARROW = 40
"""Arrays with up to this many columns are combined densely, which costs less than planning."""

_BIG = 200_000
"""From this many entries, a pass over a dense matrix costs more than the checks that may spare it."""

_BLOCK = 1 << 15
"""So many entries of a matrix fit in a core's own cache."""

_SAME_WEIGHTS = 1e-9
"""Weights that agree to this share give the same sums of squares, for any use that those have."""

_FEW = 16
"""Gathering a column costs as much as multiplying up to this many in place."""


class LinearMap(ABC):
    """A linear map A between flat vectors, such as a subproblem's Jacobian.

    ``A @ v`` and ``A.adjoint(w)`` return A v and Aᵀ w, and never form the matrix. ``A.matrix()`` forms it, as
    a NumPy array or a SciPy CSR array, and ``A.stored`` says whether that is cheap. ``A.shape`` is its shape.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> x = cp.Variable(2, value=[2.0, 3.0])
    >>> A = dc.linearize(cp.Problem(cp.Minimize(cp.abs(x[0] * x[1] - 1)))).jacobian
    >>> A @ np.array([1.0, 1.0]), A.adjoint(np.array([1.0]))
    (array([5.]), array([3., 2.]))
    """

    shape: tuple[int, int]
    stored = True
    """Whether `matrix()` is cheap."""

    is_narrow = False

    @cached_property
    def entries(self) -> Entries | None:
        """The pattern and its values, if operations on this map are worth planning."""
        return None

    @abstractmethod
    def __matmul__(self, v: Array) -> Array:
        """A v."""

    @abstractmethod
    def adjoint(self, w: Array) -> Array:
        """Aᵀ w."""

    @abstractmethod
    def matrix(self) -> AnyMatrix:
        """A as a NumPy array or a SciPy CSR array."""

    def normal(self, weights: Weights, rough: bool = False) -> Callable[[Array], Array]:
        """The map v ↦ Aᵀ diag(weights) A v. If `rough`, six digits will do."""
        return lambda v: self.adjoint(weights * (self @ v))

    def column_squares(self, weights: Weights) -> Array:
        """The diagonal of Aᵀ diag(weights) A; an estimate if the map is not stored."""
        return self._column_table @ spread(weights, self.shape[0])

    def row_squares(self, weights: Weights) -> Weights:
        """The diagonal of A diag(weights) Aᵀ; an estimate of its mean if the map is not stored."""
        if self.stored:
            return self._squares @ spread(weights, self.shape[1])
        image = self @ (np.sqrt(weights) * np.random.default_rng(0).standard_normal(self.shape[1]))
        return float(image @ image) / self.shape[0]

    def live_columns(self) -> Array:
        """A mask that is false only for columns known to be zero."""
        return np.ones(self.shape[1], dtype=bool)

    def columns(self, mask: Array) -> "LinearMap":
        """The map of the columns in `mask`."""
        return compose(self, Matrix(selection(np.flatnonzero(mask), len(mask)).matrix().T))

    def rows(self, mask: Array) -> "LinearMap":
        """The map of the rows in `mask`. It forms the matrix."""
        return Matrix(self.matrix()[np.flatnonzero(mask)])

    @cached_property
    def _squares(self) -> AnyMatrix:
        return self.matrix() ** 2

    @cached_property
    def _column_table(self) -> AnyMatrix:
        return self._squares.T  # SciPy would make this again for each product from the left


class Matrix(LinearMap):
    """A stored matrix, dense or sparse."""

    _last_row_squares: tuple[Array, Array] | None = None
    _last_adjoint: tuple[Array, Array] | None = None

    def __init__(self, data: AnyMatrix) -> None:
        if not isinstance(data, np.ndarray):
            entries = data.shape[0] * data.shape[1]
            data = data.toarray() if entries <= SMALL or data.nnz > FILLED * entries else sp.csr_array(data)
        self.data, self.shape = data, data.shape
        self.is_narrow = data.shape[1] <= NARROW and isinstance(data, np.ndarray)

    @cached_property
    def entries(self) -> Entries | None:
        data = self.data
        if data.size > MOST_PLANNED:
            return None
        # A full row or column, or a small block, may well be part of a sparse whole.
        is_block = isinstance(data, np.ndarray) and min(self.shape) > 1 and data.size > NARROW**2
        return None if is_block and np.count_nonzero(data) > FILLED * data.size else entries_of(data)

    def __matmul__(self, v: Array) -> Array:
        if self._is_big and _FEW * np.count_nonzero(v) < len(v):
            used = np.flatnonzero(v)
            return self.data[:, used] @ v[used]
        return self.data @ v

    def adjoint(self, w: Array) -> Array:
        if not self._is_big:
            return w.dot(self.data) if self.is_narrow else self._transpose @ w
        # The descent's last gradient is needed again for the dual bound, by the checker and at saddles.
        if (last := self._last_adjoint) is None or not np.array_equal(w, last[0]):
            self._last_adjoint = last = w.copy(), self._transpose @ w
        return last[1].copy()

    def matrix(self) -> AnyMatrix:
        return self.data

    def column_squares(self, weights: Weights) -> Array:
        if not self._is_big:
            return super().column_squares(weights)
        if np.min(weights) == np.max(weights):
            return np.max(weights) * self._column_sums
        return entrywise_product(np.square, self.data.T, np.asarray(weights))

    def row_squares(self, weights: Weights) -> Weights:
        if not self._is_big:
            return super().row_squares(weights)
        if np.min(weights) == np.max(weights):
            return np.max(weights) * self._row_sums
        # The scales of a point ask for this several times, with weights that differ only by a factor.
        shares, last = weights / (largest := np.max(weights)), self._last_row_squares
        if last is None or not np.allclose(shares, last[0], rtol=_SAME_WEIGHTS, atol=0.0):
            self._last_row_squares = last = shares, entrywise_product(np.square, self.data, shares)
        return largest * last[1]

    def columns(self, mask: Array) -> LinearMap:
        return Matrix(self.data[:, np.flatnonzero(mask)])

    def live_columns(self) -> Array:
        if self._is_big:
            return self._live
        if isinstance(self.data, np.ndarray):
            return np.asarray(self.data.any(axis=0))
        return np.bincount(self.data.indices, self.data.data != 0, minlength=self.shape[1]) > 0

    @cached_property
    def _transpose(self) -> AnyMatrix:
        return self.data.T

    @cached_property
    def _is_big(self) -> bool:
        return self.shape[0] * self.shape[1] > _BIG and isinstance(self.data, np.ndarray)

    @cached_property
    def _column_sums(self) -> Array:
        return np.einsum("ij,ij->j", self.data, self.data)

    @cached_property
    def _row_sums(self) -> Array:
        return np.einsum("ij,ij->i", self.data, self.data)

    @cached_property
    def _live(self) -> Array:
        live = self._column_sums > 0
        live[~live] = self.data[:, ~live].any(axis=0)  # their squares may have underflowed
        return live


class Planned(Matrix):
    """The result of a planned operation. It takes a matrix's form only if that is asked for."""

    def __init__(self, entries: Entries) -> None:
        self.entries, self.shape = entries, entries.sparsity.shape
        self._sparsity, self._values = entries
        self.is_narrow = self.shape[1] <= NARROW and self.shape[0] * self.shape[1] <= SMALL

    @cached_property
    def data(self) -> AnyMatrix:
        size = self.shape[0] * self.shape[1]
        is_dense = size <= SMALL or len(self._values) > FILLED * size
        return (self._sparsity.array if is_dense else self._sparsity.csr)(self._values)

    def column_squares(self, weights: Weights) -> Array:
        return self._sums_of_squares(self._sparsity.columns, self._sparsity.rows, weights, self.shape[1])

    def row_squares(self, weights: Weights) -> Weights:
        return self._sums_of_squares(self._sparsity.rows, self._sparsity.columns, weights, self.shape[0])

    def _sums_of_squares(self, own: Array, other: Array, weights: Weights, size: int) -> Array:
        terms = self._values**2 * (weights[other] if np.ndim(weights) else weights)
        return np.bincount(own, terms, size).astype(float, copy=False)


class Padded(LinearMap):
    """A large matrix with columns of zeros on both sides. Forming it would copy the matrix."""

    def __init__(self, core: Matrix, first: int, columns: int) -> None:
        self.core, self.shape = core, (core.shape[0], columns)
        self.span = slice(first, first + core.shape[1])

    def __matmul__(self, v: Array) -> Array:
        return self.core @ v[self.span]

    def adjoint(self, w: Array) -> Array:
        return self.padded(self.core.adjoint(w))

    def matrix(self) -> AnyMatrix:
        return self.padded(self.core.matrix())

    def column_squares(self, weights: Weights) -> Array:
        return self.padded(self.core.column_squares(weights))

    def row_squares(self, weights: Weights) -> Weights:
        return self.core.row_squares(weights[self.span] if isinstance(weights, np.ndarray) else weights)

    def live_columns(self) -> Array:
        return self.padded(self.core.live_columns())

    def columns(self, mask: Array) -> LinearMap:
        core = self.core.columns(mask[self.span]).matrix()
        return Matrix(Padded(Matrix(core), int(mask[: self.span.start].sum()), int(mask.sum())).matrix())

    def padded(self, values: Array) -> Array:
        return np.pad(
            values, [(0, 0)] * (values.ndim - 1) + [(self.span.start, self.shape[1] - self.span.stop)]
        )


class Window(LinearMap):
    """Copies `size` entries from position `column` to position `row`, times `scale`."""

    def __init__(
        self, shape: tuple[int, int], row: int, column: int, size: int, scale: Weights = 1.0
    ) -> None:
        self.shape, self.scale = shape, scale
        self.target, self.source = slice(row, row + size), slice(column, column + size)
        self.is_diagonal = shape == (size, size)
        self.is_unscaled = isinstance(scale, float) and scale == 1.0
        self.is_selection = self.is_unscaled and size == shape[0]

    def __matmul__(self, v: Array) -> Array:
        return self._move(v, self.source, self.target, self.shape[0])

    def adjoint(self, w: Array) -> Array:
        return self._move(w, self.target, self.source, self.shape[1])

    def matrix(self) -> AnyMatrix:
        rows, columns = (np.arange(span.start, span.stop) for span in (self.target, self.source))
        if self.shape[0] * self.shape[1] <= SMALL:
            array = np.zeros(self.shape)
            array[rows, columns] = self.scale
            return array
        return sp.csr_array((np.broadcast_to(self.scale, rows.shape), (rows, columns)), self.shape)

    @cached_property
    def entries(self) -> Entries | None:
        size = self.target.stop - self.target.start
        if size > MOST_PLANNED:
            return None
        key = ("window", self.target.start, self.source.start, size)
        sparsity = known_as(key, self.shape, lambda: (np.r_[self.target], np.r_[self.source]))
        return Entries(sparsity, self.scale + np.zeros(size))

    def column_squares(self, weights: Weights) -> Array:
        if self.is_diagonal and self.is_unscaled:
            return spread(weights, self.shape[0])
        result = self.adjoint(spread(weights, self.shape[0]))
        if not self.is_unscaled:
            result[self.source] *= self.scale
        return result

    def row_squares(self, weights: Weights) -> Array:
        result = np.zeros(self.shape[0])
        result[self.target] = self.scale**2 * spread(weights, self.shape[1])[self.source]
        return result

    def joined_to(self, other: "Window") -> "Window | None":
        """Return the sum of the two as one window, if the other continues this one."""
        ends = self.target.stop, self.source.stop
        if not (self.is_unscaled and other.is_unscaled and ends == (other.target.start, other.source.start)):
            return None
        return Window(self.shape, self.target.start, self.source.start, other.source.stop - self.source.start)

    def _move(self, v: Array, source: slice, target: slice, size: int) -> Array:
        moved = v[source] if self.is_unscaled else self.scale * v[source]
        if len(moved) == size:
            return moved
        result = np.zeros(size)
        result[target] = moved
        return result


class RowGradients(LinearMap):
    """The Jacobian of a function applied to each row of a (groups, width) array."""

    def __init__(self, gradients: Array) -> None:
        self.gradients, self.shape = gradients, (len(gradients), gradients.size)

    def __matmul__(self, v: Array) -> Array:
        return _row_sums(self.gradients, v)

    def times(self, columns: Array) -> Array:
        """The product with a dense matrix."""
        if self.gradients.shape[1] == 1:
            return self.gradients * columns
        return (self.gradients[:, None] @ columns.reshape(*self.gradients.shape, -1))[:, 0]

    def adjoint(self, w: Array) -> Array:
        if self.gradients.shape[1] == 1:
            slopes = self.gradients[:, 0]
            return slopes * w if len(slopes) < LONG else in_pieces(lambda s, w: (s * w,), slopes, w)[0]
        return scaled_rows(self.gradients, w).reshape(-1)

    def matrix(self) -> AnyMatrix:
        if self.shape[0] * self.shape[1] <= SMALL and self.entries:
            return self.entries.sparsity.array(self.entries.values)
        starts = np.arange(self.shape[0] + 1) * self.gradients.shape[1]
        return sp.csr_array((self.gradients.flatten(), np.arange(self.shape[1]), starts), self.shape)

    @cached_property
    def entries(self) -> Entries | None:
        (groups, width), size = self.gradients.shape, self.gradients.size
        if size > MOST_PLANNED:
            return None
        sparsity = known_as("rows", self.shape, lambda: (np.arange(groups).repeat(width), np.arange(size)))
        return Entries(sparsity, self.gradients.reshape(-1))

    def column_squares(self, weights: Weights) -> Array:
        if self.gradients.shape[1] == 1 and self.shape[0] >= LONG:
            return in_pieces(
                lambda slopes, weights: (slopes * slopes * weights,), self.gradients[:, 0], weights
            )[0]
        squares = np.square(self.gradients)
        return (squares * weights if isinstance(weights, float) else scaled_rows(squares, weights)).reshape(
            -1
        )

    def row_squares(self, weights: Weights) -> Array:
        return _row_sums(self.gradients * self.gradients, spread(weights, self.shape[1]))


def _row_sums(factors: Array, v: Array) -> Array:
    """Of the products of a (groups, width) array's entries with those of v."""
    if factors.shape[1] > 2:
        return np.einsum("gk,gk->g", factors, v.reshape(factors.shape))
    return factors[:, 0] * v if factors.shape[1] == 1 else factors[:, 0] * v[::2] + factors[:, 1] * v[1::2]


class Composition(LinearMap):
    """outer ∘ inner, left unmultiplied."""

    stored = False

    def __init__(self, outer: LinearMap, inner: LinearMap) -> None:
        self.outer, self.inner, self.shape = outer, inner, (outer.shape[0], inner.shape[1])

    def __matmul__(self, v: Array) -> Array:
        return self.outer @ (self.inner @ v)

    def adjoint(self, w: Array) -> Array:
        return self.inner.adjoint(self.outer.adjoint(w))

    def matrix(self) -> AnyMatrix:
        return self.outer.matrix() @ self.inner.matrix()

    def normal(self, weights: Weights, rough: bool = False) -> Callable[[Array], Array]:
        if self.outer.shape[0] == self.outer.shape[1] and isinstance(self.outer, Window | RowGradients):
            return self.inner.normal(self.outer.column_squares(weights), rough)
        middle = self.outer.normal(weights, rough)
        return lambda v: self.inner.adjoint(middle(self.inner @ v))

    def column_squares(self, weights: Weights) -> Array:
        return self.inner.column_squares(self.outer.column_squares(weights))

    def row_squares(self, weights: Weights) -> Weights:
        return float(np.sum(self._column_sums * weights)) / self.shape[0]

    @cached_property
    def _column_sums(self) -> Array:
        return self.column_squares(1.0)

    def live_columns(self) -> Array:
        return self.inner.live_columns()


class _Parts(LinearMap):
    def __init__(self, parts: Sequence[LinearMap], rows: int) -> None:
        self.parts, self.shape = parts, (rows, parts[0].shape[1])
        self.stored = all(part.stored for part in parts)

    def live_columns(self) -> Array:
        return np.logical_or.reduce([part.live_columns() for part in self.parts])


class Sum(_Parts):
    """A sum of maps, left unadded."""

    def __init__(self, parts: Sequence[LinearMap]) -> None:
        super().__init__(parts, parts[0].shape[0])

    def __matmul__(self, v: Array) -> Array:
        return _total([part @ v for part in self.parts])

    def adjoint(self, w: Array) -> Array:
        return _total([part.adjoint(w) for part in self.parts])

    def matrix(self) -> AnyMatrix:
        return _total([part.matrix() for part in self.parts])

    def column_squares(self, weights: Weights) -> Array:
        return _total([part.column_squares(weights) for part in self.parts])


class _Disjoint(Sum):
    """A sum of maps of which no two use the same column."""

    def row_squares(self, weights: Weights) -> Weights:
        return _total([part.row_squares(weights) for part in self.parts])

    def columns(self, mask: Array) -> LinearMap:
        return add([part.columns(mask) for part in self.parts])


class Stack(_Parts):
    """Maps on top of one another."""

    def __init__(self, parts: Sequence[LinearMap]) -> None:
        ends = np.cumsum([part.shape[0] for part in parts]).tolist()
        super().__init__(parts, ends[-1])
        self.slices = [slice(end - part.shape[0], end) for part, end in zip(parts, ends, strict=True)]

    def __matmul__(self, v: Array) -> Array:
        return np.concatenate([part @ v for part in self.parts])

    def adjoint(self, w: Array) -> Array:
        return _total([part.adjoint(piece) for part, piece in self._split(w)])

    def matrix(self) -> AnyMatrix:
        if planned := _joined(stacked, self.parts):
            return planned.data
        blocks = [part.matrix() for part in self.parts]
        if sum(block.size for block in blocks) > FILLED * self.shape[0] * self.shape[1]:
            return np.concatenate([dense(block) for block in blocks])
        return sp.vstack([sp.csr_array(block) for block in blocks], "csr")

    def normal(self, weights: Weights, rough: bool = False) -> Callable[[Array], Array]:
        normals = [part.normal(piece, rough) for part, piece in self._split(weights)]
        return lambda v: _total([normal(v) for normal in normals])

    def column_squares(self, weights: Weights) -> Array:
        return _total([part.column_squares(piece) for part, piece in self._split(weights)])

    def row_squares(self, weights: Weights) -> Weights:
        return np.concatenate([np.broadcast_to(p.row_squares(weights), p.shape[:1]) for p in self.parts])

    def columns(self, mask: Array) -> LinearMap:
        return stack([part.columns(mask) for part in self.parts])

    def _split(self, w: Weights) -> list[tuple[LinearMap, Weights]]:
        pieces = (w if isinstance(w, float) else w[rows] for rows in self.slices)
        return list(zip(self.parts, pieces, strict=True))


def entrywise_product(function: np.ufunc, matrix: Array, v: Array) -> Array:
    """function(matrix) @ v, with no copy of the matrix: a block of it at a time stays in the cache."""
    by_rows = matrix.strides[0] >= matrix.strides[1]
    stored = matrix if by_rows else matrix.T
    height = max(_BLOCK // stored.shape[1], 1)
    result, room = np.zeros(len(matrix)), np.empty((height, stored.shape[1]))
    for first in range(0, len(stored), height):
        rows = slice(first, first + height)
        block = function(stored[rows], out=room[: len(stored) - first])
        if by_rows:
            result[rows] = block @ v
        else:
            result += v[rows] @ block
    return result


def spread(weights: Weights, size: int) -> Array:
    """One weight for each entry; of many equal ones, as a view that takes no memory."""
    if isinstance(weights, np.ndarray) and weights.shape == (size,):
        return weights
    return np.zeros(size) + weights if size <= NARROW**2 else np.broadcast_to(weights, size)


def dense(matrix: AnyMatrix) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()


def _total(items: Sequence[AnyMatrix]) -> AnyMatrix:
    return sum(items[1:], items[0])


def selection(indices: Array, size: int) -> Matrix:
    """The map v ↦ v[indices]."""
    return from_entries(np.arange(len(indices)), indices, np.ones(len(indices)), (len(indices), size))


def from_entries(rows: Array, columns: Array, values: Array, shape: tuple[int, int]) -> Matrix:
    """The matrix with these entries; repeats add up."""
    if shape[0] * shape[1] <= SMALL:
        flat = np.bincount(rows * shape[1] + columns, values, shape[0] * shape[1])
        return Matrix(flat.astype(float).reshape(shape))
    return Matrix(sp.csr_array((values, (rows, columns)), shape))


def compose(outer: LinearMap, inner: LinearMap) -> LinearMap:
    """outer ∘ inner, multiplied out if both are stored."""
    if inner.is_narrow and type(outer) is RowGradients:  # the commonest case by far
        return Matrix(outer.times(inner.matrix()))
    for one, other in ((outer, inner), (inner, outer)):
        if isinstance(one, Window) and one.is_diagonal and one.is_unscaled:
            return other
    if isinstance(outer, Composition):
        return Composition(outer.outer, compose(outer.inner, inner))
    if not (outer.stored and inner.stored):
        return Composition(outer, inner)
    if type(outer) is Matrix and outer._is_big and isinstance(inner, Window) and inner.is_selection:
        return Padded(outer, inner.source.start, inner.shape[1])
    if (
        not inner.is_narrow
        and outer.entries
        and inner.entries
        and (planned := multiplied(outer.entries, inner.entries))
    ):
        return Planned(planned)
    right = inner.matrix()
    if isinstance(outer, RowGradients) and isinstance(right, np.ndarray):
        return Matrix(outer.times(right))
    if isinstance(outer, Window) and outer.is_diagonal and isinstance(right, np.ndarray):
        return Matrix((right.T * outer.scale).T)
    left = outer.matrix()
    if isinstance(left, np.ndarray) != isinstance(right, np.ndarray) and left.shape[0] * right.shape[
        1
    ] > 50 * (left.size + right.size):
        left, right = sp.csr_array(left), sp.csr_array(right)  # a dense product would be mostly zeros
    return Matrix(product(left, right))


def transposed(stored: LinearMap) -> LinearMap:
    planned = not stored.is_narrow and stored.entries and flipped(stored.entries)
    return Planned(planned) if planned else Matrix(stored.matrix().T)


def add(parts: Sequence[LinearMap]) -> LinearMap:
    if len(parts) == 1:
        return parts[0]
    first, last = parts[0], parts[-1]
    if len(parts) == 2 and type(first) is Window is type(last) and (window := first.joined_to(last)):
        return window
    if not all(part.stored for part in parts):
        return Sum(parts)
    has_padding = any(isinstance(part, Padded) for part in parts)
    if has_padding and np.sum([part.live_columns() for part in parts], axis=0).max() <= 1:
        return _Disjoint(parts)
    return _joined(summed, parts) or Matrix(_total([part.matrix() for part in parts]))


def stack(parts: Sequence[LinearMap]) -> LinearMap:
    if len(parts) == 1:
        return parts[0]
    if sum(part.shape[0] for part in parts) <= SMALL and (planned := _joined(stacked, parts)):
        return planned  # one product costs less than one for each part
    if all(isinstance(part, Matrix) and isinstance(part.data, np.ndarray) for part in parts):
        return Matrix(np.concatenate([part.matrix() for part in parts]))
    return Stack(parts)


def _joined(join: Callable[[list[Entries]], Entries | None], parts: Sequence[LinearMap]) -> Matrix | None:
    if any(part.is_narrow for part in parts) or not all(part.entries for part in parts):
        return None
    entries = join([part.entries for part in parts if part.entries])
    return entries and Planned(entries)
