"""The cells of a table as Arrow columns, whichever kind of file they came from."""

import datetime as dt
from dataclasses import dataclass, field, replace
from typing import Any, Protocol

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .options import ReadOptions

SAMPLE_RECORDS, SAMPLE_CELLS = 5000, 200_000
_BLANKS = " \t\xa0\ufeff\x1a"


@dataclass(frozen=True, eq=False)
class Grid:
    """Row k starts on line `lines[k]`. An empty cell is null.

    `typed` says whether the file gave its cells types, and `stored` is a Parquet file's own table.
    `categories` are the columns that Parquet declares categorical. `mixed` holds the cells of a workbook's
    columns that have several types, which `columns` has as text.
    """

    columns: list[pa.ChunkedArray]
    lines: np.ndarray
    warnings: list[str] = field(default_factory=list)
    typed: bool = False
    stored: pa.Table | None = None
    categories: frozenset[int] = frozenset()
    mixed: dict[int, np.ndarray] = field(default_factory=dict)

    def __len__(self) -> int:
        return len(self.lines)

    def without(self, dropped: np.ndarray) -> "Grid":
        if not dropped.any():
            return self
        keep = pa.array(~dropped)
        columns = [each.filter(keep) for each in self.columns]
        mixed = {position: cells[~dropped] for position, cells in self.mixed.items()}
        return replace(self, columns=columns, lines=self.lines[~dropped], mixed=mixed)

    def empty_rows(self, start: int = 0) -> np.ndarray:
        """Which rows have nothing but blanks from the column `start` on."""
        empty = np.ones(len(self), bool)
        for column in self.columns[start:]:
            if is_text_column(column):
                column = pc.binary_length(
                    pc.utf8_trim(column if empty.all() else column.filter(empty), _BLANKS)
                )
                empty[empty] = column.fill_null(0).to_numpy() == 0
            else:
                empty &= column.is_null().to_numpy()
            if not empty.any():
                break
        return empty


class Source(Protocol):
    """An open file. `sample` holds its first records with content, as trimmed text, with their lines."""

    options: ReadOptions
    separator: str
    sample: list[tuple[int, list[str]]]
    origin: str  # for the summary

    def record(self, line: int) -> tuple[list[Any], int]:
        """The cells of a record of the sample as they are in the file, and the line after it."""

    def grid(self, first_line: int, width: int, least: int) -> Grid:
        """The records from `first_line` on. One may end early, but not before `least` cells."""


def is_text_column(column: pa.ChunkedArray) -> bool:
    return pa.types.is_string(column.type) or pa.types.is_large_string(column.type)


def is_number_column(column: pa.ChunkedArray) -> bool:
    return any(test(column.type) for test in (pa.types.is_integer, pa.types.is_floating, pa.types.is_decimal))


def cell_text(cell: Any) -> str:
    """A typed cell as a spreadsheet would show it, with all its digits."""
    if cell is None or cell != cell:
        return ""
    if isinstance(cell, float) and cell.is_integer() and abs(cell) < 1e16:
        return str(int(cell))
    return str(cell).removesuffix(" 00:00:00") if isinstance(cell, dt.datetime) else str(cell)


def as_text(column: pa.ChunkedArray) -> pa.ChunkedArray:
    if is_text_column(column):
        return column
    if pa.types.is_integer(column.type):
        return column.cast(pa.string())
    return pa.chunked_array([[cell_text(cell) or None for cell in column.to_pylist()]], pa.string())


def offsets(chunk: pa.Array) -> np.ndarray:
    """Where each cell of an array of text starts among its bytes, and where the last ends."""
    kind = np.int64 if pa.types.is_large_string(chunk.type) else np.int32
    return np.frombuffer(chunk.buffers()[1], kind, chunk.offset + len(chunk) + 1)[chunk.offset :]


def characters(chunk: pa.Array) -> np.ndarray:
    """The bytes of an array of text, end to end, without a copy."""
    data = chunk.buffers()[2]
    if not len(chunk) or data is None:
        return np.zeros(0, np.uint8)
    ends = offsets(chunk)
    return np.frombuffer(data, np.uint8)[ends[0] : ends[-1]]
