"""A robust centre and scale for each column, and whether the columns differ enough to need them."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from .spread import NORMAL_MEDIAN

FEWEST = 5
"""The number of entries below which a column's spread says nothing."""

_ALIKE = 3.0  # the scales of ratings differ by less: their median distance is one level, or two
_UNLIKE = 30.0  # beyond this ratio, one scale is not worth trying
_GRID = 2.0**-30
_FARTHEST = 1e30  # its square, over any noise, is still finite


@dataclass(frozen=True, eq=False)
class ColumnScales:
    """A constant column has a scale too small to move its predictions."""

    centers: np.ndarray
    scales: np.ndarray
    counts: np.ndarray
    constant: np.ndarray

    @classmethod
    def of(cls, cols: np.ndarray, values: np.ndarray, width: int) -> "ColumnScales":
        """The median, and the median distance of the values that differ from it, as `center_and_scale`."""
        centers = medians(cols, values, width)
        distances = np.abs(values - centers[cols])
        distances[distances <= 4 * np.spacing(np.abs(centers))[cols]] = np.nan
        scales = medians(cols, distances, width) / NORMAL_MEDIAN
        constant = np.isnan(scales)
        scales[constant] = 1e-12 * np.where(centers == 0, 1, np.abs(centers))[constant]
        return cls(centers, scales, np.bincount(cols, minlength=width), constant)

    def standardise(self, values: np.ndarray, cols: np.ndarray | slice = slice(None)) -> np.ndarray:
        """The result lies on a fine grid, so that not even its rounding depends on the columns' units."""
        with np.errstate(over="ignore"):
            standard = ((values - self.centers[cols]) / self.scales[cols]).clip(-_FARTHEST, _FARTHEST)
        return np.round(standard / _GRID) * _GRID

    def restore(self, table: np.ndarray) -> np.ndarray:
        return self.centers + np.where(self.constant, 0, self.scales) * table

    @property
    def typical(self) -> float:
        return float(np.median(self.scales if self.constant.all() else self.scales[~self.constant]))

    def differ(self) -> bool:
        """Whether some column's scale is far from the typical one, by more than chance would put it."""
        return bool((np.abs(self._log_ratios()) > np.log(_ALIKE)).any())

    def plainly_differ(self) -> bool:
        """A few small columns prove nothing, as a low-rank table in one unit can have them."""
        ratios = self._log_ratios()
        return len(ratios) > 0 and max(ratios.max(), -np.quantile(ratios, 0.25)) > np.log(_UNLIKE)

    def has_constant(self) -> bool:
        return bool((self.constant & (self.counts >= FEWEST)).any())

    def _log_ratios(self) -> np.ndarray:
        """Each is less three standard errors of a log median distance, which is about 1.2 / √count."""
        varied = ~self.constant
        ratios = np.log(self.scales[varied] / self.typical)
        return np.sign(ratios) * np.maximum(np.abs(ratios) - 3.6 / np.sqrt(self.counts[varied]), 0)


def medians(codes: np.ndarray, values: np.ndarray, size: int) -> np.ndarray:
    """The median of each group, leaving out NaN; NaN for a group without values."""
    found = pd.Series(values, copy=False).groupby(codes).median()
    return found.reindex(range(size)).to_numpy(copy=True)
