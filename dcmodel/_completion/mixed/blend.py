"""Make one fill of the models' guesses, with weights that are learnt on held-out cells."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .checking import Score, passed
from .columns import Columns, observed
from .guesses import Guesses
from .series import nearest_in_time, series_guesses, situations
from .timeline import Timeline
from .weighing import best_weights, weights_by_situation


class Trial(NamedTuple):
    """A column's held-out cells: their `values`, and what the median, the row and the series say of them."""

    values: np.ndarray
    typical: np.ndarray
    by_row: np.ndarray
    by_time: np.ndarray
    situations: np.ndarray


@dataclass(frozen=True, eq=False)
class Blend:
    """A fill is a weighted mean in two stages, for only some gaps have neighbours in time.

    `row_weights` weigh the column's `typical` value and the guesses from the row. `time_weights` weigh that
    result and the guesses from the series, with a row for each of the `series.situations`. A column that has
    no weights failed its check, and gets its typical value.
    """

    columns: Columns
    typical: dict[int, float]
    levels: dict[int, np.ndarray]
    row_weights: dict[int, np.ndarray]
    time_weights: dict[int, np.ndarray]
    scores: dict[int, Score]

    @classmethod
    def fit(
        cls,
        table: np.ndarray,
        columns: Columns,
        targets: np.ndarray,
        masks: Iterable[np.ndarray],
        refit: Callable[[np.ndarray, np.ndarray], Guesses],
        timeline: Timeline | None = None,
    ) -> "Blend":
        """`refit` fits the models to a table, and guesses the cells of a mask."""
        known = {col: observed(table[:, col]) for col in np.flatnonzero(targets).tolist()}
        typical = {col: columns.typical(col, values) for col, values in known.items()}
        levels = {col: np.unique(values if columns.is_snapped(col) else []) for col, values in known.items()}
        trials = _trials(table, columns, masks, refit, timeline)
        guesses = {col: np.c_[trial.typical, trial.by_row] for col, trial in trials.items()}
        truths = {col: trial.values for col, trial in trials.items()}
        row_weights = best_weights(guesses, truths, columns)
        for col, trial in trials.items():
            guesses[col] = _with_time(_mixed(guesses[col], row_weights[col]), trial.by_time)
        where = {col: trial.situations for col, trial in trials.items()}
        time_weights = weights_by_situation(guesses, truths, where, columns)
        fills, errors = {}, {}
        for col, trial in trials.items():
            rivals = _mixed(guesses[col], time_weights[col][where[col]]), trial.typical
            ours, plain = fills[col] = [columns.possible(col, each, levels[col]) for each in rivals]
            errors[col] = _errors(ours, trial, columns, col), _errors(plain, trial, columns, col)
        good, scores = passed(errors), {}
        for col, (our_errors, plain_errors) in errors.items():
            if col in good:
                scores[col] = Score(truths[col], fills[col][0], our_errors.sum() / (plain_errors.sum() or 1))
            else:
                scores[col] = Score(truths[col], fills[col][1], 1.0)
                del row_weights[col], time_weights[col]
        return cls(columns, typical, levels, row_weights, time_weights, scores)

    @property
    def failed(self) -> list[int]:
        return [col for col in self.typical if col not in self.row_weights]

    def fill(
        self,
        table: np.ndarray,
        wanted: np.ndarray,
        guess: Callable[[np.ndarray, np.ndarray], Guesses],
        timeline: Timeline | None = None,
    ) -> np.ndarray:
        """A copy of the table in which the `wanted` gaps are filled."""
        modelled = wanted & np.isin(np.arange(len(self.columns)), list(self.row_weights))
        by_row, by_time = guess(table, modelled), _time_guesses(table, self.columns, modelled, timeline)
        filled, where = table.copy(), situations(table, self.columns.amounts, timeline)
        for col in np.flatnonzero(wanted.any(axis=0)).tolist():
            fills = np.full(np.count_nonzero(wanted[:, col]), self.typical[col])
            if col in self.row_weights:
                fills = _mixed(np.c_[fills, by_row[col]], self.row_weights[col])
                weights = self.time_weights[col][where[wanted[:, col], col]]
                fills = _mixed(_with_time(fills, by_time[col]), weights)
            filled[wanted[:, col], col] = self.columns.possible(col, fills, self.levels[col])
        return filled


def _trials(
    table: np.ndarray,
    columns: Columns,
    masks: Iterable[np.ndarray],
    refit: Callable[[np.ndarray, np.ndarray], Guesses],
    timeline: Timeline | None,
) -> dict[int, Trial]:
    parts: dict[int, list[Trial]] = {}
    for held in masks:
        rest = np.where(held, np.nan, table)
        by_time, where = (
            _time_guesses(rest, columns, held, timeline),
            situations(rest, columns.amounts, timeline),
        )
        for col, by_row in refit(rest, held).items():
            typical = np.full(len(by_row), columns.typical(col, observed(rest[:, col])))
            at = held[:, col], col
            parts.setdefault(col, []).append(Trial(table[at], typical, by_row, by_time[col], where[at]))
    return {col: Trial(*map(np.concatenate, zip(*found, strict=True))) for col, found in parts.items()}


def _time_guesses(
    table: np.ndarray, columns: Columns, wanted: np.ndarray, timeline: Timeline | None
) -> Guesses:
    cols = np.flatnonzero(wanted.any(axis=0)).tolist()
    guesses = {col: np.zeros((np.count_nonzero(wanted[:, col]), 0)) for col in cols}
    if timeline is None or not cols:
        return guesses
    is_series = np.array([not columns.is_voted(col) for col in range(len(columns))]) & columns.fillable
    tables = series_guesses(np.where(is_series, table, np.nan), timeline)
    for col in cols:
        if timeline.across and columns.coded[col]:
            continue  # it has no date
        if is_series[col]:
            guesses[col] = np.column_stack([each[wanted[:, col], col] for each in tables])
        else:
            guesses[col] = nearest_in_time(table[:, col], timeline)[wanted[:, col], None]
    return guesses


def _with_time(by_row: np.ndarray, by_time: np.ndarray) -> np.ndarray:
    return np.c_[by_row, np.where(np.isnan(by_time), by_row[:, None], by_time)]


def _mixed(guesses: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Measured from the heaviest guess, so that guesses which agree come out to the last digit."""
    weights = np.broadcast_to(weights, guesses.shape)
    heaviest = guesses[np.arange(len(guesses)), weights.argmax(axis=1)]
    return heaviest + ((guesses - heaviest[:, None]) * weights).sum(axis=1)


def _errors(fills: np.ndarray, trial: Trial, columns: Columns, col: int) -> np.ndarray:
    return (fills != trial.values).astype(float) if columns.is_voted(col) else np.abs(fills - trial.values)
