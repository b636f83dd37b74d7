"""The bounds that Booleans put on other entries, as in w ≤ M b, or through the switches of a count.

We call such a pair of bounds a *gate*, and the Boolean that controls it its *keeper*.
"""

from dataclasses import dataclass

import numpy as np

from .._types import Array
from .counted import Counted
from .rows import LinearRows
from .table import ROUNDING


@dataclass
class Gates:
    """While x[keepers[g]] is v, which is 0 or 1, x[entries[g]] lies between lower[v, g] and upper[v, g]."""

    keepers: Array
    entries: Array
    lower: Array
    upper: Array

    @classmethod
    def joined(cls, parts: list["Gates"], lower: Array, upper: Array, continuous: Array) -> "Gates":
        """Within these bounds, one gate for each pair of entries: those that can fix a continuous one."""
        keys = np.concatenate([part.keepers * len(lower) + part.entries for part in parts])
        keys, places = np.unique(keys, return_inverse=True)
        keepers, entries = np.divmod(keys, len(lower))
        low, high = np.tile(lower[entries], (2, 1)), np.tile(upper[entries], (2, 1))
        np.maximum.at(low.T, places, np.hstack([part.lower for part in parts]).T)
        np.minimum.at(high.T, places, np.hstack([part.upper for part in parts]).T)
        kept = _meet(low, high).any(axis=0) & continuous[entries]
        return cls(keepers[kept], entries[kept], low[:, kept], high[:, kept])

    def ends(self, x: Array, flipped: bool = False) -> tuple[Array, Array]:
        """The bounds of each gate at x, or with its keeper flipped."""
        place = ((x[self.keepers] > 0.5) != flipped).astype(int), np.arange(len(self.entries))
        return self.lower[place], self.upper[place]

    def shut(self, x: Array, flipped: bool = False) -> Array:
        return _meet(*self.ends(x, flipped))


def of_switches(counted: Counted) -> Gates:
    zeros, free = counted.zeros, np.full(len(counted.zeros), np.inf)
    return Gates(counted.switches, counted.entries, np.array([zeros, -free]), np.array([zeros, free]))


def of_rows(linear: LinearRows, boolean: Array, lower: Array, upper: Array) -> Gates:
    """From the rows that hold one entry of the mask `boolean`.

    Such a row bounds each of its other entries, if the rest are at their most favourable bounds.
    """
    listed, offset = linear.matrix.tocoo(), linear.offset
    rows, columns, slopes = listed.row, listed.col.astype(np.int64), listed.data

    def row_sums(values: Array) -> Array:
        return np.bincount(rows, values, len(offset))[rows]

    keeper = boolean[columns]
    least = np.where(keeper, 0.0, slopes * np.where(slopes > 0, lower[columns], upper[columns]))
    endless = np.isinf(least)
    least[endless] = 0.0
    usable = ~keeper & (row_sums(keeper) == 1) & (row_sums(endless) == endless)
    rest = row_sums(least) - least + offset[rows]
    ends = (-np.array([rest, rest + row_sums(keeper * slopes)]) / slopes)[:, usable] + 0.0
    above = slopes[usable] > 0
    keepers = row_sums(keeper * columns)[usable].astype(np.int64)
    return Gates(keepers, columns[usable], np.where(above, -np.inf, ends), np.where(above, ends, np.inf))


def _meet(lower: Array, upper: Array) -> Array:
    return np.isfinite(lower) & (np.abs(upper - lower) <= ROUNDING * np.abs(lower))
