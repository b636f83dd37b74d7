"""The low-rank fit: standardise the data, choose λ and the offsets, and solve on all the entries."""

from collections import deque
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from .entries import Entries
from .fit import Fit
from .offsets import offset_variance
from .parameters import Settings
from .path import Interrupted, Path, Stage
from .scales import ColumnScales
from .selection import best_stage, drop_idle_offsets, while_promising
from .spread import outlier_threshold
from .units import standardise
from .weights import Weights

MOST_STEPS = 300
_MAX_RANK = 100

Progress = Callable[[str], None] | None


class LowRank:
    """A fit in two steps, so that it can be compared with another before its long last solve.

    With `scales` each column is in its own units, in which an offset for a whole row would mean nothing.
    """

    def __init__(self, data: Entries, scales: ColumnScales | None, settings: Settings) -> None:
        self.data, self.scales, self.settings = data, scales, settings
        if scales:
            data = replace(data, values=scales.standardise(data.values, data.cols))
        offsets = bool(settings.offsets)
        self.entries, start, self.units = standardise(data, offsets and not scales)
        row_variance = None if scales else offset_variance(start.row_offsets)
        variances = (row_variance, offset_variance(start.col_offsets)) if offsets else (None, None)
        self.stage = Stage(start, Weights(settings.loss, variances))
        self.lam = None if settings.lam is None else settings.lam / self.units.lam
        self.interrupted = self.finished = False

    def choose(
        self,
        held: np.ndarray,
        rng: np.random.Generator,
        is_outdone: Callable[[np.ndarray], bool],
        progress: Progress,
    ) -> None:
        """Follow the path to the given λ or, without one, to the stage that best predicts what is `held`.

        `is_outdone` says of the errors on those entries whether another model does clearly better.
        """

        def errors(stage: Stage) -> np.ndarray:
            return np.abs(held_out.residuals(stage.factors)) * self.sizes(held_out.cols)

        def report(stage: Stage) -> None:
            if progress:
                progress(f"lambda {stage.lam * self.units.lam:.3g}, rank {stage.factors.rank}")

        shape = self.entries.shape
        # Half this default already has as many parameters as there are entries.
        most = self.settings.max_rank or min(_MAX_RANK, 2 * len(self.entries) // sum(shape) + 1)
        self.path = Path(min(*shape, most), self.settings.backend, rng, report)
        training, held_out = self.entries[~held], self.entries[held]
        stages = self.path.descend(self.stage, training, held_out, lowest=self.lam or 0.0)
        try:
            if self.lam is None and len(held_out):
                stages = while_promising(stages, lambda stage: is_outdone(errors(stage)))
                self.stage = best_stage(stages, training, held_out)
            else:
                (self.stage,) = deque(stages, maxlen=1)
            if self.settings.offsets == "auto" and len(held_out):
                self.stage = drop_idle_offsets(self.stage, held_out)
        except Interrupted as stop:
            self.stage, self.interrupted = stop.stage, True
        self.held_out_errors = errors(self.stage)

    def finish(self, max_iter: int = MOST_STEPS) -> None:
        if self.interrupted or self.finished:
            return
        try:
            self.stage, self.finished = self.path.finish(self.stage, self.entries, self.lam, max_iter), True
        except Interrupted as stop:
            self.stage, self.interrupted = stop.stage, True

    def sizes(self, cols: np.ndarray) -> np.ndarray | float:
        """What one unit of the fit is in the data's units, in these columns."""
        return self.units.size * self.scales.scales[cols] if self.scales else self.units.size

    def fit(self) -> Fit:
        """The fit in the data's units."""
        found, units = self.stage.factors, self.units
        threshold = outlier_threshold(self.entries.residuals(found), found.freedom, self.entries.step)
        fit = Fit(
            left=found.left * np.sqrt(units.size),
            right=found.right * np.sqrt(units.size),
            center=units.center + units.size * found.center,
            row_offsets=units.size * found.row_offsets,
            col_offsets=units.size * found.col_offsets,
            scale=units.scale,
            lam=float(self.settings.lam or self.stage.lam * units.lam),
            outlier_threshold=units.size * threshold,
            result=self.stage.result,
        )
        return _in_column_units(fit, self.scales) if self.scales else fit


def _in_column_units(fit: Fit, scales: ColumnScales) -> Fit:
    levels, center = scales.restore(fit.center + fit.col_offsets), float(np.median(scales.centers))
    return replace(
        fit,
        right=fit.right * np.where(scales.constant, 0, scales.scales)[:, None],
        center=center,
        col_offsets=levels - center,
        scale=fit.scale * scales.typical,
        outlier_threshold=fit.outlier_threshold * scales.typical,
        col_scales=scales.scales,
    )
