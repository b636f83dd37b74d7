"""The order of a table's rows in time, within each group of a panel."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Timeline:
    """`order` lists the rows that have a time and a group, sorted by both; `groups` and `times` follow it.

    `keys` are the columns that make the groups. If `across`, it is the columns that have dates, and each row
    is a series.
    """

    order: np.ndarray
    groups: np.ndarray
    times: np.ndarray
    keys: tuple[int, ...] = ()
    across: bool = False

    @classmethod
    def of(cls, times: np.ndarray, table: np.ndarray, keys: tuple[int, ...]) -> "Timeline":
        labels = table[:, keys]
        known = np.flatnonzero(~np.isnan(times) & ~np.isnan(labels).any(axis=1))
        order = known[np.lexsort([times[known], *labels[known].T])]
        groups = np.cumsum((np.diff(labels[order], axis=0, prepend=np.nan) != 0).any(axis=1))
        return cls(order, groups, times[order], keys)

    @property
    def has_ties(self) -> bool:
        return bool(((np.diff(self.times) == 0) & (np.diff(self.groups) == 0)).any())

    def arrange(self, table: np.ndarray) -> np.ndarray:
        """The table with time running down its rows."""
        return (table.T if self.across else table)[self.order]

    def restore(self, arranged: np.ndarray, shape: tuple[int, ...], blank: float | bool) -> np.ndarray:
        table = np.full(shape, blank)
        (table.T if self.across else table)[self.order] = arranged
        return table
