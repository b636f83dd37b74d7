"""Read a table with one line per row label and one column per column label."""

import numpy as np

from .._completion.dates import days_in_unit
from .._completion.kinds import Kind
from .._completion.labels import listed
from .coding import JOINT, Coded, check_labels, encode, joined, made_distinct
from .column_kinds import Column, read_columns
from .grid import Grid, Source, cell_text
from .options import TableError
from .sample import Sample
from .table import Sheet, Table
from .values import NumberReader
from .wide_columns import Roles, find_roles
from .wide_context import add_other_columns
from .wide_header import count_header_lines

_MARGINS = frozenset({"total", "totals", "grand total", "sum", "mean", "average"})


def read_wide(source: Source, sample: Sample) -> Table:
    options, header_lines = sample.options, count_header_lines(sample)
    width = sample.width if sample.lacks_corner or not header_lines else sample.first_length
    header, first_line = sample.header(source, header_lines, width)
    names = _names(header)
    sample = sample.below(header_lines)
    roles = find_roles(sample, names, width)
    grid = source.grid(first_line, width, 1)
    notes = None
    # A line of bare separators is a row of gaps, unless all other rows have a label.
    if roles.labels and grid.stored is None and not sample.has_gaps(roles.labels[0]):
        grid, notes = _without_notes(grid.without(grid.empty_rows()))
    elif roles.labels and grid.stored is None:
        grid, notes = _without_notes(grid.without(np.logical_and.accumulate(grid.empty_rows()[::-1])[::-1]))

    titles = [name or str(position + 1) for position, name in enumerate(names or [""] * width)]
    reader = NumberReader(options, source.separator)
    columns = _read_columns(grid, titles, roles, sample, reader)
    # A column with neither a name nor a value only spaces the others out.
    used = [at for at in range(width) if not names or names[at] or grid.columns[at].null_count < len(grid)]
    positions = [at for at in used if columns[at].is_numeric]
    if not positions:
        raise TableError(f"no column holds numbers: {listed(titles)}")
    numbered = [str(number + 1) for number in range(len(positions))]
    col_labels, repeated = made_distinct([titles[at] for at in positions] if names else numbered)
    lines = np.full(len(positions), sample.line)
    check_labels(Coded(np.arange(len(positions)), col_labels), "header", lines, options)
    warnings = grid.warnings + _repeat_warnings(repeated, "column")
    row_labels, keys, repeated = _row_labels(grid, roles, sample)
    warnings += _repeat_warnings(repeated, "row")

    numbers = np.array([columns[at].values for at in positions])
    observed = ~np.isnan(numbers.T)
    rows, cols = (codes.astype(np.int32) for codes in np.nonzero(observed))
    description = _describe(header_lines, [titles[at] for at in keys], keys, roles, notes)
    table = Table(
        row_labels, col_labels, rows, cols, numbers.T[observed], grid.lines[rows], description, warnings
    )
    codes, kinds = (
        (np.arange(len(grid)), np.arange(len(positions))[:, None]),
        [columns[at].kind for at in positions],
    )
    table.sheet = Sheet(
        header, sample.line, grid, positions, numbers, *codes, reader.decimal or ".", titles, kinds
    )
    add_other_columns(table, table.sheet, {at: columns[at] for at in used}, keys, roles.aside)
    for kind, label in (("row", row_labels[-1]), ("column", col_labels[-1])):
        if label.lower() in _MARGINS:
            warnings.append(f"the {kind} {label!r} was read as data; remove it if it sums up the others")
    return table


def _read_columns(
    grid: Grid, titles: list[str], roles: Roles, sample: Sample, reader: NumberReader
) -> list[Column]:
    """A label is text as it stands, unless its name says that it counts time."""
    labels = {at for at in roles.labels if days_in_unit(titles[at]) is None and at not in roles.kinds}
    as_words = labels | set(filter(sample.textual, range(len(titles))))
    chosen = roles.kinds | dict.fromkeys(roles.aside, Kind.TEXT)
    for at in labels - roles.aside - {at for at in labels if sample.textual(at)}:
        chosen[at] = Kind.IDENTIFIER
    return read_columns(grid, titles, as_words, chosen, reader, set(roles.labels))


def _names(header: list[list[object]]) -> list[str]:
    """Join the lines of a header. A name above several columns may stand only in the first of them."""
    lines = [[cell_text(cell).strip().lstrip("\ufeff") for cell in cells] for cells in header]
    named = [cells for cells in lines if any(cells[1:])]
    for cells in named[:-1]:
        for position in range(2, len(cells)):
            cells[position] = cells[position] or cells[position - 1]
    return [JOINT.join(filter(None, parts)) for parts in zip(*lines, strict=True)]


def _without_notes(grid: Grid) -> tuple[Grid, int | None]:
    """Notes are last lines with a first cell only, below the table's one empty line."""
    steps = np.flatnonzero(np.diff(grid.lines) > 1) + 1
    if not len(steps):
        return grid, None
    bare = grid.empty_rows(start=1)
    start = len(grid) - int(np.argmin(bare[::-1]))
    if start not in steps or 2 * np.count_nonzero(steps < start) >= start - 1:
        return grid, None
    return grid.without(np.arange(len(grid)) >= start), int(grid.lines[start])


def _row_labels(grid: Grid, roles: Roles, sample: Sample) -> tuple[list[str], list[int], list[str]]:
    """The labels, the columns that make them, and those that had to be numbered: each line is its own row.

    A row whose label is a gap is named after its line.
    """
    if not roles.labels:
        return [str(number + 1) for number in range(len(grid))], [], []
    parts = {at: encode(grid.columns[at]) for at in roles.labels}
    keys = roles.labels if sample.options.labels else _fewest_keys(parts, len(grid))
    coded = joined([parts[at] for at in keys])
    check_labels(
        Coded(coded.codes, [label or "?" for label in coded.labels]), "row", grid.lines, sample.options
    )
    cells = np.array(coded.labels, object)[coded.codes]
    labels, repeated = made_distinct(
        [cell or f"line {line}" for cell, line in zip(cells, grid.lines, strict=True)]
    )
    return labels, keys, repeated


def _fewest_keys(parts: dict[int, Coded], height: int) -> list[int]:
    """The first column that tells all rows apart, or else each one that tells more of them apart."""
    for at, part in parts.items():
        if len(part.labels) == height and "" not in part.labels:
            return [at]
    keys: list[int] = []
    count = 1
    for at in parts:
        if (more := len(joined([parts[each] for each in (*keys, at)]).labels)) > count:
            keys, count = [*keys, at], more
    return keys or list(parts)[:1]


def _repeat_warnings(repeated: list[str], kind: str) -> list[str]:
    if not repeated:
        return []
    return [
        f"duplicate {kind} names: {listed(repeated)}; each is a {kind} of its own, and the later ones are "
        f"numbered, as in '{repeated[0]} (2)'"
    ]


def _describe(header_lines: int, titles: list[str], keys: list[int], roles: Roles, notes: int | None) -> str:
    columns = {0: "numbered from 1", 1: "labelled by the header"}.get(
        header_lines, f"labelled by {header_lines} header lines"
    )
    rows = "numbered from 1" + ", without the first column, which counts their entries" * roles.counts
    if keys:
        rows = "labelled by " + ("the first column" if keys == [0] else " and ".join(titles))
    return f"a wide table, columns {columns}, rows {rows}" + (
        f", above notes from line {notes}" if notes else ""
    )
