"""Substituting t = −g(x)/a into the objective, where an equation a t + g(x) = 0 defines t.

As a constraint the equation is linearised, and the steps creep along its curved graph. As a term of the
objective, g keeps its convex parts and its Gauss-Newton structure.

An entry t of a variable is substituted if all of this holds:

1. It is in the objective, and in no atom or cone, so that only coefficients have to change.
2. It is in just one equation. Substituting it may make that true of another entry, as in a chain of
   definitions, so the rule is applied in rounds.
3. The number of nonconvex rows does not grow. So t is in at most one inequality or bound, which then applies
   to g, and in none if g is linear. A variable that is the whole objective may be in any number.
"""

from collections.abc import Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from ..._maps.affine import SHIFT, Affine, Node, concatenate
from ..._maps.inspection import Layout
from ..._maps.tape import Evaluation, Tape, reachable
from ..._types import Array
from ..multipliers import MultiplierSource
from ..naming import describe
from ..unknown import Unknown
from .statement import Rewritten, Statement

_MOST_ROUNDS = 10
"""Each round passes over the whole model. A longer chain is a recursion in time, and is better left alone."""


class _Round(NamedTuple):
    """One round's substitutions: the entries with these sorted keys equal the rows of `values`."""

    keys: Array
    values: Affine


class Substitution:
    """The map from the x of the presolved model to the values of all the variables."""

    def __init__(self, unknowns: Sequence[Unknown], rounds: list[_Round]) -> None:
        self.unknowns, self._rounds = unknowns, rounds
        self._layout = layout = Layout([unknown.node for unknown in unknowns])
        is_defined = np.zeros(layout.size, dtype=bool)
        is_defined[layout.positions(np.concatenate([each.keys for each in rounds]))] = True
        is_gone = np.array([node.size and is_defined[layout.span(node)].all() for node in layout.nodes], bool)
        self.kept = [unknown for unknown, gone in zip(unknowns, is_gone, strict=True) if not gone]
        """The unknowns that stay in x. The model ignores any entries of them that were substituted."""
        self._in_x = np.repeat(~is_gone, [node.size for node in layout.nodes])

    def completed(self, x: Array) -> Array:
        """Return the entries of all the unknowns, with the substituted ones computed from x."""
        whole = np.zeros(self._layout.size)
        whole[self._in_x] = x
        with np.errstate(all="ignore"):
            for positions, tape, rows in self._compiled:
                whole[positions] = rows(Evaluation(tape, whole).slots)
        return whole

    @cached_property
    def _compiled(self) -> list[tuple[Array, Tape, Any]]:
        """A tape for each round. The last round comes first, since earlier ones may use its entries."""
        tapes = [(each, Tape(self._layout.nodes, [each.values], {})) for each in reversed(self._rounds)]
        return [(self._layout.positions(each.keys), tape, tape.compile(each.values)) for each, tape in tapes]


def substituted(
    unknowns: Sequence[Unknown],
    objective: Affine,
    statements: list[Statement],
    others: list[Affine | Node],
    changes: list[tuple[Any, str]],
) -> tuple[Affine, list[Statement], Substitution | None]:
    """Return the new objective and statements, and the substitution if one was made."""
    if not (any(each.equal for each in statements) and any(node.level == 0 for node in objective.sources)):
        return objective, statements, None
    layout, rounds = Layout([unknown.node for unknown in unknowns]), list[_Round]()
    nodes = reachable([objective, *(statement.excess for statement in statements), *others])
    inside = [node.argument for node in nodes if node.argument is not None]
    is_held = np.zeros(layout.size, dtype=bool)
    is_held[_positions(layout, [*inside, *(rows for rows in others if isinstance(rows, Affine))])] = True
    while len(rounds) < _MOST_ROUNDS and (pivots := _pivots(layout, objective, statements, is_held)):
        objective, statements, made = _eliminate(objective, statements, pivots)
        rounds.append(made)
        for pivot in pivots:
            numbers = set((pivot.keys >> SHIFT).tolist())
            names = ", ".join(describe(u.variable) for u in unknowns if u.node.number in numbers)
            changes.append((pivot.equation.source, f"substituted for {names}, whose start is not used"))
    return objective, statements, Substitution(unknowns, rounds) if rounds else None


class _Pivots(NamedTuple):
    """The rows of one equation that each define an entry, with those entries' keys and coefficients."""

    equation: Statement
    rows: Array
    keys: Array
    coefficients: Array


def _pivots(layout: Layout, objective: Affine, statements: list[Statement], is_held: Array) -> list[_Pivots]:
    """The entries that meet the three rules now, with at most one in each row."""
    linear_part = _on_variables(objective)
    is_open = np.zeros(layout.size, dtype=bool)
    is_open[layout.positions(linear_part.keys)] = True
    is_open &= ~is_held
    if not is_open.any():
        return []
    equations = [each for each in statements if each.equal]
    equal, unequal = (_stacked([each for each in statements if each.equal == kind]) for kind in (True, False))
    index = layout.positions(equal.keys)
    uses = np.bincount(layout.positions(unequal.keys), minlength=layout.size)[index]
    starts = np.cumsum([0, *(each.excess.size for each in equations)])
    owners = starts.searchsorted(equal.rows, "right") - 1
    is_curved = np.array([not each.excess.linear for each in equations])[owners]
    is_whole_objective = len(linear_part.keys) == 1 and objective.level == 0
    chosen = is_open[index] & (np.bincount(index)[index] == 1)
    chosen &= np.where(is_curved, (uses <= 1) | is_whole_objective, uses == 0)
    # An equation t = c is left to become a bound.
    chosen &= is_curved | (np.bincount(equal.rows)[equal.rows] > 1)
    candidates = np.flatnonzero(chosen)
    candidates = candidates[np.argsort(-np.abs(equal.values[candidates]), kind="stable")]
    picked = candidates[np.unique(equal.rows[candidates], return_index=True)[1]]
    if len(picked) == np.count_nonzero(~is_held) == layout.size:  # A model needs at least one unknown.
        return []
    return [
        _Pivots(equations[owner], equal.rows[mine] - starts[owner], equal.keys[mine], equal.values[mine])
        for owner in np.unique(owners[picked])
        for mine in [picked[owners[picked] == owner]]
    ]


def _eliminate(
    objective: Affine, statements: list[Statement], pivots: list[_Pivots]
) -> tuple[Affine, list[Statement], _Round]:
    """Substitute the pivots' entries into the objective and the inequalities, and drop their equations."""
    keys = np.concatenate([pivot.keys for pivot in pivots])
    order = keys.argsort()
    keys, numbers = keys[order], set((keys >> SHIFT).tolist())
    sides = [_split(p.equation.excess.take(p.rows), keys, numbers)[0] * (-1 / p.coefficients) for p in pivots]
    made = _Round(keys, concatenate(sides).take(order))
    owners = np.repeat(np.arange(len(pivots)), [len(pivot.keys) for pivot in pivots])[order]
    objective, in_objective = _replaced(objective, made, numbers)
    rewritten: list[tuple[Statement, Affine]] = []
    successors: dict[Statement, list[Statement]] = {}
    for old in statements:
        if old.equal or numbers.isdisjoint(node.number for node in old.excess.sources):
            continue
        excess, taken = _replaced(old.excess, made, numbers)
        if len(taken.keys):
            used = np.unique(owners[keys.searchsorted(taken.keys)])
            source = Rewritten.of([old.source, *(pivots[owner].equation.source for owner in used)])
            new = Statement(excess, source, is_derived=True)
            successors[old] = [new]
            if old.excess.linear:  # Its other rows are still held exactly.
                untouched = np.bincount(taken.rows, minlength=excess.size) == 0
                successors[old] = [new.without(untouched), Statement(excess, old.source).without(~untouched)]
            old.inherits_multipliers_of(*successors[old])
            rewritten.append((old, taken))

    def rule_of(pivot: _Pivots, rest: Statement) -> Any:
        def multiplier(found: MultiplierSource) -> Array:
            """Recover the equation's multiplier from ∂L/∂t = 0, for the Lagrangian L of the user's model."""
            slopes = np.bincount(keys.searchsorted(in_objective.keys), in_objective.values, len(keys))
            for old, taken in rewritten:
                terms = old.multiplier(found)[taken.rows] * taken.values
                slopes += np.bincount(keys.searchsorted(taken.keys), terms, len(keys))
            own = -slopes[keys.searchsorted(pivot.keys)] / pivot.coefficients
            return rest.multiplier(found) + np.bincount(pivot.rows, own, rest.excess.size)

        return multiplier

    for pivot in pivots:
        successors[pivot.equation] = [rest := pivot.equation.without(pivot.rows)]
        pivot.equation.multiplier = rule_of(pivot, rest)
    return objective, [new for old in statements for new in successors.get(old, [old])], made


def _replaced(rows: Affine, made: _Round, numbers: set[int]) -> tuple[Affine, Affine]:
    """The rows after the substitution, and the coefficients that they had on the substituted entries."""
    rest, taken = _split(rows, made.keys, numbers)
    if not len(taken.keys):
        return rows, taken
    added = made.values.take(made.keys.searchsorted(taken.keys)) * taken.values
    return (rest + added.gather(taken.rows, rows.size)).cancelled(), taken


def _split(rows: Affine, keys: Array, numbers: set[int]) -> tuple[Affine, Affine]:
    """Split the rows into the rest and the terms in the entries `keys`, of the nodes `numbers`."""
    mine = [run for run in rows.runs if run.node.number in numbers]
    listed = Affine(rows.offset, rows.rows, rows.keys, rows.values, rows.nodes, mine).listed()
    is_taken = keys[keys.searchsorted(listed.keys).clip(max=len(keys) - 1)] == listed.keys
    rest, runs = listed.only(~is_taken), [run for run in rows.runs if run.node.number not in numbers]
    return Affine(rest.offset, rest.rows, rest.keys, rest.values, rest.nodes, runs), listed.only(is_taken)


def _on_variables(rows: Affine) -> Affine:
    """The coefficients of the variables themselves, with repeated ones added."""
    runs = [run for run in rows.runs if run.node.level == 0]
    listed = Affine(rows.offset, rows.rows, rows.keys, rows.values, rows.nodes, runs).listed()
    numbers = [number for number, node in listed.nodes.items() if node.level == 0]
    return listed.only(np.isin(listed.keys >> SHIFT, numbers)).merged(always=True)


def _stacked(statements: list[Statement]) -> Affine:
    """`_on_variables` of all their rows, one statement after another, without those that are absent."""
    rows = _on_variables(concatenate([Affine(np.zeros(0)), *(each.excess for each in statements)]))
    return rows.only(np.isfinite(rows.offset)[rows.rows])


def _positions(layout: Layout, combinations: list[Affine]) -> Array:
    """Return the positions of the variables' entries that the combinations use."""
    index = layout.positions(np.concatenate([np.zeros(0, np.int64), *(rows.keys for rows in combinations)]))
    whole = {run.node for rows in combinations for run in rows.runs if run.node.level == 0}
    return np.r_[(index[index >= 0], *map(layout.span, whole))]
