"""Find out which columns of a wide table label its rows, and which the user has set aside or given a kind."""

import re
from itertools import takewhile
from typing import NamedTuple

from .._completion.kinds import Kind
from .column_kinds import sample_kind
from .layout import counts_its_row
from .numbers import is_gap
from .options import TableError
from .sample import Sample, is_consecutive, is_ordered, names_labels

_COMPARED = 9  # columns that show whether zeros in front are the file's way to write numbers


class Roles(NamedTuple):
    """Of the columns that may serve as `labels`, the fewest that tell the rows apart do."""

    labels: list[int]
    aside: set[int]
    kinds: dict[int, Kind]
    counts: bool  # whether the first column counts its row's entries, as in the Jester files


def find_roles(sample: Sample, names: list[str], width: int) -> Roles:
    """`names` is empty for a table without a header."""
    options = sample.options
    aside = {sample.find(name, names, "set-aside") for name in options.set_aside}
    kinds = {sample.find(name, names, "kind"): Kind(kind) for name, kind in options.kind}
    counts = options.row_labels is None and not options.labels and counts_its_row(sample)

    def is_identifier(at: int) -> bool:
        return sample_kind(sample, at, names[at] if names else "") is Kind.IDENTIFIER

    def holds_names(at: int) -> bool:
        if at in kinds:
            return not kinds[at].is_filled or (sample.textual(at) and not kinds[at].is_amount)
        if sample.textual(at) or not is_identifier(at):
            return sample.textual(at)
        numeric = [other for other in range(min(width, _COMPARED)) if not sample.textual(other)]
        return not all(map(is_identifier, numeric))

    if options.labels:
        labels = [sample.find(name, names, "labels") for name in options.labels]
    elif counts or 0 in aside or options.row_labels is False:
        labels = []
    elif options.row_labels or holds_names(0) or (0 not in kinds and _has_row_labels(sample, names)):
        labels = [
            0,
            *takewhile(lambda at: holds_names(at) or _is_further_key(sample, at, names), range(1, width)),
        ]
    else:
        labels = []
    return Roles(labels, aside | ({0} if counts else set()), kinds, counts)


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
