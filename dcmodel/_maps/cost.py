"""What it would cost to form a tape's derivatives, found without forming them.

Each variable draws a few random labels, and each entry of a step takes the least of those of the entries
that it reads. The more variables an entry depends on, the smaller are its labels, which estimates their
number however many paths lead to each (Cohen, 1997).
"""

from collections.abc import Mapping
from math import inf
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from .._functions import Norm2
from .._functions.pnorm import PNorm
from .._limits import check_deadline
from .._short_rows import row_extremes
from .._types import Array
from .linear import FILLED, LinearMap, Window
from .low_rank import long_rows
from .normal import LONG_ROW
from .operations import ColumnwiseProduct, Operation, Rowwise
from .sampled import SampledProduct
from .sampled_bend import sampled_pairs
from .smooth import LogSumExp, Product
from .user import UserMap

_LABELS = 12  # a count is then right to about a third
_POWER = 32.0  # (Σ label⁻ᵖ)^(−1/p) is the least label, to a few percent
_MOST_FORMED = 4_000_000  # entries of a sampled product's Jacobian: about 50 MB, of which several copies live
_NEGLIGIBLE = 1e6  # a dense bound this low is cheaper to pay than to refine
_BORDER_COST = 25.0  # rows that are kept apart are handled in sparse formats, so much slower than by BLAS


class HessianCost(NamedTuple):
    work: float
    """Multiply-adds for the Jacobians, the Hessian and AᵀA."""
    entries: float
    """Of the Hessian and AᵀA; an entry that several terms share is counted for each of them."""
    blocks: float
    """The entries of the dense second derivatives of single steps, such as functions of eigenvalues."""


def hessian_cost(size: int, steps: Mapping[int, Any]) -> HessianCost:
    """Estimate the cost of the Hessian of a tape with `size` variables."""
    if not all(_can_be_formed(step.operation, len(step.argument.offset)) for step in steps.values()):
        return HessianCost(inf, inf, inf)
    blocks = float(
        sum(step.size * step.operation.width**2 for step in steps.values() if has_blocks(step.operation))
    )
    dense = float(size * size * sum(len(step.argument.offset) for step in steps.values()))
    if dense <= _NEGLIGIBLE:
        return HessianCost(dense, size**2, blocks)
    labels = [np.random.default_rng(0).standard_exponential((size, _LABELS), np.float32)]
    counts, total, entries = [np.ones(size)], 0.0, 0.0
    for step in steps.values():
        check_deadline()
        read = np.full((len(step.argument.offset), _LABELS), inf, np.float32)
        for source, part in step.argument.parts.items():
            least, work = _through(part, labels[source], counts[source])
            read, total = np.minimum(read, least), total + work
        inner = _counts(read, size)
        least, work = _of_operation(step.operation, read, inner, step.size)
        labels.append(least)
        counts.append(_counts(least, size))
        multiplied, apart = _congruence_cost(step.operation, inner, counts[-1], size)
        # Long rows with `apart` entries in all overlap about apart / size times in each column. Keeping them
        # apart takes no longer than BLAS would need to multiply them out.
        total += work + multiplied + apart * min(_BORDER_COST * max(1.0, apart / size), size)
        entries += multiplied + apart
    return HessianCost(total, entries, blocks)


def has_blocks(operation: Operation) -> bool:
    """Whether the second derivative has a dense block for each group of entries."""
    if not (isinstance(operation, Rowwise) and operation.smooth and operation.width > 1):
        return False
    is_pair = isinstance(operation.function, Product) and operation.width == 2
    return not (is_pair or isinstance(operation.function, LogSumExp))


def _can_be_formed(operation: Operation, length: int) -> bool:
    if isinstance(operation, SampledProduct):
        count = operation.shape[0] * operation.shape[1] if operation.rows is None else len(operation.rows)
        return 2 * count * operation.rank <= _MOST_FORMED
    if isinstance(operation, UserMap):
        return operation.has_matrix
    return not operation.linear or operation.jacobian(np.zeros(length)).stored


def _counts(labels: Array, size: int) -> Array:
    return np.minimum((_LABELS - 1) / (labels @ np.ones(_LABELS, np.float32)).astype(float), size)


def _through(part: LinearMap, labels: Array, counts: Array) -> tuple[Array, float]:
    """The labels of a map's rows, and the cost of composing it with a derivative."""
    least = np.full((part.shape[0], _LABELS), inf, np.float32)
    if isinstance(part, Window):
        least[part.target] = labels[part.source]
        return least, float(counts[part.source].sum())
    columns = part.width if isinstance(part, ColumnwiseProduct) else 1  # each is multiplied on its own
    matrix = part.left if isinstance(part, ColumnwiseProduct) else part.matrix()
    if isinstance(matrix, np.ndarray) and np.count_nonzero(matrix) > FILLED * matrix.size:
        least.reshape(len(matrix), -1)[:] = labels.reshape(-1, columns * _LABELS).min(axis=0)
        return least, float(len(matrix) * counts.sum())
    matrix = sp.csr_array(matrix if columns == 1 else part.matrix())
    lengths = np.diff(matrix.indptr)
    if matrix.nnz > LONG_ROW * len(lengths):  # A product is far quicker, and a high power makes it a minimum.
        pattern = sp.csr_array((np.ones(matrix.nnz), matrix.indices, matrix.indptr), matrix.shape)
        with np.errstate(divide="ignore"):
            least[:] = (pattern @ np.maximum(labels, 1e-9, dtype=float) ** -_POWER) ** (-1 / _POWER)
        return least, float((pattern @ counts).sum())
    filled = np.flatnonzero(lengths)
    if len(filled):
        read = labels.take(matrix.indices, axis=0)
        least[filled] = read if len(filled) == len(read) else np.minimum.reduceat(read, matrix.indptr[filled])
    return least, float(counts[matrix.indices].sum())


def _of_operation(operation: Operation, labels: Array, counts: Array, size: int) -> tuple[Array, float]:
    if isinstance(operation, Rowwise):
        return row_extremes(np.minimum, labels.reshape(size, -1, _LABELS)), float(counts.sum())
    if operation.linear:
        return _through(operation.jacobian(np.zeros(len(labels))), labels, counts)
    if isinstance(operation, SampledProduct):
        rows, cols = sampled_pairs(operation)
        least = labels.reshape(-1, operation.rank, _LABELS).min(axis=1)
        return np.minimum(least[rows], least[cols]), float(2 * size * operation.rank * counts.mean())
    return np.broadcast_to(labels.min(axis=0), (size, _LABELS)), float(size * counts.sum())


def _congruence_cost(operation: Operation, inner: Array, outer: Array, size: int) -> tuple[float, float]:
    """The multiply-adds of Jᵀ B J, and the entries of the long rows that are not multiplied out.

    `inner` counts the entries in J's rows, and `outer` those in the rows of the step's own derivative.
    """
    if operation.linear:
        return 0.0, 0.0
    if isinstance(operation, SampledProduct):
        return float(2 * len(outer) * operation.rank * inner.mean() ** 2), 0.0
    if has_blocks(operation):
        return float(inner.reshape(len(outer), -1).sum(axis=1) @ outer), 0.0
    if not isinstance(operation, Rowwise):
        return float(inner @ inner + outer @ outer), 0.0
    is_long = long_rows(inner, size)
    multiplied, apart = float(inner[~is_long] @ inner[~is_long]), float(inner[is_long].sum())
    if isinstance(operation.function, Product) and operation.width == 2:
        is_apart = is_long.reshape(-1, 2).any(axis=1)
        short = np.where(is_long, 0.0, inner).reshape(-1, 2).sum(axis=1)  # it is multiplied by the other row
        multiplied = float(((1 + is_apart) * short) @ outer)
    elif isinstance(operation.function, LogSumExp | Norm2 | PNorm):  # each group has a term of rank one
        is_long = long_rows(outer, size)
        multiplied, apart = (
            multiplied + float(outer[~is_long] @ outer[~is_long]),
            apart + outer[is_long].sum(),
        )
    return multiplied, apart
