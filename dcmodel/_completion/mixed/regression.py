"""The covariance model on a mixed table: skewed columns are warped, and categories become indicators."""

from dataclasses import dataclass

import numpy as np

from ..covariance import CovarianceFiller
from ..kinds import Kind
from ..scales import FEWEST
from ..skew import Warp
from .columns import Columns, observed

_MOST_INDICATORS = 40  # a gap in a category is a gap in each of them, and a row costs the cube of its gaps
_ROWS_FOR_EACH = 5  # rows for each indicator, so that a small table is not explained by its labels alone


def warps_of(table: np.ndarray, columns: Columns) -> tuple[Warp, ...]:
    return tuple(
        Warp.of(observed(column)) if kind in (Kind.SKEWED, Kind.COUNT) else Warp()
        for column, kind in zip(table.T, columns.kinds, strict=True)
    )


@dataclass(frozen=True, eq=False)
class Design:
    """Column k of the design comes from the table's column `sources[k]`.

    It is the 0/1 indicator of the level `levels[k]` or, where that is NaN, the column's warped value.
    """

    sources: np.ndarray
    levels: np.ndarray
    warps: tuple[Warp, ...]

    @classmethod
    def of(cls, table: np.ndarray, columns: Columns, warps: tuple[Warp, ...]) -> "Design":
        """The commonest levels get indicators. Each category's first level is what remains without them."""
        plain, indicators = [], []
        for col in range(len(columns)):
            if columns.is_voted(col):
                levels, counts = np.unique(observed(table[:, col]), return_counts=True)
                rest = np.argsort(-counts, kind="stable")[1:]
                indicators += [(-counts[at], col, levels[at]) for at in rest if counts[at] >= FEWEST]
            else:
                plain.append((col, np.nan))
        most = min(_MOST_INDICATORS, len(table) // _ROWS_FOR_EACH)
        parts = np.array(plain + [entry[1:] for entry in sorted(indicators)[:most]]).reshape(-1, 2)
        return cls(parts[:, 0].astype(int), parts[:, 1], warps)

    @property
    def bends(self) -> bool:
        return any(warp.bends for warp in self.warps)

    def encode(self, table: np.ndarray) -> np.ndarray:
        design = table[:, self.sources]
        for column, source, level in zip(design.T, self.sources, self.levels, strict=True):
            if np.isnan(level):
                column[:] = self.warps[source].forward(column)
            else:
                column[:] = np.where(np.isnan(column), np.nan, column == level)
        return design

    def place(self, col: int) -> int:
        """Where a column that has no indicators stands in the design."""
        return int(np.argmax(self.sources == col))


@dataclass(frozen=True, eq=False)
class Regression:
    design: Design
    filler: CovarianceFiller

    @classmethod
    def fit(
        cls, table: np.ndarray, columns: Columns, seed: int, is_sound: bool, warps: tuple[Warp, ...] = ()
    ) -> "Regression":
        """`warps` has one for each column; without any, the regression is on the columns as they are."""
        design = Design.of(table, columns, warps or (Warp(),) * len(columns))
        if not len(design.sources):  # only categories, each too varied for an indicator
            design = Design(np.zeros(1, int), np.array([-np.inf]), design.warps)
        encoded = design.encode(table)
        return cls(design, CovarianceFiller.fit(encoded, seed, ~columns.amounts[design.sources], is_sound))

    def predict(self, table: np.ndarray) -> np.ndarray:
        return self.decode(self.filler.predict(self.design.encode(table)))

    def screened(self, table: np.ndarray) -> np.ndarray:
        """A copy of the table with gaps in place of its gross errors."""
        encoded, sound = self.design.encode(table), table.copy()
        rows, places = np.nonzero(~self.filler.screen(encoded)[1] & ~np.isnan(encoded))
        sound[rows, self.design.sources[places]] = np.nan
        return sound

    def decode(self, predictions: np.ndarray) -> np.ndarray:
        """The design's predictions as the table's columns, with NaN in those that have indicators."""
        table = np.full((len(predictions), len(self.design.warps)), np.nan)
        for place in np.flatnonzero(np.isnan(self.design.levels)):
            col = self.design.sources[place]
            table[:, col] = self.design.warps[col].back(predictions[:, place])
        return table
