"""The lines that `dcmodel complete` prints."""

import numpy as np

from .._completion.estimator import RobustCompletion
from .._tables.table import Table


def describe_data(table: Table) -> dict[str, str]:
    height, width = len(table.row_labels), len(table.col_labels)
    lines = {"read as": table.description}
    if table.set_aside:
        lines["set aside"] = ", ".join(table.set_aside)
    lines["observations"] = f"{len(table):,} in {height:,} rows and {width:,} columns"
    return lines | {"repeated pairs": f"{table.repeats:,}"}


def describe_fit(model: RobustCompletion, table: Table) -> dict[str, str]:
    count, scales = (
        len(model.outliers_),
        "one scale" if model.col_scales_ is None else "a scale for each column",
    )
    limit = f"off by more than {model.outlier_threshold_:.3g}"
    if not model._model.one_threshold:
        limit = "judged by the noise of their own column and row"
    lines = {
        "model": f"low rank, on {scales}" if model.method_ == "low rank" else "covariance of the columns",
        "rank": str(model.rank_),
        "lambda": f"{model.lam_:.4g}",
        "outliers": f"{count:,} ({count / len(table):.1%}), {limit}",
    }
    if model.clip_:
        lines["predictions"] = f"from {model.clip_[0]:g} to {model.clip_[1]:g}"
    return lines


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
