"""A sample's index pairs, sorted by row and cut into chunks that threads run the kernels on."""

from collections.abc import Callable
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np

from .._pieces import in_pieces
from .._threads import run_all
from .._types import Array, Weights
from . import kernels

_SHARED_FROM = 40_000
"""With fewer entries, waking a thread costs more than it saves."""
_PER_COLUMN, _PER_PAIR, _MOST_PAIRS = 400, 200_000, 8
"""A chunk has its own copy of V's sums, so a pair needs so many entries a column, and so many more."""


class Pattern:
    """Factors come packed: U on top of V, in one array whose rows are a multiple of 32 bytes long.

    Weights and directions are taken in the precision of the factors.
    """

    def __init__(self, shape: tuple[int, int], rows: Array, cols: Array) -> None:
        self.shape, self.size = shape, len(rows)
        self.starts = np.concatenate([[0], np.bincount(rows, minlength=shape[0]).cumsum()])
        self.order = None if (rows[1:] >= rows[:-1]).all() else kernels.order_by_row(rows, self.starts)
        self.cols = self.sorted(cols).astype(np.uint32)
        # The chunks depend on the data alone, so that sums round alike on any number of threads.
        count = (
            1
            if self.size < _SHARED_FROM
            else 2 * int(np.clip(self.size // (_PER_COLUMN * shape[1] + _PER_PAIR), 1, _MOST_PAIRS))
        )
        cuts = self.starts.searchsorted(np.linspace(0, self.size, count + 1)[1:-1]).tolist()
        self.chunks = list(pairwise([0, *cuts, shape[0]]))

    @cached_property
    def counts(self) -> tuple[Array, Array]:
        """The number of sampled entries in each row, and in each column."""
        return np.diff(self.starts), np.bincount(self.cols, minlength=self.shape[1])

    def pairs(self) -> Array:
        """The two rows of the packed factors that each entry uses, in the user's order."""
        rows = np.arange(self.shape[0]).repeat(np.diff(self.starts))
        return np.column_stack([self.unsorted(rows), self.unsorted(self.cols).astype(int) + self.shape[0]])

    def product(self, factors: Array) -> Array:
        return self._entries(kernels.product, factors)

    def forward(self, factors: Array, direction: Array) -> Array:
        return self._entries(kernels.forward, factors, direction)

    def backward(self, factors: Array, weights: Weights) -> Array:
        return self._factors(kernels.backward, factors, self._weights(weights, factors.dtype))

    def normal(self, factors: Array, weights: Weights) -> Callable[[Array], Array]:
        weights = self._weights(weights, factors.dtype)
        return lambda v: self._factors(kernels.normal, factors, weights, v.reshape(factors.shape))

    def _entries(self, kernel: Callable[..., None], *arrays: Array) -> Array:
        out = np.empty(self.size)
        run_all(kernel, [(*chunk, self.starts, self.cols, *arrays, out) for chunk in self.chunks])
        return self.unsorted(out)

    def _factors(self, kernel: Callable[..., None], factors: Array, *arrays: Array) -> Array:
        """Each chunk has its own rows of U's part of the result, and a private copy of V's."""
        out = np.empty_like(factors)
        rights = np.empty((len(self.chunks), self.shape[1], factors.shape[1]), factors.dtype)
        jobs: list[tuple[Any, ...]] = [
            (*chunk, self.starts, self.cols, factors, *arrays, out, right)
            for chunk, right in zip(self.chunks, rights, strict=True)
        ]
        run_all(kernel, jobs)
        rights.sum(axis=0, out=out[self.shape[0] :])
        return out.reshape(-1)

    def _weights(self, weights: Weights, dtype: Any) -> Array:
        if isinstance(weights, float):
            return np.full(self.size, weights, dtype)
        return np.require(self.sorted(weights), dtype, ["C", "W"])

    def sorted(self, values: Array) -> Array:
        return values if self.order is None else _taken(values, self.order)

    def unsorted(self, values: Array) -> Array:
        return values if self.order is None else _taken(values, self._inverse)

    @cached_property
    def _inverse(self) -> Array:
        inverse = np.empty(self.size, dtype=np.int64)
        inverse[self.order] = np.arange(self.size)
        return inverse


def _taken(values: Array, order: Array) -> Array:
    result = np.empty(len(order), values.dtype)
    in_pieces(lambda order, out: (values.take(order, out=out, mode="clip").size,), order, result)
    return result
