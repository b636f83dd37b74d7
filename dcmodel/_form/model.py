"""A compiled model, and its value at a point."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from .._functions import ConvexSet
from .._functions.blocks import BlockSum, Term
from .._maps.affine import Affine, Graph, Node, concatenate
from .._maps.inspection import function_of
from .._maps.tape import Evaluation, Tape
from .._types import Array
from .placement import Placement, Restrictions
from .roles import Roles


class Model:
    """Φ(x) = offset + Σ weights[slot] · (the output of a step) + Σ β · violation, on the box and sets."""

    def __init__(
        self,
        graph: Graph,
        variables: Sequence[Node],
        objective: Affine,
        restrictions: Restrictions,
        factors: Sequence[tuple[Affine, Affine, int]] = (),
    ) -> None:
        self.graph, self.variables, self.restrictions = graph, variables, restrictions
        self.placement = placement = Placement(graph, variables, objective, restrictions)
        self.offset, self.box = float(objective.offset[0]), placement.box
        violations = concatenate([Affine(np.zeros(0)), *restrictions.penalties])
        roles = {node.number: "penalty" for node in violations.sources} | dict.fromkeys(
            placement.added, "added"
        )
        roles |= dict.fromkeys(placement.chosen, "h")
        self.tape = tape = Tape(variables, [objective, violations, *placement.sets], roles)
        self.size = tape.sizes[0]
        self.extent = self.size + max((len(step.argument.offset) for step in tape.steps.values()), default=0)
        """The entries of x and of the longest intermediate vector: a measure of a step's cost."""
        self.weights = tape.weights(objective)
        self.violations = tape.compile(violations)
        self.set_slots = {tape.place[node.number][0] for node in placement.sets}
        self.regularizers: dict[int, Term] = {
            slot: placement.term(step.nodes)
            for slot, step in tape.steps.items()
            if step.nodes[0].number in placement.chosen
        }
        pairs = (self._free_columns(*pair) for pair in factors)
        self.factors = [pair for pair in pairs if pair[0].shape[1]]
        """For each product U Vᵀ, where in x the columns are that are plain variables in both factors."""

    @cached_property
    def roles(self) -> Roles:
        return Roles(self)

    @property
    def learns_curvature(self) -> bool:
        """Whether linearising drops curvature that matters, in few enough variables for a dense matrix."""
        return self.size <= 300 and not self.roles.is_majorised

    def at(self, x: Array) -> "Point":
        return Point(self, x)

    def clip(self, x: Array) -> Array:
        return x if self.box is None else self.box.prox(x[:, None], 0.0)[:, 0]

    def project(self, x: Array) -> Array:
        """The nearest point in the box and in the sets of h."""
        return BlockSum(self.size, list(self.regularizers.values()), self.box).project(x)

    def with_objective(self, objective: Affine) -> "Model":
        """Another objective over the same convex constraints."""
        convex = Restrictions(self.restrictions.bounds, self.restrictions.rows, self.restrictions.sets)
        return Model(self.graph, self.variables, objective, convex)

    def violation(self, x: Array) -> float:
        """The largest violation of any constraint, in the constraint's own units."""
        if not (self.restrictions.excesses or self.restrictions.sets):
            return 0.0
        tape, excesses, conic = self._constraint_tape
        evaluation = Evaluation(tape, x)
        amounts = [tape.compile(excesses)(evaluation.slots)]
        for node in conic:
            amounts.append(
                function_of(node).violation(evaluation.arguments[tape.place[node.number][0]][None])
            )
        return float(np.nan_to_num(np.concatenate(amounts).max(), nan=np.inf, posinf=np.inf))

    @cached_property
    def _constraint_tape(self) -> tuple[Tape, Affine, list[Node]]:
        excesses = concatenate([Affine(np.zeros(1)), *self.restrictions.excesses])
        conic = [node for node in self.restrictions.sets if not function_of(node).has_prox]
        return Tape(self.variables, [excesses, *conic], {}), excesses, conic

    def _free_columns(self, left: Affine, right: Affine, rank: int) -> tuple[Array, Array]:
        columns = []
        for factor in (left, right):
            listed = factor.listed()
            index = np.full(factor.size, -1)
            plain = (np.bincount(listed.rows, minlength=factor.size)[listed.rows] == 1) & (listed.values == 1)
            index[listed.rows[plain]] = self.placement.positions(listed.keys[plain])
            columns.append(np.where(factor.offset == 0, index, -1).reshape(-1, rank))
        free: Any = (columns[0] >= 0).all(axis=0) & (columns[1] >= 0).all(axis=0)
        used = np.concatenate([part[:, free].ravel() for part in columns])
        if free.any() and np.bincount(used).max() > 1:
            free[:] = False
        return columns[0][:, free], columns[1][:, free]


class Point:
    """`cost` is the objective less its constant offset, and NaN outside the domain."""

    def __init__(self, model: Model, x: Array) -> None:
        self.x, self.model = x, model
        self.evaluation = Evaluation(model.tape, x)
        slots = self.evaluation.slots
        parts = [
            float(
                weights * self.evaluation.sums[slot] if isinstance(weights, float) else weights @ slots[slot]
            )
            for slot, weights in model.weights.items()
        ]
        self.magnitude = sum(map(abs, parts))
        self.cost = float(sum(parts))
        self.violations = model.violations(slots)
        if self.cost != -np.inf and not self.evaluation.finite:
            self.cost = np.nan

    def value(self, penalty: Array) -> float:
        """Φ less its offset, with these weights on the violations."""
        return self.cost + float(penalty @ self.violations)

    def is_inside_sets(self) -> bool:
        """Whether the box and the sets hold the point, up to rounding."""
        for slot in self.model.set_slots:
            step, argument = self.model.tape.steps[slot], self.evaluation.arguments[slot]
            function: ConvexSet = function_of(step.nodes[0])
            terms = np.abs(step.argument.offset) + np.abs(argument)
            allowed = 1e-13 * terms.reshape(step.size, -1).max(axis=1)
            if not (function.violation(argument.reshape(step.size, -1)) <= allowed).all():
                return False
        return bool((self.model.clip(self.x) == self.x).all())
