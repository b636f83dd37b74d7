"""Choose the cells to hold out, so that predicting them is like filling the table's real gaps."""

from collections.abc import Iterator

import numpy as np

from .timeline import Timeline

FOLDS = 5
_ENOUGH = 150  # held-out cells in a column; the error of a mean of so many is a few per cent
_ENOUGH_IN_ALL = 4000  # a wide table is slow to fit, and its columns learn their weights from each other
_MOST = 1000  # held-out cells of a column in one fold
_MOST_SHIFTS = 50


def folds(
    table: np.ndarray, targets: np.ndarray, timeline: Timeline | None, rng: np.random.Generator
) -> Iterator[np.ndarray]:
    """Masks of observed cells in the columns `targets`, each about a fifth, until most columns have enough.

    No mask empties a column.
    """
    known = ~np.isnan(table) & targets
    counts, done = known.sum(axis=0), np.zeros(len(targets))
    ranks = np.where(known, rng.random(table.shape), 2).argsort(axis=0).argsort(axis=0)
    for fold in range(FOLDS if targets.any() else 0):
        held = known & (ranks % FOLDS == fold) & (ranks < FOLDS * _MOST)
        if timeline is not None:
            shifted = _shifted_gaps(known, timeline, rng)
            held = np.where(shifted.any(axis=0) & (shifted.sum(axis=0) < counts), shifted, held)
        held &= held.sum(axis=0) < counts
        if held.any():
            yield held
        done += held.sum(axis=0)
        if np.quantile(done[targets], 0.25) >= _ENOUGH or done.sum() >= _ENOUGH_IN_ALL:
            return


def _shifted_gaps(known: np.ndarray, timeline: Timeline, rng: np.random.Generator) -> np.ndarray:
    """Copies of the real gaps at other times, which are as long as those and in the same company.

    Interpolation is good across one missing day and bad across a month, and the other columns help only if
    they are not missing too. Cells held out at random would show neither.
    """
    arranged = timeline.arrange(known)
    gaps, held = ~arranged, np.zeros(arranged.shape, bool)
    # Where gaps are many, only some of their runs are copied. Runs that start together are drawn together.
    starts = gaps & ~np.r_[np.zeros_like(gaps[:1]), gaps[:-1]]
    first_rows = np.maximum.accumulate(starts * np.arange(len(gaps))[:, None])
    wanted = np.minimum(arranged.sum(axis=0) / FOLDS, _MOST)
    chance = wanted / np.maximum(gaps.mean(axis=0) * arranged.sum(axis=0), 1e-9)
    for shift in rng.integers(len(gaps) + 1, size=_MOST_SHIFTS):
        lacking = (held.sum(axis=0) < 0.75 * wanted) & gaps.any(axis=0)
        if not lacking.any():
            break
        copied = gaps & (rng.random(len(gaps))[first_rows] < chance) & lacking
        held |= np.roll(copied, shift, axis=0) & arranged
    return timeline.restore(held, known.shape, False)
