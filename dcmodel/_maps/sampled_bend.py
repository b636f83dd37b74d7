"""The second derivative of a sampled product: the sampled weights couple each row of U with rows of V."""

import numpy as np
import scipy.sparse as sp

from .._types import AnyMatrix, Array
from .bends import Bend
from .sampled import SampledProduct


class SampledBend(Bend):
    stored = False

    def __init__(self, product: SampledProduct, weights: Array) -> None:
        self.product, self.weights, self.shape = product, weights, (sum(product.shape) * product.rank,) * 2

    def __matmul__(self, v: Array) -> Array:
        return self.product.gradient(v, self.weights)  # The gradient is linear in the factors.

    def matrix(self) -> AnyMatrix:
        rows, cols = sampled_pairs(self.product)
        entries = np.tile(self.weights, 2), (np.r_[rows, cols], np.r_[cols, rows])
        coupling = sp.csr_array(entries, (sum(self.product.shape),) * 2)
        return sp.csr_array(sp.kron(coupling, sp.eye_array(self.product.rank), "csr"))


def sampled_pairs(product: SampledProduct) -> tuple[Array, Array]:
    """Return the row of U and the row of V that each entry uses, as indices into U stacked on V."""
    height, width = product.shape
    if product.rows is None or product.cols is None:
        rows, cols = np.divmod(np.arange(height * width), width)
        return rows, cols + height
    return product.rows.astype(np.int64), product.cols.astype(np.int64) + height
