"""A CVXPY problem with continuous stand-ins for all that is discrete in it.

A count becomes a sum of Boolean switches, one for each entry. That a switch which is off makes its entry
zero is no constraint of the relaxation, so no bound on the entry is needed.
"""

from collections.abc import Hashable, Sequence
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
from .._reading.trees import subexpressions
from .._types import Array
from .finite_sets import Membership
from .products import with_exact_products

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
    """One `dc.cardinality`, written with switches."""

    atom: Cardinality
    # There is one for each entry. Counts of the same entry of a variable share theirs.
    switches: cp.Expression
    owners: Array  # For each entry of a part, the index of its switch.
    # What the switches make zero. Each entry depends on one entry of one variable.
    parts: list[cp.Expression]
    # The parts that are new variables, each with the expression that it equals.
    ties: list[tuple[cp.Variable, cp.Expression]]


def is_discrete(problem: Any) -> bool:
    if not isinstance(problem, cp.Problem):
        return False
    if problem not in _verdicts:
        _verdicts[problem] = any(map(_is_discrete, subexpressions(problem)))
    return _verdicts[problem]


class Relaxation:
    """The relaxed `problem`, and the maps between its variables and the user's."""

    def __init__(self, problem: cp.Problem) -> None:
        self.integrals: list[Integral] = []
        self.counts: list[Count] = []
        sets = {id(each): each for each in problem.constraints if type(each) is cp.FiniteSet}
        self.memberships = {key: Membership(constraint) for key, constraint in sets.items()}
        self._replacing = {id(m.constraint.expre): m for m in self.memberships.values() if m.can_replace}
        self.variables: list[cp.Variable] = []  # These are the user's variables.
        self._new: dict[int, Any] = {}
        self._uncounted = {id(each) for each in subexpressions(problem, closed=Cardinality)}
        self._reader = Reader()
        # For each thing that a switch makes zero, the switch's bank and its position there.
        self._switches: dict[Hashable, tuple[int, int]] = {}
        # A *bank* is a variable of switches. It comes with its atom, and the entries of that which it counts.
        self._banks: list[tuple[cp.Variable, Cardinality, list[int]]] = []
        for expression in subexpressions(problem):
            self._new[id(expression)] = self._replaced(expression)
        objective, *constraints = (self._new[id(root)] for root in (problem.objective, *problem.constraints))
        ties = [variable == part for count in self.counts for variable, part in count.ties]
        ties += [each.row for each in self.memberships.values() if each not in self._replacing.values()]
        booleans = {id(integral.stand_in): integral.boolean for integral in self.integrals}
        whole = [each.stand_in for each in self.integrals if (each.boolean | each.integer).all()]
        self.problem, self.products = with_exact_products(
            cp.Problem(objective, constraints + ties), booleans, whole
        )

    def take_values(self) -> None:
        """Give the stand-ins the values that follow from those of the user's variables."""
        for integral in self.integrals:
            integral.stand_in._value = integral.variable._value
        for membership in self.memberships.values():
            membership.take_value()
        for product in self.products:
            product.variable._value = product.value.value
        for bank, atom, entries in self._banks:
            if (value := atom.args[0].value) is not None:
                bank.save_value(atom.nonzero(value).ravel()[entries] * 1.0)
        for count in self.counts:
            if (value := count.atom.args[0].value) is not None:
                for variable, part in count.ties:
                    variable.save_value(part.value * count.atom.nonzero(value).ravel()[count.owners])

    def for_user(self, values: dict[cp.Variable, Array]) -> dict[cp.Variable, Array]:
        """The values of the user's variables, from those of the relaxation's."""
        by_id = {id(variable): value for variable, value in values.items()}
        pairs = ((variable, id(self._new[id(variable)])) for variable in self.variables)
        found = {variable: by_id[key] for variable, key in pairs if key in by_id}
        for membership in self._replacing.values():
            found[membership.constraint.expre] = membership.value_for(by_id[id(membership.chooser)])
        for membership in self.memberships.values():
            if isinstance(variable := membership.constraint.expre, cp.Variable) and variable in found:
                found[variable] = membership.sharpened(found[variable])
        return found

    def _replaced(self, expression: Any) -> Any:
        """Return the relaxed form of an expression or a constraint, whose arguments are relaxed already."""
        if isinstance(expression, cp.Variable):
            self.variables += [expression] if expression.size else []
            if id(expression) in self._replacing:
                return self._replacing[id(expression)].chosen
            return self._stand_in(expression) if _is_discrete(expression) else expression
        if isinstance(expression, cp.Problem):
            return expression
        args = [self._new[id(argument)] for argument in expression.args]
        if type(expression) is cp.FiniteSet:
            return self._membership(expression, args[0])
        if isinstance(expression, Cardinality) and _is_discrete(expression):
            return cp.sum(self._count(expression).switches)
        if all(new is old for new, old in zip(args, expression.args, strict=True)):
            return expression
        logic = _LOGIC.get(type(expression).__name__)
        return logic(args) if logic else expression.copy(args)

    def _stand_in(self, variable: cp.Variable) -> cp.Variable:
        attributes = variable.attributes.items()
        kept = {name: value for name, value in attributes if value is not False and value is not None}
        if kept.pop("boolean", False) is True and not kept:
            # CVXPY knows that sign of a Boolean, and may need it to tell the curvature.
            kept["nonneg"] = True
        kept.pop("integer", None)
        stand_in = cp.Variable(variable.shape, variable.name(), **kept)
        boolean = _mask(variable, "boolean")
        self.integrals.append(Integral(variable, stand_in, boolean, _mask(variable, "integer") & ~boolean))
        return stand_in

    def _membership(self, constraint: cp.FiniteSet, expression: cp.Expression) -> cp.Constraint:
        made = self.memberships[id(constraint)]
        integer = np.full(made.chooser.size, made.is_even)
        self.integrals.append(Integral(made.chooser, made.chooser, ~integer, integer))
        return made.row if expression is made.chosen else expression == made.chosen

    def _count(self, atom: Cardinality) -> Count:
        """Return the `Count` of this atom, with new variables for entries that are compound expressions."""
        counted = atom.args[0]
        for count in self.counts:
            if count.atom.args[0] is counted:
                return count
        inner, owners = _zero_with(counted)
        if not inner.is_affine():
            raise ModelError(
                f"Cannot read {describe(atom)}: it counts the entries of an affine expression, or its norms "
                "along an axis. Count those of a new variable y, with y == the expression, "
                "or y >= it if it is never negative."
            )
        present = all(id(variable) in self._uncounted for variable in inner.variables())
        inner, parts, ties = self._new[id(inner)], [], []
        meanings: list[list[Hashable]] = [[] for _ in range(counted.size)]
        for part in (cp.real(inner), cp.imag(inner)) if inner.is_complex() else (inner,):
            if not (present and self._zeros(part)):
                ties.append((cp.Variable(part.shape, f"entries({describe(part)})"), part))
                part = ties[-1][0]
            parts.append(part)
            for owner, zero in zip(owners.ravel(), self._zeros(part), strict=True):
                meanings[owner].append(zero)
        self.counts.append(
            Count(atom, self._switches_for(atom, list(map(tuple, meanings))), owners, parts, ties)
        )
        return self.counts[-1]

    def _zeros(self, part: cp.Expression) -> list[tuple[int, float]]:
        """Return each entry's variable, as a key, with the value of it at which the entry is zero.

        The list is empty unless every entry depends on exactly one entry of a variable.
        """
        rows = self._reader.flat(part)
        picks = one_each(rows) if rows.level == 0 else None
        if picks is None or not picks[1].all():
            return []
        return list(zip(picks[0].tolist(), (-rows.offset / picks[1]).tolist(), strict=True))

    def _switches_for(self, atom: Cardinality, meanings: Sequence[Hashable]) -> cp.Expression:
        """Return a switch for each entry, reusing those that already make the same thing zero."""
        fresh: list[int] = []
        for entry, meaning in enumerate(meanings):
            if meaning not in self._switches:
                self._switches[meaning] = len(self._banks), len(fresh)
                fresh.append(entry)
        if fresh:
            self._banks.append((cp.Variable(len(fresh), f"nonzero({describe(atom.args[0])})"), atom, fresh))
        if len(fresh) == len(meanings):
            return self._banks[-1][0]
        banks, places = np.array([self._switches[meaning] for meaning in meanings]).T
        picked = [self._banks[bank][0][places[banks == bank]] for bank in np.unique(banks)]
        return cp.hstack(picked)[np.argsort(np.argsort(banks, kind="stable"))]


def _zero_with(counted: Any) -> tuple[cp.Expression, Array]:
    """Strip absolute values and norms off a counted expression, as they are zero only with their arguments.

    Return the inner expression, and for each of its entries the index of the counted entry that it affects.
    """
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
        return type(expression) is cp.FiniteSet
    return bool(expression.size and (len(expression.boolean_idx) or len(expression.integer_idx)))


def _mask(variable: cp.Variable, kind: str) -> Array:
    """Return a flat mask of the variable's Boolean or integer entries.

    CVXPY takes one sequence of indices for each axis. Indices that cannot be read so are taken as a
    list of entries.
    """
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
