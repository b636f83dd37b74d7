"""Bring every accepted kind of input to one form: codes, values and labels."""

import sys
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse as sp

from .context import Context
from .labels import Labels, encode


class Observations(NamedTuple):
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    row_labels: Labels
    col_labels: Labels
    names: tuple[str, ...] = ()  # of the two columns of a DataFrame of pairs
    keeps_empty: bool = True  # whether a column without entries stays empty, or counts as an unseen label
    context: Context | None = None  # None leaves it to the labels


def from_pairs(pairs: Any, values: Any) -> Observations:
    pairs = as_pandas(pairs)
    row_column, col_column = split_pairs(pairs)
    numbers = as_values(values, len(row_column))
    rows, row_labels = encode(row_column, "row")
    cols, col_labels = encode(col_column, "column")
    return Observations(rows, cols, numbers, row_labels, col_labels, column_names(pairs))


def from_matrix(matrix: Any) -> Observations:
    """The stored entries of a sparse matrix, or all entries of a dense one, less those that are NaN."""
    matrix = as_pandas(matrix)
    if sp.issparse(matrix):
        rows, cols, values = _stored_entries(matrix)
        shape = matrix.shape
    else:
        dense = _dense(matrix)
        rows, cols = np.nonzero(~np.isnan(dense))
        values, shape = dense[rows, cols], dense.shape
    for position in np.flatnonzero(np.isinf(values))[:1]:
        raise ValueError(f"entry ({rows[position]}, {cols[position]}) is infinite; mark a gap with NaN")
    if not isinstance(matrix, pd.DataFrame):
        return Observations(
            rows,
            cols,
            values,
            Labels(range(shape[0])),
            Labels(range(shape[1])),
            keeps_empty=not sp.issparse(matrix),
        )
    row_codes, row_labels = _axis(matrix.index, "row")
    col_codes, col_labels = _axis(matrix.columns, "column")
    return Observations(row_codes[rows], col_codes[cols], values, row_labels, col_labels)


def as_pandas(data: Any) -> Any:
    """A polars frame as a pandas one, with its column names; anything else as it is."""
    polars = sys.modules.get("polars")
    if polars is None or not isinstance(data, polars.DataFrame):
        return data
    frame = pd.DataFrame({column.name: column.to_numpy() for column in data})
    levelled = (polars.Categorical, polars.Enum)
    return frame.astype({column.name: "category" for column in data if column.dtype in levelled})


def column_names(pairs: Any) -> tuple[str, ...]:
    named = isinstance(pairs, pd.DataFrame) and all(isinstance(name, str) for name in pairs.columns)
    return tuple(pairs.columns) if named and pairs.columns.is_unique else ()


def split_pairs(pairs: Any) -> tuple[Any, Any]:
    """The row labels and the column labels, each with the type that it came in."""
    expected = "pairs must have shape (m, 2), a row label and a column label each"
    if isinstance(pairs, pd.MultiIndex):
        pairs = pairs.to_frame(index=False)
    if sp.issparse(pairs):
        raise ValueError(f"{expected}; a sparse matrix holds its own values, so fit it with fit(matrix)")
    if hasattr(pairs, "__array__") and not isinstance(pairs, pd.Series):
        table = pairs if isinstance(pairs, pd.DataFrame) else np.asarray(pairs)
        if table.ndim != 2 or table.shape[1] != 2:
            raise ValueError(f"{expected}; got shape {table.shape}")
        return (table.iloc[:, 0], table.iloc[:, 1]) if isinstance(table, pd.DataFrame) else tuple(table.T)
    if not np.iterable(pairs):
        raise TypeError(f"{expected}; got {type(pairs).__name__}")
    listed = list(pairs)
    for position, pair in enumerate(listed):
        if not isinstance(pair, tuple | list | np.ndarray) or len(pair) != 2:
            raise ValueError(f"{expected}, as in [(row, column)]; item {position} is {pair!r}")
    # Object arrays, because NumPy would turn the 1 in (1, "a") into "1".
    rows, cols = (np.fromiter((pair[side] for pair in listed), object, len(listed)) for side in (0, 1))
    return rows, cols


def as_values(values: Any, count: int) -> np.ndarray:
    numbers = _floats(values, "values must be real numbers")
    if numbers.shape not in ((count,), (count, 1)):
        raise ValueError(f"there are {count} pairs, but the values have shape {numbers.shape}")
    numbers = numbers.ravel()
    for position in np.flatnonzero(~np.isfinite(numbers))[:1]:
        raise ValueError(f"the value at position {position} is {numbers[position]}; leave out such pairs")
    return numbers


def _floats(data: Any, complaint: str) -> np.ndarray:
    """Real numbers, with NaN for whatever pandas or a mask marks as missing."""
    try:
        array = np.asarray(data)
        if np.ma.isMaskedArray(data):
            array = np.where(np.ma.getmaskarray(data), np.nan, array)
        if array.dtype.kind in "cmMV":
            raise TypeError(f"got {array.dtype}")
        if array.dtype == object:
            array = np.where(pd.isna(array), np.nan, array)
        return array.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        raise ValueError(f"{complaint} ({error})") from None


def _dense(matrix: Any) -> np.ndarray:
    advice = "for labelled entries call fit(pairs, values)"
    dense = _floats(matrix, f"a matrix must hold real numbers, with NaN for a gap; {advice}")
    if dense.ndim != 2:
        raise ValueError(f"a matrix has two dimensions, not shape {dense.shape}; {advice}")
    if _lists_entries(dense):
        raise ValueError(
            f"an array of shape {dense.shape} whose first two columns are whole numbers without gaps looks "
            f"like a list of entries: {advice}, leaving out those without a value; if it is the matrix "
            "itself, pass its entries that way too, or use RobustImputer"
        )
    return dense


def _lists_entries(dense: np.ndarray) -> bool:
    """With gaps it may be a table to fill, so its first columns must also behave as keys."""
    labels = dense[:, :2]
    narrow = dense.shape[1] in (2, 3, 4) and len(dense) > 2 * dense.shape[1]
    if not narrow or not np.array_equal(labels, labels.round()):
        return False
    if not np.isnan(dense).any():
        return True
    distinct = [len(np.unique(part, axis=0)) for part in (labels[:, 0], labels[:, 1], labels)]
    return min(distinct[:2]) <= len(dense) / 2 and max(distinct[:2]) < distinct[2] >= 0.95 * len(dense)


def _stored_entries(matrix: Any) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    if matrix.ndim != 2:
        raise ValueError(f"a matrix has two dimensions, not shape {matrix.shape}")
    if matrix.format == "dia":  # its tocoo drops stored zeros, so convert their positions instead
        positions = np.arange(1, matrix.data.size + 1).reshape(matrix.data.shape)
        entries = sp.dia_array((positions, matrix.offsets), shape=matrix.shape).tocoo()
        data = matrix.data.ravel()[entries.data - 1]
    else:
        entries = matrix.tocoo()
        data = entries.data
    values = _floats(data, "a matrix must hold real numbers")
    gaps = np.isnan(values)
    keep = ~gaps if gaps.any() else slice(None)
    return entries.row[keep].astype(np.intp), entries.col[keep].astype(np.intp), values[keep]


def _axis(index: pd.Index, kind: str) -> tuple[np.ndarray, Labels]:
    """A DataFrame's labels keep their order, so that the factors line up with it."""
    codes, labels = encode(index.to_flat_index(), kind, sort=False)
    if len(labels) < len(index):
        cure = "reset the index" if kind == "row" else "rename them"
        example = labels.values[int(np.bincount(codes).argmax())]
        warnings.warn(
            f"the frame's {len(index):,} {kind}s have only {len(labels):,} labels, as some are repeated, "
            f"such as {example!r}; {kind}s with one label are fitted as one, so {cure} if they are not",
            stacklevel=4,
        )
    return codes, labels
