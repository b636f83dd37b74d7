"""The eigenvalues of a matrix, by which a start is brought into the domain of log_det and its like."""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .bends import Bend
from .linear import LinearMap, Matrix
from .operations import Operation
from .second import spectral_bend


@dataclass(frozen=True)
class Eigenvalues(Operation):
    """The symmetric part's eigenvalues. A symmetric function of them is smooth even where two are equal."""

    order: int

    def value(self, argument: Array) -> Array:
        if not np.isfinite(argument).all():
            return np.full(self.order, np.nan)
        return np.linalg.eigvalsh(self._symmetric(argument))

    def jacobian(self, argument: Array) -> LinearMap:
        vectors = np.linalg.eigh(self._symmetric(argument))[1]
        return Matrix(np.einsum("ik,jk->kij", vectors, vectors).reshape(self.order, -1))

    def bend(self, argument: Array, weights: Array) -> Bend:
        spectrum, vectors = np.linalg.eigh(self._symmetric(argument)[None])
        return spectral_bend(spectrum, vectors, weights[None], np.zeros(spectrum.shape), np.ones(1))

    def _symmetric(self, argument: Array) -> Array:
        matrix = argument.reshape(self.order, self.order)
        return (matrix + matrix.T) / 2
