"""The logarithm of a positive definite matrix, in the one form that an atom needs."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .smooth import SmoothFunction


@dataclass(frozen=True)
class TraceOfLog(SmoothFunction):
    """tr(X log Y) of the symmetric parts, with X and Y stored one after the other."""

    order: int

    name = "trace(X log Y)"

    def value(self, y: Array) -> Array:
        if not np.isfinite(y).all():
            return np.full(len(y), np.nan)
        rotated, spectrum, _ = self.decompose(y)
        return np.einsum("gkk,gk->g", rotated, np.log(spectrum))

    def subgradient(self, y: Array) -> Array:
        """In Y's eigenbasis, the derivative in Y is X times the divided differences of log."""
        rotated, spectrum, vectors = self.decompose(y)
        slopes = self.log_slopes(spectrum[:, :, None], spectrum[:, None, :])
        parts = vectors * np.log(spectrum)[:, None, :], vectors @ (rotated * slopes)
        return np.hstack([(part @ vectors.mT).reshape(len(y), -1) for part in parts])

    def decompose(self, y: Array) -> tuple[Array, Array, Array]:
        """X in Y's eigenbasis, Y's eigenvalues, and that basis."""
        pairs = y.reshape(-1, 2, self.order, self.order)
        pairs = (pairs + pairs.mT) / 2
        spectrum, vectors = np.linalg.eigh(pairs[:, 1])
        return vectors.mT @ pairs[:, 0] @ vectors, spectrum, vectors

    @staticmethod
    def log_slopes(left: Array, right: Array) -> Array:
        """(log left − log right) / (left − right), also where the two are equal."""
        gaps = left / right - 1.0
        return np.divide(np.log1p(gaps), gaps, out=np.ones(gaps.shape), where=gaps != 0) / right
