"""Fill the cells of the table that was read, and say what is left unfilled or changed."""

import numpy as np

from .._completion.labels import listed
from .._completion.mixed.columns import Columns, observed
from .._completion.model import Model
from .._tables.filled import Fills, defused_columns
from .._tables.table import Sheet, Table


def fills_of(table: Table, sheet: Sheet, model: Model, rounds: bool) -> Fills:
    gaps, numbers = np.isnan(sheet.numbers), sheet.numbers.copy()
    at = (np.broadcast_to(codes, gaps.shape)[gaps] for codes in (sheet.rows, sheet.cols))
    numbers[gaps] = model.predict(*at)
    # The low-rank model predicts fractions whatever the kind.
    columns = Columns(tuple(sheet.kinds), np.zeros(len(numbers), bool), rounds)
    for col, (given, filled) in enumerate(zip(sheet.numbers, numbers, strict=True)):
        levels = np.unique(observed(given) if columns.is_snapped(col) else [])
        filled[gaps[col]] = columns.possible(col, filled[gaps[col]], levels)
    others = model.fit.report.others if model.fit.report else None
    codes = {} if others is None else dict(zip(table.others, others.T, strict=True))
    return Fills(numbers, {position: codes[position] for position in sheet.codes})


def count_filled(sheet: Sheet, fills: Fills) -> int:
    pairs = [(sheet.numbers, fills.numbers), *((sheet.codes[at], fills.codes[at]) for at in sheet.codes)]
    return sum(int(np.sum(np.isnan(given) & ~np.isnan(filled))) for given, filled in pairs)


def filling_warnings(path: str, table: Table, sheet: Sheet) -> list[str]:
    warnings = [
        f"{count:,} gap(s) stay in the column {sheet.titles[position]!r}, as {reason}"
        + "; if its kind is another, say which with --kind" * reason.endswith("invented")
        for position, (count, reason) in sheet.unfilled.items()
    ]
    if defused := defused_columns(path, sheet):
        titles = listed([sheet.titles[position] for position in defused], len(defused))
        warnings.append(
            f"in the column(s) {titles}, text that a spreadsheet would run as a formula gets an apostrophe "
            "in front; .xlsx and .parquet keep it as it is"
        )
    if not (np.isnan(sheet.numbers).any() or sheet.codes or sheet.unfilled):
        others = f"; --out lists the {table.gaps:,} pairs that have no line" if table.gaps else ""
        warnings.append(f"the table has no gaps among its cells, so --filled only copies it{others}")
    return warnings
