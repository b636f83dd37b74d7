"""A sheet of an xlsx workbook as a source of records. A row's number is its line."""

import datetime as dt
import io
import re
import zipfile
import zlib
from typing import Any

import numpy as np
import pyarrow as pa

from .._completion.labels import listed
from . import limits
from .extras import require
from .grid import SAMPLE_CELLS, SAMPLE_RECORDS, Grid, cell_text, is_text_column
from .options import ReadOptions, TableError

# The start tag of a cell that is not empty.
_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^<>]*?\s)?r\s*=\s*["']([A-Za-z]+)(\d+)["'][^<>]*(?<!/)>""")
_PIECE, _OVERLAP = 1 << 22, 1 << 10


class Workbook:
    """A formula gives the value that was stored with it."""

    separator = ","

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        _check_archive(data)
        calamine = require("python_calamine", "reading an xlsx file")
        try:
            book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(data))
            shown = [
                each.name
                for each in book.sheets_metadata
                if each.visible == calamine.SheetVisibleEnum.Visible
            ]
            names = [_named_sheet(book.sheet_names, options)] if options.sheet else shown
            sheets = {name: _cells(book, name) for name in names}
        except calamine.CalamineError as error:
            raise TableError(f"this workbook is damaged ({error})") from None
        unread = [name for name, rows in sheets.items() if rows is None]
        sheets = {name: rows for name, rows in sheets.items() if rows is not None}
        fault = f"the sheet {listed(unread)} has a date or a duration that is out of range"
        if unread and not any(map(_holds_numbers, sheets.values())):
            raise TableError(f"{fault}; correct that cell, or give it the format of a number")
        self._warnings = [f"{fault}, and was passed over"] if unread else []
        name = _only_table(sheets, options)
        self.options, self.origin, self._rows = options, f"sheet {name!r}", sheets[name]
        start, count = options.skip or 0, min(SAMPLE_RECORDS, SAMPLE_CELLS // len(self._rows[0]) + 30)
        texts = ([self._text(cell).strip() for cell in row] for row in self._rows[start : start + count])
        self.sample = [(line, cells) for line, cells in enumerate(texts, start + 1) if any(cells)]
        # A table may be indented by some empty columns.
        self._margin = next(
            at for at, cells in enumerate(zip(*self._rows, strict=True)) if set(cells) != {""}
        )
        self.sample = [(line, cells[self._margin :]) for line, cells in self.sample]

    def record(self, line: int) -> tuple[list[Any], int]:
        return self._rows[line - 1][self._margin :], line + 1

    def grid(self, first_line: int, width: int, least: int) -> Grid:
        rows = self._rows[first_line - 1 :]
        cells = [[row[at] for row in rows] for at in range(self._margin, len(self._rows[0]))]
        for stray in cells[width:]:
            for line, cell in enumerate(stray, first_line):
                if cell_text(cell).strip():
                    raise TableError(
                        f"line {line}: {cell!r} lies to the right of the table; name its column, or clear it"
                    )
        lines = np.arange(first_line, first_line + len(rows), dtype=np.uint32)
        columns = [self._column(column) for column in cells[:width]]
        mixed = {
            at: np.array(cells[at], object)
            for at, column in enumerate(columns)
            if is_text_column(column) and set(map(type, cells[at])) - {str}
        }
        return Grid(columns, lines, list(self._warnings), typed=True, mixed=mixed)

    def _column(self, cells: list[Any]) -> pa.ChunkedArray:
        """Cells of one type keep it, and a mixture becomes text."""
        cells = [None if cell == "" else cell for cell in cells]
        kinds = set(map(type, cells)) - {type(None)}
        if kinds and kinds <= {int, float}:
            whole = all(cell is None or (cell % 1 == 0 and abs(cell) < 2**53) for cell in cells)
            return pa.chunked_array(
                [pa.array(cells, pa.float64()).cast(pa.int64() if whole else pa.float64())]
            )
        if kinds == {dt.date, dt.datetime}:  # the reader gives a time at midnight as a date
            cells = [
                dt.datetime.combine(cell, dt.time()) if type(cell) is dt.date else cell for cell in cells
            ]
        if len(kinds) == 1 or kinds == {dt.date, dt.datetime}:
            return pa.chunked_array([cells])
        return pa.chunked_array([[self._text(cell) or None for cell in cells]], pa.string())

    def _text(self, cell: Any) -> str:
        text = cell_text(cell)
        return text.replace(".", ",") if isinstance(cell, float) and self.options.decimal == "," else text


def _cells(book: Any, name: str) -> Any:
    """The sheet's rows, or None if it has a time that Python cannot hold.

    For some of those the reader, which is written in Rust, panics. That is no `Exception`, and has no class
    that could be imported.
    """
    try:
        return book.get_sheet_by_name(name).to_python(skip_empty_area=False)
    except BaseException as error:
        if isinstance(error, OverflowError | ValueError) or type(error).__name__ == "PanicException":
            return None
        raise


def _holds_numbers(rows: list[list[Any]]) -> bool:
    return sum(not {int, float}.isdisjoint(map(type, row)) for row in rows) > 1


def _named_sheet(names: list[str], options: ReadOptions) -> str:
    wanted = options.sheet or ""
    if wanted in names:
        return wanted
    if wanted.isdecimal() and 1 <= int(wanted) <= len(names):
        return names[int(wanted) - 1]
    raise TableError(f"{options.flag('sheet')}: there is no sheet {wanted!r} among {listed(names, 20)}")


def _only_table(sheets: dict[str, list[list[Any]]], options: ReadOptions) -> str:
    """Sheets of notes, which hold no rows of numbers, do not count beside one that does."""
    used = [name for name, rows in sheets.items() if any(cell != "" for row in rows for cell in row)]
    if not used:
        raise TableError("the sheet is empty" if options.sheet else "the workbook is empty")
    candidates = [name for name in used if _holds_numbers(sheets[name])] or used
    if len(candidates) > 1:
        raise TableError(
            f"the sheets {listed(candidates, 20)} all hold data; choose one with {options.flag('sheet')}"
        )
    return candidates[0]


def _check_archive(data: bytes) -> None:
    """Refuse what would not fit in memory: the reader makes room for every cell up to the last one used."""
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                raise TableError(
                    "this is a zip archive but no xlsx workbook; extract it, or save it as xlsx or CSV"
                )
            parts = archive.infolist()
            limits.check_bytes(
                sum(part.file_size for part in parts), limits.MOST_WORKBOOK_BYTES, "unpacks to"
            )
            for part in parts:
                with archive.open(part) as stream:  # this stops, with an error, at the size that was declared
                    _check_extent(stream)
    except (zipfile.BadZipFile, zlib.error, EOFError, NotImplementedError, RuntimeError) as error:
        raise TableError(f"this workbook or zip archive is damaged ({error})") from None


def _check_extent(stream: Any) -> None:
    height, width, tail = 0, 0, b""
    while piece := stream.read(_PIECE):
        if cells := _CELL.findall(tail + piece):
            letters, digits = map(set, zip(*cells, strict=True))
            height = max(height, *(int(number[:18]) for number in digits))
            width = max(width, *map(_column_number, letters))
            limits.check_cells(height, width, limits.MOST_WORKBOOK_CELLS)
        tail = piece[-_OVERLAP:]


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters[:9].upper())))
