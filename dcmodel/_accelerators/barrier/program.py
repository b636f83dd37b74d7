"""A model as a smooth program, in the form of Nocedal and Wright, chapter 19:

    minimise f(x)  subject to  c_E(x) = 0,  c_I(x) ≤ 0,  lower ≤ x ≤ upper.

A maximum of smooth functions that is only ever added becomes a new variable t, with one inequality for each
of its pieces. Those variables follow the model's own in x.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._form import Model, Scaling
from ..._form.spreads import changes
from ..._functions import Absolute, Box, Maximum, NormInf, PositivePart
from ..._maps.affine import ENTRY, SHIFT, Affine, Node, concatenate
from ..._maps.inspection import function_of, width_of
from ..._maps.linear import LinearMap
from ..._maps.operations import Rowwise
from ..._maps.tape import Evaluation, Tape
from ..._types import AnyMatrix, Array

_IMMOVABLE = 1e200
"""A fixed variable's curvature. No gradient overcomes it, yet its products with tiny steps are finite."""


class Values(NamedTuple):
    """The functions at one x. The objective is NaN outside their domain."""

    evaluation: Evaluation
    objective: float
    rows: Array


class Derivatives(NamedTuple):
    """The gradient and the Hessian are those of f + yᵀc."""

    gradient: Array
    jacobian: LinearMap
    hessian: AnyMatrix


class SmoothProgram:
    """The equations come first among the rows."""

    def __init__(self, model: Model, equations: Affine, inequalities: Affine, kinks: Sequence[Node]) -> None:
        heights = {kink.number: model.graph.variable(kink.size) for kink in kinks}
        epigraphs = [_epigraph(kink, heights[kink.number]) for kink in kinks]
        objective = _with_heights(model.objective, heights)
        rows = concatenate([equations, _with_heights(inequalities, heights), *epigraphs])
        anywhere = np.full((rows.size, 1), np.inf)  # a set that only serves to put the rows on the tape
        node = model.graph.node(Rowwise(Box(-anywhere, anywhere), 1), rows, rows.size, shared=False)
        self._tape = Tape([*model.variables, *heights.values()], [objective, node], {})
        self._weights, self._slot = self._tape.weights(objective), self._tape.place[node.number][0]
        outputs = concatenate([Affine(np.zeros(0)), *(kink.output() for kink in kinks)])
        self._kink_tape = Tape(model.variables, [outputs], {})
        self._kinks = self._kink_tape.compile(outputs)
        self.equations = equations.size
        unbounded = np.full(outputs.size, np.inf)
        self.bounds = lower, upper = np.r_[model.bounds[0], -unbounded], np.r_[model.bounds[1], unbounded]
        self.is_free = lower < upper
        sides, self.bounded = np.nonzero(self.is_free & np.isfinite(self.bounds))
        """For each finite bound of a variable that is not fixed, that variable."""
        self._signs, self._ends = 1.0 - 2.0 * sides, np.array(self.bounds)[sides, self.bounded]

    def lifted(self, x: Array) -> Array:
        """A point of the model, followed by the values of its kinks."""
        return np.concatenate([x, self._kinks(Evaluation(self._kink_tape, x).slots)])

    def sizes(self, scaling: Scaling) -> Array:
        """The scale of each variable. That of a t is how much its kink changes over those of the others."""
        evaluation = Evaluation(self._kink_tape, scaling.point.x)
        added = np.sqrt(self._kinks.row_squares(changes(evaluation, scaling.sizes)))
        return np.concatenate([scaling.sizes, np.where(added > 0, added, 1.0)])

    def at(self, x: Array) -> Values:
        evaluation = Evaluation(self._tape, x)
        objective = evaluation.weighted_sum(self._weights) if evaluation.finite else np.nan
        return Values(evaluation, objective, evaluation.arguments[self._slot])

    def jacobian(self, values: Values) -> LinearMap:
        return values.evaluation.total_derivative(self._slot)

    def derivatives(self, values: Values, multipliers: Array) -> Derivatives:
        evaluation, seeds = values.evaluation, dict(self._weights)
        for slot, part in self._tape.steps[self._slot].argument.adjoints(multipliers):
            seeds[slot] = seeds.get(slot, 0.0) + part
        weights = evaluation.pulled_back(seeds)
        return Derivatives(weights[0], self.jacobian(values), evaluation.hessian(weights, keep_low_rank=True))

    def distances(self, x: Array) -> Array:
        """How far x is inside each bound: B x − b, for a matrix B of signs."""
        return self._signs * (x[self.bounded] - self._ends)

    def to_bounds(self, step: Array) -> Array:
        """B step."""
        return self._signs * step[self.bounded]

    def from_bounds(self, forces: Array) -> Array:
        """Bᵀ forces."""
        return np.bincount(self.bounded, self._signs * forces, len(self.is_free))

    def curvature(self, weights: Array) -> Array:
        """The diagonal of Bᵀ diag(weights) B, and a huge entry for each fixed variable."""
        return np.where(self.is_free, np.bincount(self.bounded, weights, len(self.is_free)), _IMMOVABLE)


def smooth_program(model: Model) -> SmoothProgram | None:
    """None if the model has cones or other kinks than added maxima, or no constraint but bounds."""
    given = model.restrictions
    stated = [*((rows, equal) for rows, equal in given.rows if rows.linear), *given.nonlinear]
    if model.excesses.cones or not stated:
        return None
    equations, inequalities = (
        concatenate([Affine(np.zeros(0)), *(rows for rows, equal in stated if equal == wanted)])
        for wanted in (True, False)
    )
    roots = model.objective, inequalities
    kinks = list({node.number: node for rows in roots for node in rows.sources if node.kinked}.values())
    if equations.kinked or not all(_is_added_maximum(kink, roots) for kink in kinks):
        return None
    if sum(kink.size for kink in kinks) > model.size:  # as for an ℓ1 loss, whose rows would fill the factors
        return None
    return SmoothProgram(model, equations, inequalities, kinks)


def _is_added_maximum(kink: Node, roots: Sequence[Affine]) -> bool:
    if not isinstance(function_of(kink), Absolute | Maximum | NormInf | PositivePart):
        return False
    assert kink.argument is not None
    listed = (rows.listed() for rows in roots)
    return not kink.argument.kinked and all(
        (rows.values[rows.keys >> SHIFT == kink.number] >= 0).all() for rows in listed
    )


def _epigraph(kink: Node, height: Node) -> Affine:
    """The rows piece − t."""
    assert kink.argument is not None
    function = function_of(kink)
    ends = height.output().take(np.arange(kink.size).repeat(width_of(kink)))
    pieces = [kink.argument]
    if not isinstance(function, Maximum):
        pieces.append(Affine(np.zeros(ends.size)) if isinstance(function, PositivePart) else -kink.argument)
    return concatenate([piece - ends for piece in pieces])


def _with_heights(rows: Affine, heights: dict[int, Node]) -> Affine:
    """The rows, with the variable t of each kink in its place."""
    if not rows.kinked:
        return rows
    rows = rows.listed()
    keys = rows.keys.copy()
    for number, height in heights.items():
        mine = rows.keys >> SHIFT == number
        keys[mine] = (height.number << SHIFT) + (keys[mine] & ENTRY)
    nodes = (heights.get(number, node) for number, node in rows.nodes.items())
    return Affine(rows.offset, rows.rows, keys, rows.values, {node.number: node for node in nodes})
