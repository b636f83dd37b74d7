"""The picture for --plot."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic_writes import write_atomically
from .._completion.estimator import RobustCompletion
from .._tables.table import Table

_FORMATS = ("png", "pdf", "svg")
_MOST_POINTS = 20_000
_BLUE, _ORANGE = "#0072b2", "#d55e00"


def check_can_plot(path: str) -> None:
    if find_spec("matplotlib") is None:
        raise ValueError("--plot needs matplotlib: pip install 'dcmodel[plot]'")
    if _format(path) not in _FORMATS:
        raise ValueError(f"--plot {path}: the name must end in .png, .pdf or .svg")


def write_plot(path: str, table: Table, model: RobustCompletion) -> None:
    from matplotlib.figure import Figure

    shown = np.random.default_rng(0).choice(len(table), min(len(table), _MOST_POINTS), replace=False)
    values = table.values[shown]
    predictions = model._model.predict(table.rows[shown], table.cols[shown])
    suspect = np.isin(shown, model.outliers_.index)
    threshold, units = model.outlier_threshold_, ""
    if model.col_scales_ is not None:  # else the largest column would hide the others
        threshold /= model.scale_
        cols, scales = table.cols[shown], model.col_scales_
        levels = model.center_ + model.col_offsets_[cols]
        values, predictions = ((each - levels) / scales[cols] for each in (values, predictions))
        units = ", each in its column's scale"

    figure = Figure(figsize=(13, 4.2), layout="constrained")
    title = f"Rank {model.rank_}; {len(model.outliers_):,} outliers among {len(table):,} observations{units}"
    figure.suptitle(title + (f" ({len(shown):,} drawn)" if len(shown) < len(table) else ""))
    left, middle, right = figure.subplots(1, 3)
    _draw_fit(left, predictions, values, suspect)
    _draw_residuals(middle, values - predictions, suspect, threshold, model._model.one_threshold)
    _draw_spectrum(right, model)
    with write_atomically(path) as stream:
        figure.savefig(stream, format=_format(path), dpi=120)


def _format(path: str) -> str:
    return Path(path).suffix.lower().removeprefix(".") or "png"


def _draw_fit(axes: Any, predictions: np.ndarray, values: np.ndarray, suspect: np.ndarray) -> None:
    """Values far beyond the predictions are drawn at the edge, so that they do not flatten the rest."""
    margin = np.ptp(predictions) or np.ptp(values) or 1.0
    drawn = np.clip(values, predictions.min() - margin, predictions.max() + margin)
    beyond = drawn != values
    levels, ylabel = np.unique(values[~suspect]), "observed"
    if 1 < len(levels) <= 21 < len(values) / 10:  # ratings would hide each other on a few lines
        drawn = drawn + np.diff(levels).min() * np.random.default_rng(0).uniform(-0.3, 0.3, len(drawn))
        ylabel = "observed (jittered)"
    for chosen, colour, marker, label in (
        (~suspect, _BLUE, ".", "kept"),
        (suspect & ~beyond, _ORANGE, ".", "outlier"),
        (suspect & beyond, _ORANGE, "x", "outlier, off the chart"),
    ):
        if chosen.any():
            style = {
                "color": colour,
                "alpha": 0.5,
                "markersize": 2 if chosen.sum() > 2000 else 5,
                "rasterized": True,
            }
            axes.plot(predictions[chosen], drawn[chosen], marker, label=label, **style)
    ends = [predictions.min(), predictions.max()]
    axes.plot(ends, ends, color="black", linewidth=0.8)
    axes.set(title="Observed against predicted", xlabel="predicted", ylabel=ylabel)
    axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.15), ncols=3, frameon=False, markerscale=2)


def _draw_residuals(
    axes: Any, residuals: np.ndarray, suspect: np.ndarray, threshold: float, for_all: bool
) -> None:
    reach = min(np.abs(residuals).max(), 3 * threshold) or 1.0
    drawn = np.clip(residuals, -reach, reach)
    bins = np.linspace(-reach, reach, 62)
    axes.hist([drawn[~suspect], drawn[suspect]], bins, stacked=True, color=[_BLUE, _ORANGE], log=True)
    if for_all and threshold <= reach:
        for side in (-threshold, threshold):
            axes.axvline(side, color="black", linestyle="--", linewidth=0.8)
    label = "observed − predicted (the end bars hold all beyond)"
    axes.set(title="Residuals" + " and the outlier threshold" * for_all, xlabel=label, ylabel="entries")


def _draw_spectrum(axes: Any, model: RobustCompletion) -> None:
    axes.set(title="Singular values of the low-rank part", xlabel="component")
    if model.rank_ == 0:
        axes.text(0.5, 0.5, "rank 0: offsets only", ha="center", transform=axes.transAxes)
        axes.set(xticks=[], yticks=[])
        return
    left, right = (np.linalg.qr(factors).R for factors in (model.row_factors_, model.col_factors_))
    singular_values = np.linalg.svd(left @ right.T, compute_uv=False)
    axes.bar(np.arange(1, len(singular_values) + 1), singular_values, color=_BLUE)
    axes.set_xlim(0.4, max(model.rank_, 5) + 0.6)
    axes.locator_params(axis="x", integer=True)
