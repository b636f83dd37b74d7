"""The convex model of Φ at a point xᵏ. With d = x − xᵏ, it is

    ϑ1(c + A d) + ⟨u, d⟩ + h(x) + constant.

One reverse pass over the tape, as in automatic differentiation, gives each function its weight in Φ. A convex
function with a positive weight is kept: in h if it acts on x itself, and otherwise in ϑ1 with its argument
linearised as c + A d. Every other function passes its weight on by the chain rule, and ends up in the slope
u. Where kinks are nested, x is followed by the epigraph variables t of `nesting.py`.
"""

from collections.abc import Container
from dataclasses import replace
from functools import cached_property

import numpy as np

from .._functions import ConvexSet, Square
from .._functions.blocks import BlockSum, Term
from .._functions.spectral import SpectralEpigraph
from .._maps.inspection import function_of, width_of
from .._maps.linear import Matrix, spread, stack
from .._maps.tape import Step
from .._types import Array, Weights
from ..subproblem import Curvature, Subproblem
from .keeping import kept_weight
from .model import Point
from .nesting import Block, epigraph, majorant, widen
from .scales import ROW_ROUNDING, Scales

_SET_TOLERANCE = 1e-9
"""A point may lie outside a set by this fraction of the scale of the set's rows."""

_LOOSEST_SET = 1e-7
"""It may never lie further outside than this in the constraint's own units, apart from rounding error."""

_CONIC_SETS = 10.0
"""Sets without a projection get this many times the tolerance: only a conic solver can meet them."""

_LOOSE = 10.0
"""An epigraph variable t has this many times its scale as its unit, so that γ does not restrain x by t."""

_ALPHA_SHARE = 1e-3
"""The term α/2 ‖A d‖² only has to make the dual smooth, so it is this fraction of the term γ/2 ‖d‖²."""


class LocalModel:
    """The model at one point. In the notation above, `inner` is c, `jacobian` is A, `slope` is u, `outer` is
    ϑ1 and `regularizer` is h.
    """

    def __init__(
        self,
        point: Point,
        penalty: Array,
        scales: Scales,
        ignores_violation: bool = False,
        smooth: Container[int] = (),
    ) -> None:
        """Build the model, with the penalty parameters `penalty` on the nonconvex constraints.

        With `ignores_violation`, each constraint is shifted so that the point meets it exactly. The model's
        decrease is then that of the objective alone. The norms in the slots `smooth` are far from their
        kinks, and are linearised.
        """
        self.smooth = smooth
        self.point, self.penalty, self.scales = point, penalty, scales
        self.objective = point.cost if ignores_violation else point.value(penalty)
        self.blocks: list[Block] = []
        self.regularizers: dict[int, Term] = {}
        self.kept: dict[int, Weights] = {}  # by slot, the weight of each function that the model holds
        gradient = self._split()
        if ignores_violation:
            self.blocks = [self._without_violation(block) for block in self.blocks]
        starts = self._add_epigraphs()
        self.center = np.concatenate([point.evaluation.slots[slot] for slot in starts])
        size = len(self.center)
        self.slope = np.concatenate([gradient, np.zeros(size - len(gradient))])
        self.inner = _joined([block.value for block in self.blocks])
        self.maps = [widen(block, starts, size) for block in self.blocks]
        self.jacobian = stack(self.maps) if self.maps else Matrix(np.zeros((0, size)))
        self.regularizer = self._regularizer(size)
        self.unit_squares = self.regularizer.level(self._units(starts) ** 2)
        self.sizes = scales.sizes
        if size > len(gradient):
            changes = (
                np.sqrt(self.unit_squares[len(gradient) :]) * np.min(scales.sizes / scales.unit) / _LOOSE
            )
            self.sizes = np.concatenate(
                [self.sizes, np.maximum(np.abs(self.center[len(gradient) :]), changes)]
            )
        self.outer = BlockSum(len(self.inner), self._terms())
        self._row_squares = self._squares_of_rows()
        self.constant = (
            self.objective
            - self.outer.in_pieces(_finite_part, self.inner)[0]
            - self.regularizer.finite_part(self.center)
        )

    @property
    def is_finite(self) -> bool:
        return bool(np.isfinite(self.constant + self.slope.sum() + np.sum(self._row_squares)))

    def subproblem(self, gamma: float, alpha: float | None = None) -> Subproblem:
        """Return the model plus the proximal terms γ/2 ‖d‖² + α/2 ‖A d‖², with d in the variables' units."""
        share = _ALPHA_SHARE * max(gamma, _ALPHA_SHARE * self.scales.gamma)
        return Subproblem(
            self.center,
            self.inner,
            self.jacobian,
            self.outer,
            self.regularizer,
            self.slope,
            gamma / self.unit_squares,
            share / max(1.0, len(self.inner) / len(self.center)) / self._row_squares
            if alpha is None
            else alpha,
            self.constant,
            sizes=self.sizes,
        )

    def projection(self, gamma: float) -> Subproblem:
        """Return the subproblem that only reduces the violation of the linearised constraints.

        Its sets have their usual tolerances, which are not widened to hold the current point.
        """
        parts = zip(self.spans(), self.usual_tolerances, strict=True)
        terms = [
            replace(term, tolerance=usual) for (block, term), usual in parts if self.is_constraint(block)
        ]
        sets = [term for term in self.regularizer.terms if isinstance(term.function, ConvexSet)]
        return replace(
            self.subproblem(gamma),
            outer=replace(self.outer, terms=terms),
            regularizer=replace(self.regularizer, terms=sets),
            slope=np.zeros(len(self.center)),
            constant=0.0,
            curvature=Curvature(None, np.zeros(len(self.inner))) if self.point.model.forms_hessian else None,
        )

    @property
    def is_inside_sets(self) -> bool:
        """Whether the sets of ϑ1 hold the point, within their usual tolerances."""
        pairs = zip(self.outer.terms, self.usual_tolerances, strict=True)
        return all(np.all(term.tolerance <= usual) for term, usual in pairs)

    @cached_property
    def row_sizes(self) -> Array:
        """The scale of each row of F."""
        return np.sqrt(self.jacobian.row_squares(self.sizes**2)) + np.zeros(len(self.inner))

    def point_of(self, x: Array) -> Point:
        """The model's point for a solution of the subproblem."""
        return self.point.model.at(x[: self.point.model.size])

    def spectral_epigraphs(self) -> dict[int, Term]:
        """By slot, the terms that hold a variable t above a function of eigenvalues."""
        slots = {id(block): slot for slot, block in self.epigraphs.items()}
        return {
            slots[id(block)]: term
            for block, term in self.spans()
            if isinstance(block.function, SpectralEpigraph) and id(block) in slots
        }

    def spans(self) -> list[tuple[Block, Term]]:
        """Return each block of rows of F, with the term of ϑ1 that acts on it."""
        return list(zip(self.blocks, self.outer.terms, strict=True))

    def predicted_violations(self, x: Array) -> Array:
        """Return the violations of the linearised nonconvex constraints at x."""
        image, slots = self.inner + self.jacobian @ (x - self.center), list(self.point.evaluation.slots)
        for block, term in self.spans():
            if block.slot in self.point.model.violations.parts:
                slots[block.slot] = block.function.value(term.take(image))
        return self.point.model.violations(slots)

    def is_constraint(self, block: Block) -> bool:
        return isinstance(block.function, ConvexSet) or block.slot in self.point.model.violations.parts

    def _without_violation(self, block: Block) -> Block:
        rows = block.value.reshape(-1, block.width)
        if block.slot in self.point.model.violations.parts:
            amounts = self.point.evaluation.slots[block.slot][:, None]
            return block._replace(value=np.where(np.abs(rows) <= amounts, 0.0, rows).ravel())
        if isinstance(block.function, ConvexSet) and block.function.has_prox:
            return block._replace(value=block.function.prox(rows, 0.0).ravel())
        return block

    def _split(self) -> Array:
        """Make the reverse pass. It fills `blocks` and `regularizers`, and returns the slope u."""
        model, evaluation = self.point.model, self.point.evaluation
        weights = dict(model.weights)
        for slot, part in model.violations.parts.items():
            weights[slot] = weights.get(slot, 0.0) + part.adjoint(self.penalty)
        for slot, step in reversed(model.tape.steps.items()):
            if slot in model.set_slots:
                self._keep(slot, step, 1.0)
            if slot not in weights:
                continue
            weight = weights.pop(slot)
            kept = 0.0 if slot in self.smooth else kept_weight(step, model.weights.get(slot, 0.0), weight)
            if _any(kept):
                self._keep(slot, step, kept)
                weight = weight - kept
            elif step.nested and isinstance(function_of(step.nodes[0]), Square) and np.max(weight) > 0:
                self._keep_curvature(slot, step, np.maximum(weight, np.zeros(step.size)))
            if _any(weight):
                gradient = evaluation.jacobian(slot).adjoint(spread(weight, step.size))
                for source, pulled in step.argument.adjoints(gradient) if gradient.any() else ():
                    weights[source] = weights.get(source, 0.0) + pulled
        return weights.get(0, 0.0) + np.zeros(model.size)

    def _keep(self, slot: int, step: Step, weight: Weights) -> None:
        evaluation, node = self.point.evaluation, step.nodes[0]
        self.kept[slot], weight = weight, weight if isinstance(weight, float) else weight[:, None]
        if slot in self.point.model.regularizers:
            self.regularizers[slot] = replace(self.point.model.regularizers[slot], weight=weight)
        else:
            value, derivative = evaluation.arguments[slot], majorant(evaluation, slot, self.smooth)
            self.blocks.append(Block(function_of(node), width_of(node), weight, value, derivative, slot))

    def _keep_curvature(self, slot: int, step: Step, weight: Array) -> None:
        """Add the Gauss-Newton term of a square of kinks. The square itself is linearised."""
        derivative = majorant(self.point.evaluation, slot, add_kinks=False)
        self.blocks.append(Block(Square(), 1, weight[:, None], np.zeros(step.size), derivative))

    def _add_epigraphs(self) -> dict[int, int]:
        """Add the constraints of the variables t, and return where x and each step's t begin."""
        sizes = self.point.model.tape.sizes
        starts, end = {0: 0}, sizes[0]
        self.epigraphs: dict[int, Block] = {}
        for block in self.blocks:  # grows while it is walked
            for slot in block.derivative.keys() - starts.keys():
                starts[slot], end = end, end + sizes[slot]
                self.epigraphs[slot] = epigraph(self.point.evaluation, slot, self.smooth)
                self.blocks.append(self.epigraphs[slot])
        return starts

    def _regularizer(self, size: int) -> BlockSum:
        box = self.point.model.box
        if box is not None and size > len(box.lower):
            free = np.full((size - len(box.lower), 1), np.inf)
            box = replace(box, lower=np.vstack([box.lower, -free]), upper=np.vstack([box.upper, free]))
        return BlockSum(size, list(self.regularizers.values()), box)

    def _units(self, starts: dict[int, int]) -> Weights:
        """Return the unit of each variable. That of a t follows from how much its function changes with x."""
        if len(starts) == 1:
            return self.scales.unit
        units = {0: self.scales.unit + np.zeros(self.point.model.size)}
        for slot in sorted(self.epigraphs):
            block, groups = self.epigraphs[slot], self.point.model.tape.sizes[slot]
            inner = (
                part.row_squares(units[leaf] ** 2) for leaf, part in block.derivative.items() if leaf != slot
            )
            reach = np.sqrt(sum(inner, np.zeros(len(block.value))).reshape(groups, -1).max(axis=1))
            units[slot] = _LOOSE * np.where(reach > 0, reach, reach.max() or 1.0)
        return np.concatenate([units[slot] for slot in starts])

    def _terms(self) -> list[Term]:
        terms, start = [], 0
        self.usual_tolerances: list[Weights] = []  # of the sets, before they are widened to hold the point
        for block, part in zip(self.blocks, self.maps, strict=True):
            term = Term(block.function, slice(start, start + len(block.value)), block.width, block.weight)
            usual: Weights = np.inf
            if isinstance(block.function, ConvexSet):
                moves = np.minimum(_SET_TOLERANCE * term.take(self.row_sizes), _LOOSEST_SET)
                rounding = np.sqrt(part.row_squares(self.center**2)) + np.abs(block.value)
                rows = moves + ROW_ROUNDING * rounding.reshape(moves.shape)
                usual = rows.max(axis=1) * (1.0 if block.function.has_prox else _CONIC_SETS) + 1e-300
                term.tolerance = np.maximum(usual, block.function.violation(term.take(self.inner)))
            terms.append(term)
            self.usual_tolerances.append(usual)
            start += len(block.value)
        return terms

    def _squares_of_rows(self) -> Weights:
        if not len(self.inner):
            return 1.0
        squares = self.outer.level(self.jacobian.row_squares(self.unit_squares))
        return (
            (squares or 1.0)
            if isinstance(squares, float)
            else np.where(squares > 1e-200, squares, squares.max() + 1.0)
        )


def _any(weights: Weights) -> bool:
    return bool(weights if isinstance(weights, float) else weights.any())


def _finite_part(function: BlockSum, argument: Array) -> tuple[float]:
    return (function.finite_part(argument),)


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])
