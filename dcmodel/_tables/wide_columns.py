"""Find out which columns of a wide table label its rows, which hold its values, and which are set aside."""

import re
from itertools import takewhile
from typing import NamedTuple

from .layout import counts_its_row
from .numbers import is_gap
from .options import TableError
from .sample import Sample, is_consecutive, is_ordered, names_identifier, names_labels


class Roles(NamedTuple):
    """Of the columns that may serve as `labels`, the fewest that tell the rows apart do."""

    labels: list[int]
    values: list[int]
    aside: list[int]
    counts: bool  # whether the first column counts its row's entries, as in the Jester files


def find_roles(sample: Sample, names: list[str], width: int) -> Roles:
    """`names` is empty for a table without a header."""
    options = sample.options
    aside = {sample.find(name, names, "set-aside") for name in options.set_aside}
    counts = options.row_labels is None and not options.labels and counts_its_row(sample)
    codes = {at for at in range(width) if _holds_codes(sample, at, names[at] if names else "")}
    codes = codes if 2 * len(codes) <= width else set()  # else it is the numbers that are padded
    words = codes | set(filter(sample.textual, range(width)))
    if options.labels:
        labels = [sample.find(name, names, "labels") for name in options.labels]
    elif counts or 0 in aside or options.row_labels is False:
        labels = []
    elif options.row_labels or 0 in words or _has_row_labels(sample, names):
        labels = [
            0,
            *takewhile(lambda at: at in words or _is_further_key(sample, at, names), range(1, width)),
        ]
    else:
        labels = []
    aside = (aside | words) - set(labels)
    return Roles(
        labels,
        [at for at in range(counts, width) if at not in aside and at not in labels],
        sorted(aside),
        counts,
    )


def _holds_codes(sample: Sample, position: int, name: str) -> bool:
    """Digits that are no amounts: with zeros in front, as postal codes have, or named as an identifier."""
    cells = [cell for cell in sample.column(position) if cell]
    if not cells or not all(map(str.isdecimal, cells)):
        return False
    return names_identifier(name) or any(re.match(r"0\d\d", cell) for cell in cells)


def _is_further_key(sample: Sample, position: int, names: list[str]) -> bool:
    """As the year is beside a country that comes again and again."""
    before = {tuple(cells[:position]) for cells in sample.body}
    is_named = bool(names) and names_labels(names[position])
    return is_named and len(before) < len(sample.body) and sample.integers(position)


def _has_row_labels(sample: Sample, names: list[str]) -> bool:
    """For a first column that is not mostly words."""
    cells = sample.column(0) if names else [sample.first[0], *sample.column(0)]
    if (names and not names[0]) or 3 * sum(map(sample.is_text, cells)) >= len(cells):
        return True
    numbers, full = sample.numbers(cells), not any(is_gap(cell, sample.options) for cell in cells)
    if names and names_labels(names[0]):
        # A word such as "time" also ends the names of measurements, which come in no order.
        doubtful = re.search(r"[ _.-](time|day|year|index)$", names[0], re.IGNORECASE)
        if is_ordered(numbers) or (not doubtful and all(number.is_integer() for number in numbers)):
            return True
    elif not full or len(set(cells)) < len(cells):
        return False
    elif len(numbers) >= 5 and is_consecutive(numbers):
        return True
    elif not is_ordered(numbers) and not sample.integers(0):
        return False
    named = f", {names[0]!r}," if names else ""
    raise TableError(
        f"the first column{named} may hold row labels or values; give {sample.options.either('row-labels')}"
    )
