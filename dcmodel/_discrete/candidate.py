"""A point that the search has tried, and what a solver of the continuous part is asked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

from .._types import Array

_CLEARLY_LESS = 1 - 1e-6
"""A violation counts as smaller only if it is under this fraction of the other."""


@dataclass
class Candidate:
    """A choice with its best continuous part.

    `breach` is the violation of the linear rows that hold only discrete entries, and `violation` that of all
    other constraints. Candidates are compared by those two in turn, and then by `cost`.
    """

    x: Array
    cost: float  # up to a constant; −inf if it is unbounded
    noise: float  # the error of `cost`
    violation: float  # a measure for the constraints other than the rows on the choice; 0 if they are met
    slopes: Callable[[], Array] | None = None
    """The gradient of the Lagrangian, in which the bounds of fixed entries have no part; where the
    constraints cannot be met, that of the violation."""
    breach: float = 0.0  # of the rows on the choice

    @property
    def is_feasible(self) -> bool:
        return not (self.breach or self.violation)

    def beats(self, other: "Candidate") -> bool:
        for mine, theirs in ((self.breach, other.breach), (self.violation, other.violation)):
            if mine < _CLEARLY_LESS * theirs or mine > theirs:
                return mine < theirs
        return self.is_feasible and self.cost + self.noise < other.cost - other.noise


class Pull(NamedTuple):
    """The term Σ weights · |x − centre|."""

    centre: Array
    weights: Array

    def split(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """The slopes where the centre is at a bound, so that the term is linear; and the other entries."""
        sides, loose = (self.centre <= lower) * 1.0 - (self.centre >= upper), lower < upper
        return sides * self.weights * loose, (loose & (sides == 0) & (self.weights > 0)).nonzero()[0]


class Effort(NamedTuple):
    """How many solves the search can afford."""

    likely: int  # the chains of each length that are solved first
    tried: int  # and before a choice counts as the best of its neighbours
    probes: int  # the steps that shut a gate, each solved for its slopes
    solves: int  # in all, after the first descent


class Solver(Protocol):
    is_global: bool
    """Whether a solve gives the same from any x."""
    effort: Effort

    def solve(self, x: Array, lower: Array, upper: Array, pull: Pull | None = None) -> Candidate:
        """Minimise the relaxation within these bounds, from x."""
