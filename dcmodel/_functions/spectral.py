"""Convex functions of a matrix's eigenvalues or singular values. They have no prox here."""

from collections.abc import Callable
from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np

from .._types import Array
from .base import ConvexFunction


@dataclass(frozen=True)
class Spectral(ConvexFunction):
    """φ(Y) = Σ `of_spectrum`(spectrum of Y), for a matrix stored row by row in each group.

    With Y = U diag(s) Vᵀ, a subgradient is U diag(g) Vᵀ, where g is one of `of_spectrum` at s.
    """

    atom_name: str
    of_spectrum: ConvexFunction
    atom: Callable[[cp.Expression], cp.Expression] = field(compare=False)
    shape: tuple[int, int]
    symmetric: bool  # eigenvalues of the symmetric part if true, else singular values

    @property
    def name(self) -> str:
        return self.atom_name

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.of_spectrum.smooth

    def value(self, y: Array) -> Array:
        if not np.isfinite(y).all():
            return np.full(len(y), np.nan)
        _, spectrum, _ = self._decompose(y)
        return self.of_spectrum.value(self._grouped(spectrum)).reshape(len(y), -1).sum(axis=1)

    def subgradient(self, y: Array) -> Array:
        left, spectrum, right = self._decompose(y)
        slopes = self.of_spectrum.subgradient(self._grouped(spectrum)).reshape(len(y), 1, -1)
        return ((left * slopes) @ right).reshape(y.shape)

    def to_cvxpy(self, y: cp.Expression) -> cp.Expression:
        matrices = [cp.reshape(y[group], self.shape, order="C") for group in range(y.shape[0])]
        return cp.hstack(
            [self.atom(cp.symmetric_wrap((m + m.T) / 2) if self.symmetric else m) for m in matrices]
        )

    def _grouped(self, spectrum: Array) -> Array:
        return spectrum.reshape(-1, 1) if self.of_spectrum.elementwise else spectrum

    def _decompose(self, y: Array) -> tuple[Array, Array, Array]:
        matrices = y.reshape(-1, *self.shape)
        if not self.symmetric:
            return np.linalg.svd(matrices, full_matrices=False)
        spectrum, vectors = np.linalg.eigh((matrices + matrices.mT) / 2)
        return vectors, spectrum, vectors.mT
