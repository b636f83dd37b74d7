"""Matrices whose symmetric part is positive semidefinite. The projection drops negative eigenvalues."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._types import Array, Weights
from .base import ConvexSet, Minorant, ProxJacobian
from .eigenbasis import Eigenbasis, spectrum_of


@dataclass(frozen=True)
class Semidefinite(ConvexSet):
    """Each group holds a matrix of this order, row by row."""

    order: int

    name = "semidefinite cone"

    def violation(self, y: Array) -> Array:
        return np.maximum(-spectrum_of(y, (self.order, self.order), True)[:, 0], 0.0)

    def prox(self, y: Array, step: Weights) -> Array:
        basis = Eigenbasis(y, (self.order, self.order), True)
        inside = basis.spectrum[:, :1] >= 0
        return np.where(inside, y, basis.compose(np.maximum(basis.spectrum, 0.0), keep_skew=True))

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        basis = Eigenbasis(y, (self.order, self.order), True)
        return basis.jacobian(np.maximum(basis.spectrum, 0.0), ProxJacobian((basis.spectrum > 0) * 1.0))

    def constraints(self, y: cp.Expression) -> list[cp.Constraint]:
        return [cp.reshape(y[group], (self.order, self.order), order="C") >> 0 for group in range(y.shape[0])]

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        """The support function is zero on the symmetric matrices that have no positive eigenvalue."""
        basis = Eigenbasis(slope, (self.order, self.order), True)
        return basis.with_spectrum(np.minimum(basis.spectrum, 0.0)), np.zeros(len(y))
