"""Turn columns of cells into numbers, with one decimal mark for the whole file."""

import math
from collections.abc import Sequence

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from .decoding import check_decoded
from .grid import as_text, characters, is_number_column, is_text_column
from .numbers import GAPS, UNIT_MARKS, any_number, is_gap, parse, split_mark
from .options import ReadOptions, TableError

_EVIDENCE = 20_000  # cells in which the decimal mark is sought


class NumberReader:
    """Arrow converts whatever it can. Only cells with grouped thousands and the like are read one by one."""

    def __init__(self, options: ReadOptions, separator: str, decimal: str | None = None) -> None:
        self.options, self.separator = options, separator
        self.decimal = options.decimal or decimal
        self.sentinels = [value for text in options.missing if (value := any_number(text)) is not None]
        spellings = [spell(gap) for gap in GAPS for spell in (str.lower, str.upper, str.title)]
        self.gaps = pa.array([*spellings, "NaN", *options.missing])

    def convert(self, columns: Sequence[pa.ChunkedArray], lines: np.ndarray) -> np.ndarray:
        """One row of the result for each column, with NaN for a gap. Any other cell must be a number."""
        values = self.read(columns, lines)
        for column, found in zip(columns, values, strict=True):
            self.check(column, found, lines)
        return values

    def read(self, columns: Sequence[pa.ChunkedArray], lines: np.ndarray) -> np.ndarray:
        """As `convert`, but a cell that is no number comes out infinite."""
        columns = [column if is_number_column(column) else as_text(column) for column in columns]
        self.decimal = self.decimal or self._find_decimal(columns, lines) or "."
        values = np.empty((len(columns), len(lines)))
        for column, found in zip(columns, values, strict=True):
            start = 0
            for chunk in column.chunks:
                found[start : start + len(chunk)] = self._convert(chunk)
                start += len(chunk)
        for sentinel in self.sentinels:
            values[values == sentinel] = np.nan
        return values

    def check(
        self, column: pa.ChunkedArray, values: np.ndarray, lines: np.ndarray, name: str | None = None
    ) -> None:
        """Name the first cell that is no number. `name` is that of a wide table's column."""
        for row in np.flatnonzero(np.isinf(values))[:1]:
            raise self._bad_value(str(column[row].as_py()).strip(), lines[row], name)
        if len(marks := unit_marks(column)) > 1:
            one, other = ("".join(mark).strip() for mark in marks[:2])
            raise TableError(f"one column holds amounts in {one} and in {other}; convert them to one unit")

    def _convert(self, chunk: pa.Array) -> np.ndarray:
        if is_number_column(chunk):
            return _floats(chunk)
        if self.decimal == "." and (values := _plain(chunk)) is not None:
            return values
        cells = pc.ascii_trim_whitespace(chunk)
        cells = pc.if_else(pc.is_in(cells, self.gaps), None, cells)
        if self.decimal == "." or not _has(cells, "."):
            values = _plain(cells if self.decimal == "." else pc.replace_substring(cells, ",", "."))
            if values is not None:
                return values
        coded = cells.fill_null("").dictionary_encode()
        return np.array(list(map(self._value, coded.dictionary.to_pylist())))[coded.indices.to_numpy()]

    def _value(self, cell: str) -> float:
        value = math.nan if is_gap(cell, self.options) else parse(cell, self.decimal or ".")
        return math.inf if value is None else value

    def _bad_value(self, cell: str, line: int, name: str | None) -> TableError:
        check_decoded(cell, line, self.options)
        flag = self.options.flag
        if parse(cell, self.decimal or ".") is None and any_number(cell) is not None:
            return TableError(
                f"line {line}: {cell!r} does not fit the decimal mark {self.decimal!r} in use; "
                f"correct it, or give the mark with {flag('decimal')}"
            )
        aside = f", or keep the column {name!r} out of the fit with {flag('set-aside')}" if name else ""
        return TableError(
            f"line {line}: {cell[:60]!r} is not a finite number; "
            f"correct it, or list it in {flag('missing')} if it marks a gap{aside}"
        )

    def _find_decimal(self, columns: Sequence[pa.ChunkedArray], lines: np.ndarray) -> str | None:
        """From some of each column's cells, starting where it first has a point or a comma."""
        doubtful, bare_integers = None, False
        for column in (column for column in columns if not is_number_column(column)):
            start = 0
            for chunk in column.chunks:
                if _has(chunk, ".") or _has(chunk, ","):
                    break
                start += len(chunk)
            else:
                bare_integers |= column.null_count < len(column)
                continue
            first = pc.index(pc.match_substring_regex(chunk, r"\d[.,]|[.,]\d"), True).as_py()
            start, count = start + max(first, 0), max(_EVIDENCE // len(columns), 100)
            bare_integers |= start > 0 and column[:start].null_count < start
            cells = column[start : start + count].fill_null("").to_pylist()
            for cell in dict.fromkeys(cells):
                point, comma = parse(cell, "."), parse(cell, ",")
                if (point is None) != (comma is None) and not is_gap(cell, self.options):
                    return "." if comma is None else ","
                if point != comma and not doubtful:
                    doubtful = cell.strip(), lines[start + cells.index(cell)]
                bare_integers |= point is not None and point == comma
        return doubtful and self._settle(*doubtful, bare_integers)

    def _settle(self, cell: str, line: int, bare_integers: bool) -> str:
        """Every marked cell looks like 1.234. A point is decimal unless the file may come from a locale that
        groups with it: those write semicolons, and leave numbers below 1000 unmarked.
        """
        if "." in cell and self.separator != ";" and (self.separator == "," or not bare_integers):
            return "."
        flag = self.options.flag("decimal")
        raise TableError(
            f"line {line}: {cell!r} may be {parse(cell, '.'):g} ({flag} point) or {parse(cell, ','):g} "
            f"({flag} comma); say which"
        )


def unit_marks(column: pa.ChunkedArray) -> list[tuple[str, str]]:
    """What stands before and after the column's numbers, once for each different mark, such as % or $."""
    if not is_text_column(column) or not any(map(_may_be_marked, column.chunks)):
        return []
    cells = column.filter(pc.match_substring_regex(column, f"[{UNIT_MARKS}]")).unique().to_pylist()
    marks = (split_mark(cell)[1] for cell in cells if any_number(cell) is not None)
    return list({"".join(mark).strip(): mark for mark in marks if mark}.values())


def _may_be_marked(chunk: pa.Array) -> bool:
    """A quick look at the bytes: the marks are $, % and some beyond ASCII, and digits lie between those."""
    text = characters(chunk)
    return bool(len(text)) and (text.min() <= ord("%") or text.max() > 127)


def _has(chunk: pa.Array, mark: str) -> bool:
    return bool((characters(chunk) == ord(mark)).any())


def _floats(chunk: pa.Array) -> np.ndarray:
    return chunk.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)


def _plain(cells: pa.Array) -> np.ndarray | None:
    """None if any cell is more than a plain number. Arrow is slow to fail, so a few are tried first."""
    try:
        _floats(cells[:200])
        return _floats(cells)
    except pa.ArrowInvalid:
        return None
