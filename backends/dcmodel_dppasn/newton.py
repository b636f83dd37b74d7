"""Algorithm A.1: semismooth Newton steps on the smoothed subproblem.

φ(d) = envelope of ϑ1 at c + A d + τζ  +  envelope of h at xᵏ + d + ρη  +  ⟨u, d⟩ + γ/2 ‖d‖² + α/2 ‖A d‖²
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from dcmodel.subproblem import BlockSum, Subproblem

from .envelope import Envelope, weighted_square
from .line_search import search
from .smoothing import Smoothing
from .systems import NewtonSystem

Array = NDArray[Any]

_SHARPER, _A_LITTLE_SHARPER, SMOOTHER, _MUCH_SMOOTHER = 0.1, 0.3, 10.0, 100.0
"""The factors for θ: after a quick proximal step, a fair one, one that rounding ended, and a failed one."""
_QUICK, _FAIR, _FAILED = 3, 8, 40
"""The Newton steps by which a proximal step counts as each of those."""
_GAP_SHARE = 0.3
"""A gradient that costs the bound this share of the gap is small, however little the multipliers moved."""
_ROUNDINGS = 100.0
"""A gradient that has stopped halving within this many times its rounding error will not get smaller."""
_FIRST_CAUTION, _RENEWED_CAUTION = 0.3, 0.1
"""The share of reweighted least squares in the Hessian at first, and at least after a proximal step."""
_BOLDER, _WARIER = 0.3, 4.0
"""The factors for that share after a full step, and after one of under a half."""
_TIGHT_SEARCH, _LOOSE_SEARCH = 0.1, 0.4
"""The share of its first slope at which a search ends: tight only where its trials cost next to nothing."""
_COMPILED_FROM = 50_000
"""The rows from which a kernel for the ℓ1 norm repays loading Numba."""


class Candidate(NamedTuple):
    x: Array
    q: float
    q_lb: float
    multiplier: Array
    excess: float | None  # how much of the sets' tolerance x uses; None if ϑ1 has no sets


@dataclass
class Spot:
    """φ at some length along a Newton direction."""

    length: float
    slope: float
    outer: Envelope
    regularizer: Envelope
    quadratic: float

    @cached_property
    def value(self) -> float:
        return self.outer.value + self.regularizer.value + self.quadratic


class Newton:
    def __init__(self, smoothing: Smoothing, zeta: Array, eta: Array, theta: float, direct: bool) -> None:
        self.subproblem, self.smoothing, self.steps = smoothing.subproblem, smoothing, 0
        self.system = NewtonSystem(self.subproblem.jacobian, direct)
        self.step, self.image = np.zeros(len(eta)), np.zeros(len(zeta))
        self.caution = 0.0 if self.system.is_tiny else _FIRST_CAUTION
        self.longest = 0
        """The most steps that one proximal step has taken."""
        self._smooth(zeta, eta, theta)

    def multipliers(self) -> tuple[Array, Array]:
        return self.outer.gradient, self.regularizer.gradient

    def advance(self, theta: float, converged: bool) -> None:
        """The proximal step on the dual; or, if Newton gave up, a fresh try with more smoothing."""
        self.caution = self.caution and max(self.caution, _RENEWED_CAUTION)
        self._smooth(*(self.multipliers() if converged else (self._zeta, self._eta)), theta)

    def iterate(self, gap: float) -> float | None:
        """Take one Newton step. Return θ's factor once φ's error is small beside the multipliers' change."""
        hessians = (
            self.outer.hessian(self.subproblem.alpha, self.caution),
            self.regularizer.hessian(self.subproblem.gamma, self.caution),
        )
        direction, before = self.system.solve(*hessians, -self.gradient), self.error
        slope = float(self.gradient @ direction)
        self.steps += 1
        count = self.steps - self._began
        self.longest = max(self.longest, count)
        if not -np.inf < slope < 0 or not self._search(direction, slope):
            return _SHARPER if self.error <= gap else SMOOTHER
        change = self.outer.distance(self._zeta) + self.regularizer.distance(self._eta)
        if self.error <= max(change, _GAP_SHARE * gap):
            return _SHARPER if count <= _QUICK else _A_LITTLE_SHARPER if count <= _FAIR else 1.0
        if self.error > before / 2 and self.error <= _ROUNDINGS * self.smoothing.rounding(
            self.outer, self.regularizer
        ):
            return SMOOTHER
        return _MUCH_SMOOTHER if count >= _FAILED else None

    def candidate(self) -> Candidate:
        subproblem, x = self.subproblem, self.regularizer.nearest
        excess = None
        if subproblem.outer.has_sets:
            excess = subproblem.outer.excess(subproblem.inner + subproblem.jacobian @ (x - subproblem.center))
        return Candidate(
            x, subproblem.value(x), subproblem.dual(self._multiplier, self._adjoint), self._multiplier, excess
        )

    def _smooth(self, zeta: Array, eta: Array, theta: float) -> None:
        subproblem = self.subproblem
        inner, x = self._combine(subproblem.inner, 1.0), subproblem.center + self.step
        tau, rho = self.smoothing.steps(theta, inner, x)
        self._zeta, self._eta, self._began = zeta, eta, self.steps
        self.outer = _kind_of_envelope(subproblem, tau)(subproblem.outer, tau, inner, tau, zeta)
        self.regularizer = Envelope(subproblem.regularizer, rho, x, rho, eta)
        self._differentiate()

    def _combine(self, origin: Array, factor: Any, image: Array | None = None) -> Array:
        """origin + factor · image, the image being A d unless one is given."""
        image = self.image if image is None else image
        return self.subproblem.outer.in_pieces(lambda _, a, b, c: (a + b * c,), origin, factor, image)[0]

    def _differentiate(self) -> None:
        subproblem = self.subproblem
        self._multiplier = self._combine(self.outer.gradient, subproblem.alpha)
        self._adjoint = subproblem.jacobian.adjoint(self._multiplier)
        self.gradient = (
            self._adjoint + self.regularizer.gradient + subproblem.slope + subproblem.gamma * self.step
        )
        self.error = weighted_square(self.gradient, 1.0 / subproblem.gamma)
        """Twice what the gradient costs the bound."""

    def _search(self, direction: Array, slope: float) -> bool:
        """Take the step. False if the slope jumps over zero: φ is smooth, so only rounding can do that."""
        subproblem, image = self.subproblem, self.subproblem.jacobian @ direction
        linear, bend = subproblem.outer.in_pieces(_products, subproblem.alpha, image, self.image)
        linear += float((subproblem.slope + subproblem.gamma * self.step) @ direction)
        bend += weighted_square(direction, subproblem.gamma)

        def at(length: float) -> Spot:
            outer, regularizer = self.outer.moved(length, image), self.regularizer.moved(length, direction)
            slope = outer.slope + regularizer.slope + linear + length * bend
            return Spot(length, slope, outer, regularizer, length * (linear + length * bend / 2))

        flatness = _TIGHT_SEARCH if self.system.is_tiny else _LOOSE_SEARCH
        spot = search(Spot(0.0, slope, self.outer, self.regularizer, 0.0), at, flatness)
        if spot.length == 0:
            return False
        self.caution = min(
            self.caution * (_BOLDER if spot.length == 1 else 1.0 if spot.length > 0.5 else _WARIER), 1.0
        )
        self.outer, self.regularizer = spot.outer, spot.regularizer
        self.step, self.image = (
            self.step + spot.length * direction,
            self._combine(self.image, spot.length, image),
        )
        self._differentiate()
        return spot.length == 1 or spot.slope >= flatness * slope


def _kind_of_envelope(subproblem: Subproblem, tau: Any) -> type[Envelope]:
    outer = subproblem.outer
    if len(outer.terms) != 1:
        return Envelope
    (term,) = outer.terms
    plain = outer.box is None and term.scale is None and term.function.name == "abs"
    uniform = all(isinstance(value, float) for value in (tau, term.weight, subproblem.alpha))
    if not (
        plain and uniform and outer.size >= _COMPILED_FROM and term.take(subproblem.inner).size == outer.size
    ):
        return Envelope
    from .long_l1 import LongL1  # imports Numba

    return LongL1


def _products(_: BlockSum, alpha: Any, direction: Array, image: Array) -> tuple[float, float]:
    weighted = alpha * direction
    return float(weighted @ image), float(weighted @ direction)
