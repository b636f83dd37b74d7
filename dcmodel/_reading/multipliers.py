"""How the multipliers of the user's constraints are recovered from those of the composite form."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from .._maps.affine import Affine, Node
from .._types import Array


class MultiplierSource(Protocol):
    """The multipliers at a stationary point. Each is a slope of the Lagrangian of the minimisation."""

    def of_bounds(self, number: int) -> Array:
        """Return the multipliers of `Restrictions.bounds[number]`, which are positive at upper bounds."""

    def of_rows(self, number: int) -> Array:
        """Return the multipliers of `Restrictions.rows[number]`."""

    def of_argument(self, node: Node) -> Array:
        """Return the multipliers on the argument of a set, a penalty or a kink inside one.

        They have the shape (groups, width).
        """

    def value_of(self, rows: Affine) -> Array:
        """The value of some rows at the point."""

    def unit_of(self, node: Node) -> Array:
        """Return the scaling of a paraboloid's cone, in the model to which these multipliers belong."""


MultiplierRule = Callable[[MultiplierSource], Array]


class Held(NamedTuple):
    """How some rows are enforced, in words, and the rule that gives their multipliers."""

    treatment: str
    multiplier: MultiplierRule
