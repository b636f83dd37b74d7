"""Numba kernels of the primal-dual method, on the rows or groups `first` to `last` of a CSR matrix."""

import numpy as np

from ..._compiling import compiled
from ..._types import Array


@compiled
def descend(
    first: int,
    last: int,
    starts: Array,
    cols: Array,
    data: Array,
    zeta: Array,
    slope: Array,
    steps: Array,
    x: Array,
    out: Array,
) -> None:
    """out = x − steps (Aᵀζ + slope), where the matrix is Aᵀ."""
    for i in range(np.uint64(first), np.uint64(last)):
        total, t, end = slope[i], starts[i], starts[i + np.uint64(1)]
        while t < end:  # the rows are too short to gain from the vector loop that `for` would get
            total += data[t] * zeta[cols[t]]
            t += np.uint64(1)
        out[i] = x[i] - steps[i] * total


@compiled
def reflect(nearest: Array, relaxation: float, x: Array, out: Array) -> None:
    """out = x reflected in `nearest`, and x moves past that point."""
    for i in range(len(x)):
        out[i] = 2 * nearest[i] - x[i]
        x[i] += relaxation * (nearest[i] - x[i])


@compiled
def ascend(
    first: int,
    last: int,
    starts: Array,
    cols: Array,
    data: Array,
    offset: Array,
    weights: Array,
    width: int,
    loss: tuple[float, float, float],
    x: Array,
    steps: Array,
    relaxation: float,
    zeta: Array,
    out: Array,
) -> None:
    """out = the conjugate's prox at ζ + steps (A x + offset), and ζ moves past that point.

    The function is the norm of each `width` rows; or, if that is zero, the loss of each row.
    """
    rounding, least, most = loss
    begin, stop = np.uint64(first * max(width, 1)), np.uint64(last * max(width, 1))
    for i in range(begin, stop):
        total, t, end = offset[i], starts[i], starts[i + np.uint64(1)]
        while t < end:
            total += data[t] * x[cols[t]]
            t += np.uint64(1)
        out[i] = zeta[i] + steps[i] * total
    if width:
        for group in range(first, last):
            base, squares = np.uint64(group * width), 0.0
            for k in range(np.uint64(width)):
                squares += out[base + k] ** 2
            shrinkage = weights[group] / max(np.sqrt(squares), weights[group], 1e-300)
            for k in range(np.uint64(width)):
                out[base + k] *= shrinkage
    else:
        for i in range(begin, stop):
            out[i] = weights[i] * min(
                max(out[i] / max(weights[i] + steps[i] * rounding, 1e-300), least), most
            )
    for i in range(begin, stop):
        zeta[i] += relaxation * (out[i] - zeta[i])


@compiled
def extrapolate(latest: Array, momentum: float, current: Array, out: Array) -> None:
    """out = latest + momentum (latest − current), and `current` becomes `latest`."""
    for i in range(len(latest)):
        out[i] = latest[i] + momentum * (latest[i] - current[i])
        current[i] = latest[i]
