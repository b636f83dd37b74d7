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
"""The largest θ to start with. With a larger one, a proximal step would hardly move the multipliers."""
_EMPTY_ROW = 1e-3
"""A zero row of A has only the curvature 1/α in the dual. This fraction of it stands in for its diagonal."""
_MARGIN = 30.0
"""τ stays so large that rounding error lowers the bound by only the wanted gap divided by this number."""
_LEAST_DECREASE = 1e-8
"""The expected decrease is at least this fraction of the change over a step of the variables' own size.

The fraction corresponds to half the digits of a float.
"""
_ALL_BUT = 1e-6
"""The relative change that smoothing may make to the curvature of a smooth term."""
_HIGHEST_FLOOR = 1e-3
"""The lower limit that rounding error puts on θ is at most this, however small the wanted gap is."""
_SAMPLE = 10_000
"""A sample of this many entries is enough to estimate their mean size."""


class Smoothing:
    """The rule that turns the smoothing level θ into τ and ρ.

    They are θ times the diagonals of the dual Hessian, A γ⁻¹ Aᵀ for τ and γ⁻¹ for ρ, so θ has no units. If A
    has more rows than columns, ρ is also divided by their ratio. A multiplier is computed as a difference
    divided by τ or ρ, so both have lower limits that keep its rounding error from spoiling the gap.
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
        """Return the θ at which Σ τζ² + Σ ρη², a bound on the smoothing error, equals
        the expected decrease."""
        shift = weighted_square(zeta, self._tau) + weighted_square(eta, self._rho)
        if not shift > 0:
            return _SOFTEST
        reach = np.mean(self.subproblem.gamma * self.subproblem.sizes**2) * len(eta)
        return float(min(max(decrease, _LEAST_DECREASE * np.sqrt(shift * reach)) / shift, _SOFTEST))

    def steps(self, theta: float, inner: Array, x: Array) -> tuple[Any, Any]:
        """Return τ and ρ for the level θ, where `inner` and `x` are the arguments of ϑ1 and h."""
        tau, rho = (
            np.minimum(theta * self._tau, self._most_tau),
            np.minimum(theta * self._rho, self._most_rho),
        )
        least_tau = _floor(self._share, self._rows, self.subproblem.outer, inner)
        least_rho = _floor(self._share, self._columns, self.subproblem.regularizer, x)
        return np.maximum(tau, least_tau), np.maximum(rho, least_rho)

    def rounding(self, outer: Envelope, regularizer: Envelope) -> float:
        """Estimate how large rounding error alone makes ‖∇φ‖² / γ, the error of a Newton iterate."""
        parts = (outer, self._rows), (regularizer, self._columns)
        return _ROUNDING**2 * sum(weighted_square(part.v, weights / part.step**2) for part, weights in parts)


def _smooth_enough(function: BlockSum, argument: Array, steps: Any) -> Any:
    """Return upper limits for τ or ρ, at which the envelope of a smooth term hardly differs from the term."""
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
    """Return the lower limit that rounding error puts on τ or ρ. It grows with the size of the argument."""
    if isinstance(diagonal, float):  # One step for all the entries saves arithmetic on long vectors.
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
