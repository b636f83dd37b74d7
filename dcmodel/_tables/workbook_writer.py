"""Write a table as an xlsx workbook, in which text is only ever text."""

import datetime as dt
import math
from decimal import Decimal
from itertools import chain
from typing import Any, BinaryIO

import pyarrow.compute as pc

from .extras import require
from .grid import Grid, cell_text, is_text_column
from .options import TableError

_MOST_ROWS, _MOST_COLUMNS, _MOST_CHARACTERS = 1_048_576, 16_384, 32_767
_TIMES: dict[type, str] = {dt.datetime: "yyyy-mm-dd hh:mm:ss", dt.date: "yyyy-mm-dd", dt.time: "hh:mm:ss"}
_TIMES[dt.timedelta] = "[h]:mm:ss"


class _AllDigits(float):
    """XlsxWriter would round to 16 digits, and a float can need 17."""

    def __format__(self, _: str) -> str:
        return cell_text(float(self))


def require_writer() -> Any:
    return require("xlsxwriter", "writing an xlsx file")


def check_fits_workbook(header: list[list[Any]], grid: Grid) -> None:
    longest = [
        pc.max(pc.utf8_length(column)).as_py() or 0 for column in grid.columns if is_text_column(column)
    ]
    longest += [len(cell_text(cell)) for cells in header for cell in cells]
    for size, most, what in (
        (len(header) + len(grid), _MOST_ROWS, "rows"),
        (len(grid.columns), _MOST_COLUMNS, "columns"),
        (max(longest, default=0), _MOST_CHARACTERS, "characters in a cell"),
    ):
        if size > most:
            raise TableError(
                f"a workbook holds {most:,} {what}, not {size:,}; let --filled end in .csv or .parquet"
            )


def write_workbook(stream: BinaryIO, header: list[list[Any]], columns: list[list[Any]]) -> None:
    with require_writer().Workbook(stream, {"in_memory": True}) as book:
        sheet = book.add_worksheet()
        formats = {kind: book.add_format({"num_format": pattern}) for kind, pattern in _TIMES.items()}
        for row, cells in enumerate(chain(header, zip(*columns, strict=True))):
            for col, cell in enumerate(cells):
                _write_cell(sheet, row, col, cell, formats)


def _write_cell(sheet: Any, row: int, col: int, cell: Any, formats: dict[type, Any]) -> None:
    if isinstance(cell, bool):
        sheet.write_boolean(row, col, cell)
    elif isinstance(cell, int | float | Decimal) and math.isfinite(cell) and not _is_too_long(cell):
        sheet.write_number(row, col, _AllDigits(cell))
    elif isinstance(cell, dt.date | dt.time | dt.timedelta) and _has_serial_number(cell):
        sheet.write_datetime(
            row, col, cell, next(formats[kind] for kind in formats if isinstance(cell, kind))
        )
    elif (text := cell_text(cell)).startswith("<r>") and text.endswith("</r>"):
        sheet.write_rich_string(row, col, text[0], text[1], text[2:])  # whole, XlsxWriter takes it for markup
    elif text:
        sheet.write_string(row, col, text)


def _is_too_long(cell: Any) -> bool:
    """Whether a float would lose digits of an integer or a decimal."""
    return not isinstance(cell, float) and Decimal(repr(float(cell))) != cell


def _has_serial_number(moment: dt.date | dt.time | dt.timedelta) -> bool:
    """A workbook knows no time zones, and programs disagree about its dates before March 1900."""
    is_early = isinstance(moment, dt.date) and (moment.year, moment.month) < (1900, 3)
    return getattr(moment, "tzinfo", None) is None and not is_early
