"""The weighted second derivative Σ wᵢ ∇²φᵢ of one step, called its bend, in the forms that it takes."""

from collections.abc import Callable
from math import isfinite

import numpy as np

from .._limits import check_deadline
from .._short_rows import scaled_rows
from .._types import AnyMatrix, Array
from .blocked import product
from .linear import LinearMap, Matrix, Planned, RowGradients, Window, add, compose, transposed
from .sparsity import Entries, known_as

SHORT = 50
"""Up to this many entries, an argument gets second derivatives by differences, at one Jacobian each."""

_DIFFERENCE = 1e-7  # about the root of the rounding unit, where a one-sided difference errs least

_AT_ONCE = 1_000_000
"""The entries of the directions that a block's `times` gets in one call, between checks of the deadline."""


class Bend(LinearMap):
    """A symmetric map."""

    def adjoint(self, w: Array) -> Array:
        return self @ w

    def times(self, columns: Array) -> Array:
        """The product with a dense matrix."""
        return self.matrix() @ columns

    def congruences(self, inner: LinearMap) -> list[LinearMap]:
        """Stored maps that add up to innerᵀ ∘ self ∘ inner."""
        if (inner.is_narrow or not inner.entries) and isinstance(matrix := inner.matrix(), np.ndarray):
            return [Matrix(product(matrix.T, self.times(matrix)))]
        return [compose(transposed(inner), compose(self._stored(), inner))]

    def terms(self, inner: LinearMap) -> list[tuple["Bend", LinearMap]]:
        """Pairs (B, J), each with a sparse B, whose Jᵀ B J add up to innerᵀ ∘ self ∘ inner."""
        return [(self, inner)]

    def _stored(self) -> LinearMap:
        return Matrix(self.matrix())


class Diagonal(Bend):
    def __init__(self, diagonal: Array) -> None:
        self.shape, self.diagonal = (diagonal.size, diagonal.size), _finite(diagonal).reshape(-1)

    def __matmul__(self, v: Array) -> Array:
        return self.diagonal * v

    def times(self, columns: Array) -> Array:
        return self.diagonal[:, None] * columns

    def matrix(self) -> AnyMatrix:
        return self._stored().matrix()

    def _stored(self) -> LinearMap:
        return RowGradients(self.diagonal[:, None])


class DiagonalAndRankOne(Bend):
    """Each group's block is diag(diagonal) + factor · vector vectorᵀ; `vectors` has shape (groups, width)."""

    def __init__(self, diagonal: Array, vectors: Array, factors: Array) -> None:
        self._diagonal, self._factors = Diagonal(diagonal), Diagonal(factors)
        self.shape, self._rows = self._diagonal.shape, RowGradients(_finite(vectors))

    def __matmul__(self, v: Array) -> Array:
        return self._diagonal @ v + self._rows.adjoint(self._factors @ (self._rows @ v))

    def times(self, columns: Array) -> Array:
        vectors = self._rows.gradients
        along = self._factors.times(self._rows.times(columns))
        return self._diagonal.times(columns) + (vectors[:, :, None] * along[:, None]).reshape(columns.shape)

    def matrix(self) -> AnyMatrix:
        return add(self.congruences(Window(self.shape, 0, 0, self.shape[0]))).matrix()

    def congruences(self, inner: LinearMap) -> list[LinearMap]:
        return [part for bend, through in self.terms(inner) for part in bend.congruences(through)]

    def terms(self, inner: LinearMap) -> list[tuple[Bend, LinearMap]]:
        return [(self._diagonal, inner), (self._factors, compose(self._rows, inner))]


class Blocks(Bend):
    """One block for each group, given by `times`, which maps directions of shape (…, groups, width)."""

    def __init__(self, times: Callable[[Array], Array], weights: Array, width: int) -> None:
        self._times, self._weights, self.width = times, weights[:, None], width
        self.shape = (len(weights) * width,) * 2

    def __matmul__(self, v: Array) -> Array:
        return self._apply(v.reshape(-1, self.width)).reshape(-1)

    def matrix(self) -> AnyMatrix:
        return self._stored().matrix()

    def times(self, columns: Array) -> Array:
        directions = columns.T.reshape(columns.shape[1], -1, self.width)
        bent = self._apply_to_each(lambda some: directions[some], len(directions))
        return bent.reshape(columns.shape[::-1]).T

    def _stored(self) -> Matrix:
        size, width = self.shape[0], self.width

        def units(some: slice) -> Array:
            return np.eye(some.stop - some.start, width, some.start)[:, None].repeat(len(self._weights), 1)

        blocks = self._apply_to_each(units, width).swapaxes(0, 1)
        if size == width:
            return Matrix(blocks[0])

        def places() -> tuple[Array, Array]:
            rows = np.arange(size).repeat(width)
            return rows, rows // width * width + np.tile(np.arange(width), size)

        return Planned(Entries(known_as(("blocks", width), self.shape, places), blocks.ravel()))

    def _apply_to_each(self, directions: Callable[[slice], Array], count: int) -> Array:
        """The products with `count` directions, which are made and used a few at a time."""
        results, at_once = np.empty((count, len(self._weights), self.width)), 1 + _AT_ONCE // self.shape[0]
        for start in range(0, count, at_once):
            check_deadline()
            some = slice(start, min(start + at_once, count))
            results[some] = self._apply(directions(some))
        return results

    def _apply(self, directions: Array) -> Array:
        with np.errstate(all="ignore"):
            return _finite(self._times(directions) * self._weights)


class Crossed(Blocks):
    """The bend of products of two entries, which is [[0, w], [w, 0]] on each pair."""

    def __init__(self, weights: Array) -> None:
        super().__init__(lambda v: v[..., ::-1], weights, 2)

    def __matmul__(self, v: Array) -> Array:
        with np.errstate(all="ignore"):
            return _finite(scaled_rows(v.reshape(-1, 2)[:, ::-1], self._weights[:, 0])).reshape(-1)

    def times(self, columns: Array) -> Array:
        return (columns.reshape(len(self._weights), 2, -1)[:, ::-1] * self._weights[:, None]).reshape(
            columns.shape
        )

    def _stored(self) -> Matrix:
        size = self.shape[0]
        sparsity = known_as("crossed", self.shape, lambda: (np.arange(size), np.arange(size) ^ 1))
        return Planned(Entries(sparsity, self._weights.repeat(2)))


def differenced(gradient: Callable[[Array], Array], y: Array, weights: Array) -> Bend | None:
    """The bend of a function of each row of `y` that gives only its gradient; none if the rows are long."""
    width = y.shape[1]
    if width > SHORT:
        return None
    steps, here = difference_steps(y), gradient(y)
    blocks = np.stack(
        [(gradient(y + steps * unit) - here) / steps[:, k, None] for k, unit in enumerate(np.eye(width))], 1
    )
    if width == 1:
        return Diagonal(blocks[:, 0, 0] * weights)
    blocks = _finite(blocks + blocks.mT) / 2
    return Blocks(lambda v: np.einsum("gjk,...gk->...gj", blocks, v), weights, width)


def difference_steps(y: Array) -> Array:
    """Return the steps for finite differences. They lead away from zero, where domains usually end."""
    return (y + np.copysign(_DIFFERENCE * np.maximum(np.abs(y), 1.0), y)) - y


def _finite(values: Array) -> Array:
    """An infinite second derivative, as at a kink or the end of a domain, counts as none."""
    return values if isfinite(np.add.reduce(values, None)) else np.where(np.isfinite(values), values, 0.0)
