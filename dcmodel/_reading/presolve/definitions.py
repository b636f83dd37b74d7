"""Reading a variable r as f(x), where the user wrote `r == f(x)` and only the objective needs r.

`substitution.py` changes coefficients, so it cannot reach an r inside an atom, as in `sum_squares(r)`. This
rule can, as it acts before the model is read. It is used only if it leaves no nonlinear equation: a fit then
gets Gauss-Newton steps, whereas removing some states of a trajectory would only make the rest more nonlinear.
"""

from collections import Counter
from collections.abc import Callable
from typing import Any

import cvxpy as cp
from cvxpy.constraints import Equality

from ..._types import Array
from ..naming import describe
from .replacement import Replacement, attributes_of, has_matrix_atoms

_MOST_LEVELS = 3
"""Enough for a prediction, its residuals and their loss. A longer chain is a recursion in time."""


class Definition(Replacement):
    def __init__(self, constraint: cp.Constraint, variable: cp.Variable, expression: cp.Expression) -> None:
        super().__init__(constraint, variable, expression, [constraint])

    @property
    def words(self) -> str:
        return f"substituted for {describe(self.replaced)}, whose start is not used"

    def put_back(self, values: dict[cp.Variable, Array], value_of: Callable[[cp.Expression], Array]) -> None:
        values[self.replaced] = value_of(self.expression)


def definitions(problem: cp.Problem) -> list[Definition]:
    """Return the definitions, in an order in which each uses only those before it."""
    equations = [each for each in problem.constraints if type(each) is Equality]
    waiting = [each for each in equations if any(map(_is_plain, each.args))]
    if not waiting or (len(waiting) == 1 and problem.objective.expr.is_affine()):
        return []
    uses = Counter(id(variable) for each in problem.constraints for variable in each.variables())
    needed, found = set(map(id, problem.objective.variables())), list[Definition]()
    for _ in range(_MOST_LEVELS):
        level = [made for each in waiting if (made := _defined_by(each, uses, needed))]
        for made in level:
            inputs = [id(variable) for variable in made.expression.variables()]
            needed.update(inputs)
            uses.subtract(inputs)
        done = {id(made.constraint) for made in level}
        waiting, found = [each for each in waiting if id(each) not in done], level + found
    done = {id(made.constraint) for made in found}
    nonlinear = [id(each) in done for each in equations if not each.expr.is_affine()] if found else []
    return found if nonlinear and all(nonlinear) and not has_matrix_atoms(problem) else []


def _defined_by(equation: Any, uses: Counter[int], needed: set[int]) -> Definition | None:
    for variable, expression in (equation.args, equation.args[::-1]):
        if _is_plain(variable) and id(variable) in needed and uses[id(variable)] == 1:
            inputs = set(map(id, expression.variables()))
            is_like = expression.shape == variable.shape and not expression.is_complex()
            if is_like and inputs and id(variable) not in inputs:
                return Definition(equation, variable, expression)
    return None


def _is_plain(expression: Any) -> bool:
    return type(expression) is cp.Variable and not attributes_of(expression)
