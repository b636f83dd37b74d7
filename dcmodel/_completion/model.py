"""A fit together with its labels, rating range and outliers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .context import Context
from .fit import Fit
from .labels import Labels
from .observations import Observations
from .parameters import Settings


@dataclass(frozen=True, eq=False)
class Outliers:
    """The suspect observations, worst first; `positions` counts among all the observations."""

    positions: np.ndarray
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Model:
    """`empty_cols` are the codes of the columns that had no data, and so get no predictions."""

    fit: Fit
    row_labels: Labels
    col_labels: Labels
    names: tuple[str, ...]
    clip: tuple[float, float] | None
    outliers: Outliers
    empty_cols: tuple[int, ...] = ()
    one_threshold: bool = True  # else each entry was judged against the noise of its own row and column

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        predictions = _clipped(self.fit.predict(rows, cols), self.clip)
        if self.empty_cols:
            predictions[np.isin(cols, self.empty_cols)] = np.nan
        return predictions


def fit_model(
    data: Observations, clip: Any, settings: Settings, progress: Callable[[str], None] | None
) -> Model:
    """Fit the rows and columns that have observations; the others get zero factors and offsets."""
    from .fitting import fit_entries

    rows, row_seen = _compact(data.rows, len(data.row_labels))
    cols, col_seen = _compact(data.cols, len(data.col_labels))
    shape = (int(row_seen.sum()), int(col_seen.sum()))
    context = data.context or Context.of_labels(data.row_labels.values, data.col_labels.values)
    settings = replace(settings, context=context.of_fitted(row_seen, col_seen))
    fit, ratings, verdict = fit_entries(rows, cols, data.values, shape, settings, progress)

    bounds = ratings if isinstance(clip, str) else _bounds(clip, data.values)
    fit = _with_unseen(fit, row_seen, col_seen, len(context.other_kinds))
    if verdict is None:
        errors = _clipped(fit.predict(data.rows, data.cols), bounds)  # from here on the one array is reused
        np.abs(np.subtract(data.values, errors, out=errors), out=errors)
        suspects = np.flatnonzero(errors > fit.outlier_threshold)
        suspects = suspects[np.argsort(-errors[suspects], kind="stable")]
    else:
        suspects = verdict.positions
    outliers = Outliers(suspects, data.rows[suspects], data.cols[suspects], data.values[suspects])

    empty = tuple(np.flatnonzero(~col_seen).tolist()) if data.keeps_empty else ()
    return Model(fit, data.row_labels, data.col_labels, data.names, bounds, outliers, empty, verdict is None)


def _with_unseen(fit: Fit, row_seen: np.ndarray, col_seen: np.ndarray, others: int) -> Fit:
    """The table and the report already have all the rows."""
    report = fit.report
    if report is not None:
        places = np.r_[np.flatnonzero(col_seen), len(col_seen) + np.arange(others)].tolist()
        report = replace(
            report,
            failed=[places[col] for col in report.failed],
            scores={places[col]: score for col, score in report.scores.items()},
            series_keys=report.series_keys and tuple(places[col] for col in report.series_keys),
        )
    return replace(
        fit,
        left=_expand(fit.left, row_seen),
        right=_expand(fit.right, col_seen),
        row_offsets=_expand(fit.row_offsets, row_seen),
        col_offsets=_expand(fit.col_offsets, col_seen),
        col_scales=None if fit.col_scales is None else _expand(fit.col_scales, col_seen, fit.scale),
        table=None if fit.table is None else _expand(fit.table.T, col_seen, fit.center).T,
        medians=None if fit.medians is None else _expand(fit.medians, col_seen, np.nan),
        report=report,
    )


def _bounds(clip: Any, values: np.ndarray) -> tuple[float, float] | None:
    if isinstance(clip, bool | np.bool_):
        return (float(values.min()), float(values.max())) if clip else None
    return float(clip[0]), float(clip[1])


def _clipped(predictions: np.ndarray, bounds: tuple[float, float] | None) -> np.ndarray:
    return predictions if bounds is None else np.clip(predictions, *bounds, out=predictions)


def _compact(codes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    seen = np.zeros(size, bool)
    seen[codes] = True
    return codes if seen.all() else (np.cumsum(seen) - 1)[codes], seen


def _expand(array: np.ndarray, seen: np.ndarray, filler: np.ndarray | float = 0.0) -> np.ndarray:
    if seen.all():
        return array
    full = np.full((len(seen), *array.shape[1:]), filler)
    full[seen] = array
    return full
