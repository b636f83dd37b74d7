"""Algorithms A and A.1 of Tao, Liu and Pan (section 5) as printed, in their symbols and with their steps.

They minimise Ψ(ζ) = −D(ζ), the negative of the subproblem's dual function. With P for a prox,

    x(ζ) = P_{h/γ}(xᵏ − (Aᵀζ + u)/γ),   y(ζ) = P_{ϑ1/α}(c + ζ/α),   ∇Ψ(ζ) = y(ζ) − c − A (x(ζ) − xᵏ).

Two misprints are corrected: ∇Ψ has no factor 1/γ before A, and step 4 of Algorithm A takes a maximum. The
paper gives ranges for the parameters but no values, so those below are ours. Rounding can keep its loops
from ending, and step 5 may have no answer; what is done then is marked "Not in the paper".
"""

from itertools import count
from typing import Any

import numpy as np
from numpy.linalg import norm
from numpy.typing import NDArray
from scipy.sparse.linalg import LinearOperator, cg

from dcmodel import Accuracy, Solution, Subproblem

Array = NDArray[Any]

_SIGMA_A, _TAU_LOW = 0.1, 1e-8
"""ς of Algorithm A, and τ_low/τ₀. τ₀ is the mean of the diagonal of A Aᵀ/γ, so τ has the units of ∇²Ψ."""

_ETA, _BETA, _SIGMA, _C1, _C2 = 0.1, 0.5, 0.5, 1e-4, 0.49
"""η, β, ς, c₁ and c₂ of Algorithm A.1, which asks for 0 < c₁ < c₂ < 1/2."""

_ROUNDING = 1e-14
"""The relative size at which a change of Ψ, or a residual of conjugate gradients, is only rounding error."""

_MOST_HALVINGS = 60
"""After this many halvings, the step is lost in the rounding error of ζ."""


class _Dual:
    """Ψ̃(ζ) = Ψ(ζ) + τ/2 ‖ζ − ζˡ‖² and its derivatives, at one ζ."""

    def __init__(self, subproblem: Subproblem, tau: float, zeta_l: Array, zeta: Array) -> None:
        self.subproblem, self.tau, self.zeta_l, self.zeta = subproblem, tau, zeta_l, zeta
        A, c, x_k = subproblem.jacobian, subproblem.inner, subproblem.center
        adjoint = A.adjoint(zeta)
        self._of_h = x_k - (adjoint + subproblem.slope) / subproblem.gamma, 1 / subproblem.gamma
        self._of_theta = c + zeta / subproblem.alpha, 1 / subproblem.alpha
        self.x, y = subproblem.regularizer.prox(*self._of_h), subproblem.outer.prox(*self._of_theta)
        self.q_lb = subproblem.dual(zeta, adjoint)  # −Ψ(ζ)
        self._gradient = y - c - A @ (self.x - x_k)  # ∇Ψ(ζ)

    @property
    def value(self) -> float:
        return float(self.tau / 2 * norm(self.zeta - self.zeta_l) ** 2) - self.q_lb

    @property
    def gradient(self) -> Array:
        return self._gradient + self.tau * (self.zeta - self.zeta_l)

    def moved(self, step: Array) -> "_Dual":
        return _Dual(self.subproblem, self.tau, self.zeta_l, self.zeta + step)

    def hessian(self) -> LinearOperator:
        """W = τ I + U/α + A V Aᵀ/γ, where U and V are Clarke Jacobians of the two proxes."""
        A, gamma, alpha = self.subproblem.jacobian, self.subproblem.gamma, self.subproblem.alpha
        U = self.subproblem.outer.prox_jacobian(*self._of_theta)
        V = self.subproblem.regularizer.prox_jacobian(*self._of_h)

        def product(d: Array) -> Array:
            return self.tau * d + U.apply(d) / alpha + A @ (V.apply(A.adjoint(d)) / gamma)

        return LinearOperator((len(self.zeta), len(self.zeta)), product, dtype=float)


def solve(subproblem: Subproblem, accuracy: Accuracy, warm: Array | None, max_iter: int) -> Solution:
    """Algorithm A, the proximal point method on the dual, with δ = 1/(l + 1)².

    ζ⁰ is the last subproblem's ζ, or else zero. The stop is tested from ζ¹ on: with the paper's μ it is so
    weak that ζ⁰ would often pass, and the multipliers would then never be renewed.
    """
    rows, steps, gap = len(subproblem.inner), 0, np.inf
    zeta = warm if warm is not None and len(warm) == rows else np.zeros(rows)  # 1.
    tau = (float(np.mean(subproblem.jacobian.row_squares(1 / subproblem.gamma))) if rows else 0.0) or 1.0
    tau_low, at = _TAU_LOW * tau, _Dual(subproblem, tau, zeta, zeta)
    for l in count():  # 2.  # noqa: E741
        at, taken = _semismooth_newton(at, 1 / (l + 1) ** 2, max_iter - steps, accuracy)  # 3.
        q, steps = subproblem.value(at.x), steps + taken
        if accuracy.is_met(subproblem, at.x, q, at.q_lb):  # q(x(ζ)) + Ψ(ζ) ≤ μ/2 ‖x(ζ) − xᵏ‖²
            break
        # Not in the paper: the limits, and an end once the gap no longer falls at the least τ.
        last_gap, gap = gap, q - at.q_lb
        has_stalled = at.tau == tau_low and not gap < last_gap
        if has_stalled or max(steps, l) >= max_iter or accuracy.seconds_left <= 0:
            break
        at.tau, at.zeta_l = max(tau_low, _SIGMA_A * at.tau), at.zeta  # 4.
    return Solution(at.x, q, at.q_lb, at.zeta, at.zeta, steps)


def _semismooth_newton(at: _Dual, delta: float, most: int, accuracy: Accuracy) -> tuple[_Dual, int]:
    """Run Algorithm A.1, and return its last iterate and the number of its steps.

    It stops once ‖∇Ψ̃(ζ)‖ ≤ δ τ ‖ζ − ζˡ‖, which is the test in the paper's theorem on Algorithm A.
    """

    def watch_the_clock(_: Array) -> None:
        if accuracy.seconds_left <= 0:
            raise TimeoutError

    for nu in range(most):  # 2.
        size = norm(at.gradient)
        if not size > delta * at.tau * norm(at.zeta - at.zeta_l):
            return at, nu
        W, tolerance = at.hessian(), min(_ETA, size ** (1 + _SIGMA))  # 3.
        try:
            d, _ = cg(W, -at.gradient, rtol=_ROUNDING, atol=tolerance, callback=watch_the_clock)  # 4.
        except TimeoutError:
            return at, nu
        new = _line_search(at, d)  # 5.
        if not (new.value < at.value - _ROUNDING * abs(at.value) or norm(new.gradient) < size / 2):
            return new, nu + 1  # Not in the paper: only rounding is left.
        at = new  # 6.
    return at, most


def _line_search(at: _Dual, d: Array) -> _Dual:
    """The first ζ + βᵐ d that meets Armijo's condition and the strong curvature condition.

    Not in the paper: the powers of β can jump over all such points. Then the first to meet Armijo's is taken.
    """
    slope, armijo = at.gradient @ d, None
    for m in range(_MOST_HALVINGS):
        trial = at.moved(_BETA**m * d)
        if trial.value <= at.value + _C1 * _BETA**m * slope + _ROUNDING * abs(at.value):
            if abs(trial.gradient @ d) <= _C2 * abs(slope):
                return trial
            armijo = armijo or trial
            if trial.gradient @ d < 0:  # Ψ̃ is convex, so at shorter steps the slope is steeper still.
                break
    return armijo or at
