"""Write a table back as it was, with its gaps filled."""

import json
from collections.abc import Callable, Iterator
from dataclasses import replace
from pathlib import Path
from typing import BinaryIO

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.parquet

from .._atomic_writes import write_atomically
from .coding import JOINT, made_distinct
from .decoding import UNDECODED, check_decoded
from .grid import as_text, cell_text, is_number_column, is_text_column
from .options import ReadOptions, TableError
from .parquet import column_order
from .table import Sheet
from .workbook_writer import check_fits_workbook, require_writer, write_workbook
from .writer import text_cell

_TEXT = {".csv": ",", ".txt": ",", "": ",", ".tsv": "\t"}
_PLAIN_NUMBER = r"^[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][+-]?[0-9]+)?$"
_WHOLE_NUMBER = r"^(0|-?[1-9][0-9]{0,14})$"  # reads back as it is written, in a spreadsheet too
_CELLS_AT_ONCE = 500_000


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


def write_filled(path: str, sheet: Sheet, predict: Callable[[np.ndarray, np.ndarray], np.ndarray]) -> int:
    """Fill the gaps with what `predict` says of their codes, and count them. NaN leaves a cell empty."""
    gaps, numbers = np.isnan(sheet.numbers), sheet.numbers.copy()
    numbers[gaps] = predict(*(np.broadcast_to(codes, gaps.shape)[gaps] for codes in (sheet.rows, sheet.cols)))
    filled = replace(sheet, numbers=numbers)
    with write_atomically(path) as stream:
        if _suffix(path) == ".xlsx":
            write_workbook(stream, sheet.header, _typed_columns(filled, gaps))
        elif _suffix(path) == ".parquet":
            _write_parquet(stream, filled, _typed_columns(filled, gaps))
        else:
            stream.writelines(_text(filled, gaps, _TEXT[_suffix(path)]))
    return int(np.count_nonzero(gaps & ~np.isnan(numbers)))


def _suffix(path: str) -> str:
    return Path(path).suffix.lower()


def _text(sheet: Sheet, gaps: np.ndarray, separator: str) -> Iterator[bytes]:
    for cells in sheet.header:
        yield (separator.join(text_cell(cell_text(cell)) for cell in cells) + "\n").encode()
    step = _CELLS_AT_ONCE // len(sheet.grid.columns) + 100
    places = {position: place for place, position in enumerate(sheet.positions)}
    for start in range(0, len(sheet.grid), step):
        rows, columns = slice(start, start + step), []
        for position, column in enumerate(sheet.grid.columns):
            if (place := places.get(position)) is None:
                columns.append([text_cell(cell or "") for cell in as_text(column[rows]).to_pylist()])
            else:
                columns.append(
                    _number_cells(column[rows], sheet.numbers[place, rows], gaps[place, rows], sheet.decimal)
                )
        yield "".join(separator.join(cells) + "\n" for cells in zip(*columns, strict=True)).encode()


def _number_cells(column: pa.ChunkedArray, numbers: np.ndarray, gaps: np.ndarray, decimal: str) -> list[str]:
    """Observed values keep their digits, but get a decimal point and lose any grouping."""
    cells = column.cast(pa.string()) if is_number_column(column) else pc.utf8_trim_whitespace(as_text(column))
    if decimal == "," and not is_number_column(column):
        cells = pc.replace_substring(pc.replace_substring(cells, ".", ""), ",", ".")
    kept = pc.match_substring_regex(cells, _PLAIN_NUMBER).fill_null(False).to_numpy() & ~gaps
    texts = cells.to_pylist()
    for row in np.flatnonzero(~kept):
        texts[row] = cell_text(float(numbers[row]))
    return texts


def _typed_columns(sheet: Sheet, gaps: np.ndarray) -> list[pa.ChunkedArray]:
    """A column keeps its type unless it has to hold fills. A text file has none, so plain digits get one."""
    columns = list(sheet.grid.columns)
    for position, column in enumerate(columns):
        if not sheet.grid.typed and pc.all(pc.match_substring_regex(column, _WHOLE_NUMBER)).as_py():
            columns[position] = column.cast(pa.int64())
    for position, numbers, lacking in zip(sheet.positions, sheet.numbers, gaps, strict=True):
        column = columns[position]
        if lacking.any() or not is_number_column(column):
            kind = column.type if pa.types.is_float32(column.type) else pa.float64()
            columns[position] = pa.chunked_array([pa.array(numbers, from_pandas=True).cast(kind)])
    return columns


def _write_parquet(stream: BinaryIO, sheet: Sheet, columns: list[pa.ChunkedArray]) -> None:
    if sheet.grid.stored is not None:
        table = _like(sheet.grid.stored.take(sheet.grid.lines - 2), columns, sheet.positions)
    else:
        names = [JOINT.join(filter(None, map(cell_text, parts))) for parts in zip(*sheet.header, strict=True)]
        table = pa.table(columns, made_distinct(names or [str(at + 1) for at in range(len(columns))])[0])
    pyarrow.parquet.write_table(table, stream)


def _like(stored: pa.Table, columns: list[pa.ChunkedArray], filled: list[int]) -> pa.Table:
    """The file's own table with the `filled` columns replaced, and pandas's notes on them put right."""
    order, notes = column_order(stored.schema), stored.schema.pandas_metadata
    arrays, changed = stored.columns, set()
    for position in filled:
        at = order[position]
        if arrays[at].type != columns[position].type:
            changed.add(stored.column_names[at])
        arrays[at] = columns[position]
    for entry in notes["columns"] if notes else ():
        if entry["field_name"] in changed:
            entry |= {"pandas_type": "float64", "numpy_type": "float64", "metadata": None}
    return pa.table(arrays, stored.column_names, metadata={"pandas": json.dumps(notes)} if notes else None)
