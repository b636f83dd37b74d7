"""A compiled model, and its value at a point.

The model is to minimise the merit function

    Φ(x) = offset + Σ weights[slot] · output[slot](x) + Σᵢ βᵢ · violationᵢ(x)

over a box and some convex sets. The outputs are those of the tape, and the violations are those of the
constraints that are penalised because a subproblem cannot hold them exactly.
"""

from collections.abc import Sequence
from copy import copy
from functools import cached_property
from typing import Any

import numpy as np

from .._functions import ConvexSet
from .._functions.blocks import BlockSum, Term
from .._maps.affine import Affine, Graph, Node, concatenate
from .._maps.inspection import function_of
from .._maps.rows import Rows
from .._maps.tape import Evaluation, Tape, reachable
from .._types import Array
from .excesses import Excesses
from .placement import Placement, Restrictions
from .roles import Roles
from .scales import ROW_ROUNDING
from .spreads import roundings

_SMALL_SIZE, _SMALL_EXTENT = 300, 10_000
"""Up to this many unknowns and rows, a dense factorisation costs less than the overhead of iterating."""

_FORMED_WITH_PENALTIES, _FORMED_IF_SMOOTH, _FORMED_WITH_KINKS = 5e9, 5e8, 2e7
"""The most multiply-adds that forming a Hessian may cost. Without it, nonlinear constraints take hundreds
of steps; with it, kinks take a dozen factorisations a step."""

_FACTORISED_WITH_PENALTIES, _FACTORISED_IF_SMOOTH, _FACTORISED_WITH_KINKS = 1e11, 3e10, 1e10
"""The most multiply-adds that one factorisation may cost, fill included. They run at the speed of BLAS, so
these are about 10, 3 and 1 seconds."""

_CHEAP_FACTORISATION, _MOST_FILL = 1e9, 1e4
"""Without nonlinear constraints, a costlier factorisation than this may cost only so many times the forming.
Meshes stay below that. Random graphs do not, and first-order steps are quick on them."""

_UNEQUAL = 1e-3
"""Two coefficients count as equal if they differ by less than this fraction."""


class Model:
    """The tape of the objective and the constraints, and what follows from its structure."""

    def __init__(
        self,
        graph: Graph,
        variables: Sequence[Node],
        objective: Affine,
        restrictions: Restrictions,
        factors: Sequence[tuple[Affine, Affine, int]] = (),
    ) -> None:
        self.graph, self.variables, self.restrictions = graph, variables, restrictions
        self.objective = objective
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
        """The number of entries in x and in the longest intermediate vector: a measure of a step's cost."""
        self.weights = tape.weights(objective)
        self.violations = tape.compile(violations)
        self.penalty_slots = set(self.violations.parts)
        self.linear_slots = {0, *(slot for slot, step in tape.steps.items() if step.nodes[0].linear)}
        self.set_slots = {tape.place[node.number][0] for node in placement.sets}
        self.regularizers: dict[int, Term] = {
            slot: placement.term(step.nodes)
            for slot, step in tape.steps.items()
            if step.nodes[0].number in placement.chosen
        }
        pairs = (self._free_columns(*pair) for pair in factors)
        self.factors = [pair for pair in pairs if pair[0].shape[1]]
        """For each product U Vᵀ, where in x the columns lie that are plain variables in both factors."""

    @cached_property
    def roles(self) -> Roles:
        return Roles(self.tape, self.weights, [*self.violations.parts, *self.set_slots])

    @cached_property
    def slots_under_sets(self) -> set[int]:
        """The steps on which the constraints that are held exactly depend."""
        return {self.tape.place[node.number][0] for node in reachable(self.placement.sets)}

    @cached_property
    def excesses(self) -> Excesses:
        return Excesses(self.variables, self.restrictions)

    @cached_property
    def in_ratios(self) -> Array:
        """A mask of the entries of x that are in a row a xᵢ ≤ b xⱼ or a xᵢ = b xⱼ with a ≠ b.

        A shift of the origin would change such a row, so the values of these entries say something about
        their scales.
        """
        linear = [rows for rows, _ in self.restrictions.rows if not rows.level and not rows.offset.all()]
        found = np.zeros(self.size, dtype=bool)
        if linear:
            rows = concatenate(linear).listed().merged(always=True)
            counts, signs = (np.bincount(rows.rows, w, rows.size) for w in (None, np.sign(rows.values)))
            sums, sizes = (np.bincount(rows.rows, w, rows.size) for w in (rows.values, np.abs(rows.values)))
            is_ratio = (counts == 2) & (signs == 0) & (rows.offset == 0) & (np.abs(sums) > _UNEQUAL * sizes)
            found[self.placement.positions(rows.keys[is_ratio[rows.rows]])] = True
        return found

    @property
    def has_constraints(self) -> bool:
        return bool(self.restrictions.excesses or self.restrictions.sets)

    @property
    def bounds(self) -> tuple[Array, Array]:
        """The lower and upper bounds of x, including those that a simplex implies."""
        return self.placement.given_lower, self.placement.given_upper

    @property
    def is_small(self) -> bool:
        return self.size <= _SMALL_SIZE and self.extent <= _SMALL_EXTENT

    @cached_property
    def forms_hessian(self) -> bool:
        """Whether steps form and factorise the Hessian. Otherwise they are first-order steps, which use only
        products with the Jacobian.
        """
        if self.is_small:
            return True
        if len(self.violations.offset):
            return self.tape.is_hessian_affordable(_FORMED_WITH_PENALTIES, _FACTORISED_WITH_PENALTIES)
        if self.factors or (self.roles.is_majorised and not self.roles.needs_iterative_prox):
            return False
        smooth = all(s.operation.smooth or slot in self.set_slots for slot, s in self.tape.steps.items())
        most = max(_CHEAP_FACTORISATION, _MOST_FILL * self.tape.hessian_cost)
        if smooth:
            return self.tape.is_hessian_affordable(_FORMED_IF_SMOOTH, min(most, _FACTORISED_IF_SMOOTH))
        return self.tape.is_hessian_affordable(_FORMED_WITH_KINKS, min(most, _FACTORISED_WITH_KINKS))

    def at(self, x: Array) -> "Point":
        return Point(self, x)

    def clip(self, x: Array) -> Array:
        return x if self.box is None else self.box.prox(x[:, None], 0.0)[:, 0]

    def project(self, x: Array) -> Array:
        """The nearest point in the box and in the sets of h."""
        return BlockSum(self.size, list(self.regularizers.values()), self.box).project(x)

    def with_objective(self, objective: Affine) -> "Model":
        """Another objective over the same convex constraints."""
        given = self.restrictions
        convex = Restrictions(given.bounds, given.rows, given.sets, excesses=given.held, held=given.held)
        convex.bound_sources, convex.row_sources = given.bound_sources, given.row_sources
        return Model(self.graph, self.variables, objective, convex)

    @cached_property
    def sets_only(self) -> "Model":
        return self.with_objective(Affine(np.zeros(1)))

    @cached_property
    def without_objective(self) -> "Model":
        return self._reweighted({}, self.violations)

    def of_violation(self, weights: Array) -> "Model":
        """Return the model that minimises the weighted violation over the box and the sets."""
        parts = {slot: part.adjoint(weights) for slot, part in self.violations.parts.items()}
        model = self._reweighted(parts, Rows({}, np.zeros(0)))
        model.offset = 0.0
        return model

    def _reweighted(self, weights: dict[int, Array], violations: Rows) -> "Model":
        model = copy(self)
        model.weights, model.violations, model.forms_hessian = weights, violations, self.forms_hessian
        vars(model).pop("roles", None)
        return model

    @property
    def convex_rows(self) -> Array:
        """1 for each penalised row whose constraint is convex, and 0 for the others."""
        flags, penalties = self.restrictions.convex_penalties, self.restrictions.penalties
        return (
            np.repeat(np.array(flags, dtype=float), [rows.size for rows in penalties])
            if flags
            else np.zeros(0)
        )

    def violation(self, x: Array) -> float:
        """The largest violation of any constraint, in the constraint's own units."""
        if not self.has_constraints:
            return 0.0
        largest = float(self.excesses.values(self.excesses.at(x)).max())
        return np.inf if np.isnan(largest) else largest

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
    """A point x with the values of the tape there.

    `cost` is the objective less its constant offset, and is NaN outside the domain. `magnitude` is the sum of
    the absolute values of the objective's terms, and `violations` are those of the penalised rows.
    """

    def __init__(self, model: Model, x: Array, evaluation: Evaluation | None = None) -> None:
        """`evaluation` is that of the model's tape at x, if it is at hand."""
        self.x, self.model = x, model
        self.evaluation = evaluation or Evaluation(model.tape, x)
        slots = self.evaluation.slots
        parts = [
            float(
                weights * self.evaluation.sums[slot] if isinstance(weights, float) else weights @ slots[slot]
            )
            for slot, weights in model.weights.items()
        ]
        self.magnitude = sum(map(abs, parts))
        self.nonlinear_magnitude = sum(
            abs(part)
            for slot, part in zip(model.weights, parts, strict=True)
            if slot not in model.linear_slots
        )
        self.cost = float(sum(parts))
        self.violations = model.violations(slots) if model.violations.parts else model.violations.offset
        if self.cost != -np.inf and not self.evaluation.finite:
            self.cost = np.nan

    def value(self, penalty: Array) -> float:
        """Return the merit function less its offset, with these penalty parameters."""
        return self.cost + float(penalty @ self.violations)

    @cached_property
    def violation_noise(self) -> Array:
        """The violation of each penalised row that rounding alone may leave."""
        if not len(self.violations):
            return self.violations
        return ROW_ROUNDING * np.sqrt(self.model.violations.row_squares(roundings(self.evaluation)))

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
