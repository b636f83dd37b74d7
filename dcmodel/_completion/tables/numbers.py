"""Turn cells into numbers, with one decimal mark for the whole file."""

import math
import re
from collections.abc import Sequence

import numpy as np

from .decoding import check_decoded
from .options import ReadOptions, TableError

_GAPS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "null", "none", "\\n", "?", ".", "-", "–", "—"})
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_INTEGER = re.compile(r"[+-]?\d+(?:\.0*)?|\d\.\d+e\+\d+")
_NOT_PLAIN = {mark: re.compile(rf"[^0-9eE+\-{mark} ]") for mark in ".,"}


def parse(cell: str, decimal: str) -> float | None:
    """The cell's value under the given decimal mark, or None. Thousands may be grouped."""
    text = cell.strip().translate(_TYPOGRAPHY)
    if not _NUMBER[decimal].fullmatch(text):
        return None
    for group in (" ", "'", "," if decimal == "." else "."):
        text = text.replace(group, "")
    return float(text.replace(",", "."))


def any_number(cell: str) -> float | None:
    """The cell's value under either decimal mark; good for telling numbers from text."""
    value = parse(cell, ".")
    return parse(cell, ",") if value is None else value


def is_integer(cell: str) -> bool:
    return bool(_INTEGER.fullmatch(cell)) and float(cell).is_integer()


def is_gap(cell: str, options: ReadOptions) -> bool:
    text = cell.strip()
    return text.lower() in _GAPS or text in options.missing


def is_text(cell: str, options: ReadOptions) -> bool:
    return not is_gap(cell, options) and any_number(cell) is None


class NumberReader:
    """Converts one batch of cells after another. The first batch with a decimal mark settles which it is."""

    def __init__(self, options: ReadOptions, separator: str, decimal: str | None = None) -> None:
        self.options = options
        self.separator = separator
        self.decimal = options.decimal or decimal
        self.sentinels = [value for text in options.missing if (value := any_number(text)) is not None]

    def convert(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        """The cells' values, with NaN for a gap."""
        joined = "".join(cells)
        if self.decimal is None and ("." in joined or "," in joined):
            self.decimal = self._find_decimal(cells, lines)
        decimal = self.decimal or "."
        values = None if _NOT_PLAIN[decimal].search(joined) else _convert_plain(cells, decimal)
        if values is None:
            values = self._convert_each(cells, lines, decimal)
        values[np.isin(values, self.sentinels)] = np.nan
        return values

    def _convert_each(self, cells: Sequence[str], lines: np.ndarray, decimal: str) -> np.ndarray:
        known = {}
        for cell in dict.fromkeys(cells):
            value = math.nan if is_gap(cell, self.options) else parse(cell, decimal)
            if value is None or math.isinf(value):
                raise self._bad_value(cell.strip(), lines[cells.index(cell)], decimal)
            known[cell] = value
        return np.fromiter(map(known.__getitem__, cells), float, len(cells))

    def _bad_value(self, cell: str, line: int, decimal: str) -> TableError:
        check_decoded(cell, line, self.options)
        if parse(cell, decimal) is None and any_number(cell) is not None:
            return TableError(
                f"line {line}: {cell!r} does not fit the decimal mark {decimal!r} in use; "
                f"correct it, or give the mark with {self.options.flag('decimal')}"
            )
        return TableError(
            f"line {line}: {cell[:60]!r} is not a finite number; "
            f"correct it, or list it in {self.options.flag('missing')} if it marks a gap"
        )

    def _find_decimal(self, cells: Sequence[str], lines: np.ndarray) -> str | None:
        doubtful, bare_integers = None, False
        for cell in dict.fromkeys(cells):
            if is_gap(cell, self.options):
                continue
            point, comma = parse(cell, "."), parse(cell, ",")
            if (point is None) != (comma is None):
                return "." if comma is None else ","
            if point != comma:
                doubtful = doubtful or cell
            else:
                bare_integers = True
        if doubtful is None:
            return None
        # Every marked cell looks like 1.234. A point is decimal unless the file may come from a locale that
        # groups with it: those write semicolons, and leave numbers below 1000 unmarked.
        if "." in doubtful and self.separator != ";" and (self.separator == "," or not bare_integers):
            return "."
        flag = self.options.flag("decimal")
        raise TableError(
            f"line {lines[cells.index(doubtful)]}: {doubtful.strip()!r} may be {parse(doubtful, '.'):g} "
            f"({flag} point) or {parse(doubtful, ','):g} ({flag} comma); say which"
        )


def _convert_plain(cells: Sequence[str], decimal: str) -> np.ndarray | None:
    """The fast path, for cells that `float` reads as they are; None if any needs a closer look."""
    if decimal == ",":
        cells = [cell.replace(",", ".") for cell in cells]
    try:
        values = np.array([float(cell) if cell else math.nan for cell in cells], dtype=float)
    except ValueError:
        return None
    return None if np.isinf(values).any() else values
