"""Some rows of a model as a function of x, at many nearby points at once."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp

from .._functions import ConvexSet
from .._limits import memory_budget
from .._maps.affine import Affine, Node, concatenate
from .._maps.fill import DENSE_ENTRY_BYTES
from .._maps.linear import SMALL, LinearMap, Matrix, dense
from .._maps.low_rank import SparsePlusLowRank
from .._maps.operations import Operation, Rowwise
from .._maps.rows import Rows
from .._maps.tape import Evaluation, Tape
from .._types import AnyMatrix, Array

ROUNDING = 1e-13
"""The error of a sum, relative to the sizes of its terms."""

_NUMBERS_AT_ONCE = 2_000_000


class Table:
    """A row that is the output of a set gives the distance from that set."""

    def __init__(self, variables: Sequence[Node], rows: Sequence[Affine]) -> None:
        self._affine = concatenate([Affine(np.zeros(0)), *rows])
        self._tape = Tape(variables, [self._affine], {})
        self._rows = self._tape.compile(self._affine)
        self._matrices: dict[int, tuple[LinearMap, AnyMatrix]] = {}  # of the tape's constant maps, by id
        self.extent = sum(len(step.argument.offset) for step in self._tape.steps.values()) + self._affine.size
        """The numbers that one point takes."""

    def at(self, x: Array) -> tuple[Array, Array]:
        """The rows, and the error that rounding may have left in each."""
        slots = self._evaluation(x).slots
        terms = sum(abs(self._matrix(part)) @ np.abs(slots[slot]) for slot, part in self._rows.parts.items())
        return self._rows(slots), ROUNDING * (np.abs(self._rows.offset) + terms)

    def changes(self, x: Array, entries: Array, steps: AnyMatrix) -> Array:
        """How the rows change if x[entries] moves by each row of `steps`: one column for each."""
        here, count = self._evaluation(x), max(_NUMBERS_AT_ONCE // self.extent, 1)
        parts = [np.zeros((self._affine.size, 0))]
        for first in range(0, steps.shape[0], count):
            moved = {0: _columns(steps[first : first + count], entries, len(x))}
            width = moved[0].shape[1]
            for slot, step in self._tape.steps.items():
                change = self._applied(step.argument, moved, width)
                if step.operation.linear:
                    moved[slot] = self._matrix(step.operation.jacobian(here.arguments[slot])) @ change
                else:
                    values = _values(step.operation, dense(change).T + here.arguments[slot])
                    moved[slot] = (values - here.slots[slot]).T
            parts.append(dense(self._applied(self._rows, moved, width)))
        return np.hstack(parts)

    def jacobian(self, x: Array) -> sp.csr_array:
        here, moved = self._evaluation(x), {0: sp.eye_array(len(x), format="csr")}
        for slot, step in self._tape.steps.items():
            moved[slot] = sp.csr_array(here.jacobian(slot).matrix()) @ self._applied(
                step.argument, moved, len(x)
            )
        return sp.csr_array(self._applied(self._rows, moved, len(x)))

    def hessian(self, x: Array) -> AnyMatrix | None:
        """Return the Hessian of the first row, unless that is zero or cannot be formed."""
        if not self._tape.steps or not np.isfinite(self._tape.hessian_cost):
            return None
        here, weights = Evaluation(self._tape, x), self._tape.weights(self._affine.take(np.arange(1)))
        for slot, step in reversed(self._tape.steps.items()):
            pulled = here.jacobian(slot).adjoint(weights.get(slot, 0.0) + np.zeros(step.size))
            for source, part in step.argument.parts.items():
                weights[source] = weights.get(source, 0.0) + part.adjoint(pulled)
        matrix = here.hessian(weights, keep_low_rank=True)
        if isinstance(matrix, SparsePlusLowRank):  # the search reads single entries, so it needs an array
            if DENSE_ENTRY_BYTES * len(x) ** 2 > memory_budget():
                return None
            matrix = matrix.toarray()
        return matrix if 0 < abs(matrix).sum() < np.inf else None

    def _evaluation(self, x: Array) -> Evaluation:
        here = Evaluation(self._tape, x)
        for slot, step in self._tape.steps.items():
            if _is_set(step.operation):
                here.slots[slot] = _values(step.operation, here.arguments[slot][None])[0]
        return here

    def _applied(self, rows: Rows, moved: dict[int, AnyMatrix], width: int) -> AnyMatrix:
        terms = [self._matrix(part) @ moved[slot] for slot, part in rows.parts.items()]
        return sum(terms[1:], terms[0]) if terms else sp.csr_array((len(rows.offset), width))

    def _matrix(self, part: LinearMap) -> AnyMatrix:
        if id(part) not in self._matrices:
            self._matrices[id(part)] = part, Matrix(part.matrix()).data
        return self._matrices[id(part)][1]


def _columns(steps: AnyMatrix, entries: Array, size: int) -> AnyMatrix:
    """The steps as columns of the length of x, sparse unless they are small."""
    if size * steps.shape[0] <= SMALL:
        columns = np.zeros((size, steps.shape[0]))
        columns[entries] = dense(steps).T
        return columns
    listed = sp.coo_array(steps)
    return sp.csr_array((listed.data, (entries[listed.col], listed.row)), (size, steps.shape[0]))


def _is_set(operation: Operation) -> bool:
    return isinstance(operation, Rowwise) and isinstance(operation.function, ConvexSet)


def _values(operation: Operation, arguments: Array) -> Array:
    """The operation's value for each row of `arguments`."""
    if not isinstance(operation, Rowwise):
        return np.array([operation.value(argument) for argument in arguments])
    if not isinstance(operation.function, ConvexSet):
        return operation.value(arguments.ravel()).reshape(len(arguments), -1)
    groups = arguments.reshape(-1, operation.width)
    distances = np.concatenate([operation.function.violation(group[None]) for group in groups])
    return np.maximum(distances - ROUNDING * np.abs(groups).sum(axis=1), 0.0).reshape(len(arguments), -1)
