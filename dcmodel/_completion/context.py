"""What is known about a table besides its numbers: the columns' kinds, its categories, and its dates."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .dates import are_years, as_days
from .kinds import Contents, Kind, kind_of
from .mixed.columns import Columns
from .scales import FEWEST


@dataclass(frozen=True, eq=False)
class Context:
    """`others` has a row for each row of the table, and a column for each that holds no numbers.

    A date is there in days, and anything else as the code of its level. `kinds` are those of the columns of
    numbers, or None to let their values decide. `row_times` and `col_times` are in days. `rounds` is as in
    `Columns`. `fitted_rows` are the rows that hold a number, if some do not.
    """

    others: np.ndarray
    other_kinds: tuple[Kind, ...] = ()
    kinds: tuple[Kind, ...] | None = None
    row_times: np.ndarray | None = None
    col_times: np.ndarray | None = None
    rounds: bool = False
    fitted_rows: np.ndarray | None = None

    @classmethod
    def of_labels(cls, row_labels: Sequence[Any], col_labels: Sequence[Any]) -> "Context":
        """Labels that are dates or years give the times. The other parts of a tuple, as in a MultiIndex of
        country and year, are categories.
        """
        parts: list[Sequence[Any]] = [row_labels]
        if all(isinstance(label, tuple) for label in row_labels) and len(set(map(len, row_labels))) == 1:  # type: ignore[arg-type]
            parts = list(zip(*row_labels, strict=True))
        times = [times_of(part) for part in parts]
        found = next((each for each in times if each is not None), None)
        if found is None:
            return cls(np.zeros((len(row_labels), 0)), col_times=times_of(col_labels))
        groups = [_codes(part) for part, each in zip(parts, times, strict=True) if each is None]
        kinds = (Kind.DATE, *[Kind.IDENTIFIER] * len(groups))
        return cls(np.column_stack([found, *groups]), kinds, row_times=found)

    @property
    def is_dated(self) -> bool:
        return self.row_times is not None or self.col_times is not None

    @property
    def informs(self) -> bool:
        """Whether it says anything about the numbers that they do not say about each other."""
        return bool(self.other_kinds) or self.is_dated

    def of_fitted(self, row_seen: np.ndarray, col_seen: np.ndarray) -> "Context":
        """For a fit that leaves out the rows and columns without a number."""
        return replace(
            self,
            kinds=self.kinds and tuple(kind for kind, seen in zip(self.kinds, col_seen, strict=True) if seen),
            col_times=None if self.col_times is None else self.col_times[col_seen],
            fitted_rows=None if row_seen.all() else np.flatnonzero(row_seen),
        )

    def rows(self, fitted: np.ndarray) -> np.ndarray:
        """The table's rows that have these codes in the fit."""
        return fitted if self.fitted_rows is None else self.fitted_rows[fitted]

    def table(self, numbers: np.ndarray) -> tuple[np.ndarray, Columns]:
        """The whole table, from the numbers of its fitted rows. Those come first, and then the `others`."""
        width = numbers.shape[1]
        table = np.c_[np.full((len(self.others), width), np.nan), self.others]
        table[self.rows(np.arange(len(numbers))), :width] = numbers
        kinds = self.kinds or tuple(kind_of(Contents("", column)) for column in numbers.T)
        coded = np.array([False] * width + [kind is not Kind.DATE for kind in self.other_kinds])
        return table, Columns(kinds + self.other_kinds, coded, self.rounds)


def times_of(labels: Sequence[Any]) -> np.ndarray | None:
    """The days of labels that are dates or years."""
    if len(labels) < FEWEST:
        return None
    if all(type(label) in (int, str) and len(str(label)) == 4 and str(label).isdecimal() for label in labels):
        years = np.array(labels, float)
        return 365.25 * years if are_years(years) else None
    return as_days(labels)


def _codes(labels: Sequence[Any]) -> np.ndarray:
    codes: dict[Any, int] = {}
    return np.array([codes.setdefault(label, len(codes)) for label in labels], float)
