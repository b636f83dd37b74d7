"""A fit together with its labels, rating range and outliers."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .clipping import rating_range
from .fit import Fit
from .labels import Labels
from .observations import Observations


@dataclass(frozen=True, eq=False)
class Outliers:
    """The suspect observations, worst first; `positions` counts among all the observations."""

    positions: np.ndarray
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray


@dataclass(frozen=True, eq=False)
class Model:
    fit: Fit
    row_labels: Labels
    col_labels: Labels
    names: tuple[str, ...]
    clip: tuple[float, float] | None
    outliers: Outliers

    def predict(self, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
        return _clipped(self.fit.predict(rows, cols), self.clip)


def fit_model(
    data: Observations, clip: Any, progress: Callable[[str], None] | None, **settings: Any
) -> Model:
    """Fit the rows and columns that have observations; the others get zero factors and offsets."""
    from .fitting import fit_factors

    rows, row_seen = _compact(data.rows, len(data.row_labels))
    cols, col_seen = _compact(data.cols, len(data.col_labels))
    shape = (int(row_seen.sum()), int(col_seen.sum()))
    fit = fit_factors(rows, cols, data.values, shape, progress=progress, **settings)

    predictions = fit.predict(rows, cols)
    bounds = _bounds(clip, data.values, predictions, fit)
    errors = _clipped(predictions, bounds)  # from here on the one array is reused
    np.abs(np.subtract(data.values, errors, out=errors), out=errors)
    suspects = np.flatnonzero(errors > fit.outlier_threshold)
    suspects = suspects[np.argsort(-errors[suspects], kind="stable")]
    outliers = Outliers(suspects, data.rows[suspects], data.cols[suspects], data.values[suspects])

    fit = replace(
        fit,
        left=_expand(fit.left, row_seen),
        right=_expand(fit.right, col_seen),
        row_offsets=_expand(fit.row_offsets, row_seen),
        col_offsets=_expand(fit.col_offsets, col_seen),
    )
    return Model(fit, data.row_labels, data.col_labels, data.names, bounds, outliers)


def _bounds(clip: Any, values: np.ndarray, predictions: np.ndarray, fit: Fit) -> tuple[float, float] | None:
    if isinstance(clip, str):
        return rating_range(values, predictions, fit)
    if isinstance(clip, bool | np.bool_):
        return (float(values.min()), float(values.max())) if clip else None
    return float(clip[0]), float(clip[1])


def _clipped(predictions: np.ndarray, bounds: tuple[float, float] | None) -> np.ndarray:
    return predictions if bounds is None else np.clip(predictions, *bounds, out=predictions)


def _compact(codes: np.ndarray, size: int) -> tuple[np.ndarray, np.ndarray]:
    seen = np.zeros(size, bool)
    seen[codes] = True
    return codes if seen.all() else (np.cumsum(seen) - 1)[codes], seen


def _expand(array: np.ndarray, seen: np.ndarray) -> np.ndarray:
    if seen.all():
        return array
    full = np.zeros((len(seen), *array.shape[1:]))
    full[seen] = array
    return full
