"""A point that the search has tried, and the interface of a solver for the continuous part."""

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
    cost: float  # The objective up to a constant, or −inf if it is unbounded.
    noise: float  # The possible error of `cost`.
    violation: float  # This is 0 if those constraints are met.
    slopes: Callable[[], Array] | None = None
    """A function that gives the Lagrangian's gradient, without the bounds of the fixed entries.

    Where the constraints cannot be met, it gives the gradient of the violation instead.
    """
    breach: float = 0.0

    @property
    def is_feasible(self) -> bool:
        return not (self.breach or self.violation)

    def beats(self, other: "Candidate") -> bool:
        """Return whether this candidate is better than the other by more than the errors in both."""
        for mine, theirs in ((self.breach, other.breach), (self.violation, other.violation)):
            if mine < _CLEARLY_LESS * theirs or mine > theirs:
                return mine < theirs
        return self.is_feasible and self.cost + self.noise < other.cost - other.noise


class Pull(NamedTuple):
    """The penalty Σ weights · |x − centre|, which draws the relaxation's solution towards `centre`."""

    centre: Array
    weights: Array

    def split(self, lower: Array, upper: Array) -> tuple[Array, Array]:
        """Split the penalty into a linear part and kinks. Return the slopes, and the indices of the kinks.

        An entry's term is linear within the bounds if its centre is at one of them.
        """
        sides, loose = (self.centre <= lower) * 1.0 - (self.centre >= upper), lower < upper
        return sides * self.weights * loose, (loose & (sides == 0) & (self.weights > 0)).nonzero()[0]


class Effort(NamedTuple):
    """How many solves the search can afford."""

    likely: int  # This many chains of each length are solved first.
    tried: int  # This many are solved before a choice counts as the best among its neighbours.
    probes: int  # This many single steps that shut a gate are solved, to learn the slopes after them.
    solves: int  # The total number of solves after the first descent.


class Solver(Protocol):
    """A solver for the relaxation within given bounds."""

    is_global: bool
    """Whether a solve gives the same answer from any start x."""
    effort: Effort

    def solve(self, x: Array, lower: Array, upper: Array, pull: Pull | None = None) -> Candidate:
        """Minimise the relaxation within these bounds, from x."""
