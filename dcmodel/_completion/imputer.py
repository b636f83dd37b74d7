"""The scikit-learn transformer."""

import warnings
from typing import Any, Self

import numpy as np
import pandas as pd

from . import covariance
from .fold_in import FoldIn
from .labels import listed
from .observations import as_pandas
from .parameters import Settings, check_parameters

try:
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data

    _BASES: tuple[type, ...] = (OneToOneFeatureMixin, TransformerMixin, BaseEstimator)
except ImportError:  # `from dcmodel import *` must work without it, so it is the constructor that complains
    _BASES = ()


class RobustImputer(*_BASES):  # type: ignore[misc]
    """Fill the gaps of a table whose columns may have any units, and whose entries may be grossly wrong.

    Gaps are NaN, or whatever pandas or polars counts as missing. Observed values pass through unchanged,
    wrong ones too, but those have no say in the fills. Each row is filled from its own cells alone. A column
    that has no data in `fit` keeps its gaps.

    Parameters
    ----------
    max_rank : use the low-rank model, with at most this rank; None lets the table's shape choose the model
    seed : seeds every random choice

    Attributes
    ----------
    method_ : "covariance" for a table of few columns, else "low rank"
    n_features_in_, feature_names_in_ : as in scikit-learn
    """

    def __init__(self, *, max_rank: int | None = None, seed: int = 0) -> None:
        if not _BASES:
            raise ImportError("RobustImputer needs scikit-learn 1.6 or later: pip install -U scikit-learn")
        self.max_rank = max_rank
        self.seed = seed

    def fit(self, X: Any, y: Any = None) -> Self:
        check_parameters(self.get_params())
        table = self._numbers(X, reset=True)
        observed = ~np.isnan(table)
        seen = observed.any(axis=0)
        if not seen.any():
            raise ValueError("there are no observations to fit")
        if not seen.all():
            names = getattr(self, "feature_names_in_", np.arange(len(seen)))[~seen].tolist()
            warnings.warn(
                f"{len(names):,} column(s) have no data, and stay empty: {listed(names)}", stacklevel=2
            )
        table = table[np.ix_(observed.any(axis=1), seen)]
        self._filler: covariance.CovarianceFiller | FoldIn
        if self.max_rank is None and covariance.suits(table.shape, int(observed.sum())):
            self._filler, self.method_ = covariance.CovarianceFiller.fit(table, self.seed), "covariance"
        else:
            self._filler, self.method_ = self._fit_low_rank(table), "low rank"
        self._seen = seen
        return self

    def transform(self, X: Any) -> np.ndarray:
        check_is_fitted(self, "method_")
        table = self._numbers(X, reset=False)
        at = np.ix_(np.isnan(table)[:, self._seen].any(axis=1), self._seen)
        gappy = table[at].astype(float)
        if len(gappy):
            table[at] = np.where(np.isnan(gappy), self._filler.predict(gappy), gappy)
        return table

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _numbers(self, X: Any, reset: bool) -> np.ndarray:
        """A copy of the table, as floats."""
        frame = as_pandas(X)
        if isinstance(frame, pd.DataFrame):
            _refuse_text(frame)
        if np.ma.isMaskedArray(X):
            X = np.ma.filled(X.astype(float), np.nan)
        elif isinstance(X, pd.DataFrame) and (X.dtypes == "object").any():
            X = X.where(X.notna(), np.nan)
        kinds = [np.float64, np.float32]
        table = validate_data(self, X, reset=reset, dtype=kinds, ensure_all_finite="allow-nan", copy=True)
        return table.astype(float, copy=False) if reset else table

    def _fit_low_rank(self, table: np.ndarray) -> FoldIn:
        from .fitting import fit_entries

        rows, cols = np.nonzero(~np.isnan(table))
        settings = Settings(max_rank=self.max_rank, seed=self.seed)
        fit, ratings, _ = fit_entries(rows, cols, table[rows, cols], table.shape, settings, None)
        if fit.result.status == "interrupted":  # the solver turns Ctrl-C into a status
            raise KeyboardInterrupt
        if fit.result.status != "stationary":
            warnings.warn(
                f"the fit ended with status {fit.result.status}; the fills may be rough", stacklevel=3
            )
        return FoldIn.of(fit, ratings, table)


def _refuse_text(frame: pd.DataFrame) -> None:
    numeric = ("empty", "floating", "integer", "mixed-integer-float", "decimal", "boolean")
    others = [
        name
        for name, column in frame.items()
        if not pd.api.types.is_numeric_dtype(column)
        and pd.api.types.infer_dtype(column.dropna().astype(object)) not in numeric
    ]
    if others:
        raise ValueError(
            f"RobustImputer takes numbers, but the column(s) {listed(others)} hold something else; "
            "leave them out, as a ColumnTransformer does, or encode them"
        )
