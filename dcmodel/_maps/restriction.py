"""A tape as a function of some of its variables, with the others held at their values.

An entry of a step is live if it depends on a variable that is not held. The restricted tape has the same
slots, but only their live entries. What the others contribute is folded into the offsets.
"""

from collections.abc import Container
from copy import copy
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._functions import ConvexFunction
from .._types import Array
from .linear import LinearMap, Matrix, Window
from .operations import ConstantProduct, Operation, Rowwise
from .rows import Rows
from .tape import Evaluation, Step, Tape

Live = list[Array]
"""By slot, the positions of the live entries."""


def restricted(evaluation: Evaluation, variables: Array, whole: Container[int] = ()) -> tuple[Tape, Live]:
    """Return the tape as a function of the entries `variables` of x, and the live entries of each slot.

    The slots in `whole` keep all their entries. The output of a linear step may differ from the original's by
    a constant, which the offsets of the steps that read it make up for.
    """
    tape, live, values = copy(evaluation.tape), [variables], [evaluation.x[variables]]
    tape.steps, tape.fixed = {}, {}
    for name in ("starts", "identity", "coefficients", "_cost"):
        vars(tape).pop(name, None)
    for slot, step in evaluation.tape.steps.items():
        parts = {source: _columns(part, live[source]) for source, part in step.argument.parts.items()}
        is_read = np.logical_or.reduce([_used_rows(part) for part in parts.values()]) | (slot in whole)
        operation, rows, outputs = _live_part(step, is_read)
        parts = {source: _rows(part, rows) for source, part in parts.items()}
        argument = evaluation.arguments[slot][rows]
        offset = argument - sum(part @ values[source] for source, part in parts.items())
        tape.steps[slot] = replace(
            step, operation=operation, argument=Rows(parts, offset), size=len(outputs), same_as=slot
        )
        live.append(outputs)
        values.append(operation.value(argument) if operation.linear else evaluation.slots[slot][outputs])
    tape.sizes = [len(entries) for entries in live]
    return tape, live


def _live_part(step: Step, is_read: Array) -> tuple[Operation, Array, Array]:
    """Return the operation on a step's live groups, the argument rows that it needs, and its outputs."""
    operation = step.operation
    if not is_read.any():  # Functions need not take empty arrays, so one group stays.
        is_read = np.arange(len(is_read)) == 0
    if isinstance(operation, Rowwise):
        groups = np.flatnonzero(is_read.reshape(step.size, -1).any(axis=1))
        if isinstance(operation.function, ConvexFunction):
            operation = Rowwise(operation.function._select(groups), operation.width)
        return operation, (operation.width * groups[:, None] + np.arange(operation.width)).ravel(), groups
    if isinstance(operation, ConstantProduct) and not is_read.all():
        used = np.flatnonzero(is_read.reshape(-1, operation.columns).any(axis=1))
        rows = (operation.columns * used[:, None] + np.arange(operation.columns)).ravel()
        return ConstantProduct(operation.matrix[:, used], operation.columns), rows, np.arange(step.size)
    return operation, np.arange(len(is_read)), np.arange(step.size)


def _columns(part: LinearMap, columns: Array) -> LinearMap:
    if len(columns) == part.shape[1]:
        return part
    if not isinstance(part, Window):
        return Matrix(part.matrix()[:, columns])
    inside = np.flatnonzero((columns >= part.source.start) & (columns < part.source.stop))
    places = columns[inside] - part.source.start
    scales = part.scale[places] if np.ndim(part.scale) else np.full(len(places), part.scale)  # type: ignore[index]
    return _Scatter(places + part.target.start, inside, scales, (part.shape[0], len(columns)))


def _used_rows(part: LinearMap) -> Array:
    """Return a mask of the map's rows that may be nonzero."""
    if isinstance(part, Window | _Scatter):
        used = np.zeros(part.shape[0], dtype=bool)
        used[part.target] = True
        return used
    matrix = part.matrix()
    if isinstance(matrix, np.ndarray):
        return np.asarray(matrix.any(axis=1))
    return np.diff(sp.csr_array(matrix).indptr) > 0


def _rows(part: LinearMap, rows: Array) -> LinearMap:
    """Return the map restricted to these rows, which must include all of its nonzero rows."""
    if len(rows) == part.shape[0]:
        return part
    if isinstance(part, Window):
        first, size = int(rows.searchsorted(part.target.start)), part.source.stop - part.source.start
        return Window((len(rows), part.shape[1]), first, part.source.start, size, part.scale)
    if not isinstance(part, _Scatter):
        return Matrix(part.matrix()[rows])
    target, shape = rows.searchsorted(part.target), (len(rows), part.shape[1])
    if len(target) and target[-1] - target[0] == len(target) - 1:
        return Window(shape, int(target[0]), int(part.source[0]), len(target), part.scales)
    return _Scatter(target, part.source, part.scales, shape)


class _Scatter(LinearMap):
    """Copies the consecutive entries `source` to the rising positions `target`, times `scales`."""

    def __init__(self, target: Array, source: Array, scales: Array, shape: tuple[int, int]) -> None:
        self.target, self.source, self.scales, self.shape = target, source, scales, shape

    def __matmul__(self, v: Array) -> Array:
        result = np.zeros(self.shape[0])
        result[self.target] = self.scales * v[self.source]
        return result

    def adjoint(self, w: Array) -> Array:
        result = np.zeros(self.shape[1])
        result[self.source] = self.scales * w[self.target]
        return result

    def matrix(self) -> sp.csr_array:
        return sp.csr_array((self.scales, (self.target, self.source)), self.shape)
