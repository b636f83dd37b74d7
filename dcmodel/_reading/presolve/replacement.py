"""A variable that presolve replaces by an expression. `definitions.py` and `factoring.py` both do that."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp

from ..._types import Array
from .. import spectral_rules
from ..reader import RULES
from ..trees import subexpressions


@dataclass(eq=False)
class Replacement(ABC):
    """Because of `constraint`, `replaced` is `expression`."""

    constraint: cp.Constraint
    replaced: cp.Expression
    expression: cp.Expression
    implied: list[cp.Constraint]
    """The constraints that then hold by themselves, and are not read."""
    is_substituted: bool = True
    """Whether a variable is read as the expression. If not, an equation ties the two."""

    @property
    @abstractmethod
    def words(self) -> str:
        """What became of the constraint."""

    def take_values(self) -> None:  # noqa: B027
        """Give any variables of our own the start that the user's variables imply."""

    @abstractmethod
    def put_back(self, values: dict[cp.Variable, Array], value_of: Callable[[cp.Expression], Array]) -> None:
        """Turn the values of the variables that were solved for into those of the user's."""


def has_matrix_atoms(problem: cp.Problem) -> bool:
    """Whether some atom reads a variable otherwise than it would an expression in its place.

    The spectral atoms hold an affine matrix symmetric, and like `suppfunc` they refuse kinks.
    """
    rules = (RULES.get(kind.__name__) for each in subexpressions(problem) for kind in type(each).__mro__[:2])
    return any(
        rule and (rule.__module__ == spectral_rules.__name__ or rule is RULES["SuppFuncAtom"])
        for rule in rules
    )


def attributes_of(expression: cp.Expression) -> set[str]:
    """Those that a variable was declared with."""
    given = expression.attributes if isinstance(expression, cp.Variable) else {}
    return {name for name, value in given.items() if value is not False and value is not None}
