"""The lines that `dcmodel complete` prints."""

import numpy as np

from .._completion.estimator import RobustCompletion
from .._completion.fit import Report
from .._completion.kinds import Kind
from .._tables.table import Table

_MOST_NAMED = 30  # columns in one line


def describe_data(table: Table) -> dict[str, str]:
    height, width = len(table.row_labels), len(table.col_labels)
    lines = {"read as": table.description}
    for kind in Kind:
        if titles := [title for title, its_kind in table.kinds if its_kind is kind]:
            lines[str(kind)] = _some(titles)
    if table.set_aside:
        lines["set aside"] = ", ".join(table.set_aside)
    lines["observations"] = f"{len(table):,} in {height:,} rows and {width:,} columns"
    return lines | {"repeated pairs": f"{table.repeats:,}"}


def describe_fit(model: RobustCompletion, table: Table) -> dict[str, str]:
    """The rank and λ are given only if the low-rank model made the predictions."""
    lines = {"model": model_name(model)}
    if model.method_ == "low rank":
        lines |= {"rank": str(model.rank_), "lambda": f"{model.lam_:.4g}"}
    report, titles = model._model.fit.report or Report(), column_titles(table)
    if report.series_keys is not None:
        groups = " and ".join(titles[col] for col in report.series_keys)
        lines["in time"] = "each gap's neighbours are used" + f", within each {groups}" * bool(groups)
    if ratios := [score.ratio for score in report.scores.values()]:
        lines["held-out error"] = (
            f"{np.mean(ratios):.0%} of that of the median or commonest value, on average"
        )
    if report.failed:
        names = _some([titles[col] for col in report.failed])
        lines["note"] = (
            f"the median or commonest value fills {names}, as no model did better on held-out cells"
        )
    count, limit = len(model.outliers_), f"off by more than {model.outlier_threshold_:.3g}"
    if not model._model.one_threshold:
        limit = "judged by the noise of their own column and row"
    lines["outliers"] = f"{count:,} ({count / len(table):.1%}), {limit}"
    if model.clip_:
        lines["predictions"] = f"from {model.clip_[0]:g} to {model.clip_[1]:g}"
    return lines


def model_name(model: RobustCompletion) -> str:
    if model.method_ == "covariance":
        return "covariance of the columns, blended with similar rows"
    return "low rank, on " + ("one scale" if model.col_scales_ is None else "a scale for each column")


def column_titles(table: Table) -> list[str]:
    """In the order in which a `Report` counts the columns."""
    return [*table.col_labels, *table.others.values()]


def _some(titles: list[str]) -> str:
    return ", ".join(titles[:_MOST_NAMED]) + f" and {len(titles) - _MOST_NAMED:,} more" * (
        len(titles) > _MOST_NAMED
    )


def describe_errors(
    model: RobustCompletion, train: Table, test: Table, predictions: np.ndarray
) -> dict[str, str]:
    """NMAE divides MAE by the range of the rating scale or, without one, of the values less the outliers."""
    errors = np.abs(predictions - test.values)[~np.isnan(predictions)]
    if not len(errors):
        return {"test entries": "0, as all lie in columns without data"}
    unscored = f", and {len(test) - len(errors):,} more in columns without data" * (len(errors) < len(test))
    if model.clip_ and np.isfinite(model.clip_).all():
        span = model.clip_[1] - model.clip_[0]
    else:
        sound = np.delete(train.values, model.outliers_.index)
        span = float(np.ptp(sound)) if len(sound) else 0.0
    return {
        "test entries": f"{len(errors):,}{unscored}",
        "MAE": f"{errors.mean():.4g}",
        "RMSE": f"{np.hypot.reduce(errors) / np.sqrt(len(errors)):.4g}",
        "NMAE": f"{errors.mean() / span:.4g}" if span else "undefined, as the values have no range",
    }
