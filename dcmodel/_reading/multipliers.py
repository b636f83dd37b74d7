"""How the multipliers of the user's constraints are recovered from those of the composite form."""

from collections.abc import Callable
from typing import NamedTuple, Protocol

from .._maps.affine import Affine, Node
from .._types import Array


class MultiplierSource(Protocol):
    """The multipliers at a stationary point. Each is a slope of the Lagrangian of the minimisation."""

    def of_bounds(self, number: int) -> Array:
        """On each entry of x in `Restrictions.bounds[number]`: positive at an upper bound, else negative."""

    def of_rows(self, number: int) -> Array:
        """On each of `Restrictions.rows[number]`."""

    def of_argument(self, node: Node) -> Array:
        """On the argument of a set, a penalty or a kink inside one, shape (groups, width)."""

    def value_of(self, rows: Affine) -> Array:
        """The value of some rows at the point."""

    def unit_of(self, node: Node) -> Array:
        """That of a paraboloid's cone, in the model that these multipliers are of."""


MultiplierRule = Callable[[MultiplierSource], Array]


class Held(NamedTuple):
    """How some rows are kept, in words, and how their multipliers are found."""

    treatment: str
    multiplier: MultiplierRule
