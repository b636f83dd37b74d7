"""Decide whether a table lists triples or is wide, with one column per column label."""

from itertools import combinations

from .._completion.dates import days_in_unit
from .numbers import any_number, is_gap, is_integer
from .options import TableError, Training
from .sample import Sample, role
from .table import Table

_ENOUGH = 60  # columns from which to tell the layout
_TELLING = 5  # lines below the header


def is_wide(sample: Sample, training: Training | None) -> bool:
    options = sample.options
    if options.layout or options.columns:
        return options.layout == "wide"
    if options.labels or options.set_aside or options.kind or (options.header_lines or 0) > 1:
        return True
    if _named_as_in_training(sample, training):
        return False
    if sample.width <= 2:
        return training is None and _is_two_column_table(sample)
    if _has_many_values(sample) or (training is None and _has_records(sample)):
        return True
    if _named_as_triples(sample):
        return False
    start = int(sample.has_index)
    numeric = [at for at in range(start, sample.width) if not sample.textual(at)]
    if sample.width - start == 3 and len(numeric) == 1:
        return False
    if (
        len(numeric) == sample.width > 3
        and not (sample.has_index or sample.integers(0))
        and _has_grid(sample)
    ):
        raise _ambiguous(sample)
    if sample.has_index:
        if sample.textual(1) or sample.textual(2):
            return False
        if not _has_grid(sample) and (sample.width != 4 or not (sample.integers(1) and sample.integers(2))):
            return True
        raise _ambiguous(sample)
    if sample.width == 3 and (sample.textual(1) or sample.integers(1) or _second_repeats(sample)):
        return False
    if _like_training_triples(sample, training):
        return False
    if sample.textual(1):
        if sample.distinct(0) and len(sample.body) > 2:
            raise _ambiguous(sample)
        return False
    if counts_its_row(sample):
        return True
    if sample.distinct(0) and sample.textual(0):
        return True
    if not ((sample.textual(0) or sample.integers(0)) and sample.integers(1)):
        if _may_be_coordinates(sample):
            raise _ambiguous(sample)
        return True
    if sample.distinct(0):
        if sample.width > 6:
            return True
    elif _only_extras_follow(sample) or (sample.textual(0) and sample.width <= 6):
        return False
    raise _ambiguous(sample)


def confirm_triples(table: Table, sample: Sample) -> None:
    """Refuse what passed for triples if its labels do not behave as labels.

    In a wide table of whole numbers no row label comes twice. Measurements are fractions that seldom repeat.
    """
    named = [role(name) for name in table.names] == ["row", "column", "value"]
    if sample.options.layout or sample.options.columns or named or len(table) <= 2:
        return
    if len(table.row_labels) >= len(table) and not any(map(sample.is_text, table.col_labels)):
        raise _ambiguous(sample)
    for labels in (table.row_labels, table.col_labels):
        fractions = sum(not number.is_integer() for number in sample.numbers(labels[:100]))
        if 2 * fractions > len(labels[:100]) and 2 * len(labels) > len(table):
            raise _ambiguous(sample)


def counts_its_row(sample: Sample) -> bool:
    """Whether the first cell of each row is the number of its other entries, as in the Jester files."""
    rows = sample.body[:50]
    counts = [any_number(cells[0]) for cells in rows]
    if sample.width < 6 or len(set(counts)) < 2:
        return False

    def agrees(sentinels: list[float]) -> bool:
        entries = ([cell for cell in cells[1:] if not is_gap(cell, sample.options)] for cells in rows)
        return counts == [sum(any_number(cell) not in sentinels for cell in cells) for cells in entries]

    if agrees(sample.numbers(list(sample.options.missing))):
        return True
    if agrees([99]):
        flag = sample.options.flag("missing")
        raise TableError(f"the first column counts the entries other than 99; give {flag} 99")
    return False


def _has_header(sample: Sample) -> bool:
    names = sample.first[int(sample.has_index and not sample.lacks_corner) : sample.first_length]
    return all(map(sample.is_text, names)) if sample.options.header is None else sample.options.header


def _is_two_column_table(sample: Sample) -> bool:
    """Whether two columns are a table, such as date and level, rather than pairs that lack their values."""
    if sample.width < 2 or {role(name) for name in sample.first} == {"row", "column"}:
        return False
    has_numbers = not (sample.textual(0) and sample.textual(1))
    return has_numbers and (_has_header(sample) or sample.distinct(0))


def _has_records(sample: Sample) -> bool:
    """Whether each line is a record of several values, under a header.

    A list of entries has no gaps among its labels, and has no use for a date that never comes again. Beyond
    its labels it has one column of values, where a panel has several.
    """
    start, roles = int(sample.has_index), {role(name) for name in sample.first}
    numeric = [at for at in range(start, min(sample.width, _ENOUGH)) if not sample.textual(at)]
    if not numeric or len(sample.body) < _TELLING or not _has_header(sample) or {"row", "column"} <= roles:
        return False
    keys = range(start, start + 2)
    if sample.width - start < 3 or (sample.dates(start) and sample.distinct(start)):
        return True
    names = {at: sample.first[at - sample.lacks_corner] for at in range(start, sample.width)}
    if sum(sample.has_gaps(at) for at in names if at < _ENOUGH) > 1 and any(map(sample.has_gaps, keys)):
        return True
    if any(sample.has_gaps(at) and sample.textual(at) for at in keys) and "value" not in roles:
        return True
    values = [at for at in numeric if at not in keys and not _holds_times(sample, at)]
    has_time = any(sample.dates(at) or days_in_unit(names[at]) for at in keys)
    return len(values) > 1 and "value" not in roles and (has_time or sum(map(sample.has_gaps, values)) > 1)


def _named_as_in_training(sample: Sample, training: Training | None) -> bool:
    return bool(training and training.names and set(training.names[:2]) <= set(sample.first))


def _named_as_triples(sample: Sample) -> bool:
    roles = [role(name) for name in sample.first]
    return ("row" in roles and "column" in roles) or (roles.count("value") == 1 and sample.width <= 8)


def _has_many_values(sample: Sample) -> bool:
    """Whether a header stands over more columns of numbers than one entry a line has use for."""
    roles = [role(name) for name in sample.first]
    if len(sample.body) < 3 or all(roles.count(kind) == 1 for kind in ("row", "column", "value")):
        return False
    first = int(sample.has_index)
    second, columns = first + 1, range(first, min(sample.width, _ENOUGH))
    numeric = [at for at in columns if not sample.textual(at) and not _holds_times(sample, at)]
    names = [sample.first[at - sample.lacks_corner] for at in numeric]
    if sample.has_years():
        return True
    if sample.options.header is False or not (sample.options.header or all(map(sample.is_text, names))):
        return False
    if sample.textual(first) and sample.distinct(first):  # a name for each line, so no list of pairs
        cells = sample.column(second)
        is_amount = not sample.textual(second) and not all(map(is_integer, filter(None, cells)))
        return len(numeric) >= (2 if is_amount else 3 if sample.textual(second) else 4)
    could_be_keys = all(sample.textual(at) or sample.integers(at) for at in (first, second))
    if not could_be_keys:
        return len(numeric) >= 4 + (_may_be_coordinates(sample) or _has_grid(sample))
    if sample.textual(first) or sample.textual(second):
        return len([at for at in numeric if at > second]) >= 3
    return len(numeric) >= (7 if _are_keys(sample, first, second) else 5)


def _holds_times(sample: Sample, position: int) -> bool:
    return any(sample.column(position)) and sample.timestamps(position)


def _are_keys(sample: Sample, one: int, other: int) -> bool:
    """Whether two columns together tell nearly all lines apart."""
    return len(set(zip(sample.column(one), sample.column(other), strict=True))) >= 0.95 * len(sample.body)


def _has_grid(sample: Sample) -> bool:
    """Whether two of a few columns of whole numbers, such as subject and day, come in most combinations."""
    columns = range(int(sample.has_index), sample.width)
    if len(columns) > 4:
        return False
    counts = {at: len(set(sample.column(at))) for at in columns if sample.integers(at)}
    return any(
        2 * max(counts[one], counts[other]) <= len(sample.body)
        and counts[one] * counts[other] <= 2 * len(sample.body)
        and _are_keys(sample, one, other)
        for one, other in combinations(counts, 2)
    )


def _like_training_triples(sample: Sample, training: Training | None) -> bool:
    if training is None or not training.positions:
        return False
    row, col = training.positions[:2] if sample.width == training.width else (0, 1)
    pairs = zip(sample.column(row), sample.column(col), strict=True)
    known = [left in training.row_labels and right in training.col_labels for left, right in pairs]
    return 2 * sum(known) >= len(known)


def _second_repeats(sample: Sample) -> bool:
    """Whether the first two columns can be coordinates: no gaps, and the same ones again and again."""
    cells = sample.column(1)
    return not sample.distinct(0) and all(cells) and 2 * len(set(cells)) <= len(cells)


def _may_be_coordinates(sample: Sample) -> bool:
    """Whether the first two columns may be labels such as doses and times, and not values."""
    firsts, seconds = sample.column(0), sample.column(1)
    if sample.distinct(0) or any(is_gap(cell, sample.options) for cell in firsts + seconds):
        return False
    repeats = 2 * len(set(firsts)) <= len(firsts) or _second_repeats(sample)
    # Rounded measurements repeat too, but their pairs neither fill a grid nor tell the lines apart.
    pairs = len(set(zip(firsts, seconds, strict=True)))
    patterned = 2 * pairs >= len(set(firsts)) * len(set(seconds)) or pairs == len(firsts)
    return repeats and patterned and (sample.textual(0) or sample.width <= 8)


def _only_extras_follow(sample: Sample) -> bool:
    """Whether a further column is something that a table of numbers would not hold."""
    extras = range(2, min(sample.width, 12))
    return any(sample.textual(position) or _holds_times(sample, position) for position in extras)


def _ambiguous(sample: Sample) -> TableError:
    flag = sample.options.flag
    return TableError(
        f"its {sample.width} columns may be a wide table ({flag('layout')} wide) or one entry a line "
        f"({flag('columns')} ROW,COLUMN,VALUE, by name or number); say which"
    )
