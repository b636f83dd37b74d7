"""The lines that `dcmodel complete` prints."""

import numpy as np

from ..estimator import RobustCompletion
from ..tables.table import Table


def describe_data(table: Table) -> dict[str, str]:
    height, width = len(table.row_labels), len(table.col_labels)
    return {
        "read as": table.description,
        "observations": f"{len(table):,} in {height:,} rows and {width:,} columns",
        "repeated pairs": f"{table.count_repeats():,}",
    }


def describe_fit(model: RobustCompletion, table: Table) -> dict[str, str]:
    count = len(model.outliers_)
    lines = {
        "rank": str(model.rank_),
        "lambda": f"{model.lam_:.4g}",
        "outliers": f"{count:,} ({count / len(table):.1%}), off by more than {model.outlier_threshold_:.3g}",
    }
    if model.clip_:
        lines["predictions"] = f"from {model.clip_[0]:g} to {model.clip_[1]:g}"
    return lines


def describe_errors(
    model: RobustCompletion, train: Table, test: Table, predictions: np.ndarray
) -> dict[str, str]:
    """NMAE divides MAE by the range of the rating scale or, without one, of the values less the outliers."""
    errors = np.abs(predictions - test.values)
    if model.clip_ and np.isfinite(model.clip_).all():
        span = model.clip_[1] - model.clip_[0]
    else:
        sound = np.delete(train.values, model.outliers_.index)
        span = float(np.ptp(sound)) if len(sound) else 0.0
    return {
        "test entries": f"{len(test):,}",
        "MAE": f"{errors.mean():.4g}",
        "RMSE": f"{np.hypot.reduce(errors) / np.sqrt(len(errors)):.4g}",
        "NMAE": f"{errors.mean() / span:.4g}" if span else "undefined, as the values have no range",
    }
