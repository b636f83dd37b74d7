"""The structure that alternation needs: a loss on the entries of U Vᵀ, and simple penalties on U and V."""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from ..._form import Model, Point
from ..._functions import Absolute, ConvexFunction, Norm2, Simplex, Square
from ..._maps.inspection import function_of, width_of
from ..._maps.linear import LinearMap, Window
from ..._maps.sampled import SampledProduct
from ..._maps.tape import Step
from ..._types import Array, Weights
from .losses import Loss, loss_of
from .tangent import is_subtracted


@dataclass
class Factored:
    """The slots of the product, its loss and the penalties, and which entry of x moves each of U and V."""

    model: Model
    product: int
    loss_slot: int
    loss: Loss
    scale: Weights  # of each entry of the product in the loss's argument
    places: Array | None  # of each in that argument; None if it has just those, in their order
    index: Array  # (rows of U and V, rank); −1 for a constant, or for variables that other entries share
    squares: dict[int, Array]  # slot -> how many entries of x each square holds
    absolutes: list[int]
    column_norms: dict[int, Array]  # slot -> rank · (0 for U, 1 for V) + column, for each norm
    simplices: set[int]  # the factors, 0 for U and 1 for V, of which each row lies on a simplex

    @classmethod
    def of(cls, model: Model) -> "Factored | None":
        steps = model.tape.steps
        products = [slot for slot, step in steps.items() if isinstance(step.operation, SampledProduct)]
        if len(products) != 1 or steps[products[0]].argument.parts.keys() != {0}:
            return None
        added = {slot: step for slot, step in steps.items() if not is_subtracted(model, slot)}
        losses = [slot for slot, step in added.items() if products[0] in step.argument.parts]
        if len(losses) != 1 or len(steps[losses[0]].argument.parts) != 1:
            return None
        function = function_of(steps[losses[0]].nodes[0])
        loss = loss_of(Square() if isinstance(function, Norm2) else function)
        placed = _placed(steps[losses[0]].argument.parts[products[0]])
        if loss is None or placed is None:
            return None
        found = cls(
            model,
            products[0],
            losses[0],
            loss,
            *placed,
            _own_variables(steps[products[0]]),
            {},
            [],
            {},
            set(),
        )
        penalties = [slot for slot, step in added.items() if 0 in step.argument.parts and slot != products[0]]
        if not ((found.index >= 0).any() and all(map(found._admit, penalties))):
            return None
        return None if found.simplices and found.column_norms else found

    @property
    def operation(self) -> SampledProduct:
        operation = self.model.tape.steps[self.product].operation
        assert isinstance(operation, SampledProduct)
        return operation

    @property
    def sides(self) -> tuple[slice, slice]:
        """The rows of U and those of V."""
        return slice(self.operation.shape[0]), slice(self.operation.shape[0], None)

    @property
    def kept(self) -> set[int]:
        return {self.loss_slot, *self.squares}

    def entries(self, point: Point, weights: dict[int, Weights]) -> Array:
        """In the pattern's order: the loss's offset, weight and scale, and the rest's slope."""
        step, weight = self.model.tape.steps[self.loss_slot], weights.get(self.loss_slot, 0.0)
        if isinstance(function_of(step.nodes[0]), Norm2):  # under its tangent as a function of the squares
            norms = point.evaluation.slots[self.loss_slot]
            weight = (weight / (2 * np.where(norms > 0, norms, np.inf))).repeat(width_of(step.nodes[0]))
        of_rows = (
            v if self.places is None or not np.ndim(v) else np.take(v, self.places)
            for v in (step.argument.offset, weight)
        )
        out = np.empty((4, self.operation.pattern.size))
        for row, values in enumerate((*of_rows, self.scale, weights.get(self.product, 0.0))):
            out[row] = self.operation.pattern.sorted(values) if isinstance(values, np.ndarray) else values
        return out

    def by_row(self, point: Point, slopes: Array) -> Array:
        """The slopes of the loss's argument, from those of the entries in the pattern's order."""
        slopes = self.operation.pattern.unsorted(slopes)
        if self.places is None:
            return slopes
        whole = point.evaluation.jacobian(self.loss_slot).adjoint(
            np.ones(self.model.tape.sizes[self.loss_slot])
        )
        whole[self.places] = slopes
        return whole

    def penalties(self, point: Point, weights: dict[int, Weights], live: Array, dtype: type) -> list[Array]:
        """For U and V: (a, b, c, lower, upper) by column and row, for the penalty a z²/2 + bz + c|z|."""
        model, steps = self.model, self.model.tape.steps
        bend, kink = np.zeros(model.size), np.zeros(model.size)
        slope = weights.get(0, 0.0) + bend
        for slot, counts in self.squares.items():
            part, weight = steps[slot].argument.parts[0], 2 * weights.get(slot, 0.0)
            slope += part.adjoint(weight * point.evaluation.arguments[slot])
            bend += part.column_squares(weight * counts)  # a majorant, by Cauchy and Schwarz
        for slot in self.absolutes:
            kink += steps[slot].argument.parts[0].column_squares(weights.get(slot, 0.0))
        tables, entries = [], point.evaluation.arguments[self.product].reshape(self.index.shape)
        for rows in self.sides:
            index, z = self.index[rows].T[live], entries[rows].T[live]
            table: Array = np.zeros((5, *z.shape), dtype)
            if bend.any() or slope.any() or kink.any():
                table[0], table[1], table[2] = bend[index], slope[index] - bend[index] * z, kink[index]
            table[3], table[4] = -np.inf, np.inf
            if model.box is not None:
                table[3:] = np.array([model.box.lower[index, 0], model.box.upper[index, 0]]) + (
                    z - point.x[index]
                )
            np.copyto(table[3:], z, "same_kind", index < 0)
            tables.append(table)
        return tables

    def norm_weights(self, weights: dict[int, Weights]) -> Array:
        """The weight of each column's norm, for U and for V."""
        found = np.zeros(2 * self.index.shape[1])
        for slot, columns in self.column_norms.items():
            found[columns] += weights.get(slot, 0.0)
        return found.reshape(2, -1)

    def _admit(self, slot: int) -> bool:
        """Note a step that acts on x. A kink that has no rule here would stop the sweeps at once."""
        step, term = self.model.tape.steps[slot], self.model.regularizers.get(slot)
        function = function_of(step.nodes[0])
        if isinstance(function, Square) and step.argument.parts.keys() == {0}:
            matrix = sp.csr_array(step.argument.parts[0].matrix())
            self.squares[slot] = np.maximum(np.diff(matrix.indptr), 1.0)
        elif term is not None and term.scale is None and isinstance(function, Absolute):
            self.absolutes.append(slot)
        elif term is not None and term.scale is None and isinstance(function, Norm2):
            top, rank = self.operation.shape[0], self.operation.rank
            column = np.full(self.model.size + 1, -1)
            column[self.index] = np.arange(rank) + rank * (np.arange(len(self.index)) >= top)[:, None]
            groups = column[term.positions()]
            self.column_norms[slot] = groups[:, 0]
            whole = np.array(self.operation.shape)[groups[:, 0] // rank] == term.width
            return bool((groups == groups[:, :1]).all() and groups.min() >= 0 and whole.all())
        elif term is not None and isinstance(function, Simplex):
            groups = term.positions()
            sides = {side for side, rows in enumerate(self.sides) if np.array_equal(self.index[rows], groups)}
            self.simplices |= sides
            return bool(sides)
        else:
            return term is None and (not isinstance(function, ConvexFunction) or function.smooth)
        return True


def _placed(part: LinearMap) -> tuple[Weights, Array | None] | None:
    """The scale and the row of each column, unless two share a row or one has several."""
    if isinstance(part, Window) and part.is_diagonal:
        return part.scale, None
    matrix = sp.csc_array(part.matrix())
    if (np.diff(matrix.indptr) != 1).any() or np.bincount(matrix.indices).max() > 1:
        return None
    return matrix.data, matrix.indices


def _own_variables(step: Step) -> Array:
    matrix = sp.csc_array(step.argument.parts[0].matrix())
    once = np.flatnonzero(np.diff(matrix.indptr) == 1)
    once = once[matrix.data[matrix.indptr[once]] == 1]
    index = np.full(matrix.shape[0], -1)
    index[matrix.indices[matrix.indptr[once]]] = once
    assert isinstance(step.operation, SampledProduct)
    return index.reshape(-1, step.operation.rank)
