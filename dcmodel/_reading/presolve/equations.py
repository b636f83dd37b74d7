"""Joining g ≤ c and g ≥ c into g = c.

As two inequalities the pair violates every constraint qualification, and its multipliers are unbounded.
Linear pairs are left as they are, for they are held exactly.
"""

from collections import defaultdict
from typing import Any, NamedTuple

import numpy as np

from ..._types import Array
from ..multipliers import MultiplierSource
from .statement import Rewritten, Statement

_SAME = 4 * np.finfo(float).eps
"""Two constants count as equal within this relative error, which dividing by a coefficient can cause."""


class _Normalised(NamedTuple):
    """A statement with row i written as scales[i] · (linear part + constants[i]).

    The first coefficient of each linear part is 1.
    """

    statement: Statement
    scales: Array
    constants: Array


def joined(statements: list[Statement], changes: list[tuple[Any, str]]) -> list[Statement]:
    """Return the statements with each pair of opposite nonlinear inequalities joined into an equation."""
    by_nodes: dict[frozenset[int], list[Statement]] = defaultdict(list)
    for statement in statements:
        if not (statement.equal or statement.excess.linear):
            by_nodes[frozenset(node.number for node in statement.excess.sources)].append(statement)
    successors: dict[Statement, list[Statement]] = {}
    for group in by_nodes.values():
        waiting: dict[bytes, list[_Normalised]] = defaultdict(list)
        for statement in group if len(group) > 1 else ():
            pattern, second = _normalised(statement)
            for first in waiting[pattern]:
                if first.statement not in successors and (rows := _opposite(first, second)).any():
                    successors |= _equation(first, second, rows)
                    words = "joined with its opposite into an equation"
                    changes += [(each.statement.source, words) for each in (first, second)]
                    break
            else:
                waiting[pattern].append(second)
    return [new for statement in statements for new in successors.get(statement, [statement])]


def _normalised(statement: Statement) -> tuple[bytes, _Normalised]:
    """Divide each row by its first coefficient. Return the new coefficients as a key, and the rest."""
    listed, scales = statement.excess.listed().merged(always=True), np.ones(statement.excess.size)
    scales[listed.rows[::-1]] = listed.values[::-1]
    parts = (listed.rows, listed.keys, listed.values / scales[listed.rows], np.array(listed.size))
    return b"".join(part.tobytes() for part in parts), _Normalised(statement, scales, listed.offset / scales)


def _opposite(first: _Normalised, second: _Normalised) -> Array:
    """The rows in which one statement is a negative multiple of the other."""
    is_same = np.abs(first.constants - second.constants) <= _SAME * np.abs(first.constants)
    return is_same & np.isfinite(first.constants) & (np.sign(first.scales) != np.sign(second.scales))


def _equation(first: _Normalised, second: _Normalised, rows: Array) -> dict[Statement, list[Statement]]:
    """Return the statements that replace each of the two, of which these rows become an equation.

    The equation has the sign of the first statement. Its positive multipliers belong to the first, and its
    negative ones to the second.
    """
    one, other = first.statement, second.statement
    equation = Statement(one.without(~rows).excess, Rewritten.of([one.source, other.source]), equal=True)
    rests, ratios = (one.without(rows), other.without(rows)), first.scales / second.scales

    def of_one(found: MultiplierSource) -> Array:
        return rests[0].multiplier(found) + np.maximum(equation.multiplier(found), 0.0)

    def of_other(found: MultiplierSource) -> Array:
        return rests[1].multiplier(found) + ratios * np.minimum(equation.multiplier(found), 0.0)

    one.multiplier, other.multiplier = of_one, of_other
    return {one: [equation, rests[0]], other: [rests[1]]}
