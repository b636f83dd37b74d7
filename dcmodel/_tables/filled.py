"""Write a table back as it was, with its gaps filled."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .._atomic_writes import write_atomically
from .coding import JOINT, made_distinct
from .decoding import UNDECODED, check_decoded
from .filled_cells import as_written, with_a_type, with_levels, with_numbers
from .grid import as_text, cell_text, is_text_column
from .options import ReadOptions, TableError
from .parquet import column_order
from .table import Sheet
from .workbook_writer import check_fits_workbook, require_writer, write_workbook
from .writer import FORMULA_START, defuse, quoted, text_cell

_TEXT = {".csv": ",", ".txt": ",", "": ",", ".tsv": "\t"}
_CELLS_AT_ONCE = 500_000


class Fills(NamedTuple):
    """A sheet's `numbers`, and its `codes` by position, with their gaps filled. NaN leaves a cell empty."""

    numbers: np.ndarray
    codes: dict[int, np.ndarray]


def check_format(path: str) -> None:
    if _suffix(path) not in (*_TEXT, ".xlsx", ".parquet"):
        raise TableError(f"--filled {path}: the name must end in .csv, .tsv, .xlsx or .parquet")
    if _suffix(path) == ".xlsx":
        require_writer()


def check_writable(path: str, sheet: Sheet, options: ReadOptions) -> None:
    """The columns that the fit ignores are written too, so they must have been decoded."""
    for cell in (cell for cells in sheet.header for cell in cells):
        check_decoded(cell_text(cell), sheet.header_line, options)
    for position, column in enumerate(sheet.grid.columns):
        if position not in sheet.positions and is_text_column(column):
            row = pc.index(pc.match_substring(column, UNDECODED), True).as_py()
            if row >= 0:
                check_decoded(column[row].as_py(), sheet.grid.lines[row], options)
    if _suffix(path) == ".xlsx":
        check_fits_workbook(sheet.header, sheet.grid)


def defused_columns(path: str, sheet: Sheet) -> list[int]:
    """The columns in which a name or a cell gets an apostrophe, lest a spreadsheet run it as a formula."""
    found = []
    for position, column in enumerate(sheet.grid.columns if _suffix(path) in _TEXT else ()):
        cells = [cell_text(cells[position]) for cells in sheet.header if position < len(cells)]
        if position not in sheet.positions and is_text_column(column):
            cells += column.filter(pc.match_substring_regex(column, f"^({FORMULA_START})")).to_pylist()
        if any(defuse(cell) != cell for cell in cells):
            found.append(position)
    return found


def write_filled(path: str, sheet: Sheet, fills: Fills) -> None:
    with write_atomically(path) as stream:
        if _suffix(path) == ".xlsx":
            _write_workbook(stream, sheet, fills)
        elif _suffix(path) == ".parquet":
            _write_parquet(stream, sheet, fills)
        else:
            stream.writelines(_text(sheet, fills, _TEXT[_suffix(path)]))


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def _columns(sheet: Sheet, fills: Fills, keeps_types: bool) -> list[pa.ChunkedArray]:
    """The filled columns. Unless they keep their types, numbers come as text."""
    columns, put = list(sheet.grid.columns), with_numbers if keeps_types else as_written
    for position, given, numbers in zip(sheet.positions, sheet.numbers, fills.numbers, strict=True):
        columns[position] = put(columns[position], numbers, np.isnan(given), sheet.decimal)
    for position, codes in fills.codes.items():
        columns[position] = with_levels(columns[position], sheet.codes[position], codes)
    return columns


def _typed_columns(sheet: Sheet, fills: Fills) -> list[pa.ChunkedArray]:
    """A text file has no types, so its numbers get one. In a workbook, numbers beside a mark for a gap or
    beside digits stored as text were read as text, and become numbers again.
    """
    grid = sheet.grid
    if not grid.typed:
        texts = _columns(sheet, fills, keeps_types=False)
        return [with_a_type(column, position in sheet.positions) for position, column in enumerate(texts)]
    columns = _columns(sheet, fills, keeps_types=True)
    for position, given, numbers in zip(sheet.positions, sheet.numbers, fills.numbers, strict=True):
        if position in grid.mixed:
            texts = as_written(grid.columns[position], numbers, np.isnan(given), sheet.decimal)
            columns[position] = with_a_type(texts, True)
    return columns


def _text(sheet: Sheet, fills: Fills, separator: str) -> Iterator[bytes]:
    for cells in sheet.header:
        yield (separator.join(text_cell(cell_text(cell)) for cell in cells) + "\n").encode()
    filled, numeric = _columns(sheet, fills, keeps_types=False), set(sheet.positions)
    step = _CELLS_AT_ONCE // len(filled) + 100
    for start in range(0, len(sheet.grid), step):
        columns = [
            map(
                quoted if at in numeric else text_cell,
                as_text(cells[start : start + step]).fill_null("").to_pylist(),
            )
            for at, cells in enumerate(filled)
        ]
        yield "".join(separator.join(cells) + "\n" for cells in zip(*columns, strict=True)).encode()


def _write_workbook(stream: BinaryIO, sheet: Sheet, fills: Fills) -> None:
    """Each cell of a workbook has a type of its own, so those of a mixed column come from the input."""
    columns = [column.to_pylist() for column in _typed_columns(sheet, fills)]
    for position, cells in sheet.grid.mixed.items():
        rows = np.arange(len(cells))
        if position in sheet.positions:
            rows[np.isnan(sheet.numbers[sheet.positions.index(position)])] = -1
        elif position in fills.codes:
            rows = with_levels(
                pa.chunked_array([rows]), sheet.codes[position], fills.codes[position]
            ).to_numpy()
        columns[position] = [
            cells[row] if row >= 0 else new for row, new in zip(rows, columns[position], strict=True)
        ]
    write_workbook(stream, sheet.header, columns)


def _write_parquet(stream: BinaryIO, sheet: Sheet, fills: Fills) -> None:
    columns = _typed_columns(sheet, fills)
    if sheet.grid.stored is not None:
        table = _like(sheet.grid.stored, columns, sheet, fills)
    else:
        names = [JOINT.join(filter(None, map(cell_text, parts))) for parts in zip(*sheet.header, strict=True)]
        table = pa.table(columns, made_distinct(names or [str(at + 1) for at in range(len(columns))])[0])
    pyarrow.parquet.write_table(table, stream)


def _like(stored: pa.Table, columns: list[pa.ChunkedArray], sheet: Sheet, fills: Fills) -> pa.Table:
    """The file's own table with its gaps filled. Where a type had to change, pandas's note on it does too."""
    table = stored if len(stored) == len(sheet.grid) else stored.take(sheet.grid.lines - 2)
    order, notes = column_order(stored.schema), stored.schema.pandas_metadata
    arrays, fields, changed = table.columns, list(table.schema), set()
    for position, codes in fills.codes.items():
        arrays[order[position]] = with_levels(arrays[order[position]], sheet.codes[position], codes)
    for position, given in zip(sheet.positions, sheet.numbers, strict=True):
        at, column = order[position], columns[position]
        if not np.isnan(given).any():
            continue
        if column.type == sheet.grid.columns[position].type:
            arrays[at] = column.cast(fields[at].type)
        else:
            arrays[at], fields[at] = column, fields[at].with_type(column.type)
            changed.add(fields[at].name)
    metadata = dict(stored.schema.metadata or {})
    if notes and changed:
        for entry in notes["columns"]:
            if entry["field_name"] in changed:
                entry |= {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
        metadata[b"pandas"] = json.dumps(notes)
    return pa.table(arrays, schema=pa.schema(fields, metadata))
