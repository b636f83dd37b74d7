"""The convex model of Φ at a point.

One reverse pass carries each step's weight in Φ down the tape. A convex function with a positive weight
is kept, in h or in ϑ1 with its argument linearised. Everything else passes its weight on, into the slope u.
"""

from dataclasses import replace

import numpy as np

from .._functions import ConvexFunction, ConvexSet, Square
from .._functions.blocks import BlockSum, Term
from .._maps.inspection import function_of, width_of
from .._maps.linear import LinearMap, Matrix, stack
from .._maps.tape import Step
from .._types import Array, Weights
from ..subproblem import Subproblem
from .model import Point
from .nesting import Block, epigraph, majorant, widen
from .scales import Scales

SET_TOLERANCE = 1e-8
"""How far outside a set a point may be, relative to the size of the constraint's terms."""


class LocalModel:
    def __init__(self, point: Point, penalty: Array, scales: Scales) -> None:
        self.point, self.penalty, self.scales = point, penalty, scales
        self.objective = point.value(penalty)
        self.blocks: list[Block] = []
        self.regularizers: dict[int, Term] = {}
        self.choices: dict[int, Array] = {}  # ξ, for the kinks that were linearised
        gradient = self._split()
        starts = self._add_epigraphs()
        self.center = np.concatenate([point.evaluation.slots[slot] for slot in starts])
        size = len(self.center)
        self.slope = np.concatenate([gradient, np.zeros(size - len(gradient))])
        self.inner = _joined([block.value for block in self.blocks])
        self.maps = [widen(block, starts, size) for block in self.blocks]
        self.jacobian = stack(self.maps) if self.maps else Matrix(np.zeros((0, size)))
        self.regularizer = self._regularizer(size)
        self._unit_squares = self.regularizer.level(self._units(starts) ** 2)
        self._sizes = scales.entry_sizes(point.x)
        if size > len(gradient):
            lifted = np.abs(self.center[len(gradient) :])
            self._sizes = np.concatenate(
                [self._sizes, np.maximum(lifted, lifted.mean() or self._sizes.max())]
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

    def subproblem(
        self, gamma: float, alpha: float | None = None, curvature: Array | None = None
    ) -> Subproblem:
        """With `curvature` R, the term ½‖R d‖² is added, as further rows of A."""
        inner, jacobian, outer, rows = self.inner, self.jacobian, self.outer, self._row_squares
        if curvature is not None:
            extra = np.zeros((len(curvature), len(self.center)))
            extra[:, : curvature.shape[1]] = curvature
            rows = np.concatenate(
                [np.broadcast_to(rows, len(inner)), (extra**2 * self._unit_squares).sum(axis=1)]
            )
            term = Term(Square(), slice(len(inner), len(rows)), weight=0.5)
            inner, outer = (
                np.concatenate([inner, np.zeros(len(extra))]),
                BlockSum(len(rows), [*outer.terms, term]),
            )
            jacobian = stack([jacobian, Matrix(extra)])
        # α only has to make the dual smooth: its term is a small share of γ's.
        share = 1e-3 * max(gamma, 1e-3 * self.scales.gamma) / max(1.0, len(inner) / len(self.center))
        alphas = share / rows if alpha is None else alpha
        gammas = gamma / self._unit_squares
        return Subproblem(
            self.center,
            inner,
            jacobian,
            outer,
            self.regularizer,
            self.slope,
            gammas,
            alphas,
            self.constant,
            sizes=self._sizes,
        )

    def point_of(self, x: Array) -> Point:
        """The model's point for a solution of the subproblem."""
        return self.point.model.at(x[: self.point.model.size])

    def spans(self) -> list[tuple[Block, Term]]:
        return list(zip(self.blocks, self.outer.terms, strict=True))

    def predicted_violations(self, x: Array) -> Array:
        """The violations of the nonconvex constraints, as the model has them at x."""
        image, slots = self.inner + self.jacobian @ (x - self.center), list(self.point.evaluation.slots)
        for block, term in self.spans():
            if block.slot in self.point.model.violations.parts:
                slots[block.slot] = block.function.value(term.take(image))
        return self.point.model.violations(slots)

    def violation_sizes(self) -> Array:
        """How much each nonconvex constraint changes over a distance as long as x."""
        sizes, slots = self._row_sizes(), [np.zeros(len(values)) for values in self.point.evaluation.slots]
        for block, term in self.spans():
            if block.slot in self.point.model.violations.parts:
                slots[block.slot] = term.take(sizes).max(axis=1)
        return np.abs(self.point.model.violations(slots))

    def _split(self) -> Array:
        """Fill `blocks` and `regularizers`, and return the gradient of the rest."""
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
            kept = self._kept_weight(slot, step, weight)
            if np.any(kept):
                self._keep(slot, step, kept)
                weight = weight - (0.0 if step.nested and step.operation.smooth else kept)
            if np.any(weight):
                gradient = evaluation.jacobian(slot).adjoint(np.broadcast_to(weight, step.size))
                if not step.operation.smooth:
                    self.choices[slot] = gradient
                for source, part in step.argument.parts.items() if gradient.any() else ():
                    weights[source] = weights.get(source, 0.0) + part.adjoint(gradient)
        return weights.get(0, 0.0) + np.zeros(model.size)

    def _kept_weight(self, slot: int, step: Step, weight: Weights) -> Weights:
        """Kinks and squares are kept wherever they count positively, others if Φ adds them itself."""
        function = function_of(step.nodes[0])
        if not isinstance(function, ConvexFunction):
            return 0.0
        if function.smooth and not isinstance(function, Square):
            weight = 0.0 if step.nested else self.point.model.weights.get(slot, 0.0)
        return max(weight, 0.0) if isinstance(weight, float) else np.maximum(weight, 0.0)

    def _keep(self, slot: int, step: Step, weight: Weights) -> None:
        evaluation, node = self.point.evaluation, step.nodes[0]
        weight = weight if isinstance(weight, float) else weight[:, None]
        if slot in self.point.model.regularizers:
            self.regularizers[slot] = replace(self.point.model.regularizers[slot], weight=weight)
        elif step.nested and step.operation.smooth:  # a square of kinks: linearised, but with its curvature
            zeros = np.zeros(step.size)
            self.blocks.append(Block(Square(), 1, weight, zeros, majorant(evaluation, slot, add_kinks=False)))
        else:
            value, derivative = evaluation.arguments[slot], majorant(evaluation, slot)
            self.blocks.append(Block(function_of(node), width_of(node), weight, value, derivative, slot))

    def _add_epigraphs(self) -> dict[int, int]:
        """Add the constraints of the variables t, and return where x and each step's t begin."""
        sizes = self.point.model.tape.sizes
        starts, end = {0: 0}, sizes[0]
        self._epigraphs: dict[int, Block] = {}
        for block in self.blocks:  # grows while it is walked
            for slot in block.derivative.keys() - starts.keys():
                starts[slot], end = end, end + sizes[slot]
                self._epigraphs[slot] = epigraph(self.point.evaluation, slot)
                self.blocks.append(self._epigraphs[slot])
        return starts

    def _regularizer(self, size: int) -> BlockSum:
        box = self.point.model.box
        if box is not None and size > len(box.lower):
            free = np.full((size - len(box.lower), 1), np.inf)
            box = replace(box, lower=np.vstack([box.lower, -free]), upper=np.vstack([box.upper, free]))
        return BlockSum(size, list(self.regularizers.values()), box)

    def _units(self, starts: dict[int, int]) -> Weights:
        """The unit of each t is ten times what its function can change by when x moves by one unit."""
        if len(starts) == 1:
            return self.scales.unit
        units = {0: self.scales.unit + np.zeros(self.point.model.size)}
        for slot in sorted(self._epigraphs):
            block, groups = self._epigraphs[slot], self.point.model.tape.sizes[slot]
            inner = (
                part.row_squares(units[leaf] ** 2) for leaf, part in block.derivative.items() if leaf != slot
            )
            reach = np.sqrt(sum(inner, np.zeros(len(block.value))).reshape(groups, -1).max(axis=1))
            units[slot] = 10 * np.where(reach > 0, reach, reach.max() or 1.0)
        return np.concatenate([units[slot] for slot in starts])

    def _terms(self) -> list[Term]:
        terms, start, self.widening = [], 0, 1.0
        self.usual_tolerances: list[Array] = []  # of the sets, before they are widened to hold the point
        for block, part in zip(self.blocks, self.maps, strict=True):
            term = Term(block.function, slice(start, start + len(block.value)), block.width, block.weight)
            if isinstance(block.function, ConvexSet):
                term.tolerance = self._tolerance(block, part)
            terms.append(term)
            start += len(block.value)
        return terms

    def _tolerance(self, block: Block, part: LinearMap) -> Array:
        assert isinstance(block.function, ConvexSet)
        share = SET_TOLERANCE * (1.0 if block.function.has_prox else 10.0)
        terms, typical = (share * np.sqrt(part.row_squares(x**2)) for x in (self.center, self._sizes))
        rows = terms + share * np.abs(block.value) + np.minimum(typical, 1e-7)  # terms may all be zero
        usual = rows.reshape(-1, block.width).max(axis=1) + 1e-300
        self.usual_tolerances.append(usual)
        widened = np.maximum(usual, block.function.violation(block.value.reshape(-1, block.width)))
        self.widening = max(self.widening, float((widened / usual).max()))
        return widened

    def _row_sizes(self) -> Array:
        changes = np.sqrt(self.jacobian.row_squares(self._sizes**2))
        return changes + np.where(
            changes > 0, np.minimum(np.abs(self.inner), 100 * changes), np.abs(self.inner)
        )

    def _squares_of_rows(self) -> Weights:
        if not len(self.inner):
            return 1.0
        squares = self.outer.level(self.jacobian.row_squares(self._unit_squares))
        return (
            (squares or 1.0)
            if isinstance(squares, float)
            else np.where(squares > 1e-200, squares, squares.max() + 1.0)
        )


def _finite_part(function: BlockSum, argument: Array) -> tuple[float]:
    return (function.finite_part(argument),)


def _joined(parts: list[Array]) -> Array:
    return parts[0] if len(parts) == 1 else np.concatenate([np.zeros(0), *parts])
