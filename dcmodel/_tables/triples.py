"""Read a table with one entry a line."""

from concurrent.futures import ThreadPoolExecutor

import numpy as np

from .._completion.kinds import Contents, kind_of
from .coding import Coded, check_labels, encode, joined
from .decoding import check_decoded
from .grid import Grid, Source
from .options import TableError, Training
from .sample import Sample
from .table import Sheet, Table, count_repeats
from .triple_columns import find_columns
from .values import NumberReader

_JUDGED = 100_000  # values that tell their kind; all of a long file's would be slow to sort


def read_triples(source: Source, sample: Sample, training: Training | None, pairs_only: bool) -> Table:
    options = sample.options
    has_header, names, groups = find_columns(sample, training, 2 if pairs_only else 3)
    used = [position for group in groups for position in group]
    width = max(len(names), max(used) + 1) if has_header else sample.width
    header, first_line = sample.header(source, int(has_header), width)
    grid = source.grid(first_line, width, max(used) + 1)
    rows, cols = _labels(grid, groups)
    if "" in rows.labels:
        grid = grid.without(grid.empty_rows())
        rows, cols = _labels(grid, groups)
    check_labels(rows, "row", grid.lines, options)
    check_labels(cols, "column", grid.lines, options)
    reader = NumberReader(options, source.separator)
    numbers = (
        np.full((1, len(grid)), np.nan)
        if pairs_only
        else reader.convert([grid.columns[used[-1]]], grid.lines)
    )
    gaps = np.isnan(numbers[0]) & (not pairs_only)
    keep = ~gaps if gaps.any() else slice(None)

    names += [""] * (len(grid.columns) - len(names))
    titles = [name or str(position + 1) for position, name in enumerate(names)]
    chosen = tuple("+".join(names[position] for position in group) for group in groups)
    for name in chosen[:2]:  # these head the output files
        check_decoded(name, sample.line, options)
    shown = ", ".join("+".join(titles[position] for position in group) for group in groups)
    entries = rows.codes[keep], cols.codes[keep], numbers[0][keep], grid.lines[keep]
    table = Table(
        rows.labels, cols.labels, *entries, f"{'pairs' if pairs_only else 'triples'} in columns {shown}"
    )
    table.names = (
        chosen if all(names[position] for position in used) and len(set(chosen)) == len(chosen) else ()
    )
    if len(used) == len(groups):
        table.positions, table.width = tuple(used), width
    table.warnings += grid.warnings
    if pairs_only:
        return table

    unused = [position for position in range(width) if position not in used]
    table.set_aside, table.repeats = (
        [titles[position] for position in unused],
        count_repeats(table.rows, table.cols),
    )
    kind = kind_of(Contents("", numbers[0][:: len(grid) // _JUDGED + 1]))
    table.sheet = Sheet(
        header,
        sample.line,
        grid,
        used[-1:],
        numbers,
        rows.codes,
        cols.codes,
        reader.decimal or ".",
        titles,
        [kind],
    )
    for position in unused:
        if count := grid.columns[position].null_count:
            table.sheet.unfilled[position] = count, "it takes no part in the fit"
    if gaps.any():
        table.warnings.append(f"{gaps.sum():,} line(s) have no value and were left out of the fit")
    if table.repeats:
        for position in filter(sample.textual, unused):
            _check_no_key(table, encode(grid.columns[position]).codes[keep], titles[position], shown, sample)
    return table


def _labels(grid: Grid, groups: list[list[int]]) -> list[Coded]:
    with ThreadPoolExecutor(2) as pool:
        return list(pool.map(lambda group: joined([encode(grid.columns[at]) for at in group]), groups[:2]))


def _check_no_key(table: Table, codes: np.ndarray, name: str, shown: str, sample: Sample) -> None:
    """A column of a few words that tells most repeats apart says what was measured: they are no repeats."""
    is_category = 2 * (codes.max() + 1) <= len(codes) and 10 * table.repeats >= len(table)
    if not is_category or 2 * count_repeats(table.rows, table.cols, codes) > table.repeats:
        return
    flag, (row, col, value) = sample.options.flag("columns"), shown.rsplit(", ", 2)
    message = (
        f"{table.repeats:,} pairs are repeated, and the column {name!r} tells them apart; "
        f"to make it part of a label give {flag} '{row},{col}+{name},{value}'"
    )
    if not sample.options.columns and not sample.options.layout:
        raise TableError(f"{message}, or give {flag} '{row},{col},{value}' if they measure the same thing")
    table.warnings.append(message)
