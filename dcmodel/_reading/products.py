"""Products of affine combinations: entry by entry, with a constant matrix, and U Vᵀ whole or sampled."""

import numpy as np
import scipy.sparse as sp

from .._functions import Absolute, Norm2, PositivePart, Power, Square
from .._maps.affine import Affine, check_size, concatenate, interleave
from .._maps.inspection import function_of, width_of
from .._maps.linear import SMALL
from .._maps.normal import LONG_ROW
from .._maps.operations import ConstantProduct
from .._maps.sampled import SampledProduct
from .._maps.smooth import OddPower, Product
from .._types import AnyMatrix, Array
from .reader import Reader
from .shapes import scaled_output


def square(reader: Reader, argument: Affine) -> Affine:
    """Each entry squared. The square of a norm has no kink, and is read without one."""
    found = scaled_output(argument) if argument.kinked else None
    if found is not None:
        node, inner, scale = found
        if isinstance(function_of(node), Absolute | Norm2):
            return square(reader, inner).sum_rows(width_of(node)) * scale**2
        if isinstance(function_of(node), PositivePart):
            return reader.apply(Power(2.0), inner) * scale**2
    return reader.apply(Square(), argument)


def multiply(reader: Reader, left: Affine, right: Affine) -> Affine:
    """Entry by entry."""
    if left.is_constant:
        left, right = right, left
    if not right.is_constant:
        if (odd := _odd_power(reader, left, right) or _odd_power(reader, right, left)) is not None:
            return odd
        sign = _sign_between(left, right)
        return square(reader, left) * sign if sign else reader.apply(Product(), interleave([left, right]), 2)
    factor = right.offset
    if factor.min() == factor.max():
        return left * factor[0]
    if _sampled_run(left) is not None and 0 < np.count_nonzero(factor) < left.size:  # a mask
        seen = np.flatnonzero(factor)
        return (take(reader, left, seen) * factor[seen]).gather(seen, left.size)
    return left * factor


def _has_more_nonzeros(matrix: Array, count: float) -> bool:
    """An eighth of a dense matrix is enough to show that, and spares a pass over the rest."""
    stored = matrix.T if matrix.flags.f_contiguous else matrix
    return np.count_nonzero(stored[: len(stored) // 8]) > count or np.count_nonzero(matrix) > count


def constant_times(reader: Reader, matrix: AnyMatrix, right: Affine) -> Affine:
    """matrix @ X, where `right` holds X row by row."""
    columns = right.size // matrix.shape[1]
    size = matrix.shape[0] * columns
    check_size(size)
    if isinstance(matrix, np.ndarray):
        # Each matrix that is left whole is a step of its own, so a loop's many small ones are listed.
        least = SMALL // 10 if reader.whole_matrices < 32 else 5 * SMALL
        if min(matrix.shape) > 1 and _has_more_nonzeros(matrix, max(least / columns, 0.1 * matrix.size)):
            reader.whole_matrices += 1
            return reader.graph.apply(ConstantProduct(matrix, columns), right, size)
        rows, inner = matrix.nonzero()
        values = matrix[rows, inner]
    elif (
        columns == 1 and min(matrix.shape) > 1 and matrix.nnz > max(5 * SMALL, LONG_ROW * len(matrix.indptr))
    ):
        return reader.graph.apply(ConstantProduct(matrix, 1), right, size)
    else:
        entries = sp.coo_array(matrix)
        rows, inner, values = entries.row.astype(np.int64), entries.col.astype(np.int64), entries.data
    if not len(values):
        return Affine(np.zeros(size))
    check_size(len(values) * columns)
    return (take(reader, right, _rows_of(inner, columns)) * values.repeat(columns)).gather(
        _rows_of(rows, columns), size
    )


def factor_product(
    reader: Reader,
    left: Affine,
    right: Affine,
    rank: int,
    rows: Array | None = None,
    cols: Array | None = None,
) -> Affine:
    """The entries (rows, cols) of U Vᵀ, or all of them, where `left` holds U and `right` V."""
    shape = left.size // rank, right.size // rank
    count = shape[0] * shape[1] if rows is None else len(rows)
    if min(shape) > 1:
        reader.note().factors.append((left, right, rank))
    is_whole = count * rank > SMALL and (min(shape) > 1 or (rank > 1 and count > 1))
    if is_whole and not (left.is_constant or right.is_constant):
        return reader.graph.apply(SampledProduct(shape, rank, rows, cols), concatenate([left, right]), count)
    if rows is None or cols is None:
        rows, cols = np.divmod(np.arange(count), shape[1])
    check_size(count * rank)
    return multiply(reader, left.take(_rows_of(rows, rank)), right.take(_rows_of(cols, rank))).sum_rows(rank)


def take(reader: Reader, affine: Affine, indices: Array) -> Affine:
    """Some rows; of a product U Vᵀ, as a sampled product, so that the rest is never computed."""
    product = _sampled_run(affine)
    if product is None or (product.rows is not None and len(indices) >= affine.size):
        return affine.take(indices)
    node, _, scale, _ = affine.runs[0]
    assert node.argument is not None
    if product.rows is None or product.cols is None:
        rows, cols = np.divmod(indices, product.shape[1])
    else:
        rows, cols = product.rows[indices], product.cols[indices]
    if len(indices) * product.rank > SMALL:
        operation = SampledProduct(product.shape, product.rank, rows, cols)
        sample = reader.graph.apply(operation, node.argument, len(indices))
    else:
        pairs = (node.argument.take(_rows_of(i, product.rank)) for i in (rows, cols + product.shape[0]))
        sample = multiply(reader, *pairs).sum_rows(product.rank)
    return sample * (scale if isinstance(scale, float) else scale[indices]) + affine.offset[indices]


def _odd_power(reader: Reader, plain: Affine, size: Affine) -> Affine | None:
    """The product as one smooth function, if the factors are multiples of y and of |y|ᵖ for some p > 0."""
    found, p = scaled_output(size) if size.kinked and not plain.kinked else None, 1.0
    if found is not None and isinstance(function := function_of(found[0]), Power) and function.p > 0:
        p, inner = function.p, scaled_output(found[1])
        if inner is None or (inner[2] <= 0).any():
            return None
        found = inner[0], inner[1], found[2] * inner[2] ** p * function.value(np.ones((1, 1)))
    if found is None or not isinstance(function_of(found[0]), Absolute):
        return None
    ratios = _ratios(plain, found[1])
    return None if ratios is None else reader.apply(OddPower(p + 1), found[1]) * (ratios * found[2])


def _ratios(top: Affine, bottom: Affine) -> Array | None:
    """c, if each row of `top` is c times that of `bottom`."""
    top, bottom = (side.listed().merged(always=True) for side in (top, bottom))
    if not (np.array_equal(top.keys, bottom.keys) and np.array_equal(top.rows, bottom.rows)):
        return None
    ratios = np.ones(top.size)
    ratios[top.rows] = top.values / bottom.values
    pairs = (top.values, ratios[top.rows] * bottom.values), (top.offset, ratios * bottom.offset)
    return (
        ratios if all(np.allclose(a, b, rtol=4 * np.finfo(float).eps, atol=0.0) for a, b in pairs) else None
    )


def _sampled_run(affine: Affine) -> SampledProduct | None:
    """The product, if the combination is nothing but its entries, scaled and shifted."""
    if len(affine.runs) != 1 or affine.nodes:
        return None
    node, _, _, summed = affine.runs[0]
    whole = node.size == affine.size and not summed
    return node.operation if whole and isinstance(node.operation, SampledProduct) else None


def _rows_of(rows: Array, width: int) -> Array:
    """The flat positions of some rows of a matrix."""
    return (rows[:, None].astype(np.int64) * width + np.arange(width)).ravel()


def _sign_between(left: Affine, right: Affine) -> float:
    """±1 if one is plainly ± the other, and else 0."""
    if left is right:
        return 1.0
    if left.nodes.keys() != right.nodes.keys():
        return 0.0
    if [run.node for run in left.runs] != [run.node for run in right.runs]:
        return 0.0
    left, right = left.listed(), right.listed()
    if not (np.array_equal(left.keys, right.keys) and np.array_equal(left.rows, right.rows)):
        return 0.0
    for sign in (1.0, -1.0):
        if (left.values == sign * right.values).all() and (left.offset == sign * right.offset).all():
            return sign
    return 0.0
