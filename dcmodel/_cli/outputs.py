"""The tables that the commands write."""

from collections.abc import Iterator

import numpy as np

from .._completion.estimator import RobustCompletion
from .._completion.model import Model
from .._tables.table import Table
from .._tables.writer import write_table

MOST_GAPS = 50_000_000
_BLOCK = 1 << 19


def write_predictions(path: str | None, table: Table, predictions: np.ndarray) -> None:
    blocks = [(table.rows, table.cols, predictions)]
    write_table(path, _header(table, "prediction"), table.row_labels, table.col_labels, blocks)


def write_gaps(path: str, table: Table, model: Model) -> None:
    """Predict every pair that has no observation, a block at a time. An empty column has no predictions."""
    width = len(table.col_labels)
    observed = np.sort(table.rows.astype(np.int64) * width + table.cols)
    size = len(table.row_labels) * width

    def blocks() -> Iterator[tuple[np.ndarray, ...]]:
        for start in range(0, size, _BLOCK):
            is_gap = np.ones(min(_BLOCK, size - start), bool)
            first, last = np.searchsorted(observed, [start, start + _BLOCK])
            is_gap[observed[first:last] - start] = False
            rows, cols = np.divmod(start + np.flatnonzero(is_gap), width)
            rows, cols = (codes[~np.isin(cols, model.empty_cols)] for codes in (rows, cols))
            yield rows, cols, model.predict(rows, cols)

    write_table(path, _header(table, "prediction"), table.row_labels, table.col_labels, blocks())


def write_outliers(path: str, table: Table, model: RobustCompletion) -> None:
    columns = ("value", "prediction", "residual")
    at = model.outliers_.index.to_numpy()
    numbers = (model.outliers_[name].to_numpy() for name in columns)
    blocks = [(table.rows[at], table.cols[at], *numbers, table.lines[at])]
    write_table(path, _header(table, *columns, "line"), table.row_labels, table.col_labels, blocks)


def _header(table: Table, *more: str) -> tuple[str, ...]:
    return (*(table.names[:2] or ("row", "column")), *more)
