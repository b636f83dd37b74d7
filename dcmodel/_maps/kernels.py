"""Numba kernels of the sampled product, each on the rows `first` to `last` of the pattern.

`x` is U on top of V, and `d` a direction (G, H) in the same layout. The kernels release the GIL.
"""

import numpy as np

from .._compiling import compiled
from .._types import Array
from .simd import dot, two_dots, two_updates


@compiled
def product(first: int, last: int, starts: Array, cols: Array, x: Array, out: Array) -> None:
    """out = the entries of U Vᵀ."""
    top = len(starts) - 1
    for i in range(first, last):
        for t in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            out[t] = dot(x, i, x, top + cols[t])


@compiled
def forward(first: int, last: int, starts: Array, cols: Array, x: Array, d: Array, out: Array) -> None:
    """out = J d, the entries of G Vᵀ + U Hᵀ."""
    top = len(starts) - 1
    for i in range(first, last):
        for t in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            j = top + cols[t]
            out[t] = two_dots(d, i, x, j, x, i, d, j)


@compiled
def backward(
    first: int, last: int, starts: Array, cols: Array, x: Array, w: Array, left: Array, right: Array
) -> None:
    """(left, right) = Jᵀ w = (W V, Wᵀ U)."""
    top = len(starts) - 1
    left[first:last] = 0.0
    right[:] = 0.0
    for i in range(first, last):
        for t in range(np.uint64(starts[i]), np.uint64(starts[i + 1])):
            two_updates(w[t], left, i, x, top + cols[t], right, cols[t], x, i)


@compiled
def normal(
    first: int, last: int, starts: Array, cols: Array, x: Array, w: Array, d: Array, left: Array, right: Array
) -> None:
    """(left, right) = Jᵀ diag(w) J d, in one pass and with no temporary as long as the sample."""
    top = len(starts) - 1
    left[first:last] = 0.0
    right[:] = 0.0
    # The dot products come first and the updates after, so that neither waits for the other's latency.
    batch = np.empty(16, x.dtype)
    for i in range(first, last):
        for start in range(starts[i], starts[i + 1], 16):
            count, base = np.uint64(min(16, starts[i + 1] - start)), np.uint64(start)
            for k in range(count):
                j = top + cols[base + k]
                batch[k] = w[base + k] * two_dots(d, i, x, j, x, i, d, j)
            for k in range(count):
                two_updates(batch[k], left, i, x, top + cols[base + k], right, cols[base + k], x, i)


@compiled
def order_by_row(rows: Array, starts: Array) -> Array:
    """Return the stable order that sorts `rows`, by a counting sort."""
    order, following = np.empty(len(rows), dtype=np.int64), starts.copy()
    for t in range(len(rows)):
        order[following[rows[t]]] = t
        following[rows[t]] += 1
    return order
