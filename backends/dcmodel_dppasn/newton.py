"""Algorithm A.1 of the paper: semismooth Newton steps on the smoothed subproblem.

One proximal step on the dual, from the multipliers ζ and η, minimises

    φ(d) = e₁(c + A d + τζ) + e₂(xᵏ + d + ρη) + ⟨u, d⟩ + γ/2 ‖d‖² + α/2 ‖A d‖².

Here e₁ and e₂ are the Moreau envelopes of ϑ1 and h, with the parameters τ and ρ. Both parameters are
proportional to the *smoothing level* θ (`smoothing.py`). A smaller θ makes the proximal steps converge
faster, and φ harder to minimise. The *error* of an iterate is ‖∇φ‖² / γ.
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
"""The factors by which θ changes after a proximal step that was quick, that was fairly quick, that was ended
by rounding error, and that failed."""
_QUICK, _FAIR, _FAILED = 3, 8, 40
"""A proximal step is quick, or fairly quick, up to these numbers of Newton steps. It fails at the third."""
_GAP_SHARE = 0.3
"""An error under this fraction of the wanted gap is small enough, however little the multipliers moved."""
_ROUNDINGS = 100.0
"""If the error no longer halves, and is within this factor of its rounding error, it will not get smaller."""
_FIRST_CAUTION, _RENEWED_CAUTION = 0.3, 0.1
"""The first `caution` of `Envelope.hessian`, and the least to which it is reset after a proximal step."""
_BOLDER, _WARIER = 0.3, 4.0
"""The factors by which the caution changes after a full step, and after a step of at most half the length."""
_TIGHT_SEARCH, _LOOSE_SEARCH = 0.1, 0.4
"""The line search ends at this fraction of its first slope. The tight value is for tiny systems, where trials
cost next to nothing."""
_COMPILED_FROM = 50_000
"""From this many rows on, the compiled kernel for the ℓ1 norm repays the time to load Numba."""


class Candidate(NamedTuple):
    """A point with its value, and a multiplier with its dual bound."""

    x: Array
    q: float
    q_lb: float
    multiplier: Array
    excess: float | None  # The violation of ϑ1's sets over their tolerance, or None if it has no sets.


@dataclass
class Spot:
    """A trial of the line search: φ and its slope at some step length along a Newton direction."""

    length: float
    slope: float
    outer: Envelope
    regularizer: Envelope
    quadratic: float

    @cached_property
    def value(self) -> float:
        return self.outer.value + self.regularizer.value + self.quadratic


class Newton:
    """The state of Newton's method on φ. The iterate d is `step`, and A d is `image`."""

    def __init__(self, smoothing: Smoothing, zeta: Array, eta: Array, theta: float, direct: bool) -> None:
        self.subproblem, self.smoothing, self.steps = smoothing.subproblem, smoothing, 0
        self.system = NewtonSystem(self.subproblem.jacobian, direct)
        self.step, self.image = np.zeros(len(eta)), np.zeros(len(zeta))
        self.caution = 0.0 if self.system.is_tiny else _FIRST_CAUTION
        self.longest = 0
        """The most Newton steps that any one proximal step has taken."""
        self._smooth(zeta, eta, theta)

    def multipliers(self) -> tuple[Array, Array]:
        """Return the next ζ and η, which are the gradients of the two envelopes."""
        return self.outer.gradient, self.regularizer.gradient

    def advance(self, theta: float, converged: bool) -> None:
        """Begin the next proximal step at the level θ. The multipliers are updated only if `converged`."""
        self.caution = self.caution and max(self.caution, _RENEWED_CAUTION)
        self._smooth(*(self.multipliers() if converged else (self._zeta, self._eta)), theta)

    def iterate(self, gap: float) -> float | None:
        """Take one Newton step. Return the factor for θ if this ends the proximal step, and otherwise None.

        The proximal step ends once the error is small beside the change of the multipliers, or beside the
        wanted `gap`. It also ends if Newton's method makes no more progress.
        """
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
        """Return the point x that the prox of h gives, its value, and the current dual bound."""
        subproblem, x = self.subproblem, self.regularizer.nearest
        excess = None
        if subproblem.outer.has_sets:
            excess = subproblem.outer.excess(subproblem.inner + subproblem.jacobian @ (x - subproblem.center))
        return Candidate(
            x, subproblem.value(x), subproblem.dual(self._multiplier, self._adjoint), self._multiplier, excess
        )

    def _smooth(self, zeta: Array, eta: Array, theta: float) -> None:
        """Set up φ for these multipliers and this smoothing level, at the current d."""
        subproblem = self.subproblem
        inner, x = self._combine(subproblem.inner, 1.0), subproblem.center + self.step
        tau, rho = self.smoothing.steps(theta, inner, x)
        self._zeta, self._eta, self._began = zeta, eta, self.steps
        self.outer = _kind_of_envelope(subproblem, tau)(subproblem.outer, tau, inner, tau, zeta)
        self.regularizer = Envelope(subproblem.regularizer, rho, x, rho, eta)
        self._differentiate()

    def _combine(self, origin: Array, factor: Any, image: Array | None = None) -> Array:
        """Return origin + factor · image, where the image is A d unless one is given."""
        image = self.image if image is None else image
        return self.subproblem.outer.in_pieces(lambda _, a, b, c: (a + b * c,), origin, factor, image)[0]

    def _differentiate(self) -> None:
        """Compute ∇φ, the error, and the subproblem's multiplier ∇e₁ + α A d."""
        subproblem = self.subproblem
        self._multiplier = self._combine(self.outer.gradient, subproblem.alpha)
        self._adjoint = subproblem.jacobian.adjoint(self._multiplier)
        self.gradient = (
            self._adjoint + self.regularizer.gradient + subproblem.slope + subproblem.gamma * self.step
        )
        self.error = weighted_square(self.gradient, 1.0 / subproblem.gamma)
        """‖∇φ‖² / γ, which is twice what the nonzero gradient takes off the dual bound."""

    def _search(self, direction: Array, slope: float) -> bool:
        """Search along the direction and take the step. Return False if the search fails.

        It fails if it finds no step, or if the slope jumps over zero. Since φ is smooth, only rounding error
        can cause such a jump.
        """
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
    """Return the class for ϑ1's envelope: `LongL1` for one long, plain ℓ1 norm, and otherwise `Envelope`."""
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
    """Return ⟨α direction, image⟩ and ⟨α direction, direction⟩, which give the α term along a line."""
    weighted = alpha * direction
    return float(weighted @ image), float(weighted @ direction)
