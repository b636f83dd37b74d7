"""The dual values of the user's constraints, from the judge's multipliers at a stationary point.

ζ is the multiplier of the rows of ϑ1, and η that of the entries of x in h. The reading knows which rows or
entries each constraint became.
"""

from contextlib import suppress
from dataclasses import replace
from functools import cached_property

import cvxpy as cp
import numpy as np

from .._errors import OutOfTime
from .._form import Multipliers, Scaling
from .._form.paraboloids import balanced
from .._functions import ConvexSet, Simplex
from .._functions.blocks import BlockSum
from .._judge import judge
from .._judge.examination import Examination
from .._limits import until
from .._maps.affine import Affine, Node
from .._maps.inspection import function_of, width_of
from .._maps.tape import Evaluation, Tape
from .._method.settings import Settings
from .._reading import Reading, read
from .._reading.presolve import Definition
from .._starts.single import Outcome
from .._types import Array

DualValues = dict[cp.Constraint, list[Array]]
"""A value for each dual variable of the constraints that have any."""

_ON_KINK = 1e-7
"""How near to a kink an entry counts as on it, relative to its size: a conic solver comes no nearer."""


def dual_values(reading: Reading, outcome: Outcome, settings: Settings) -> DualValues:
    """Return the dual values, which are empty unless the outcome is stationary.

    If a stationary outcome has no multipliers, a note says so.
    """
    if outcome.status != "stationary" or outcome.x is None or not reading.constraints.duals:
        return {}
    multipliers = outcome.multipliers
    if multipliers is None:  # the start ran in another process
        channel = replace(settings, deadline=np.inf).channel()
        prediction = judge(Scaling(balanced(reading.model.at(outcome.x))), channel, settings.tol).prediction
        multipliers = prediction and prediction.multipliers
    if multipliers is None:
        outcome.notes.append(f"The {settings.backend.name} backend gave no multipliers, so no dual values.")
        return {}
    reading.store(outcome.x)  # a cone's dual value may need that of its argument
    found = StationaryMultipliers(multipliers)
    duals: DualValues = {}
    for constraint, dual in reading.constraints.duals:
        values = dual(found)
        if constraint in duals:  # it is listed twice
            values = [a + b for a, b in zip(values, duals[constraint], strict=True)]
        duals[constraint] = values
    return duals


def duals_of_definitions(
    problem: cp.Problem, reading: Reading, outcome: Outcome, settings: Settings
) -> DualValues:
    """Return the dual values of the equations that presolve substituted into atoms.

    They come from a subproblem of the model as it was written.
    """
    equations = [each.constraint for each in reading.replacements if isinstance(each, Definition)]
    if outcome.status != "stationary" or outcome.x is None or not equations:
        return {}
    reading.store(outcome.x)
    written, multipliers = read(problem), None
    with suppress(OutOfTime), until(settings.deadline):
        examination = Examination(Scaling(written.model.at(written.load())), settings.channel(), settings.tol)
        if (local := examination.local_at(examination.point)).is_finite:
            multipliers = examination.first_order(local).multipliers
    if multipliers is None:
        outcome.notes.append("No dual values were found for the equations that presolve substituted.")
        return {}
    found, wanted = StationaryMultipliers(multipliers), set(map(id, equations))
    return {
        constraint: dual(found) for constraint, dual in written.constraints.duals if id(constraint) in wanted
    }


class StationaryMultipliers:
    def __init__(self, multipliers: Multipliers) -> None:
        self._multipliers, self._local = multipliers, multipliers.local
        self._model = multipliers.local.point.model
        self._placement = self._model.placement
        self._of_steps: dict[int, Array] = {}

    def of_bounds(self, number: int) -> Array:
        shares, starts = self._of_all_bounds
        return shares[starts[number] : starts[number + 1]]

    def of_rows(self, number: int) -> Array:
        rows, (node, start) = self._model.restrictions.rows[number][0], self._placement.homes[number]
        if isinstance(function_of(node), Simplex):
            return self._level(node) / -rows.offset
        found = self.of_argument(node)[:, 0]
        if (mixing := self._placement.mixing) is not None and mixing[0] is node:
            found = found.copy()
            found[mixing[1]] = found[mixing[1]] @ mixing[2]
        return found[start : start + rows.size]

    def of_argument(self, node: Node) -> Array:
        choice = self._placement.chosen.get(node.number)
        if choice is not None:
            return (self._multipliers.regularizer[choice.entries] / choice.scale).reshape(node.size, -1)
        slot, start = self._model.tape.place[node.number]
        if slot not in self._of_steps:
            self._of_steps[slot] = self._of_step(slot, width_of(node))
        return self._of_steps[slot][start : start + node.size]

    def value_of(self, rows: Affine) -> Array:
        tape = Tape(self._model.variables, [rows], {})
        return tape.compile(rows)(Evaluation(tape, self._local.point.x).slots)

    def unit_of(self, node: Node) -> Array:
        return self._model.restrictions.paraboloids[node.number].unit

    def _of_step(self, slot: int, width: int) -> Array:
        """A kink inside another is held by an epigraph, whose rows are (its argument, t) or its pieces."""
        step, epigraph = self._model.tape.steps[slot], self._local.epigraphs.get(slot)
        for block, term in self._local.spans():
            if block is epigraph or (epigraph is None and block.slot == slot):
                rows = self._multipliers.outer[term.index].reshape(step.size, -1)
                pieces = None if epigraph is None else function_of(step.nodes[0])._pieces(width)
                return rows[:, :width] if pieces is None else rows @ pieces
        return np.zeros((step.size, width))

    def _level(self, simplex: Node) -> Array:
        """The multiplier on each Σ y = 1. It is that of the entries above zero, and y itself picks those."""
        choice = self._placement.chosen[simplex.number]
        weights = (self._multipliers.x[choice.entries] * choice.scale).reshape(simplex.size, -1)
        return (weights * self.of_argument(simplex)).sum(axis=1)

    @cached_property
    def _of_all_bounds(self) -> tuple[Array, Array]:
        """Each entry's multiplier goes to the first of its bounds that is the tightest on that side."""
        bounds, (least, most) = self._model.restrictions.bounds, self._model.bounds
        keys, lower, upper = map(np.concatenate, zip(*bounds, strict=True))
        index = self._placement.positions(keys)
        pushes = self._against_bounds()[index]
        binding = np.flatnonzero(np.where(pushes > 0, upper == most[index], lower == least[index]))
        chosen = binding[np.unique(index[binding], return_index=True)[1]]
        shares = np.zeros(len(keys))
        shares[chosen] = pushes[chosen]
        return shares, np.cumsum([0, *(len(keys) for keys, _, _ in bounds)])

    def _against_bounds(self) -> Array:
        """What is left of η when the other terms of h have taken all that they can, where a bound binds."""
        local, size, x = self._local, self._model.size, self._multipliers.x
        terms = [term for term in local.regularizer.terms if not isinstance(term.function, ConvexSet)]
        smooth, kinked = (
            BlockSum(len(x), [t for t in terms if t.function.elementwise and t.function.smooth == kind])
            for kind in (True, False)
        )
        rest, near = self._multipliers.regularizer - smooth.subgradient(x), _ON_KINK * local.sizes
        rest -= rest.clip(kinked.subgradient(x - near), kinked.subgradient(x + near))
        for node, _ in self._placement.homes.values():
            if isinstance(function_of(node), Simplex):
                choice = self._placement.chosen[node.number]
                rest[choice.entries] -= self._level(node).repeat(width_of(node)) * choice.scale
        least, most = self._model.bounds
        pushed, rest = (x + rest * local.unit_squares / local.scales.gamma)[:size], rest[:size]
        return np.where(np.where(rest < 0, pushed <= least, pushed >= most), rest, 0.0)
