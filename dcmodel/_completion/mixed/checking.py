"""Check each column's fills against its median or commonest value, on held-out cells."""

from typing import NamedTuple

import numpy as np

from ..scales import FEWEST

# The fills were tuned on the same cells, so they must win by a margin, in standard errors: either in their
# mean error, or more clearly in the gains of single cells, since one huge cell can hide all others in a mean.
_MARGIN, _CELL_MARGIN = 1.0, 2.0


class Score(NamedTuple):
    """A column's held-out `values`, the `fills` that they would get, and their error over the median's."""

    values: np.ndarray
    fills: np.ndarray
    ratio: float


def passed(errors: dict[int, tuple[np.ndarray, np.ndarray]]) -> set[int]:
    """The columns whose fills beat the median. `errors` has, for each column, those of the one and the other.

    A column with too few cells to judge by goes with the table as a whole.
    """
    gains = {col: _gains(*pair) for col, pair in errors.items()}
    whole = bool(gains) and _wins(np.hstack(list(gains.values())))
    return {col for col, each in gains.items() if (_wins(each) if each.shape[1] >= FEWEST else whole)}


def _gains(ours: np.ndarray, theirs: np.ndarray) -> np.ndarray:
    """Each cell's gain as a share of the column's mean errors, and as a share of its own."""
    both = ours + theirs
    return (theirs - ours) / np.array([np.full(len(both), both.mean()), both + np.median(both)]).clip(1e-300)


def _wins(gains: np.ndarray) -> bool:
    means, doubts = gains.mean(axis=1), gains.std(axis=1) / np.sqrt(gains.shape[1])
    return bool(means[0] > 0 and (means > np.array([_MARGIN, _CELL_MARGIN]) * doubts).any())
