"""What the models need to know about the columns of a table of floats."""

from dataclasses import dataclass

import numpy as np

from ..kinds import Kind


@dataclass(frozen=True, eq=False)
class Columns:
    """A `coded` column holds the codes of its levels, whose order means nothing.

    With `rounds`, a count is filled with a whole number, and a flag or a category of numbers with one of
    its own values.
    """

    kinds: tuple[Kind, ...]
    coded: np.ndarray
    rounds: bool

    def __len__(self) -> int:
        return len(self.kinds)

    @property
    def amounts(self) -> np.ndarray:
        return np.array([kind.is_amount for kind in self.kinds], bool)

    @property
    def fillable(self) -> np.ndarray:
        return np.array([kind.is_filled for kind in self.kinds], bool)

    def is_voted(self, col: int) -> bool:
        """Whether its values are levels that cannot be averaged, so that a vote has to choose among them."""
        return bool(self.coded[col]) and self.kinds[col] is not Kind.FLAG

    def is_snapped(self, col: int) -> bool:
        """Whether its fills are values that it already holds."""
        return bool(self.coded[col]) or (self.rounds and self.kinds[col] in (Kind.FLAG, Kind.CATEGORY))

    def typical(self, col: int, values: np.ndarray) -> float:
        """The commonest value of a coded column, and the median of any other."""
        if self.coded[col]:
            levels, counts = np.unique(values, return_counts=True)
            return float(levels[counts.argmax()])
        return float(np.median(values))

    def possible(self, col: int, fills: np.ndarray, levels: np.ndarray) -> np.ndarray:
        """The nearest values that the column can hold. `levels` are its own, in order."""
        if self.is_snapped(col) and len(levels):
            nearest = levels[np.searchsorted((levels[:-1] + levels[1:]) / 2, fills)]
            return np.where(np.isnan(fills), np.nan, nearest)
        return fills.round() + 0.0 if self.rounds and self.kinds[col] is Kind.COUNT else fills  # no −0


def observed(column: np.ndarray) -> np.ndarray:
    return column[~np.isnan(column)]
