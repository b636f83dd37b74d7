"""Whether a tape's Newton system can be factorised, told from its pattern before any number is computed."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._limits import check_deadline, memory_budget
from .._types import AnyMatrix
from .blocked import product
from .cost import HessianCost, has_blocks
from .dissection import Fill, dense_fill, dissect, envelope
from .low_rank import long_rows
from .normal import SPARSE_ENTRY_BYTES
from .operations import Operation, Rowwise
from .sampled import SampledProduct
from .sampled_bend import sampled_pairs

DENSE_ENTRY_BYTES = 64
"""The memory for each entry of a dense Hessian: with its shifts and factors, a step holds eight copies."""

_BLOCK_ENTRY_BYTES = 32
"""The same for a step's own dense second derivative, which is copied as it is multiplied by J."""

_SMALL_BYTES = 1e8
"""This much memory is assumed to be available, without asking the system."""


def can_factorise(size: int, steps: Mapping[int, Any], cost: HessianCost, most_work: float) -> bool:
    """Whether the Hessian and its factor fit in memory, and the factor takes at most `most_work`."""
    dense, blocks = dense_fill(size), _BLOCK_ENTRY_BYTES * cost.blocks
    as_dense = DENSE_ENTRY_BYTES * dense.entries + blocks
    if dense.work <= most_work and (as_dense <= _SMALL_BYTES or as_dense <= memory_budget()):
        return True
    room = memory_budget() - blocks - SPARSE_ENTRY_BYTES * min(cost.entries, dense.entries)
    if room <= 0:
        return False
    graph, most = _graph(size, steps), Fill(most_work, room / 8)
    bound = envelope(graph)
    return (bound.work <= most.work and bound.entries <= most.entries) or dissect(graph, most) is not None


def _graph(size: int, steps: Mapping[int, Any]) -> sp.csr_array:
    """Return the graph of the Newton system, with a node for each variable and for each long row.

    The long rows border the matrix, as in `normal.py`.
    """
    inner, border = sp.eye_array(size, dtype=np.float32, format="csr"), [_ones((0, size))]
    for rows, is_dense in _cliques(size, steps):
        is_long = long_rows(np.diff(rows.indptr), size) & (not is_dense)
        border.append(rows[is_long])
        rows = rows[~is_long & (np.diff(rows.indptr) > 1)]
        inner = inner + product(rows.T, rows)
    rows = sp.vstack(border, "csr")
    if not rows.shape[0]:
        return _ones(inner)
    return _ones(sp.block_array([[inner, rows.T], [rows, sp.eye_array(rows.shape[0])]], format="csr"))


def _cliques(size: int, steps: Mapping[int, Any]) -> Iterator[tuple[sp.csr_array, bool]]:
    """Yield patterns in which each row lists variables that the Hessian or AᵀA couples.

    Those are the variables on which one entry of a nonlinear step depends, or one entry of its argument. Each
    pattern comes with whether the coupling is a full block, which cannot be kept as a low-rank term.
    """
    patterns = [sp.eye_array(size, dtype=np.float32, format="csr")]
    for step in steps.values():
        check_deadline()
        operation, argument = step.operation, _ones((len(step.argument.offset), size))
        for source, part in step.argument.parts.items():
            argument = argument + product(_ones(part.matrix()), patterns[source])
        patterns.append(_ones(product(_dependence(operation, argument.shape[0], step.size), argument)))
        if not operation.linear:
            yield patterns[-1], has_blocks(operation) or not isinstance(operation, Rowwise)
            if argument.shape[0] > step.size:
                yield _ones(argument), False


def _dependence(operation: Operation, inputs: int, outputs: int) -> sp.csr_array:
    """Which entries of its argument each entry of a step reads."""
    if isinstance(operation, Rowwise):
        starts = np.arange(outputs + 1) * operation.width
        return _ones(sp.csr_array((np.ones(inputs), np.arange(inputs), starts), (outputs, inputs)))
    if operation.linear:
        return _ones(operation.jacobian(np.zeros(inputs)).matrix())
    if isinstance(operation, SampledProduct):
        columns = np.stack(sampled_pairs(operation), 1)[..., None] * operation.rank + np.arange(
            operation.rank
        )
        starts = np.arange(outputs + 1) * 2 * operation.rank
        return _ones(sp.csr_array((np.ones(columns.size), columns.ravel(), starts), (outputs, inputs)))
    return _ones(np.ones((outputs, inputs), np.float32))


def _ones(matrix: AnyMatrix) -> sp.csr_array:
    """Return the matrix with each stored entry replaced by 1. Given a shape, return an empty pattern."""
    matrix = sp.csr_array(matrix)
    return sp.csr_array((np.ones(matrix.nnz, np.float32), matrix.indices, matrix.indptr), matrix.shape)
