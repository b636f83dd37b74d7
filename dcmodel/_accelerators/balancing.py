"""Rewrite each product U Vᵀ with the factors of its singular value decomposition:

    U Vᵀ = P S Qᵀ    gives    U = P √S,  V = Q √S.

That changes no entry of the product, and minimises the usual penalties on the factors, such as ‖U‖² + ‖V‖².
Steps alone would creep there along a curved valley.
"""

from collections.abc import Sequence

import numpy as np

from .._types import Array

_DEPENDENT = 1e-13
"""An eigenvalue of a Gram matrix under this share of the largest is rounding."""


def balanced(x: Array, products: Sequence[tuple[Array, Array]]) -> Array:
    """Return x with each product rewritten. `products` holds the places in x of each U and V."""
    x = x.copy()
    for left, right in products:
        used = x != 0
        alive = used[left].any(axis=0), used[right].any(axis=0)
        if (live := alive[0] & alive[1]).any():
            x[left[:, alive[0] & ~live]], x[right[:, alive[1] & ~live]] = 0.0, 0.0
            places = left[:, live], right[:, live]
            x[places[0]], x[places[1]] = _balance(x[places[0]], x[places[1]])
    return x


def _balance(left: Array, right: Array) -> tuple[Array, Array]:
    roots, inverses = [], []
    for factor in (left, right):
        sizes = np.linalg.norm(factor, axis=0)
        values, vectors = np.linalg.eigh((factor.T @ factor) / np.outer(sizes, sizes))
        kept = values > _DEPENDENT * values[-1]
        roots.append((vectors[:, kept] * np.sqrt(values[kept])).T * sizes)
        inverses.append(vectors[:, kept] / np.sqrt(values[kept]) / sizes[:, None])
    turn_left, values, turn_right = np.linalg.svd(roots[0] @ roots[1].T, full_matrices=False)
    signs = np.where(np.einsum("ik,ki->i", inverses[0][: len(values)], turn_left) < 0, -1.0, 1.0)
    turn_left, turn_right = turn_left * signs, turn_right * signs[:, None]  # stay near the old factors
    mixes = np.zeros((2, left.shape[1], left.shape[1]))
    mixes[0, :, : len(values)] = inverses[0] @ turn_left * np.sqrt(values)
    mixes[1, :, : len(values)] = inverses[1] @ turn_right.T * np.sqrt(values)
    return left @ mixes[0], right @ mixes[1]
