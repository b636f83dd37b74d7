"""Predict every cell of a table with the help of its `Context`, on top of either model."""

from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from itertools import islice

import numpy as np

from .context import Context
from .entries import Entries
from .fit import Fit, Report
from .kinds import Kind
from .mixed.blend import Blend
from .mixed.categories import CategoryFiller
from .mixed.columns import Columns
from .mixed.filling import fit_mixed, without
from .mixed.guesses import Guesses
from .mixed.panels import find_timeline
from .mixed.regression import Regression, warps_of
from .mixed.suspects import excused
from .mixed.timeline import Timeline
from .mixed.validation import folds
from .verdict import Verdict

_MOST_CELLS = 5_000_000  # a sparse table with more, and over ten for each entry, is not laid out whole
_TELLING = 20  # rows; among fewer, one value can be in the majority by chance
_REFITTED_ENTRIES = 5000  # a table with fewer gets more than one fold
_NOTICED = 0.1  # the weight from which the neighbours in time are said to have had a part


class WholeTable:
    """The entries laid out beside the context's columns. Nothing is formed until it is needed."""

    def __init__(self, data: Entries, context: Context, seed: int) -> None:
        self.data, self.context, self.seed, self.width = data, context, seed, data.shape[1]

    @property
    def has_series(self) -> bool:
        cells = len(self.context.others) * self.width
        return self.context.is_dated and cells <= max(_MOST_CELLS, 10 * len(self.data))

    @property
    def is_mixed(self) -> bool:
        """Whether some columns of numbers are flags, or hold mostly one value, as amounts of rain do."""
        kinds = np.array(self._columns.kinds[: self.width])
        numbers = self._table[:, : self.width]
        usual = np.sum(numbers == np.nanmedian(numbers, axis=0), axis=0) / np.sum(~np.isnan(numbers), axis=0)
        is_lumpy = (kinds == Kind.FLAG) | ((usual > 0.5) & (usual < 1) & (len(numbers) >= _TELLING))
        # On a scale of a few stars, most people may well give an item the same.
        return bool((kinds == Kind.FLAG).any() or not self.data.step) and bool(is_lumpy.any())

    def regression_errors(self, held: np.ndarray, units: np.ndarray) -> np.ndarray:
        """The errors on the `held` entries of the covariance model, fitted without them.

        It is tried with warps and without, as the blend will have both. `units` are the columns' scales.
        """
        table, held_out = self.context.table(self.data[~held].dense())[0], self.data[held]
        warps = warps_of(table, self._columns)
        models = [Regression.fit(table, self._columns, self.seed, is_sound=False, warps=warps)]
        if models[0].design.bends:
            models.append(Regression.fit(table, self._columns, self.seed, is_sound=False))
        at = self.context.rows(held_out.rows), held_out.cols
        errors = (np.abs(held_out.values - model.predict(table)[at]) for model in models)
        return min(errors, key=lambda each: np.minimum(each / units[held_out.cols], 1).sum())

    def by_covariance(self, fit: Fit) -> tuple[Fit, Verdict]:
        table, wanted = self._table, self._gaps
        found = fit_mixed(table, self._columns, np.any(wanted, 0), self.seed, self._timeline, self._entries)
        guesser, blend = found.filler.guesser, found.filler.blend
        filled = blend.fill(found.sound, wanted, guesser.guess, self._timeline)
        predictions = np.where(wanted, filled, found.regressed)[:, : self.width]
        return replace(fit, table=predictions, report=self._report(filled, blend)), found.verdict

    def with_series(
        self, fit: Fit, suspects: np.ndarray, refit: Callable[[np.ndarray], np.ndarray]
    ) -> tuple[Fit, np.ndarray]:
        """Blend a low-rank fit with the neighbours in time. Also returns the `suspects` that are not excused.

        `refit` predicts every cell of a table of numbers by a new low-rank fit. That is slow, so a large
        table has one fold, and its many columns make up for it.
        """
        table, columns, timeline = self._table, self._columns, self._timeline
        codes = np.full(len(table), -1)
        codes[self.context.rows(np.arange(self.data.shape[0]))] = np.arange(self.data.shape[0])
        predictions = fit.predict_rows(codes)

        def guesses(predicted: np.ndarray, cells: np.ndarray) -> Guesses:
            cols = np.flatnonzero(cells.any(axis=0)).tolist()
            return {col: predicted[cells[:, col], col, None] for col in cols}

        def trial(rest: np.ndarray, held: np.ndarray) -> Guesses:
            return guesses(refit(rest[:, : self.width]), held)

        rows, cols, values = (part[suspects] for part in self._entries)
        misses = np.full(table.shape, np.nan)
        misses[rows, cols] = values - predictions[rows, cols]
        stands = ~excused(table, misses, columns, timeline)[rows, cols]
        sound = without(table, rows[stands], cols[stands], values[stands])
        wanted = self._gaps & (np.arange(len(columns)) < self.width)
        targets = wanted.any(axis=0)
        count = _REFITTED_ENTRIES // len(self.data) + 1
        masks = islice(folds(sound, targets, timeline, np.random.default_rng(self.seed)), count)
        blend = Blend.fit(sound, columns, targets, masks, trial, timeline)
        filled = blend.fill(sound, wanted, lambda _, cells: guesses(predictions, cells), timeline)
        predictions = np.where(wanted[:, : self.width], filled[:, : self.width], predictions)
        fit = replace(fit, table=predictions, blends_factors=True, report=self._report(filled, blend))
        return fit, suspects[stands]

    def with_categories(self, fit: Fit) -> Fit:
        """Fill the categories of a table whose numbers have a low-rank fit, from its row factors."""
        context = self.context
        coded = np.array([kind is not Kind.DATE for kind in context.other_kinds], bool)
        columns = Columns(context.other_kinds, coded, context.rounds)
        targets = np.isnan(context.others).any(axis=0) & columns.fillable
        if not targets.any():
            return fit
        scores = np.full((len(context.others), fit.rank + 1), np.nan)
        scores[context.rows(np.arange(len(fit.left)))] = np.c_[fit.row_offsets, fit.left]
        filler = CategoryFiller.fit(scores, context.others, columns, targets, self.seed)
        report = fit.report or Report()
        failed = [*report.failed, *(self.width + col for col in filler.failed)]
        return replace(
            fit, report=replace(report, others=filler.predict(scores, context.others), failed=failed)
        )

    def _report(self, filled: np.ndarray, blend: Blend) -> Report:
        timeline = self._timeline
        uses_time = timeline is not None and any(
            (weights[:, 0] < 1 - _NOTICED).any() for weights in blend.time_weights.values()
        )
        keys = timeline.keys if timeline is not None and uses_time else None
        return Report(filled[:, self.width :], blend.failed, blend.scores, keys)

    @cached_property
    def _laid_out(self) -> tuple[np.ndarray, Columns]:
        return self.context.table(self.data.dense())

    @property
    def _table(self) -> np.ndarray:
        return self._laid_out[0]

    @property
    def _columns(self) -> Columns:
        return self._laid_out[1]

    @property
    def _gaps(self) -> np.ndarray:
        """Those that are to be filled."""
        return np.isnan(self._table) & self._columns.fillable

    @property
    def _entries(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        return self.context.rows(self.data.rows), self.data.cols, self.data.values

    @cached_property
    def _timeline(self) -> Timeline | None:
        if self.context.row_times is not None:
            return find_timeline(self.context.row_times, self._table, self._columns)
        if self.context.col_times is not None:
            return replace(Timeline.of(self.context.col_times, np.zeros((self.width, 0)), ()), across=True)
        return None
