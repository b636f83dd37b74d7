"""The Newton system of the barrier method, condensed to the step d in x.

An inequality with the slack s and the multiplier z has the softness e = s/z, and an equation has e = 0.
Each row is linearised to J d − (e + 1/ρ) Δy = −r, where 1/ρ lets dependent rows do no harm. That leaves

    K d = −(g + Jᵀ W r),    K = H + Σ + δ D + Jᵀ W J,    W = 1 / (e + 1/ρ),

where Σ is the curvature of the bounds' barrier. The whole system has the right inertia exactly when K is
positive definite, so a Cholesky factorisation tests the shift δ (Nocedal and Wright, section 19.3).

D is about the least diagonal that makes H + D diagonally dominant. So δ = 1 is always enough, and variables
whose own curvature is positive are not held back for the sake of the others.
"""

from collections.abc import Iterator

import numpy as np

from ..._maps.low_rank import LiftedNormal, normal_of
from ..._maps.normal import Normal
from ..._types import AnyMatrix, Array
from .program import Derivatives
from .scaling import PathScales

_RHO = 1e7
"""ρ, in scaled units. The rounding of Jᵀ W J then leaves H half of its digits."""

_RIDGE = 1e-15
"""In scaled units, what is added to the diagonal of K in any case."""

_FIRST_DAMPING, _DAMPING_FALL, _LEAST_DAMPING = 1e-3, 0.8, 1e-7
"""In scaled units, what is added to the diagonal of D. It keeps the steps short while the constraints are far
from being met. After that it falls, or the steps would creep where the objective is nearly flat."""

_FIRST_SHIFT, _SAFE_SHIFT, _LARGEST_SHIFT = 1e-4, 1.3, 1e12
"""The first δ that is ever tried, one that is not passed over, and one at which the method gives up."""

_SHIFT_RISE, _SHIFT_FALL = 8.0, 3.0
"""δ starts from its last value over the second factor, and rises by the first."""


class NewtonSystem:
    def __init__(self) -> None:
        self._normal: Normal | LiftedNormal | None = None
        self._last_shift, self._damping = 0.0, _FIRST_DAMPING
        self.is_shifted = False
        """Whether the last matrix needed a shift."""

    def factorise(self, derivatives: Derivatives, softness: Array, bounds: Array, scales: PathScales) -> bool:
        """Factorise K, and return False if no shift makes it positive definite. `bounds` is Σ's diagonal."""
        self._jacobian = derivatives.jacobian
        self._normal = normal_of(derivatives.hessian, self._jacobian.matrix(), self._normal)
        self._weights = 1 / (softness + scales.rows**2 / (_RHO * scales.objective))
        unit = scales.objective / scales.variables**2
        diagonal = bounds + _RIDGE * unit
        factor = self._normal.factor(self._weights, diagonal)
        self.is_shifted = factor is None
        if factor is None:
            metric = self._damping * unit + _lack_of_dominance(derivatives.hessian, scales.variables)
            for shift in self._shifts():
                if factor := self._normal.factor(self._weights, diagonal + shift * metric):
                    self._last_shift = shift
                    break
        self._factor = factor
        return factor is not None

    def lower_damping(self) -> None:
        self._damping = max(_DAMPING_FALL * self._damping, _LEAST_DAMPING)

    def solve(self, gradient: Array, residual: Array) -> tuple[Array, Array, Array]:
        """Return d, J d and Δy, for this g and r."""
        assert self._factor is not None
        step = -self._factor.solve(gradient + self._jacobian.adjoint(self._weights * residual))
        image = self._jacobian @ step
        return step, image, self._weights * (residual + image)

    def _shifts(self) -> Iterator[float]:
        shift = (
            max(self._last_shift / _SHIFT_FALL, _RIDGE / self._damping) if self._last_shift else _FIRST_SHIFT
        )
        while shift < _LARGEST_SHIFT:
            yield shift
            shift = min(_SHIFT_RISE * shift, _SAFE_SHIFT if shift < _SAFE_SHIFT else np.inf)


def _lack_of_dominance(hessian: AnyMatrix, sizes: Array) -> Array:
    """How far each of Gershgorin's discs reaches below zero, with the variables in units of `sizes`."""
    diagonal = hessian.diagonal()
    return np.maximum((abs(hessian) @ sizes) / sizes - np.abs(diagonal) - diagonal, 0.0)
