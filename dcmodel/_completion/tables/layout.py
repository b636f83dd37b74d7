"""Decide whether a table lists triples or is wide, with one column per column label."""

from .numbers import any_number, is_gap
from .options import TableError, Training
from .sample import Sample, role
from .table import Table


def is_wide(sample: Sample, training: Training | None) -> bool:
    options = sample.options
    if options.layout or options.columns:
        return options.layout == "wide"
    if sample.width <= 2 or _named_as_triples(sample, training):
        return False
    if sample.first[0] == "" or sample.lacks_corner:  # an index, as pandas and R write it
        if sample.textual(1) or sample.textual(2):
            return False
        if sample.width != 4 or not (sample.integers(1) and sample.integers(2)):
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
    """Refuse what passed for triples if no row label comes twice, as in a wide table of whole numbers."""
    if sample.options.layout or sample.options.columns or not 2 < len(table.row_labels) >= len(table):
        return
    named = [role(name) for name in table.names] == ["row", "column", "value"]
    if not named and not any(map(sample.is_text, table.col_labels)):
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


def _named_as_triples(sample: Sample, training: Training | None) -> bool:
    if training and training.names and set(training.names[:2]) <= set(sample.first):
        return True
    roles = [role(name) for name in sample.first]
    return ("row" in roles and "column" in roles) or (roles.count("value") == 1 and sample.width <= 8)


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
    return repeats and (sample.textual(0) or sample.width <= 8)


def _only_extras_follow(sample: Sample) -> bool:
    """Whether a further column is something that a table of numbers would not hold."""
    extras = range(2, min(sample.width, 12))
    return any(
        sample.textual(position) or (any(sample.column(position)) and sample.timestamps(position))
        for position in extras
    )


def _ambiguous(sample: Sample) -> TableError:
    flag = sample.options.flag
    return TableError(
        f"its {sample.width} columns may be a wide table ({flag('layout')} wide) or one entry a line "
        f"({flag('columns')} ROW,COLUMN,VALUE, by name or number); say which"
    )
