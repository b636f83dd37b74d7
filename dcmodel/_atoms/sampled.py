"""Some entries of a product U Vᵀ, without the product."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._types import Array
from .base import DcAtom, as_expression

_CHUNK = 1 << 14


class SampledEntries(DcAtom):
    title = "sampled_product"

    def __init__(self, left: Any, right: Any, rows: Array, cols: Array) -> None:
        self.rows, self.cols = rows, cols
        super().__init__(left, right)

    def get_data(self) -> list[Any]:
        return [self.rows, self.cols]

    def shape_from_args(self) -> tuple[int, ...]:
        return self.rows.shape

    def sign_from_args(self) -> tuple[bool, bool]:
        return all(factor.is_nonneg() for factor in self.args), False

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        left, right = values
        result = np.empty(len(self.rows))
        for start in range(0, len(result), _CHUNK):
            part = slice(start, start + _CHUNK)
            result[part] = np.einsum("kr,kr->k", left[self.rows[part]], right[self.cols[part]])
        return result


def sampled_product(U: Any, V: Any, rows: Any, cols: Any) -> cp.Expression:
    """Compute some entries of the product of two factors, without forming the product.

    The result equals ``(U @ V.T)[rows, cols]``, but its time and memory grow only with the number of entries
    that are asked for.

    Parameters
    ----------
    U, V : Expression
        Two matrices with equally many columns.
    rows, cols : array_like of int
        Two vectors of equal length, with the row and the column of each entry. The pairs may come in any
        order, and may repeat.

    Returns
    -------
    Expression
        A vector with one entry for each pair.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> U = cp.Variable((2, 1), value=np.array([[1.0], [2.0]]))
    >>> V = cp.Variable((3, 1), value=np.array([[10.0], [20.0], [30.0]]))
    >>> dc.sampled_product(U, V, rows=[0, 1], cols=[2, 0]).value
    array([30., 20.])
    """
    U, V = as_expression(U), as_expression(V)
    if U.ndim != 2 or V.ndim != 2 or U.shape[1] != V.shape[1]:
        raise ModelError(
            f"dc.sampled_product needs two matrices with equally many columns, not {U.shape} and {V.shape}."
        )
    rows, cols = _indices("rows", rows, U.shape[0]), _indices("cols", cols, V.shape[0])
    if len(rows) != len(cols):
        raise ModelError(f"dc.sampled_product got {len(rows)} rows but {len(cols)} cols; they come in pairs.")
    return SampledEntries(U, V, rows, cols)


def _indices(name: str, given: Any, count: int) -> Array:
    indices = np.asarray(given)
    if indices.ndim != 1 or not indices.size or indices.dtype.kind not in "iu":
        raise ModelError(
            f"dc.sampled_product needs a non-empty vector of integers for {name}, "
            f"not {indices.dtype} of shape {indices.shape}."
        )
    low, high = int(indices.min()), int(indices.max())
    if low < -count or high >= count:
        raise ModelError(
            f"dc.sampled_product: {name} holds the index {high if high >= count else low}, "
            f"which is out of range for a factor with {count} rows."
        )
    indices = indices.astype(np.int32 if count < 2**31 else np.int64)
    return indices % count if low < 0 else indices
