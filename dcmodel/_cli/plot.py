"""The picture for --plot."""

from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from .._atomic_writes import write_atomically
from .._completion.estimator import RobustCompletion
from .._completion.scales import ColumnScales
from .._tables.table import Table
from .summary import column_titles, model_name

_FORMATS = ("png", "pdf", "svg")
_MOST_POINTS = 20_000
_MOST_BARS = 20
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
    threshold, units, report = model.outlier_threshold_, "", model._model.fit.report
    scores = report.scores if report else {}
    scales = ColumnScales.of(table.cols, table.values, len(table.col_labels))
    by_column = model.col_scales_ is not None or model.method_ == "covariance"
    if by_column:  # else the largest column would hide the others
        values, predictions = (scales.standardise(each, table.cols[shown]) for each in (values, predictions))
        threshold, units = threshold / scales.typical, ", each in its column's scale"
        if model.method_ == "covariance":
            threshold = float(np.quantile(np.abs(values - predictions), 0.95))

    figure = Figure(figsize=(13, 4.2), layout="constrained")
    title = model_name(model).capitalize() + f", rank {model.rank_}" * (model.method_ == "low rank")
    title += f"; {len(model.outliers_):,} outliers among {len(table):,} observations{units}"
    figure.suptitle(title + (f" ({len(shown):,} drawn)" if len(shown) < len(table) else ""))
    left, middle, right = figure.subplots(1, 3)
    _draw_residuals(middle, values - predictions, suspect, threshold, model._model.one_threshold)
    if numeric := [col for col in scores if col < len(table.col_labels)]:
        # The blend never predicts a cell that it has seen, so its own accuracy shows on the held-out ones.
        cols = np.repeat(numeric, [len(scores[col].values) for col in numeric])
        held = [np.concatenate([scores[col][side] for col in numeric]) for side in (0, 1)]
        held = [scales.standardise(each, cols) for each in held] if by_column else held
        values, predictions = np.r_[held[0], values[suspect]], np.r_[held[1], predictions[suspect]]
        suspect = np.arange(len(values)) >= len(cols)
    _draw_fit(left, predictions, values, suspect, "held out" if numeric else "kept")
    if scores or model.method_ == "covariance":
        titles = column_titles(table)
        _draw_checks(right, {titles[col]: score.ratio for col, score in scores.items()})
    else:
        _draw_spectrum(right, model)
    with write_atomically(path) as stream:
        figure.savefig(stream, format=_format(path), dpi=120)


def _format(path: str) -> str:
    return Path(path).suffix.lower().removeprefix(".") or "png"


def _draw_fit(
    axes: Any, predictions: np.ndarray, values: np.ndarray, suspect: np.ndarray, sound: str
) -> None:
    """Values far beyond the predictions are drawn at the edge, so that they do not flatten the rest."""
    margin = np.ptp(predictions) or np.ptp(values) or 1.0
    drawn = np.clip(values, predictions.min() - margin, predictions.max() + margin)
    beyond = drawn != values
    levels, ylabel = np.unique(values[~suspect]), "observed"
    if 1 < len(levels) <= 21 < len(values) / 10:  # ratings would hide each other on a few lines
        drawn = drawn + np.diff(levels).min() * np.random.default_rng(0).uniform(-0.3, 0.3, len(drawn))
        ylabel = "observed (jittered)"
    for chosen, colour, marker, label in (
        (~suspect, _BLUE, ".", sound),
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


def _draw_checks(axes: Any, ratios: dict[str, float]) -> None:
    """The columns that are filled worst are the ones to know about."""
    worst = sorted(ratios, key=ratios.__getitem__)[-_MOST_BARS:]
    which = f"the worst {len(worst)} columns" if len(worst) < len(ratios) else "each column with gaps"
    axes.barh(range(len(worst)), [ratios[title] for title in worst], color=_BLUE)
    axes.set_yticks(range(len(worst)), [title[:20] for title in worst], parse_math=False, fontsize="small")
    axes.set(
        title=f"Held-out error in {which}", xlabel="over that of the median or commonest value", xlim=(0, 1)
    )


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
