"""The weighted second derivative Σ wᵢ ∇²φᵢ of one step, called its bend, in the forms that it takes."""

from collections.abc import Callable
from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._types import AnyMatrix, Array
from .linear import LinearMap, Matrix, RowGradients, Window, compose, transposed

SHORT = 50
"""Up to this many entries, an argument gets second derivatives by differences, at one Jacobian each."""

_DIFFERENCE = 1e-7  # about the root of the rounding unit, where a one-sided difference errs least


class Bend(LinearMap):
    """A symmetric map."""

    def adjoint(self, w: Array) -> Array:
        return self @ w

    def congruences(self, inner: LinearMap) -> list[LinearMap]:
        """Stored maps that add up to innerᵀ ∘ self ∘ inner."""
        return [compose(transposed(inner), compose(Matrix(self.matrix()), inner))]


class Diagonal(Bend):
    """With `vectors` of shape (groups, width), each group's block also has factor · vector vectorᵀ."""

    def __init__(self, diagonal: Array, vectors: Array | None = None, factors: Array | None = None) -> None:
        self.shape = (diagonal.size, diagonal.size)
        self._diagonal = _scaling(diagonal)
        self._rank_one = (
            None
            if vectors is None or factors is None
            else (RowGradients(_finite(vectors)), _scaling(factors))
        )

    def __matmul__(self, v: Array) -> Array:
        if self._rank_one is None:
            return self._diagonal @ v
        rows, factors = self._rank_one
        return self._diagonal @ v + rows.adjoint(factors @ (rows @ v))

    def matrix(self) -> AnyMatrix:
        identity = Window(self.shape, 0, 0, self.shape[0])
        return sum(sp.csr_array(part.matrix()) for part in self.congruences(identity))

    def congruences(self, inner: LinearMap) -> list[LinearMap]:
        pairs = [(inner, self._diagonal)]
        if self._rank_one is not None:
            pairs.append((compose(self._rank_one[0], inner), self._rank_one[1]))
        return [compose(transposed(side), compose(middle, side)) for side, middle in pairs]


class Blocks(Bend):
    """One block for each group, given by `times`, which maps directions of shape (…, groups, width)."""

    def __init__(self, times: Callable[[Array], Array], weights: Array, width: int) -> None:
        self._times, self._weights, self.width = times, weights[:, None], width
        self.shape = (len(weights) * width,) * 2

    def __matmul__(self, v: Array) -> Array:
        return self._apply(v.reshape(-1, self.width)).reshape(-1)

    def matrix(self) -> AnyMatrix:
        size, width = self.shape[0], self.width
        columns = (np.arange(size) // width * width)[:, None] + np.arange(width)
        return sp.csr_array((self._blocks.ravel(), columns.ravel(), np.arange(size + 1) * width), self.shape)

    def congruences(self, inner: LinearMap) -> list[LinearMap]:
        if isinstance(inner, Matrix) and isinstance(inner.data, np.ndarray):
            columns = inner.data.T
            bent = self._apply(columns.reshape(len(columns), -1, self.width))
            return [Matrix(bent.reshape(columns.shape) @ inner.data)]
        return super().congruences(inner)

    @cached_property
    def _blocks(self) -> Array:
        units = np.broadcast_to(np.eye(self.width)[:, None], (self.width, len(self._weights), self.width))
        return self._apply(units).swapaxes(0, 1)

    def _apply(self, directions: Array) -> Array:
        with np.errstate(all="ignore"):
            return _finite(self._times(directions) * self._weights)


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
    """Away from zero, where domains usually end."""
    return (y + np.copysign(_DIFFERENCE * np.maximum(np.abs(y), 1.0), y)) - y


def _scaling(factors: Array) -> Window:
    return Window((factors.size, factors.size), 0, 0, factors.size, _finite(factors).reshape(-1))


def _finite(values: Array) -> Array:
    """An infinite second derivative, as at a kink or the end of a domain, counts as none."""
    finite = np.isfinite(values)
    return values if finite.all() else np.where(finite, values, 0.0)
