"""The cone of positive semidefinite matrices, each held as its upper triangle with √2 off the diagonal."""

from collections.abc import Callable
from functools import partial

import numpy as np

from .cones import SLACK, Array, Cones, Frame, Scaling


class Semidefinite(Cones):
    """A batch of `count` cones of symmetric matrices of this order."""

    def __init__(self, count: int, order: int) -> None:
        super().__init__((count, order * (order + 1) // 2))
        self._upper = np.triu_indices(order)
        self.places = np.zeros((order, order), dtype=int)
        """Where in its cone's vector each entry of a matrix goes."""
        self.places[self._upper] = self.places.T[self._upper] = np.arange(self.width)
        self.shares = np.where(np.eye(order), 1.0, np.sqrt(0.5))
        """The factor that turns an entry of the vector into the matrix's entry: 1 on the
        diagonal, else 1/√2."""

    @property
    def identity(self) -> Array:
        return np.tile(self._upper[0] == self._upper[1], self.count).astype(float)

    def matrices(self, x: Array) -> Array:
        return x.reshape(-1, self.width)[:, self.places] * self.shares

    def vector(self, matrices: Array) -> Array:
        return ((matrices + matrices.mT) / (2 * self.shares))[:, *self._upper].ravel()

    def scaling(self, s: Array, m: Array) -> Scaling:
        return _Congruence(self, _root(self.matrices(s), 0.5), _root(self.matrices(m), 0.5))

    def speed(self, x: Array, dx: Array) -> float:
        inverse = _root(self.matrices(x), -0.5)
        scaled = inverse.mT @ self.matrices(dx) @ inverse
        return -float(np.linalg.eigvalsh(scaled).min()) if np.isfinite(scaled).all() else np.inf

    def project(self, p: Array, stiffness: Array) -> tuple[Array, Callable[[Array], Frame]]:
        values, vectors = np.linalg.eigh(self.matrices(p))
        above, below = np.maximum(values[:, None], 0.0), np.maximum(-values[:, None], 0.0)
        ratios = (below + below.mT) / ((above + above.mT) * stiffness[:: self.width, None, None])
        return self.vector((vectors * above) @ vectors.mT), partial(
            self.frame, vectors, np.fmin(ratios, SLACK)
        )

    def frame(self, vectors: Array, factors: Array, floor: Array) -> Frame:
        """Return the `Frame` of the E that, in the basis `vectors`, multiplies each entry by its factor."""
        (i, j), shares, size = self._upper, self.shares[self._upper], self.count * self.width
        first, second = vectors.mT[:, i], vectors.mT[:, j]
        blocks = (first[:, :, i] * second[:, :, j] + first[:, :, j] * second[:, :, i]) / (
            2 * np.outer(shares, shares)
        )
        return Frame(np.full(size, SLACK), blocks, factors[:, i, j].ravel() + floor)


class _Congruence(Scaling):
    """The Nesterov-Todd scaling of semidefinite cones.

    W maps X to RᵀX R, where R is such that R⁻¹S R⁻ᵀ and RᵀM R are the same diagonal matrix. The slacks S and
    the multipliers M are given by their square roots.
    """

    def __init__(self, cones: Semidefinite, of_slacks: Array, of_multipliers: Array) -> None:
        left, values, right = np.linalg.svd(of_multipliers.mT @ of_slacks)
        self._cones, self._values = cones, values[:, None]
        self._root = of_slacks @ right.mT / np.sqrt(self._values)
        self._inverse = (of_multipliers @ left / np.sqrt(self._values)).mT

    def frame(self, floor: Array) -> Frame:
        vectors, values, _ = np.linalg.svd(self._root)
        return self._cones.frame(vectors, (values[:, None] * values[:, :, None]) ** 2, floor)

    def shift(self, target: float, ds: Array, dm: Array) -> Array:
        cones, root, inverse, values = self._cones, self._root, self._inverse, self._values
        product = (inverse @ cones.matrices(ds) @ inverse.mT) @ (root.mT @ cones.matrices(dm) @ root)
        aim = (2 * target * np.eye(len(cones.places)) - product - product.mT) / (values + values.mT)
        return cones.vector(root @ aim @ root.mT)

    def soften(self, dm: Array) -> Array:
        root = self._root
        return self._cones.vector(root @ (root.mT @ self._cones.matrices(dm) @ root) @ root.mT)


def _root(matrices: Array, power: float) -> Array:
    """Return L with L Lᵀ equal to each matrix for the power ½, or to its inverse for the power −½.

    Eigenvalues are first raised to at least the machine epsilon times the largest.
    """
    values, vectors = np.linalg.eigh(matrices)
    return vectors * np.maximum(values, np.finfo(float).eps * values[:, -1:])[:, None] ** power
