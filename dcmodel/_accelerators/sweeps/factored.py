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
    """Where the product, its loss and the penalties are on the tape, and where U and V are in x."""

    model: Model
    product: int
    loss_slot: int
    loss: Loss
    scale: Weights  # The coefficient of each entry of the product in the loss's argument.
    # The row of each entry in that argument, or None if the argument is just these entries in order.
    places: Array | None
    # The index in x of each entry of U, stacked on V. It is −1 for a constant, or for a variable that
    # other entries share.
    index: Array
    squares: dict[int, Array]  # By slot, how many entries of x each square holds.
    absolutes: list[int]
    # By slot, the column of each norm. The columns of V are numbered after those of U.
    column_norms: dict[int, Array]
    simplices: set[int]  # The factors, 0 for U and 1 for V, whose rows each lie on a simplex.

    @classmethod
    def of(cls, model: Model) -> "Factored | None":
        """Find this structure in the model, or return None if it does not have it."""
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
        """The slots of the loss and of the squares, which a `Tangent` must not linearise."""
        return {self.loss_slot, *self.squares}

    def entries(self, point: Point, weights: dict[int, Weights]) -> Array:
        """Return four rows of data, with a column for each entry of the product in the pattern's order.

        They are the loss's offset, weight and scale, and the slope of the linearised rest of Φ.
        """
        step, weight = self.model.tape.steps[self.loss_slot], weights.get(self.loss_slot, 0.0)
        # Majorise a norm by its tangent as a function of the sum of squares.
        if isinstance(function_of(step.nodes[0]), Norm2):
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
        """Reorder the slopes from the pattern's order to that of the rows of the loss's argument."""
        slopes = self.operation.pattern.unsorted(slopes)
        if self.places is None:
            return slopes
        whole = point.evaluation.jacobian(self.loss_slot).adjoint(
            np.ones(self.model.tape.sizes[self.loss_slot])
        )
        whole[self.places] = slopes
        return whole

    def penalties(self, point: Point, weights: dict[int, Weights], live: Array, dtype: type) -> list[Array]:
        """Return the separable penalty a z²/2 + b z + c |z| and the bounds on each entry z of U and of V.

        Each factor gets a table (a, b, c, lower, upper), indexed further by its `live` columns and its rows.
        """
        model, steps = self.model, self.model.tape.steps
        bend, kink = np.zeros(model.size), np.zeros(model.size)
        slope = weights.get(0, 0.0) + bend
        for slot, counts in self.squares.items():
            part, weight = steps[slot].argument.parts[0], 2 * weights.get(slot, 0.0)
            slope += part.adjoint(weight * point.evaluation.arguments[slot])
            # This is a separable majorant, by the Cauchy-Schwarz inequality.
            bend += part.column_squares(weight * counts)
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
        """Record a step of the tape that acts on x, and return whether the sweeps can handle it.

        They cannot handle a kink that has no rule here, since it would stop them at once.
        """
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
    """Return the value and the row of each column's one entry, or None unless the map is of that kind.

    No two columns may share a row. The rows are given as None if the map is diagonal.
    """
    if isinstance(part, Window) and part.is_diagonal:
        return part.scale, None
    matrix = sp.csc_array(part.matrix())
    if (np.diff(matrix.indptr) != 1).any() or np.bincount(matrix.indices).max() > 1:
        return None
    return matrix.data, matrix.indices


def _own_variables(step: Step) -> Array:
    """Return the array `Factored.index` for the step of the product."""
    matrix = sp.csc_array(step.argument.parts[0].matrix())
    once = np.flatnonzero(np.diff(matrix.indptr) == 1)
    once = once[matrix.data[matrix.indptr[once]] == 1]
    index = np.full(matrix.shape[0], -1)
    index[matrix.indices[matrix.indptr[once]]] = once
    assert isinstance(step.operation, SampledProduct)
    return index.reshape(-1, step.operation.rank)
