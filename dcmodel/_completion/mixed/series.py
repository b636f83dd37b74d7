"""What a gap's neighbours in time say about it."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import maximum_filter1d

from .timeline import Timeline

SITUATIONS = 4
_NEAR = 3  # rows; beyond them a gap lies deep in an outage, where interpolation is worth less
_WINDOW = 4  # observed cells on each side, in the local mean
_PARTNERS = 8  # the other series whose moves are followed
_MOST_COMPARED = 300  # series among which partners are sought


class _Anchors(NamedTuple):
    """The nearest other observed rows of each row's group, and the later one's weight in a straight line.

    At the end of a group both are the same row. Where the group has no other, the weight is NaN.
    """

    before: np.ndarray
    after: np.ndarray
    weight: np.ndarray

    @classmethod
    def of(cls, known: np.ndarray, timeline: Timeline) -> "_Anchors":
        rows, groups, times = np.arange(len(known)), timeline.groups, timeline.times
        places = np.flatnonzero(known)
        if not len(places):
            return cls(rows, rows, np.full(len(rows), np.nan))
        before = places[np.maximum(np.searchsorted(places, rows) - 1, 0)]
        after = places[np.minimum(np.searchsorted(places, rows, "right"), len(places) - 1)]
        has_before = (before < rows) & (groups[before] == groups)
        has_after = (after > rows) & (groups[after] == groups)
        before, after = np.where(has_before, before, after), np.where(has_after, after, before)
        span = times[after] - times[before]
        by_position = (rows - before) / np.maximum(after - before, 1)  # for rows that share their time
        weight = np.divide(times - times[before], span, out=by_position, where=span > 0)
        return cls(before, after, np.where(has_before | has_after, weight, np.nan))

    def line(self, values: np.ndarray) -> np.ndarray:
        """Interpolate one series, or several that are the rows of `values`."""
        first = values[..., self.before]
        return first + self.weight * (values[..., self.after] - first)


def interpolated(table: np.ndarray, timeline: Timeline) -> np.ndarray:
    """Each cell from the straight line between its neighbours, without its own value."""
    lines = [_Anchors.of(~np.isnan(series), timeline).line(series) for series in timeline.arrange(table).T]
    return timeline.restore(np.transpose(lines), table.shape, np.nan)


def nearest_in_time(column: np.ndarray, timeline: Timeline) -> np.ndarray:
    series = timeline.arrange(column)
    anchors = _Anchors.of(~np.isnan(series), timeline)
    nearest = series[np.where(anchors.weight > 0.5, anchors.after, anchors.before)]
    return timeline.restore(np.where(np.isnan(anchors.weight), np.nan, nearest), column.shape, np.nan)


def situations(table: np.ndarray, amounts: np.ndarray, timeline: Timeline | None) -> np.ndarray:
    """A code of what each gap has to go on: 1 if its row has no amounts, plus 2 if no neighbour is near."""
    if timeline is None:
        return np.zeros(table.shape, np.int8)
    known = timeline.arrange(~np.isnan(table))
    far = ~maximum_filter1d(known, 2 * _NEAR + 1, axis=0, mode="constant")
    alone = np.isnan(table[:, amounts]).all(axis=1, keepdims=True)
    return (alone + 2 * timeline.restore(far, table.shape, False)).astype(np.int8)


def series_guesses(table: np.ndarray, timeline: Timeline) -> list[np.ndarray]:
    """Three tables of guesses, with NaN where a gap has no neighbours.

    The straight line suits a smooth series, and the local mean a noisy one. The third guess moves the line
    by as much as the other series' departures from their own lines predict.
    """
    lines = interpolated(table, timeline)
    given, straight = timeline.arrange(table).T, timeline.arrange(lines).T
    full = np.where(np.isnan(given), straight, given)
    partners = _partners(np.nan_to_num(given - straight))
    means, moved = straight.copy(), straight.copy()
    for at in np.flatnonzero(np.isnan(given).any(axis=1)):
        known = ~np.isnan(given[at])
        means[at] = _local_means(given[at], known, timeline)
        others = full[partners[at][partners[at] != at]]
        departures = np.nan_to_num(others - _Anchors.of(known, timeline).line(others)).T
        moved[at] += _regressed(departures, given[at] - straight[at])
    return [lines, *(timeline.restore(each.T, table.shape, np.nan) for each in (means, moved))]


def _local_means(series: np.ndarray, known: np.ndarray, timeline: Timeline) -> np.ndarray:
    groups, middle = timeline.groups[known], np.searchsorted(np.flatnonzero(known), np.arange(len(series)))
    first = np.maximum(middle - _WINDOW, np.searchsorted(groups, timeline.groups))
    last = np.minimum(middle + _WINDOW, np.searchsorted(groups, timeline.groups, "right"))
    places = first[:, None] + np.arange(2 * _WINDOW)
    window = np.where(places < last[:, None], np.r_[series[known], np.nan].take(places, mode="clip"), np.nan)
    return pd.DataFrame(window).mean(axis=1).to_numpy()


def _partners(departures: np.ndarray) -> np.ndarray:
    """For each series, those whose departures are most correlated with its own. It may be among them."""
    units = _unit_rows(departures)
    likeness = np.abs(units @ units[:_MOST_COMPARED].T)
    return np.argsort(-likeness, axis=1, kind="stable")[:, : _PARTNERS + 1]


def _regressed(design: np.ndarray, target: np.ndarray) -> np.ndarray:
    """Ridge regression on the rows that have a target, evaluated on all rows."""
    rows = ~np.isnan(target)
    if not rows.any() or not design.shape[1]:
        return np.zeros(len(target))
    design = _unit_rows(design.T).T
    ridge = design.shape[1] / len(design) * np.eye(design.shape[1])  # as one more row for each coefficient
    return design @ np.linalg.solve(design[rows].T @ design[rows] + ridge, design[rows].T @ target[rows])


def _unit_rows(rows: np.ndarray) -> np.ndarray:
    lengths = np.hypot.reduce(rows, axis=1, keepdims=True)
    return rows / np.where(lengths > 0, lengths, 1)
