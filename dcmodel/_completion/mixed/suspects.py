"""Find the gross errors of a mixed table."""

import numpy as np
import pandas as pd

from ..covariance.filler import Filled
from ..scales import FEWEST
from ..spread import OUTLIER_DEVIATIONS
from ..tails import without_tails
from ..verdict import Verdict
from .columns import Columns
from .regression import Regression
from .series import interpolated
from .timeline import Timeline

_FAR_NEARER = 0.25  # of the regression's miss


def judge(
    entries: tuple[np.ndarray, np.ndarray, np.ndarray],
    table: np.ndarray,
    columns: Columns,
    regression: Regression,
    filled: Filled,
    timeline: Timeline | None,
) -> Verdict:
    """Judge the `entries`, given as rows, columns and values, on the scale on which they were regressed.

    `filled` has judged the table's cells. A repeated measurement may differ from its cell.
    """
    (rows, cols, values), design = entries, regression.design
    places = np.array([design.place(col) for col in range(len(columns))])
    at, warped = (rows, places[cols]), values.copy()
    predictions, deviations = filled.predictions[at], filled.deviations[at]
    limits = OUTLIER_DEVIATIONS * deviations
    for col, warp in enumerate(design.warps):
        if warp.bends:
            own = cols == col
            warped[own] = warp.forward(values[own])
            limits[own] = np.abs(warp.back(predictions[own] + limits[own]) - warp.back(predictions[own]))
    residuals = warped - predictions
    with np.errstate(over="ignore"):
        sizes = np.abs(residuals) / deviations
    suspect = np.where(values == table[rows, cols], filled.suspect[at], sizes > OUTLIER_DEVIATIONS)
    suspect &= columns.amounts[cols]
    misses = np.full(table.shape, np.nan)
    misses[rows[suspect], cols[suspect]] = (values - regression.decode(filled.predictions)[rows, cols])[
        suspect
    ]
    suspect &= ~(excused(table, misses, columns, timeline)[rows, cols] & (values == table[rows, cols]))
    suspect = without_tails(cols, warped, residuals, sizes, suspect)
    return Verdict.of(sizes, suspect, float(np.median(limits)))


def excused(table: np.ndarray, misses: np.ndarray, columns: Columns, timeline: Timeline | None) -> np.ndarray:
    """The suspects that are borne out by their neighbours in time, or by a group that is suspect as a whole.

    `misses` are the suspects' residuals, and NaN elsewhere. A model of rows takes a boom for errors, and so
    it does a small category that lies far from the rest. But errors do not agree with each other.
    """
    cols = np.flatnonzero(~np.isnan(misses).all(axis=0))
    values, reach = pd.DataFrame(table[:, cols]), _FAR_NEARER * np.abs(misses[:, cols])
    opinions = []
    if timeline is not None:
        series = np.where(columns.amounts, table, np.nan)
        opinions.append(interpolated(series, timeline)[:, cols])
    for col in np.flatnonzero(~columns.amounts) if len(cols) else ():
        groups = values.groupby(table[:, col], dropna=False)
        suspects = values.where(~np.isnan(reach)).groupby(table[:, col], dropna=False).transform("count")
        is_whole = (2 * suspects > groups.transform("count")) & (2 * suspects > FEWEST)
        opinions.append(groups.transform("median").where(is_whole).to_numpy())
    found = np.zeros(table.shape, bool)
    for opinion in opinions:
        found[:, cols] |= np.abs(table[:, cols] - opinion) < reach
    return found
