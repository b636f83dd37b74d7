"""A CVXPY problem with continuous stand-ins for all that is discrete in it.

A count becomes a sum of Boolean switches, one for each entry. That a switch which is off makes its entry
zero is no constraint of the relaxation, so no bound on the entry is needed.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import reduce
from typing import Any
from weakref import WeakKeyDictionary

import cvxpy as cp
import numpy as np
from cvxpy.atoms.pnorm import Pnorm

from .._atoms.cardinality import Cardinality
from .._errors import ModelError
from .._maps.inspection import one_each
from .._reading.naming import describe
from .._reading.reader import Reader
from .._types import Array

_LOGIC = {
    "Not": lambda args: 1 - args[0],
    "And": lambda args: cp.minimum(*args),
    "Or": lambda args: cp.maximum(*args),
    "Xor": lambda args: reduce(lambda left, right: cp.abs(left - right), args),
}
_verdicts: "WeakKeyDictionary[cp.Problem, bool]" = WeakKeyDictionary()


@dataclass
class Integral:
    """A variable with Boolean or integer entries, which the two masks mark."""

    variable: cp.Variable
    stand_in: cp.Variable
    boolean: Array
    integer: Array


@dataclass
class Count:
    """The counts of one expression."""

    atom: Cardinality
    switches: cp.Variable
    owners: Array  # for each entry of a part, that of `switches`
    parts: list[cp.Expression]  # what a switch makes zero; each entry depends on one entry of one variable
    ties: list[tuple[cp.Variable, cp.Expression]]  # the parts that are new variables, and what they equal


def is_discrete(problem: Any) -> bool:
    if not isinstance(problem, cp.Problem):
        return False
    if problem not in _verdicts:
        _verdicts[problem] = any(map(_is_discrete, _subexpressions(problem)))
    return _verdicts[problem]


class Relaxation:
    def __init__(self, problem: cp.Problem) -> None:
        self.integrals: list[Integral] = []
        self.counts: list[Count] = []
        self.variables: list[cp.Variable] = []  # the user's
        self._new: dict[int, Any] = {}
        for expression in _subexpressions(problem):
            self._new[id(expression)] = self._replaced(expression)
        objective, *constraints = (self._new[id(root)] for root in (problem.objective, *problem.constraints))
        outside = {id(each) for each in _subexpressions(cp.Problem(objective, constraints))}
        for count in self.counts:
            self._choose_parts(count, outside)
        ties = [variable == part for count in self.counts for variable, part in count.ties]
        self.problem = cp.Problem(objective, constraints + ties)

    def take_values(self) -> None:
        """Give the stand-ins the values that follow from those of the user's variables."""
        for integral in self.integrals:
            integral.stand_in._value = integral.variable._value
        for count in self.counts:
            value = count.atom.args[0].value
            if value is not None:
                nonzero = count.atom.nonzero(value).reshape(count.switches.shape)
                count.switches.save_value(nonzero * 1.0)
                for variable, part in count.ties:
                    variable.save_value(np.where(nonzero.ravel()[count.owners], part.value, 0.0))

    def for_user(self, values: dict[cp.Variable, Array]) -> dict[cp.Variable, Array]:
        """The values of the user's variables, from those of the relaxation's."""
        by_id = {id(variable): value for variable, value in values.items()}
        pairs = ((variable, id(self._new[id(variable)])) for variable in self.variables)
        return {variable: by_id[key] for variable, key in pairs if key in by_id}

    def _replaced(self, expression: Any) -> Any:
        if isinstance(expression, cp.Variable):
            self.variables.append(expression)
            return self._stand_in(expression) if _is_discrete(expression) else expression
        args = [self._new[id(argument)] for argument in expression.args]
        if isinstance(expression, Cardinality) and _is_discrete(expression):
            return cp.sum(self._switches(expression))
        if all(new is old for new, old in zip(args, expression.args, strict=True)):
            return expression
        logic = _LOGIC.get(type(expression).__name__)
        return logic(args) if logic else expression.copy(args)

    def _stand_in(self, variable: cp.Variable) -> cp.Variable:
        attributes = variable.attributes.items()
        kept = {name: value for name, value in attributes if value is not False and value is not None}
        if kept.pop("boolean", False) is True and not kept:
            kept["nonneg"] = True  # CVXPY knows that sign, and may need it to tell curvature
        kept.pop("integer", None)
        stand_in = cp.Variable(variable.shape, variable.name(), **kept)
        boolean = _mask(variable, "boolean")
        self.integrals.append(Integral(variable, stand_in, boolean, _mask(variable, "integer") & ~boolean))
        return stand_in

    def _switches(self, atom: Cardinality) -> cp.Variable:
        counted = atom.args[0]
        for count in self.counts:
            if count.atom.args[0] is counted:
                return count.switches
        inner, owners = _zero_with(counted)
        if not inner.is_affine():
            raise ModelError(
                f"Cannot read {describe(atom)}: it counts the entries of an affine expression, or its norms "
                "along an axis. Count those of a new variable y, with y == the expression, "
                "or y >= it if it is never negative."
            )
        switches = cp.Variable(counted.shape, f"nonzero({describe(counted)})")
        self.counts.append(Count(atom, switches, owners, [], []))
        return switches

    def _choose_parts(self, count: Count, outside: set[int]) -> None:
        """`outside` holds the ids of what the problem has apart from the arguments of counts."""
        counted = self._new[id(_zero_with(count.atom.args[0])[0])]
        present = all(id(variable) in outside for variable in counted.variables())
        for part in (cp.real(counted), cp.imag(counted)) if counted.is_complex() else (counted,):
            rows = Reader().flat(part)
            found = one_each(rows) if present and rows.level == 0 else None
            if found is None or not found[1].all():
                count.ties.append((cp.Variable(part.shape, f"entries({describe(part)})"), part))
                part = count.ties[-1][0]
            count.parts.append(part)


def _zero_with(counted: Any) -> tuple[cp.Expression, Array]:
    """What is inside any sizes and norms, and for each of its entries the counted one that it goes to."""
    owners = np.arange(counted.size).reshape(counted.shape)
    while isinstance(counted, cp.abs | cp.norm1 | cp.norm_inf) or (
        isinstance(counted, Pnorm) and counted.p >= 1
    ):
        if getattr(counted, "axis", None) is not None and not counted.keepdims:
            owners = np.expand_dims(owners, counted.axis)
        counted = counted.args[0]
        owners = np.broadcast_to(owners, counted.shape)
    return counted, owners


def _is_discrete(expression: Any) -> bool:
    if type(expression) is Cardinality:
        return bool(expression.args[0].size and expression.args[0].variables())
    if expression.args or not isinstance(expression, cp.Variable):
        return False
    return bool(len(expression.boolean_idx) or len(expression.integer_idx))


def _subexpressions(problem: cp.Problem) -> Iterator[Any]:
    """Each one once, after its arguments, and without recursion."""
    seen: set[int] = set()
    path: list[tuple[Any, Iterator[Any]]] = [(None, iter([problem.objective, *problem.constraints]))]
    while path:
        following = next(path[-1][1], None)
        if following is None:
            finished = path.pop()[0]
            if path:
                yield finished
        elif id(following) not in seen:
            seen.add(id(following))
            path.append((following, iter(following.args)))


def _mask(variable: cp.Variable, kind: str) -> Array:
    """CVXPY reads one sequence of indices for each axis; what cannot be that lists the entries one by one."""
    indices, mask = getattr(variable, f"{kind}_idx"), np.zeros(variable.shape or (1,), dtype=bool)
    try:
        if len(indices):
            table = np.array(indices, dtype=int).reshape(len(indices), -1)
            mask.flat[np.ravel_multi_index(table if len(table) == mask.ndim else table.T, mask.shape)] = True
    except (ValueError, TypeError):
        raise ModelError(
            f"The {kind} indices of {variable.name()} do not fit its shape {variable.shape}. "
            "Give one sequence of indices for each axis, as np.nonzero does."
        ) from None
    return mask.ravel()
