"""Arithmetic on arrays that have many short rows.

NumPy loops over the last axis innermost, and starting that loop costs as much as about twenty entries. Where
rows are shorter than that, it is several times quicker to work column by column.
"""

import numpy as np

from ._types import Array

_SHORT, _MANY = 12, 30
"""Columns are the quicker for rows of up to so many entries, if there are so many rows for each column."""

_VERY_SHORT = 3
"""A column that is written, and not only read, passes over all the memory of the result."""


def row_extremes(extreme: np.ufunc, y: Array) -> Array:
    """`extreme.reduce(y, axis=1)`, where `extreme` is `np.maximum` or `np.minimum`."""
    if not _is_tall(y, _SHORT):
        return extreme.reduce(y, axis=1)
    result = y[:, 0].copy()
    for column in range(1, y.shape[1]):
        extreme(result, y[:, column], out=result)
    return result


def row_maxima(y: Array) -> Array:
    return row_extremes(np.maximum, y)


def scaled_rows(y: Array, factors: Array) -> Array:
    """`y * factors[:, None]`."""
    if not _is_tall(y, _VERY_SHORT):
        return y * factors[:, None]
    result = np.empty(y.shape)
    for column in range(y.shape[1]):
        np.multiply(y[:, column], factors, out=result[:, column])
    return result


def _is_tall(y: Array, widest: int) -> bool:
    return 0 < y.shape[1] <= widest and len(y) >= _MANY * y.shape[1]
