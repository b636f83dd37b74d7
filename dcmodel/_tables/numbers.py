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
    return text.lower() in GAPS or text in options.missing


def is_text(cell: str, options: ReadOptions) -> bool:
    return not is_gap(cell, options) and any_number(cell) is None
