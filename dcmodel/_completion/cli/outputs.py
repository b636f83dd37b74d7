"""The tables that the commands write."""

from collections.abc import Iterator

import numpy as np
import pandas as pd

from ..estimator import RobustCompletion
from ..tables.table import Table
from ..tables.writer import write_table

MOST_GAPS = 50_000_000
_BLOCK = 1 << 19


def as_pairs(table: Table, rows: np.ndarray, cols: np.ndarray) -> pd.DataFrame:
    """Pairs of the table's labels, without a string object for each."""
    sides = (
        pd.Categorical.from_codes(rows, table.row_labels),
        pd.Categorical.from_codes(cols, table.col_labels),
    )
    return pd.DataFrame(dict(zip(table.names[:2] or (0, 1), sides, strict=True)))


def write_predictions(path: str | None, table: Table, predictions: np.ndarray) -> None:
    blocks = [(table.rows, table.cols, predictions)]
    write_table(path, _header(table, "prediction"), table.row_labels, table.col_labels, blocks)


def write_gaps(path: str, table: Table, model: RobustCompletion) -> None:
    """Predict every pair that has no observation, a block at a time."""
    width = len(table.col_labels)
    observed = np.sort(table.rows.astype(np.int64) * width + table.cols)
    size = len(table.row_labels) * width

    def blocks() -> Iterator[tuple[np.ndarray, ...]]:
        for start in range(0, size, _BLOCK):
            is_gap = np.ones(min(_BLOCK, size - start), bool)
            first, last = np.searchsorted(observed, [start, start + _BLOCK])
            is_gap[observed[first:last] - start] = False
            rows, cols = np.divmod(start + np.flatnonzero(is_gap), width)
            yield rows, cols, model.predict(as_pairs(table, rows, cols))

    write_table(path, _header(table, "prediction"), table.row_labels, table.col_labels, blocks())


def write_outliers(path: str, table: Table, model: RobustCompletion) -> None:
    columns = ("value", "prediction", "residual")
    at = model.outliers_.index.to_numpy()
    numbers = (model.outliers_[name].to_numpy() for name in columns)
    blocks = [(table.rows[at], table.cols[at], *numbers, table.lines[at])]
    write_table(path, _header(table, *columns, "line"), table.row_labels, table.col_labels, blocks)


def _header(table: Table, *more: str) -> tuple[str, ...]:
    return (*(table.names[:2] or ("row", "column")), *more)
