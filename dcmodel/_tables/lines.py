"""Go through an uneven text file record by record: pad what is short, and name the line of a fault."""

import csv
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
import pyarrow as pa

from .grid import Grid
from .options import ReadOptions, TableError

UNIT = "\x1f"
"""Stands in for a separator of several characters, which neither Arrow nor the csv module can take."""

_BATCH_CELLS = 200_000


def split(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    elif len(separator) > 1:
        lines = (line.replace(separator, UNIT) for line in lines)
        return csv.reader(lines, delimiter=UNIT, quoting=csv.QUOTE_NONE)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def height(record: list[str]) -> int:
    return 1 + sum(cell.count("\n") for cell in record)


def read_lines(
    lines: Iterable[str], separator: str, first_line: int, width: int, least: int, options: ReadOptions
) -> Grid:
    starts: list[int] = []
    short: list[int] = []

    def even_records() -> Iterator[list[str]]:
        for line, cells in _numbered(lines, separator, first_line):
            if len(cells) < width and not "".join(cells).strip("\x1a\ufeff \t\xa0"):
                continue
            if len(cells) < least or "".join(cells[width:]).strip():
                raise _misfit(cells, line, width, separator, options, line < first_line + 5)
            if len(cells) < width:
                short.append(line)
            starts.append(line)
            yield cells if len(cells) == width else (cells + [""] * width)[:width]

    records, chunks = even_records(), []
    while batch := list(islice(records, _BATCH_CELLS // width + 100)):
        chunks.append(
            [pa.array([cell or None for cell in cells], pa.string()) for cells in zip(*batch, strict=True)]
        )
    columns = [pa.chunked_array([chunk[at] for chunk in chunks], pa.string()) for at in range(width)]
    grid = Grid(columns, np.array(starts, np.uint32))
    if short:
        grid.warnings.append(
            f"{len(short):,} line(s) have fewer than {width} cells, line {short[0]} first; "
            "their last cells were taken as empty"
        )
    return grid


def _numbered(lines: Iterable[str], separator: str, first_line: int) -> Iterator[tuple[int, list[str]]]:
    if separator != " ":
        padding = re.compile(rf'("(?:[^"]|"")*") +(?={re.escape(separator)}|$)')
        lines = (padding.sub(r"\1", line) if '" ' in line else line for line in lines)
    reader, line = split(lines, separator, strict=True), first_line
    try:
        for cells in reader:
            yield line, cells
            line = first_line + reader.line_num
    except csv.Error as error:
        raise TableError(
            f"line {line}: a quotation mark is unmatched or misplaced ({error}); "
            'write one inside a cell as "", and put the cell in quotes'
        ) from None


def _misfit(
    cells: list[str], line: int, width: int, separator: str, options: ReadOptions, near_top: bool
) -> TableError:
    if len(cells) > width:
        advice = "a cell that holds the separator needs quotes"
    else:
        advice = f"{separator.join(cells)[:60]!r} is not a full entry"
    if near_top:
        advice += f"; if the table starts lower, give {options.flag('skip')} LINES"
    return TableError(f"line {line}: {len(cells)} cell(s) where the table has {width}; {advice}")
