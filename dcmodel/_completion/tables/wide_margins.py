"""Find out whether a wide table has column labels above it and row labels beside it."""

import re
from itertools import pairwise

from .layout import counts_its_row
from .numbers import is_gap, is_integer
from .options import TableError
from .sample import Sample, role

_LABEL_NAME = re.compile(r"(?i)(.*[ _.-])?(id|index|name|label|year|date|time|day)|unnamed: 0")


def find_margins(sample: Sample) -> tuple[bool, str]:
    """Whether there is a header, and what the first column holds: "labels", "counts" or "values"."""
    options = sample.options
    header = _has_header(sample) if options.header is None else options.header
    if options.row_labels is not None:
        return header, "labels" if options.row_labels else "values"
    if counts_its_row(sample):
        return header, "counts"
    return header, "labels" if _has_row_labels(sample, header) else "values"


def _has_header(sample: Sample) -> bool:
    corner, *cells = sample.first
    filled = [cell for cell in cells if not is_gap(cell, sample.options)]
    if 2 * sum(map(sample.is_text, filled)) > len(filled):
        return True
    if len(set(filled)) < len(cells):
        return False
    if _names_labels(corner) or (sample.is_text(corner) and not sample.textual(0)):
        return True
    if corner == "" and all(sample.column(0)) and (sample.textual(0) or sample.integers(0)):
        return True
    numbers = sample.numbers(cells)
    if len(numbers) >= 5 and _consecutive(numbers):
        return True
    if _ordered(numbers) or all(map(is_integer, cells)):
        raise TableError(
            f"line {sample.line} may hold column labels or values; give {sample.options.either('header')}"
        )
    return False


def _has_row_labels(sample: Sample, header: bool) -> bool:
    corner = sample.first[0]
    if sample.textual(0) or (header and (corner == "" or sample.lacks_corner or _names_labels(corner))):
        return True
    cells = sample.column(0) if header else [corner, *sample.column(0)]
    if any(is_gap(cell, sample.options) for cell in cells) or len(set(cells)) < len(cells):
        return False
    numbers = sample.numbers(cells)
    if len(numbers) >= 5 and _consecutive(numbers):
        return True
    if _ordered(numbers) or sample.integers(0):
        raise TableError(
            f"the first column may hold row labels or values; give {sample.options.either('row-labels')}"
        )
    return False


def _names_labels(corner: str) -> bool:
    return role(corner) in ("row", "column") or bool(_LABEL_NAME.fullmatch(corner))


def _consecutive(numbers: list[float]) -> bool:
    return all(after - before == 1 for before, after in pairwise(numbers))


def _ordered(numbers: list[float]) -> bool:
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))
