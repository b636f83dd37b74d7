"""The proximal parameters of the dual: τ for the multiplier of ϑ1, and ρ for that of h."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcmodel import Subproblem
from dcmodel.subproblem import BlockSum

from .envelope import Envelope, weighted_square

Array = NDArray[Any]

_ROUNDING = 2e-16
"""The relative error of one operation."""
_SOFTEST = 0.3
"""The largest first θ: with more, a proximal step would hardly move the multipliers."""
_EMPTY_ROW = 1e-3
"""A zero row of A has no curvature in the dual but 1/α, and gets this share of it."""
_MARGIN = 30.0
"""τ is large enough for rounding to cost the bound only the gap over this."""
_LEAST_DECREASE = 1e-8
"""The expected decrease is at least this fraction of what a move as long as x gives: half the digits."""
_ALL_BUT = 1e-6
"""The relative change that smoothing may make to the curvature of a smooth term."""
_HIGHEST_FLOOR = 1e-3
"""The θ that rounding may ask for at most, however small the gap that is wanted."""
_SAMPLE = 10_000
"""Entries enough for a mean size."""


class Smoothing:
    """Both are θ times the diagonal of the dual Hessian, A γ⁻¹ Aᵀ and γ⁻¹, so θ has no units.

    A multiplier is a difference divided by τ, so τ also stays large enough for rounding to spare the gap.
    """

    def __init__(self, subproblem: Subproblem, gap: float) -> None:
        self.subproblem = subproblem
        rows, columns = subproblem.jacobian.shape
        squares = subproblem.outer.level(subproblem.jacobian.row_squares(1.0 / subproblem.gamma))
        self._rows, self._columns = (
            squares + _EMPTY_ROW / subproblem.alpha * (squares <= 0),
            1.0 / subproblem.gamma,
        )
        self._tau, self._rho = self._rows * 1.0, self._columns / max(1.0, rows / columns)
        self._most_tau = _smooth_enough(subproblem.outer, subproblem.inner, self._tau)
        self._most_rho = _smooth_enough(subproblem.regularizer, subproblem.center, self._rho)
        self._share = _ROUNDING * np.sqrt(_MARGIN * (rows + columns) / max(gap, 1e-300))

    def first_theta(self, decrease: float, zeta: Array, eta: Array) -> float:
        """Smoothing shifts the objective by up to Σ τζ² + Σ ρη²: match that to the expected decrease."""
        shift = weighted_square(zeta, self._tau) + weighted_square(eta, self._rho)
        if not shift > 0:
            return _SOFTEST
        reach = np.mean(self.subproblem.gamma * self.subproblem.sizes**2) * len(eta)
        return float(min(max(decrease, _LEAST_DECREASE * np.sqrt(shift * reach)) / shift, _SOFTEST))

    def steps(self, theta: float, inner: Array, x: Array) -> tuple[Any, Any]:
        """τ and ρ, for these arguments of ϑ1 and h."""
        tau, rho = (
            np.minimum(theta * self._tau, self._most_tau),
            np.minimum(theta * self._rho, self._most_rho),
        )
        least_tau = _floor(self._share, self._rows, self.subproblem.outer, inner)
        least_rho = _floor(self._share, self._columns, self.subproblem.regularizer, x)
        return np.maximum(tau, least_tau), np.maximum(rho, least_rho)

    def rounding(self, outer: Envelope, regularizer: Envelope) -> float:
        """About how large rounding alone makes Σ (φ's gradient)² / γ."""
        parts = (outer, self._rows), (regularizer, self._columns)
        return _ROUNDING**2 * sum(weighted_square(part.v, weights / part.step**2) for part, weights in parts)


def _smooth_enough(function: BlockSum, argument: Array, steps: Any) -> Any:
    """A term that is smooth already keeps a step so short that its envelope is all but itself."""
    smooth = [term for term in function.terms if term.function.smooth]
    if not smooth or function.box is not None:
        return np.inf
    most = np.full(function.size, np.inf)
    for term in smooth:
        shrunk = term.function.prox_jacobian(term.argument(argument), term.step(steps)).diagonal
        step = steps if isinstance(steps, float) else term.take(steps)
        term.put(most, _ALL_BUT * step * np.maximum(shrunk, 1e-300) / (1.0 - shrunk))
    return function.level(most, np.min)


def _floor(share: float, diagonal: Any, function: BlockSum, argument: Array) -> Any:
    if isinstance(diagonal, float):  # one step for all entries keeps the arithmetic on long vectors short
        argument = argument[:: len(argument) // _SAMPLE + 1]
        shifts = (np.abs(term.shift / term.scale).mean() for term in function.terms if term.scale is not None)
        size = np.abs(argument).mean() + max(shifts, default=0.0)
    else:
        size = np.abs(argument)
        for term in function.terms:
            if term.scale is not None:
                term.put(size, term.take(size) + np.abs(term.shift / term.scale))
        size = function.level(size)
    return np.minimum(share * size * np.sqrt(diagonal), _HIGHEST_FLOOR * diagonal)
