"""Tell numbers, gaps and text apart, one cell at a time."""

import re

from .options import ReadOptions

GAPS = frozenset(
    {
        "",
        "na",
        "n/a",
        "#n/a",
        "<na>",
        "nan",
        "null",
        "none",
        "\\n",
        "?",
        ".",
        "..",
        "...",
        "…",
        "-",
        "--",
        "–",
        "—",
    }
)
_TYPOGRAPHY = str.maketrans({"−": "-", "–": "-", "\xa0": " ", "\u202f": " ", "\u2009": " ", "’": "'"})
_NUMBER = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group} ']\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_INTEGER = re.compile(r"[+-]?\d+(?:\.0*)?|\d\.\d+e\+\d+")

UNIT_MARKS = "%‰$€£¥₹"
_MARKED = re.compile(rf"(\(?)([+-]?)([{UNIT_MARKS}] ?)?(.*?)( ?[{UNIT_MARKS}])?(\)?)", re.DOTALL)


def split_mark(cell: str) -> tuple[str, tuple[str, str] | None]:
    """A cell such as 41% or $1,211 as its bare number, and what stands before and after that.

    Accounts put a negative amount in brackets. A cell with no mark, or with two, comes back whole.
    """
    text = cell.strip().translate(_TYPOGRAPHY)
    opening, sign, before, number, after, closing = _MARKED.fullmatch(text).groups("")  # type: ignore[union-attr]
    if bool(before) == bool(after) or bool(opening) != bool(closing):
        return text, None
    return ("-" if opening else "") + sign + number, (before, after)


def parse(cell: str, decimal: str) -> float | None:
    """The cell's value under the given decimal mark, or None. Thousands may be grouped.

    41% is 41. Where dollars or pounds stand in front, the decimal mark is a point.
    """
    text = cell.strip().translate(_TYPOGRAPHY)
    if not _NUMBER[decimal].fullmatch(text):
        text, mark = split_mark(text)
        if mark is None or not _NUMBER[decimal].fullmatch(text):
            return None
        if decimal == "," and mark[0] in ("$", "£") and _NUMBER["."].fullmatch(text) and not text.isdecimal():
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
    return text.lower() in GAPS or text in options.missing


def is_text(cell: str, options: ReadOptions) -> bool:
    return not is_gap(cell, options) and any_number(cell) is None
