"""The sampled product: the entries (rows, cols) of U Vᵀ, from the argument (U, V).

Only the *live* columns, in which U or V is not zero, reach the kernels. The others cost nothing.
"""

from collections.abc import Callable
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import scipy.sparse as sp

from .._pieces import in_pieces
from .._types import AnyMatrix, Array, Weights
from .linear import Composition, LinearMap, Matrix
from .operations import Operation

if TYPE_CHECKING:
    from .pattern import Pattern


class SampledProduct(Operation):
    """The entries (rows, cols) of U Vᵀ, or all its entries if `rows` and `cols` are None.

    If the model uses only some entries of a whole product, the reader replaces it by a sampled one.
    """

    def __init__(self, shape: tuple[int, int], rank: int, rows: Array | None, cols: Array | None) -> None:
        self.shape, self.rank, self.rows, self.cols = shape, rank, rows, cols

    @cached_property
    def pattern(self) -> "Pattern":
        from .pattern import Pattern  # This imports Numba, which small models never need.

        if self.rows is None or self.cols is None:
            return Pattern(self.shape, *np.divmod(np.arange(self.shape[0] * self.shape[1]), self.shape[1]))
        return Pattern(self.shape, self.rows, self.cols)

    def work(self, length: int) -> int:
        return self.rank * (self.shape[0] * self.shape[1] if self.rows is None else len(self.rows))

    def value(self, argument: Array) -> Array:
        if self.rows is None:
            left, right = self._factors(argument)
            return (left @ right.T).ravel()
        return self.pattern.product(self._pack(argument)[0])

    def jacobian(self, argument: Array) -> LinearMap:
        packed, live = self._pack(argument)
        height, width = packed.shape
        starts = np.zeros(packed.size + 1, dtype=np.int64)
        np.tile(np.arange(width) < len(live), height).cumsum(out=starts[1:])
        columns = (np.arange(height)[:, None] * self.rank + live).ravel()
        packing = sp.csr_array((np.ones(len(columns)), columns, starts), (packed.size, len(argument)))
        return Composition(SampledJacobian(self.pattern, packed), Matrix(packing))

    def gradient(self, argument: Array, weights: Array) -> Array:
        """`jacobian(argument).adjoint(weights)`, without setting up the Jacobian."""
        if self.rows is None:
            (left, right), matrix = self._factors(argument), weights.reshape(self.shape)
            return np.concatenate([matrix @ right, matrix.T @ left]).ravel()
        packed, live = self._pack(argument)
        result = np.zeros((len(packed), self.rank))
        result[:, live] = self.pattern.backward(packed, weights).reshape(packed.shape)[:, : len(live)]
        return result.ravel()

    def _factors(self, argument: Array) -> tuple[Array, Array]:
        factors = argument.reshape(-1, self.rank)
        return factors[: self.shape[0]], factors[self.shape[0] :]

    def _pack(self, argument: Array) -> tuple[Array, Array]:
        """U on top of V, with the live columns only, padded with zeros to whole SIMD vectors."""
        factors = argument.reshape(-1, self.rank)
        live = np.flatnonzero(factors.any(axis=0))
        packed = np.zeros((len(factors), max(4, -(-len(live) // 4) * 4)))
        packed[:, : len(live)] = factors if len(live) == self.rank else factors[:, live]
        return packed, live


class SampledJacobian(LinearMap):
    """(G, H) ↦ the sampled entries of G Vᵀ + U Hᵀ, all four packed."""

    stored = False

    def __init__(self, pattern: "Pattern", packed: Array) -> None:
        self.pattern, self.packed, self.shape = pattern, packed, (pattern.size, packed.size)

    def __matmul__(self, v: Array) -> Array:
        return self.pattern.forward(self.packed, v.reshape(self.packed.shape))

    def adjoint(self, w: Array) -> Array:
        return self.pattern.backward(self.packed, w)

    def normal(self, weights: Weights, rough: bool = False) -> Callable[[Array], Array]:
        if not rough:
            return self.pattern.normal(self.packed, weights)
        (factors, unit), (weights, heaviest) = self._single, _normalised(weights)
        product = self.pattern.normal(factors, weights)

        def apply(v: Array) -> Array:
            direction, size = self._to_single(v)
            return self._from_single(product(direction), unit * unit * heaviest * size)

        return apply

    def column_squares(self, weights: Weights) -> Array:
        if isinstance(weights, float) or weights.strides == (0,):
            return self._column_sums * np.broadcast_to(weights, self.shape[:1])[0]
        return self._weighted_squares(weights)

    @cached_property
    def _column_sums(self) -> Array:
        return self._weighted_squares(1.0)

    def _weighted_squares(self, weights: Weights) -> Array:
        (factors, unit), (weights, heaviest) = self._single, _normalised(weights)
        return self._from_single(self.pattern.backward(factors**2, weights), unit * unit * heaviest)

    @cached_property
    def _single(self) -> tuple[Array, float]:
        return self._to_single(self.packed)

    def _to_single(self, values: Array) -> tuple[Array, float]:
        """Return the values in single precision, scaled so as to stay in range, and their scale.

        Single precision is twice as fast.
        """
        height, width = self.packed.shape
        single = np.zeros((height, -(-width // 8) * 8), np.float32)
        single[:, :width], size = _normalised(values.reshape(height, width))
        return single, size

    def _from_single(self, values: Array, scale: float) -> Array:
        return np.multiply(
            values.reshape(len(self.packed), -1)[:, : self.packed.shape[1]], scale, dtype=float
        ).ravel()

    def matrix(self) -> AnyMatrix:
        pairs, width = self.pattern.pairs(), self.packed.shape[1]
        columns = pairs[:, :, None] * width + np.arange(width)
        starts = np.arange(len(pairs) + 1) * 2 * width
        return sp.csr_array((self.packed[pairs[:, ::-1]].ravel(), columns.ravel(), starts), self.shape)


def _normalised(values: Weights) -> tuple[Weights, float]:
    """Return the values divided by a bound on their magnitudes, in single precision, and that bound."""
    if isinstance(values, float):
        return 1.0, values
    flat, single = values.reshape(-1), np.empty(values.shape, np.float32)
    # This is at least the largest magnitude.
    (size,) = in_pieces(lambda part: (max(part.max(), -part.min()),), flat)
    scale = 1 / (size or 1.0)
    in_pieces(
        lambda part, out: (np.multiply(part, scale, out=out, casting="same_kind").size,),
        flat,
        single.reshape(-1),
    )
    return single, 1 / scale
