"""The local model with exact second derivatives, made convex.

The subproblem's quadratic term is ½ dᵀ(γI + C) d, with

    C = H + S + σ P.

H is the Hessian of the Lagrangian in the functions that are linearised, S holds the second derivatives of the
smooth convex terms that are kept, and σ P is the regularisation of `active_set.py`. H is indefinite in
general. The matrix is made positive definite by the first of these that works:

1. σ = 0.
2. About the least σ for which a factorisation succeeds. This leaves Newton's step as it is.
3. About the least shift of the diagonal, by a larger γ, for which some σ succeeds (Nocedal and Wright,
   section 3.4).
"""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._maps.blocked import product
from .._maps.low_rank import LiftedNormal, long_rows, normal_of, row_lengths, with_low_rank
from .._maps.normal import Factor, Normal
from .._maps.symmetric import padded, plus_diagonal
from .._types import AnyMatrix, Array
from ..subproblem import Curvature, Solution, Subproblem
from .active_set import ActiveSetTerm
from .expansion import expand
from .multipliers import Multipliers, lagrangian_weights

_LARGEST_SIGMA = 1e8
"""The largest σ, relative to H. Beyond it, rounding in σ P would decide whether C is positive definite."""

_LEAST_LARGEST_SIGMA = 1e4
"""If H is ill-conditioned, that rounding error can itself cause a shift. So the limit on σ falls, down to
this value, while shifts are needed and a far smaller σ is enough with them. It rises again when σ nears it.
"""

_SIGMA_FACTOR = 30.0
"""The factor between the values of σ that are tried. Too large a σ would resist a new active set."""

_LEAST_SHIFT, _MORE_SHIFT = 1e-4, 4.0
"""The first shift that is tried, relative to H, and the factor between tries."""

_HALVINGS, _SPARE = 2, 1.3
"""The bracket around the least shift is bisected so many times. The shift that is used is the top of the
bracket times the second number, since a larger shift allows a smaller σ.
"""

_PLAIN = 0.1
"""This fraction of γ stays in the proximal term. The rest joins C, to help make it positive definite."""


@dataclass
class Convexity:
    """What made C positive definite at the last step, which is where the next search begins."""

    sigma: float = 0.0
    shift: float = 0.0
    was_shifted: bool = False
    largest_sigma: float = _LARGEST_SIGMA  # relative to H
    normal: Normal | LiftedNormal | None = None


class Quadratic:
    """The quadratic model at one point. It builds the subproblem for any γ."""

    def __init__(
        self,
        multipliers: Multipliers,
        memory: Convexity,
        linearised: bool = True,
        residuals: bool = True,
        latest: Multipliers | None = None,
    ) -> None:
        """Without `linearised`, H is left out. Without `residuals`, H is Gauss-Newton's for sums of squares.

        The active set is that of `latest`, if H is built from older multipliers.
        """
        self._latest = latest or multipliers
        self.multipliers, self.local, self.memory = multipliers, multipliers.local, memory
        local = self.local
        self.outer, self.own = expand(local.outer, local.inner), expand(local.regularizer, local.center)
        self.hessian: AnyMatrix = None
        if linearised and local.point.model.roles.is_curved:
            hessian = local.point.evaluation.hessian(
                lagrangian_weights(multipliers, residuals), keep_low_rank=True
            )
            self.hessian = padded(hessian, len(local.center)) if np.isfinite(hessian.sum()) else None
        self.sigma = 0.0
        """The weight of the active-set regularisation in the last subproblem."""

    def subproblem(self, gamma: float, alpha: float | None = None) -> Subproblem:
        """Return the subproblem for a γ that has passed `is_convex_at` or comes from `convex_gamma`."""
        local, sigma = self.local, self.sigma
        plain = local.subproblem(gamma if self.hessian is None else _PLAIN * gamma, alpha)
        slope, constant = local.slope + self.own.slope, local.constant + self.outer.value + self.own.value
        slopes, weights = self.outer.slope, self.outer.bend
        diagonal = self.own.bend + (0.0 if self.hessian is None else plain.gamma * (1 / _PLAIN - 1))
        typical_change = self._scale_with(diagonal + plain.gamma) if sigma else 0.0
        if sigma:
            rows, entries = self._active_terms
            slopes = slopes + rows.slope(sigma, local.inner)
            slope = slope + entries.slope(sigma, local.center)
            weights, diagonal = weights + rows.diagonal(sigma), diagonal + entries.diagonal(sigma)
            constant += self.regularisation(local.center)
        matrix = plus_diagonal(self._matrix(sigma), diagonal)
        normal: Any = self._normal_of(matrix)  # a lifted one is unwrapped before any backend sees it
        return replace(
            plain,
            outer=self.outer.rest,
            regularizer=self.own.rest,
            slope=slope + local.jacobian.adjoint(slopes),
            constant=constant,
            curvature=Curvature(matrix, weights, normal, worth=typical_change),
        )

    def shifted(self, subproblem: Subproblem, inner: Array) -> Subproblem:
        """The same subproblem, with `inner` in place of c."""
        change = inner - self.local.inner
        slopes = self.outer.bend * change
        if self.sigma:
            slopes = slopes + self.sigma * self._active_terms[0].matrix.apply(change)
        return replace(subproblem, inner=inner, slope=subproblem.slope + self.local.jacobian.adjoint(slopes))

    def regularisation(self, x: Array) -> float:
        """Return the active-set regularisation's part of q(x), which is no part of Φ's model."""
        if not self.sigma:
            return 0.0
        image = self.local.inner + self.local.jacobian @ (x - self.local.center)
        return self._active_terms[0].value(self.sigma, image) + self._active_terms[1].value(self.sigma, x)

    def multipliers_of(self, subproblem: Subproblem, solution: Solution) -> Multipliers | None:
        """Return the model's multipliers without the regularisation, or None if the backend gave none."""
        if solution.multiplier is None or subproblem.curvature is None or not np.isfinite(solution.x).all():
            return None
        local, curvature, step = self.local, subproblem.curvature, solution.x - self.local.center
        moved = local.jacobian @ step
        pull = local.jacobian.adjoint(solution.multiplier + curvature.weights * moved)
        pull += subproblem.slope + subproblem.gamma * step + curvature.matrix @ step
        outer = solution.multiplier - subproblem.alpha * moved + self.outer.slope + self.outer.bend * moved
        if self.sigma:
            outer += self._active_terms[0].ball_multipliers(self.sigma, local.inner + moved)
            pull -= self._active_terms[1].ball_multipliers(self.sigma, solution.x)
        return Multipliers(local, solution.x, local.inner + moved, outer, self.own.slope - pull)

    def drop_active_set(self) -> None:
        """Use σ = 0 from now on, so that only a shift can make C positive definite."""
        self._has_active_set, self.memory.sigma = False, 0.0

    def is_convex_at(self, gamma: float) -> bool:
        """Return whether some σ makes C positive definite at this γ, and keep about the least such σ."""
        if self.hessian is None:
            return True
        memory, largest_sigma = self.memory, self.memory.largest_sigma * self._scale
        sigma = memory.sigma / _SIGMA_FACTOR if memory.sigma > self._scale / _SIGMA_FACTOR else 0.0
        sigma = min(sigma, largest_sigma)
        while self.factor(sigma, (1 - _PLAIN) * gamma) is None:
            if sigma >= largest_sigma or not self._has_active_set:
                return False
            sigma = min(max(_SIGMA_FACTOR * sigma, self._scale), largest_sigma)
        self.sigma = memory.sigma = sigma
        return True

    def convex_gamma(self, gamma: float) -> float:
        """Return γ, plus about the least shift with which some σ makes C positive definite."""
        memory = self.memory
        # If the last step needed a shift, one factorisation is likely to show that no σ will do.
        is_hopeless = memory.was_shifted and self.hessian is not None
        is_hopeless = is_hopeless and self.factor_at_largest_sigma((1 - _PLAIN) * gamma) is None
        memory.was_shifted = is_hopeless or not self.is_convex_at(gamma)
        if not memory.was_shifted:
            memory.shift /= _MORE_SHIFT
            return gamma
        low, high = gamma, memory.shift / 2 or _LEAST_SHIFT * self._scale / self.local.sizes.mean() ** 2
        high = max(high, 2 * gamma)
        while self.factor_at_largest_sigma(high) is None and high < np.inf:
            low, high = high, _MORE_SHIFT * high
        for _ in range(_HALVINGS):
            middle = max(np.sqrt(low * high), high / _MORE_SHIFT)
            low, high = (middle, high) if self.factor_at_largest_sigma(middle) is None else (low, middle)
        memory.shift = high
        while not self.is_convex_at(gamma + _SPARE * high) and high < np.inf:
            high *= _MORE_SHIFT
        if high == np.inf:  # The regularisation overflows.
            self.hessian, self.sigma, memory.shift, high = None, 0.0, 0.0, 0.0
        elif self._has_active_set:
            share = self.sigma / (memory.largest_sigma * self._scale)
            change = (
                _SIGMA_FACTOR
                if share > 1 / _SIGMA_FACTOR**2
                else 1 / _SIGMA_FACTOR
                if share < 1 / _SIGMA_FACTOR**3
                else 1.0
            )
            memory.largest_sigma = float(
                np.clip(change * memory.largest_sigma, _LEAST_LARGEST_SIGMA, _LARGEST_SIGMA)
            )
        return float(gamma + _SPARE * high)

    def factor_at_largest_sigma(self, gamma: float) -> Factor | None:
        return self.factor(self.memory.largest_sigma * self._scale * self._has_active_set, gamma)

    def factor(self, sigma: float, gamma: float) -> Factor | None:
        """Factorise C with this γ on its diagonal. Return None if that matrix is not positive definite."""
        weights, diagonal = self.outer.bend, self.own.bend + gamma / self.local.unit_squares
        if sigma:
            rows, entries = self._active_terms
            weights, diagonal = weights + rows.diagonal(sigma), diagonal + entries.diagonal(sigma)
        if sigma and self._ties is not None:
            return self._normal_of(self._matrix(sigma)).factor(weights, diagonal)
        return self._normal.factor(weights, diagonal)

    @cached_property
    def _rows(self) -> AnyMatrix:
        return self.local.jacobian.matrix()

    @cached_property
    def _normal(self) -> Normal | LiftedNormal:
        return self._normal_of(plus_diagonal(self.hessian, 0 * self.own.bend))

    def _normal_of(self, matrix: AnyMatrix) -> Normal | LiftedNormal:
        self.memory.normal = normal_of(matrix, self._rows, self.memory.normal)
        return self.memory.normal

    @cached_property
    def _scale(self) -> float:
        """The largest curvature term that H gives for a move of one variable by its scale."""
        sizes = self.local.sizes
        return float(((abs(self.hessian) @ sizes) * sizes).max()) or self._objective_scale

    @property
    def _objective_scale(self) -> float:
        return self.local.scales.size / len(self.local.center)

    def _scale_with(self, diagonal: Array) -> float:
        """Return how much q changes, without σ P, when an average variable moves by its scale."""
        bend = float((np.abs(self.hessian.diagonal()) + diagonal) @ self.local.sizes**2)
        return self._objective_scale + (bend + float(self.outer.bend @ self.local.row_sizes**2)) / len(
            diagonal
        )

    @cached_property
    def _active_terms(self) -> tuple[ActiveSetTerm, ActiveSetTerm]:
        local, multipliers = self.local, self._latest
        return (
            ActiveSetTerm(
                local.outer, multipliers.image, multipliers.outer, local.row_sizes, self._objective_scale
            ),
            ActiveSetTerm(
                local.regularizer,
                multipliers.x,
                multipliers.regularizer - self.own.slope,
                local.sizes,
                self._objective_scale,
            ),
        )

    @cached_property
    def _has_active_set(self) -> bool:
        functions = self.local.outer, self.local.regularizer
        if all(each.box is None and all(term.function.smooth for term in each.terms) for each in functions):
            return False
        return self._ties is not None or any(term.matrix.diagonal.any() for term in self._active_terms)

    @cached_property
    def _ties(self) -> AnyMatrix:
        """The part of P off its diagonal, as from tied entries of a maximum, or None if there is none."""
        total, apart, is_dense = None, [], isinstance(self.hessian, np.ndarray)
        for term, through in zip(self._active_terms, (self._rows, None), strict=True):
            if term.matrix.vectors is not None:
                vectors = term.matrix.vectors if through is None else product(term.matrix.vectors, through)
                excess, is_long = term.matrix.excess, long_rows(row_lengths(vectors), vectors.shape[1])
                if is_long.any():
                    apart.append((sp.csr_array(vectors[is_long]), excess[is_long]))
                    vectors, excess = sp.csr_array(vectors[~is_long]), excess[~is_long]
                part = product(vectors.T * excess, vectors)
                part = (part.toarray() if sp.issparse(part) else part) if is_dense else sp.csr_array(part)
                total = part if total is None else total + part
        return with_low_rank(total, apart)

    def _matrix(self, sigma: float) -> AnyMatrix:
        return self.hessian + sigma * self._ties if sigma and self._ties is not None else self.hessian
