"""Read each column of a wide table by its kind: as numbers, as days, or as the codes of its levels."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.compute as pc

from .._completion.dates import as_days
from .._completion.kinds import Contents, Kind, kind_of
from .coding import encode
from .grid import Grid, as_text, is_number_column, is_text_column
from .numbers import any_number, is_gap
from .options import ReadOptions, TableError
from .sample import Sample
from .values import NumberReader, unit_marks

# "None" and a dash are gaps among numbers, but among words they are often an answer.
_GAPS_AMONG_WORDS = frozenset({"", "na", "n/a", "#n/a", "<na>", "nan", "nat", "null", "\\n", "?"})
_PADDED = r"^\s*0[0-9][0-9]+\s*$"
_LONG = r"^\s*-?[0-9]{16,}\s*$"
_LARGEST_EXACT = 2.0**53  # a float cannot hold every whole number from here on


@dataclass(frozen=True, eq=False)
class Column:
    """`values` has NaN for a gap. It holds the cells' own numbers if `is_numeric`, and else codes or times.

    Times are in days, unless they are `counted`, as the numbers of a column named year or hour are.
    """

    title: str
    kind: Kind
    values: np.ndarray
    is_numeric: bool
    counted: bool = False

    @property
    def informs(self) -> bool:
        """Whether it can say anything about another column: a date can, and so can a level that recurs."""
        if self.kind is Kind.DATE or self.kind is Kind.TEXT:
            return self.kind is Kind.DATE
        known = self.values[~np.isnan(self.values)]
        levels = len(np.unique(known))
        return levels > 1 and (self.kind.is_filled or 2 * levels <= len(known))


def sample_kind(sample: Sample, position: int, name: str) -> Kind:
    """The kind that a column has in the first records, for finding the row labels before the rest is read."""
    cells = [cell for cell in sample.column(position) if not is_gap(cell, sample.options)]
    numbers = np.array([np.nan if (value := any_number(cell)) is None else value for cell in cells])
    words = pd.Series(cells, dtype=object)[np.isnan(numbers)].value_counts().to_dict()
    return kind_of(Contents(name, numbers, words, _is_code(pa.chunked_array([cells], pa.string()), numbers)))


def read_columns(
    grid: Grid,
    titles: list[str],
    as_words: set[int],
    chosen: dict[int, Kind],
    reader: NumberReader,
    labels: set[int],
) -> list[Column]:
    """The columns `as_words` are not searched for numbers. `chosen` has the kinds that are settled.

    Numbers that are `labels` are no measurements.
    """
    as_words = {at for at in as_words if not (at in chosen and chosen[at].is_amount)}
    as_words |= {at for at, kind in chosen.items() if kind in (Kind.CATEGORY, Kind.IDENTIFIER, Kind.TEXT)}
    as_words |= {at for at in grid.categories if at not in chosen}
    places = [at for at in range(len(titles)) if at not in as_words]
    numbers = dict(zip(places, reader.read([grid.columns[at] for at in places], grid.lines), strict=True))
    codes = {at for at in places if _is_code(grid.columns[at], numbers[at])}
    codes = codes if 2 * len(codes) <= len(titles) else set()  # else it is the file's way to write numbers
    columns = []
    for at, title in enumerate(titles):
        cells, kind = grid.columns[at], chosen.get(at)
        if at in numbers:
            # A label is never filled, so its gaps have no bearing on its kind.
            judged = ~np.isnan(numbers[at]) | (at not in labels)
            kind = kind or _kind_of_numbers(title, cells.filter(judged), numbers[at][judged], at in codes)
            has_words = np.isinf(numbers[at]).any()
            if kind is Kind.DATE and not has_words:
                is_value = at not in labels and not np.isnan(numbers[at]).any()
                columns.append(Column(title, kind, numbers[at], is_value, counted=True))
                continue
            if at in labels:
                kind = Kind.IDENTIFIER
            elif kind.is_amount or (kind.is_filled and not has_words):
                reader.check(cells, numbers[at], grid.lines, title)
                columns.append(Column(title, kind, numbers[at], True))
                continue
        columns.append(_column_of_words(title, grid, at, kind, at in numbers, reader.options))
    for at, kind in chosen.items():
        levels = np.unique(columns[at].values[~np.isnan(columns[at].values)])
        if kind is Kind.FLAG and len(levels) > 2:
            raise TableError(
                f"the column {titles[at]!r} has {len(levels):,} different values, so it is no flag"
            )
    return columns


def _is_code(cells: pa.ChunkedArray, numbers: np.ndarray) -> bool:
    """Whether it holds whole numbers with zeros in front, or with more digits than a float keeps."""
    finite = numbers[np.isfinite(numbers)]
    if not len(finite) or (finite != finite.round()).any() or pa.types.is_floating(cells.type):
        return False
    is_long = np.abs(finite).max() >= _LARGEST_EXACT
    if is_number_column(cells):
        return bool(is_long)
    return bool(pc.any(pc.match_substring_regex(as_text(cells), _LONG if is_long else _PADDED)).as_py())


def _kind_of_numbers(title: str, cells: pa.ChunkedArray, numbers: np.ndarray, is_code: bool) -> Kind:
    if len(unit_marks(cells)) > 1:
        return Kind.TEXT  # dollars and euros cannot be compared
    is_word = np.isinf(numbers)
    words = pd.Series(as_text(cells.filter(is_word)).to_pylist()).value_counts() if is_word.any() else {}
    return kind_of(Contents(title, np.where(is_word, np.nan, numbers), dict(words), is_code))


def _column_of_words(
    title: str, grid: Grid, at: int, kind: Kind | None, among_numbers: bool, options: ReadOptions
) -> Column:
    cells = grid.columns[at]
    codes, labels = encode(cells)
    gaps = _gaps(labels, among_numbers, grid.stored is not None and is_text_column(cells), options)
    counts = np.bincount(codes, minlength=len(labels))
    words = {label: count for label, count, gap in zip(labels, counts.tolist(), gaps, strict=True) if not gap}
    if kind is None:
        kind = kind_of(Contents(title, np.zeros(0), words, is_category=at in grid.categories))
        kind = kind if words else Kind.TEXT
    values = np.where(gaps, np.nan, np.arange(len(labels)))
    if kind is Kind.DATE:
        days = as_days(list(words))
        if days is None:
            raise TableError(f"the column {title!r} cannot be read as dates; write them as in 2024-01-31")
        values[~gaps] = days
    return Column(title, kind, values[codes], False)


def _gaps(labels: list[str], among_numbers: bool, is_literal: bool, options: ReadOptions) -> np.ndarray:
    """Parquet has a null of its own, so its text `is_literal`. Among EU and AS, NA is North America."""
    if among_numbers:
        return np.array([is_gap(label, options) for label in labels], bool)
    marks = {label for label in labels if label.lower() in _GAPS_AMONG_WORDS}
    others = set(labels) - marks
    if is_literal:
        marks = {""}
    elif others and all(len(label) == 2 and label.isalpha() and label.isupper() for label in others):
        marks.discard("NA")
    return np.array([label in marks or label in options.missing for label in labels], bool)
