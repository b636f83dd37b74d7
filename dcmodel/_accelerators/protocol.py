"""What an accelerator offers to a run: points, each with multipliers ζ that bound its subproblem.

For the subproblem at the point x, with α = 0, let g be the gradient that ζ gives the terms outside h. Then

    Φ(x) − D(ζ) = gap + max over d of [h(x) − h(x + d) − ⟨g, d⟩ − γ/2 ‖d‖²],

where `gap` is how far ϑ1 lies above its affine minorant with the slope ζ. So the bound costs one prox of h.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from .._form import Point
from .._functions.blocks import BlockSum
from .._types import Array, Weights


@dataclass
class Bound:
    """A point, and what the formula above needs there."""

    point: Point
    multipliers: dict[int, Array]
    gap: float
    """How far ϑ1 lies above the plane that ζ gives."""
    gradient: Array
    regularizer: BlockSum
    _last: tuple[Weights, float] | None = None

    def certificate(self, gamma: Weights) -> float:
        """Return Φ − D(ζ) for this γ."""
        if self._last is None or not np.array_equal(self._last[0], gamma):
            self._last = gamma, self.gap + self._slide(gamma)
        return self._last[1]

    def _slide(self, gamma: Weights) -> float:
        """Return the predicted decrease of a proximal gradient step."""
        h, x = self.regularizer, self.point.x
        gamma = h.level(gamma, np.min)
        nearest = h.prox(x - self.gradient / gamma, 1 / gamma)
        move = nearest - x
        slide = h.finite_part(x) - h.finite_part(nearest) - self.gradient @ move - (gamma * move) @ move / 2
        return max(float(slide), 0.0)


Certificate = Callable[[Bound], float]
"""A bound's certificate at the reference γ, as far as that is known."""


class Accelerator(Protocol):
    name: str
    """For the records of its points."""
    work: int
    """About how many Newton steps the last point cost."""

    def improve(self, point: Point, certificate: Certificate) -> Iterator[Bound]:
        """Yield points with their multipliers while progress is expected. Φ need not fall at each."""
