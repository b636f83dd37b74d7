"""A text file as a source of records. Its first lines are read here, and the bulk by Arrow."""

import csv
import io
import re
from collections.abc import Iterator
from contextlib import suppress
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.csv

from .grid import SAMPLE_RECORDS, Grid, characters
from .lines import UNIT, height, read_lines, split
from .numbers import any_number
from .options import ReadOptions, TableError

# In order of preference: a comma in a semicolon file is a decimal mark, not the other way round.
_SEPARATORS = ("::", "\t", ";", ",", "|")
_HEAD_CHARACTERS = 1 << 20
_BLOCK_BYTES = 1 << 20
_LINE_END = re.compile(rb"\r\n?|\n")


class Records:
    """`data` is UTF-8."""

    origin = ""

    def __init__(self, data: bytes, options: ReadOptions) -> None:
        self.options, self._data = options, data
        line = (options.skip or 0) + 1
        head = self._text(line).readlines(_HEAD_CHARACTERS)
        if head:
            head[0] = head[0].lstrip("\ufeff")
        declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n', head[0], re.IGNORECASE) if head else None
        if declared:
            head[0] = "\n"
        if not any(text.strip() for text in head):
            raise TableError("the file is empty")
        self.banner = next(text.strip() for text in head if text.strip())
        if self.banner.startswith(
            "```"
        ):  # copied with its Markdown fence, whose first line passes for a title
            self._data = data.rstrip().removesuffix(b"```")
        self.is_market = self.banner.lower().startswith("%%matrixmarket")
        if self.is_market:
            self.separator = " "
        else:
            self.separator = options.separator or (declared[1] if declared else _find_separator(head))
        self._records: dict[int, list[str]] = {}
        with suppress(csv.Error):  # reported, with its line, when the bulk is read
            for record in islice(split(head, self.separator), SAMPLE_RECORDS):
                self._records[line] = record
                line += height(record)
        stripped = ((line, [cell.strip() for cell in record]) for line, record in self._records.items())
        self.sample = [(line, cells) for line, cells in stripped if any(cells)]

    def record(self, line: int) -> tuple[list[Any], int]:
        return self._records[line], line + height(self._records[line])

    def grid(self, first_line: int, width: int, least: int) -> Grid:
        """Arrow reads a file of even lines. Any other is gone through by line, to name or mend the fault."""
        # Spaces cannot mark an empty cell, so there is no telling which cell a short line lacks.
        least = width if self.separator == " " else least
        grid = self._read_bulk(first_line, width)
        if grid is not None:
            return grid
        lines: Iterator[str] = self._text(first_line)
        if self.is_market:
            lines = ("" if line.startswith("%") else line for line in lines)
        return read_lines(lines, self.separator, first_line, width, least, self.options)

    def _offset(self, line: int) -> int:
        if line == 1:
            return 0
        end = next(islice(_LINE_END.finditer(self._data), min(line - 2, len(self._data)), None), None)
        return end.end() if end else len(self._data)

    def _text(self, line: int) -> io.TextIOWrapper:
        stream = io.BytesIO(self._data)
        stream.seek(self._offset(line))
        return io.TextIOWrapper(stream, "utf-8")

    def _read_bulk(self, first_line: int, width: int) -> Grid | None:
        data, start, separator = self._data, self._offset(first_line), self.separator
        quoted = data.find(b'"', start) >= 0
        if len(separator.encode()) > 1:
            data, start, separator, quoted = (
                data[start:].replace(separator.encode(), UNIT.encode()),
                0,
                UNIT,
                False,
            )
        elif separator == " ":
            if (self.is_market and data.find(b"%", start) >= 0) or (quoted and _uneven(data[start:])):
                return None
            data, start = _squeezed(data[start:]), 0
        elif quoted and data.find(f'{separator} "'.encode(), start) >= 0:
            return None  # Arrow would take a quotation mark after a space for part of the cell
        end = len(data)
        while end > start and data[end - 1] in b"\r\n\x1a ":
            end -= 1
        # Separators at the ends of the lines make further columns, which must be empty.
        cells = next((len(cells) for line, cells in self.sample if line >= first_line), width)
        body = pa.py_buffer(data)[start:end]
        columns = _parse(body, separator, max(cells, width), quoted)
        if columns is None or any(column.null_count < len(column) for column in columns[width:]):
            return None
        if quoted and any(_breaks_lines(column) for column in columns):
            return None
        grid = Grid(columns[:width], np.arange(first_line, first_line + len(columns[0]), dtype=np.uint32))
        return _without_blank_lines(grid, body) if all(column.null_count for column in columns) else grid


def _parse(body: pa.Buffer, separator: str, width: int, quoted: bool) -> list[pa.ChunkedArray] | None:
    names = list(map(str, range(width)))
    try:
        return pyarrow.csv.read_csv(
            body,
            pyarrow.csv.ReadOptions(
                column_names=names, block_size=_BLOCK_BYTES * (1 + min(width // 20, 200))
            ),
            pyarrow.csv.ParseOptions(
                delimiter=separator,
                quote_char='"' if quoted else False,
                newlines_in_values=quoted,
                ignore_empty_lines=False,
            ),
            pyarrow.csv.ConvertOptions(
                check_utf8=False,
                column_types=dict.fromkeys(names, pa.string()),
                null_values=[""],
                strings_can_be_null=True,
            ),
        ).columns
    except pa.ArrowInvalid:
        return None


def _breaks_lines(column: pa.ChunkedArray) -> bool:
    """A line break in a cell shifts the line numbers, and may come of a stray quotation mark."""
    return any(((text == 10) | (text == 13)).any() for text in map(characters, column.chunks))


def _without_blank_lines(grid: Grid, body: pa.Buffer) -> Grid:
    """To Arrow a blank line is a row of empty cells, as a line of bare separators is."""
    text = np.frombuffer(body, np.uint8)
    feeds = text == 10
    ends = np.flatnonzero(feeds | ((text == 13) & ~np.r_[feeds[1:], False]))
    first = text[np.r_[0, ends + 1]]
    return grid.without((first == 10) | (first == 13))


def _uneven(data: bytes) -> bool:
    return data.startswith(b" ") or any(part in data for part in (b"\t", b"  ", b"\n ", b" \n", b" \r"))


def _squeezed(data: bytes) -> bytes:
    """Cells that any blanks separate, with one space between them."""
    while _uneven(data):
        for old, new in ((b"\t", b" "), (b"  ", b" "), (b"\n ", b"\n"), (b" \n", b"\n"), (b" \r", b"\r")):
            data = data.replace(old, new)
        data = data.lstrip(b" ")
    return data


def _find_separator(head: list[str]) -> str:
    """The separator that splits most lines, best of all into three cells or more with a number among them."""
    lines = [line for line in head[:300] if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines

    def merit(separator: str) -> tuple[bool, bool]:
        try:
            records = list(split(lines, separator))
        except csv.Error:
            return False, False
        several = sum(len(record) > 1 for record in records)
        valued = sum(
            len(record) > 2 and any(any_number(cell) is not None for cell in record) for record in records
        )
        return 2 * valued >= len(records), 2 * several >= len(records)

    best = max(_SEPARATORS, key=merit)
    return best if any(merit(best)) else " "
