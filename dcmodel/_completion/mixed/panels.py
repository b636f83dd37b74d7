"""Find the columns that divide dated rows into series, as the country does in a panel of countries."""

import numpy as np
import pandas as pd

from ..kinds import Kind
from .columns import Columns
from .series import interpolated
from .timeline import Timeline

_SMOOTHER = 0.95  # a grouping must cut the error of interpolation to this share, which chance seldom does
_SHORTEST = 3  # rows in an average series
_MOST_KEYS = 3
_JUDGED_COLUMNS = 20
_BLIND_ERROR = 0.25  # the mean distance of a rank, between 0 and 1, from the median


def find_timeline(times: np.ndarray, table: np.ndarray, columns: Columns) -> Timeline:
    """Add, one at a time, the column under whose groups the amounts are interpolated best.

    A category may make groups anywhere. A column of numbers, such as a firm's, may only where times repeat.
    One that leaves each group with one row at a time is taken even if it does not help.
    """
    best = Timeline.of(times, table, ())
    judged = np.flatnonzero(columns.amounts)[:_JUDGED_COLUMNS]
    ranks = pd.DataFrame(table[:, judged]).rank(pct=True).to_numpy()
    for _ in range(_MOST_KEYS):
        errors, choices = _errors(best, ranks), []
        for col, kind in enumerate(columns.kinds):
            is_key = columns.coded[col] or (best.has_ties and kind in (Kind.COUNT, Kind.FLAG, Kind.CATEGORY))
            if col in best.keys or not is_key:
                continue
            trial = Timeline.of(times, table, (*best.keys, col))
            if _SHORTEST * len(np.unique(trial.groups)) > len(trial.order):
                continue
            others = ~np.isin(judged, trial.keys)
            share = _errors(trial, ranks)[others].sum() / (errors[others].sum() or np.nan)
            is_complete = best.has_ties and not trial.has_ties and len(trial.order) == len(best.order)
            if share < _SMOOTHER or is_complete:
                choices.append((not is_complete, share, col, trial))
        if not choices:
            break
        best = min(choices)[-1]
    return best


def _errors(timeline: Timeline, ranks: np.ndarray) -> np.ndarray:
    """For each column, the sum of the errors in interpolating its cells from their neighbours."""
    if not ranks.size:
        return np.zeros(0)
    errors = np.nan_to_num(np.abs(ranks - interpolated(ranks, timeline)), nan=_BLIND_ERROR)
    return errors.sum(axis=0, where=~np.isnan(ranks))
