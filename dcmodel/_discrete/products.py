"""Presolve for discrete models: a Boolean b times an affine w in [l, u] is a new variable z with

    l b ≤ z ≤ u b   and   l (1 − b) ≤ w − z ≤ u (1 − b).

These are McCormick's inequalities, which are exact where b is 0 or 1. They are used if they leave a model
that is convex apart from its discrete parts, for that has a bound, and its choices are far cheaper to try.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import MulExpression
from cvxpy.constraints import Equality, Inequality

from .._maps.affine import ENTRY, SHIFT
from .._maps.inspection import one_each
from .._maps.tape import reachable
from .._reading.constraints import Constraints
from .._reading.curvature import is_dcp
from .._reading.naming import describe
from .._reading.presolve import Ranges
from .._reading.reader import Reader
from .._reading.trees import subexpressions
from .._types import Array


class Product(NamedTuple):
    """A product b ∘ w of the user's, the variable z that replaces it, and McCormick's `rows`."""

    source: cp.Expression
    variable: cp.Variable
    value: cp.Expression
    """b ∘ w, which the variable stands for."""
    rows: list[cp.Constraint]
    bounds: list[Any]
    """The constraints that l and u come from."""


def with_exact_products(
    problem: cp.Problem, booleans: dict[int, Array], discrete: Sequence[cp.Variable]
) -> tuple[cp.Problem, list[Product]]:
    """Return the problem with its products replaced, and those products; or else the problem unchanged.

    `booleans` has the mask of the Boolean entries of each of the `discrete` variables, by its id.
    """
    if not any(mask.any() for mask in booleans.values()):
        return problem, []
    finder, new = _Finder(problem, booleans, discrete), dict[int, Any]()
    for old in subexpressions(problem):
        if isinstance(old, cp.Problem):
            new[id(old)] = old
            continue
        args = [new[id(argument)] for argument in old.args]
        is_same = all(one is other for one, other in zip(args, old.args, strict=True))
        replacement = finder.replaced(old) if is_same and isinstance(old, MulExpression) else None
        new[id(old)] = replacement if replacement is not None else old if is_same else old.copy(args)
    if not finder.products:
        return problem, []
    rows = [row for product in finder.products for row in product.rows]
    exact = cp.Problem(new[id(problem.objective)], [*(new[id(each)] for each in problem.constraints), *rows])
    return (exact, finder.products) if is_dcp(exact) else (problem, [])


class _Finder:
    def __init__(
        self, problem: cp.Problem, booleans: dict[int, Array], discrete: Sequence[cp.Variable]
    ) -> None:
        self._problem, self._booleans, self._reader = problem, booleans, Reader()
        self._discrete = set(map(id, discrete))
        self.products: list[Product] = []

    def replaced(self, product: Any) -> cp.Expression | None:
        """The product in terms of a new variable, if one factor is a ∘ b + c and the other is bounded."""
        left, right = product.args
        is_dot = not isinstance(product, cp.multiply)
        if (
            left.is_constant()
            or right.is_constant()
            or left.shape != right.shape
            or (is_dot and left.ndim > 1)
        ):
            return None
        if not self._discrete.issuperset(map(id, left.variables())):
            left, right = right, left
        kinds = [self._discrete.issuperset(map(id, side.variables())) for side in (left, right)]
        if kinds != [True, False] or not (left.is_affine() and right.is_affine()) or product.is_complex():
            return None
        if (found := self._scaled_boolean(left)) is None:
            return None
        rows = self._reader.flat(right)
        low, high = (end.reshape(right.shape) for end in self._ranges.of(rows))
        if not np.isfinite(high - low).all():
            return None
        scale, shift = (part.reshape(left.shape) for part in found)
        b, z, times = (left - shift) / scale, cp.Variable(left.shape, f"({describe(product)})"), cp.multiply
        limits = [times(low, b) <= z, z <= times(high, b)]
        limits += [times(low, 1 - b) <= right - z, right - z <= times(high, 1 - b)]
        self.products.append(Product(product, z, times(b, right), limits, self._ranges.sources_under(rows)))
        entries = times(scale, z) + times(shift, right) if shift.any() else times(scale, z)
        return cp.sum(entries) if is_dot else entries

    def _scaled_boolean(self, factor: cp.Expression) -> tuple[Array, Array] | None:
        """Return (a, c) if each entry is a b + c for one Boolean entry b, and otherwise None."""
        rows = self._reader.flat(factor)
        found = one_each(rows) if rows.level == 0 else None
        if found is None or not found[1].all():
            return None
        masks = {self._reader.unknowns[id(v)].node: self._booleans[id(v)] for v in factor.variables()}
        for node in reachable([rows]):
            mask, entries = masks[node], found[0][found[0] >> SHIFT == node.number] & ENTRY
            if not (mask.all() or (node.size == len(mask) and mask[entries].all())):
                return None
        return found[1], np.array(rows.offset)

    @cached_property
    def _ranges(self) -> Ranges:
        """The intervals that follow from the bounds in the variables and in the linear constraints."""
        reader, stated = self._reader, Constraints(self._reader)
        for variable in self._problem.variables():
            reader.value(variable)
            stated.add_attributes(reader.unknowns[id(variable)])
        for constraint in self._problem.constraints:
            if isinstance(constraint, Inequality | Equality) and constraint.expr.is_affine():
                stated.add(constraint)
        return Ranges([unknown.node for unknown in reader.unknowns.values()], stated.statements)
