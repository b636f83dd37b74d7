"""Algorithm A.1: semismooth Newton steps on the smoothed subproblem.

φ(d) = envelope of ϑ1 at c + A d + τζ  +  envelope of h at xᵏ + d + ρη  +  ⟨u, d⟩ + γ/2 ‖d‖² + α/2 ‖A d‖²
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from .envelope import Envelope, weighted_square
from .line_search import search
from .smoothing import Smoothing
from .systems import NewtonSystem

Array = NDArray[Any]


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
        self.caution = 0.0 if self.system.is_tiny else 0.3
        self.longest = 0
        """The most steps that one proximal step has taken."""
        self._smooth(zeta, eta, theta)

    def multipliers(self) -> tuple[Array, Array]:
        return self.outer.gradient, self.regularizer.gradient

    def advance(self, theta: float) -> None:
        """The proximal step on the dual."""
        self.caution = self.caution and max(self.caution, 0.1)
        self._smooth(*self.multipliers(), theta)

    def iterate(self, gap: float) -> float | None:
        """One Newton step. Once φ's own error is small beside the multipliers' change, the factor for θ."""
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
            return 0.1 if self.error <= gap else 10.0
        change = weighted_square(self.outer.gradient - self._zeta, self.outer.step)
        change += weighted_square(self.regularizer.gradient - self._eta, self.regularizer.step)
        if self.error <= max(change, 0.3 * gap):
            return 0.1 if count <= 3 else 0.3 if count <= 8 else 1.0
        if self.error > before / 2 and self.error <= 100 * self.smoothing.rounding(
            self.outer, self.regularizer
        ):
            return 10.0
        return 3.0 if count >= 30 else None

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
        inner, x = subproblem.inner + self.image, subproblem.center + self.step
        tau, rho = self.smoothing.steps(theta, inner, x)
        self._zeta, self._eta, self._began = zeta, eta, self.steps
        self.outer = Envelope(subproblem.outer, tau, inner + tau * zeta)
        self.regularizer = Envelope(subproblem.regularizer, rho, x + rho * eta)
        self._differentiate()

    def _differentiate(self) -> None:
        subproblem = self.subproblem
        self._multiplier = self.outer.gradient + subproblem.alpha * self.image
        self._adjoint = subproblem.jacobian.adjoint(self._multiplier)
        self.gradient = (
            self._adjoint + self.regularizer.gradient + subproblem.slope + subproblem.gamma * self.step
        )
        self.error = weighted_square(self.gradient, 1.0 / subproblem.gamma)
        """Twice what the gradient costs the bound."""

    def _search(self, direction: Array, slope: float) -> bool:
        subproblem, image = self.subproblem, self.subproblem.jacobian @ direction
        weighted = subproblem.alpha * image
        linear = float((subproblem.slope + subproblem.gamma * self.step) @ direction + weighted @ self.image)
        bend = weighted_square(direction, subproblem.gamma) + float(weighted @ image)

        def at(length: float) -> Spot:
            outer, regularizer = self.outer.moved(length, image), self.regularizer.moved(length, direction)
            slope = float(outer.gradient @ image + regularizer.gradient @ direction) + linear + length * bend
            return Spot(length, slope, outer, regularizer, length * (linear + length * bend / 2))

        spot = search(
            Spot(0.0, slope, self.outer, self.regularizer, 0.0), at, 0.1 if self.system.is_tiny else 0.4
        )
        if spot.length == 0:
            return False
        self.caution = min(
            self.caution * (0.3 if spot.length == 1 else 1.0 if spot.length > 0.5 else 4.0), 1.0
        )
        self.outer, self.regularizer = spot.outer, spot.regularizer
        self.step, self.image = self.step + spot.length * direction, self.image + spot.length * image
        self._differentiate()
        return True
