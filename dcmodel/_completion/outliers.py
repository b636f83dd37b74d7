"""Judge each entry against the noise of its own column and row, by a residual that it did not fit itself."""

import numpy as np

from .entries import Entries
from .fit import Factors
from .low_rank import LowRank
from .regression import leave_out
from .scales import FEWEST, ColumnScales, medians
from .skew import Warp, lump
from .spread import DEVIATIONS, EXACT, NORMAL_MEDIAN, OUTLIER_DEVIATIONS
from .tails import without_tails
from .verdict import Verdict

_STRAYS = 0.05  # the share of entries that may be neither hit nor plainly missed in an exact fit
_TELLING, _LEAST_HIT = 20, 0.4  # a column of so many entries with a lower share hit is unexplained, not wrong
_ROUNDS = 2


def is_exact(low_rank: LowRank, scales: ColumnScales) -> bool:
    """Whether more entries are hit than the parameters explain, and the rest are missed by far.

    Noise is told by the residuals in between. Those of a small column count in that column's own scale.
    To hit the one value that fills most of a column, as zero does a rare flag, is no sign of low rank.
    """
    entries, factors = low_rank.entries, low_rank.stage.factors
    sizes = np.abs(entries.residuals(factors))
    if not low_rank.scales:
        own = np.where(scales.constant, np.inf, scales.scales) / low_rank.units.size
        sizes /= np.minimum(own, 1)[entries.cols]
    hit_shares = np.bincount(entries.cols, sizes <= 10 * EXACT) / scales.counts
    if (hit_shares[scales.counts >= _TELLING] < _LEAST_HIT).any():
        return False
    is_usual = low_rank.data.values == scales.centers[entries.cols]
    is_lumpy = (2 * np.bincount(entries.cols, is_usual) > scales.counts) & (scales.counts >= FEWEST)
    if np.count_nonzero(~is_usual) >= FEWEST:  # else the table is constant but for a few errors
        sizes = sizes[~(is_usual & is_lumpy[entries.cols])]
    hits, near = (np.count_nonzero(sizes <= limit) for limit in (0.1 * EXACT, 10 * EXACT))
    spare = len(sizes) - factors.freedom
    return bool(near - hits <= _STRAYS * len(sizes) and hits - factors.freedom >= spare / 2)


def judge_low_rank(low_rank: LowRank) -> Verdict:
    """An ℓ1 fit passes through some entries of each row, so the rows are refitted by least squares."""
    entries, factors = low_rank.entries, low_rank.stage.factors
    floor = max(3 * EXACT, 1.5 * entries.step)
    residuals = entries.residuals(factors)
    sizes = np.abs(residuals)
    noise = _noise(entries, sizes, sizes > 0.1 * np.median(sizes) + 0.1 * EXACT, entries.noise(factors))
    for _ in range(_ROUNDS):
        kept = np.abs(residuals) <= np.maximum(DEVIATIONS * noise, floor)
        residuals, inflation = _left_out(entries, factors, np.maximum(noise, 0.1 * EXACT), kept)
        sizes = np.abs(residuals) / inflation
        noise = _noise(entries, sizes, None, float(np.median(sizes)) / NORMAL_MEDIAN) * inflation
    limits = np.maximum(OUTLIER_DEVIATIONS * noise, floor)
    sizes = np.abs(residuals) / limits
    suspect = without_tails(entries.cols, entries.values, residuals, sizes, sizes > 1)
    suspect = _without_ordinary(low_rank.data, residuals * low_rank.sizes(entries.cols), suspect)
    return Verdict.of(sizes, suspect, float(np.median(limits * low_rank.sizes(entries.cols))))


def _without_ordinary(data: Entries, residuals: np.ndarray, suspect: np.ndarray) -> np.ndarray:
    """The suspects, less those that are ordinary in a skewed column or beside a lump.

    The low-rank model takes noise to be symmetric. So such a column's residuals are judged again on the scale
    on which it is symmetric, against those of its cells that are not in the lump.
    """
    order, suspect = np.argsort(data.cols, kind="stable"), suspect.copy()
    ends = np.r_[0, data.counts()[1].cumsum()]
    for col in np.unique(data.cols[suspect]):
        at = order[ends[col] : ends[col + 1]]
        values = data.values[at]
        warp, usual = Warp.of(values), lump(values)
        others = values != usual
        if (warp.bends or usual is not None) and others.sum() >= FEWEST:
            predictions = (values - residuals[at]).clip(*np.quantile(values, [0.1, 1]))
            sizes = np.abs(warp.forward(values) - warp.forward(predictions))
            suspect[at] &= sizes > OUTLIER_DEVIATIONS * np.median(sizes[others]) / NORMAL_MEDIAN
        elif set(values) == {0, 1}:
            suspect[at] = False
    return suspect


def _left_out(
    entries: Entries, factors: Factors, noise: np.ndarray, kept: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Refit the side whose lines are shorter, and so lean more on each entry."""
    sides = [
        (entries.rows, factors.left, factors.row_offsets),
        (entries.cols, factors.right, factors.col_offsets),
    ]
    (lines, own, offsets), (others, design, levels) = sides[
        :: 1 if len(factors.left) >= len(factors.right) else -1
    ]
    if offsets.any():
        own, design = np.c_[own, offsets], np.c_[design, np.ones(len(design))]
    mean = own.mean(axis=0)
    targets = entries.values - (factors.center + levels + design @ mean)[others]
    loadings = design @ np.linalg.qr(own - mean).R.T / np.sqrt(len(own))
    found = leave_out(lines, others, targets, loadings, noise, kept, len(own))
    return found.residuals, found.inflation


def _noise(entries: Entries, sizes: np.ndarray, telling: np.ndarray | None, typical: float) -> np.ndarray:
    """Each entry's noise, as `typical` times a factor for its column and one for its row.

    A median polish of the logarithms. Each side's effects are shrunk by as much as chance explains them, so
    they vanish on a table whose noise is even. The sizes that are not `telling` are left out.
    """
    logs = np.log(sizes + 1e-3 * typical + 1e-300)
    if telling is not None:
        logs[~telling] = np.nan
    if np.isnan(logs).all():
        return np.full(len(sizes), typical)
    logs -= np.nanmedian(logs)
    effects = [np.zeros(size) for size in entries.shape]
    for side in (1, 0, 1):
        codes, size = (entries.rows, entries.cols)[side], entries.shape[side]
        found = np.nan_to_num(medians(codes, logs, size) + effects[side])
        chance = 1.4 / np.maximum(np.bincount(codes, ~np.isnan(logs), size), 1e-9)  # a log median's variance
        real = max(float(np.average(found**2 - chance, weights=1 / chance)), 0.0)
        # A few lines may stand out although most are alike.
        real_here = np.maximum(real, found**2 - 9 * chance)
        found *= real_here / (real_here + chance)
        logs -= (found - effects[side])[codes]
        effects[side] = found
    return typical * np.exp(effects[0][entries.rows] + effects[1][entries.cols])
