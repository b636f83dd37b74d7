"""The public estimator."""

import difflib
import inspect
import os
import sys
import warnings
from collections.abc import Callable
from typing import Any, Self

import numpy as np
import pandas as pd

from .labels import listed
from .model import Model, fit_model
from .observations import (
    Observations,
    as_pandas,
    as_values,
    column_names,
    from_matrix,
    from_pairs,
    split_pairs,
)
from .parameters import Settings, check_parameters
from .storage import load_model, save_model


class NotFittedError(ValueError, AttributeError):
    """The estimator was used before `fit`. Where scikit-learn is in use, its own error is raised instead."""


class RobustCompletion:
    """Complete a matrix from some of its entries, of which some may be grossly wrong.

    In the low-rank model, entry (i, j) is
    ``center_ + row_offsets_[i] + col_offsets_[j] + row_factors_[i] @ col_factors_[j]``, and columns in
    different units get their own scales. A noisy table of few columns is instead predicted from the columns'
    covariance and from similar rows, unless that does worse. Where the labels of the rows or of the columns
    are dates, the neighbours in time are used too. Setting ``lam``, ``max_rank`` or ``offsets`` asks for the
    low-rank model alone. Predictions are not rounded.

    Parameters
    ----------
    loss : {"scad", "mcp", "capped_l1", "l1"}, default="scad"
        The loss on the residuals of the low-rank model.
    lam : float, optional
        The weight λ of the penalty on rank, whatever the units. By default it is chosen on held-out entries.
    max_rank : int, optional
        An upper limit on the rank. By default it follows from the number of observations.
    offsets : bool or "auto", default="auto"
        Whether to fit row and column offsets. ``"auto"`` does where they help.
    clip : bool, "auto" or (float, float), default="auto"
        The range of predictions. ``"auto"`` is the scale of ratings, and no limit for other data. ``True`` is
        the observed range.
    seed : int, default=0
        Seeds every random choice.
    backend : str, default="auto"
        The solver of the subproblems, as in ``dcmodel.solve``.

    Attributes
    ----------
    method_ : str
        ``"low rank"`` or ``"covariance"``: the model that predicts, and judges the outliers.
    median_columns_ : list
        The labels of the columns in which the median did as well as the model on held-out entries. Their gaps
        get the median.
    outliers_ : pandas.DataFrame
        The row, column, value, prediction and residual of each suspect entry, worst first. The index is the
        entry's position among the observations.
    outlier_threshold_ : float
        The size of residual that makes a typical entry an outlier.
    row_labels_, col_labels_ : pandas.Index
        The labels, in the order of the factors and offsets.
    row_factors_, col_factors_ : numpy.ndarray
        The factors of the low-rank fit, with ``rank_`` columns each.
    rank_ : int
        The rank of the low-rank fit.
    center_ : float
        The constant of the low-rank fit.
    row_offsets_, col_offsets_ : numpy.ndarray
        The offsets of the low-rank fit.
    col_scales_ : numpy.ndarray or None
        Each column's own scale in the low-rank fit, or ``None`` if they share one.
    scale_ : float
        The robust scale of the data.
    lam_ : float
        The λ that was used.
    clip_ : (float, float) or None
        The range of predictions.
    pair_names_ : tuple of str
        The names of the two columns, if the pairs came in a frame that names them.
    result_ : dcmodel.Result or None
        The result of the final solve. It is ``None`` after ``load``.

    Examples
    --------
    >>> import numpy as np
    >>> import dcmodel as dc
    >>> table = np.add.outer(np.arange(8.0), np.arange(6.0))
    >>> table[2, 3], table[5, 1] = np.nan, 100
    >>> model = dc.RobustCompletion().fit(table)
    >>> model.predict([(2, 3)]).round(2).tolist()
    [5.0]
    >>> model.outliers_[["row", "column"]].to_numpy().tolist()
    [[5, 1]]
    """

    _model: Model

    def __init__(
        self,
        *,
        loss: str = "scad",
        lam: float | None = None,
        max_rank: int | None = None,
        offsets: bool | str = "auto",
        clip: bool | str | tuple[float, float] = "auto",
        seed: int = 0,
        backend: str = "auto",
    ) -> None:
        self.loss = loss
        self.lam = lam
        self.max_rank = max_rank
        self.offsets = offsets
        self.clip = clip
        self.seed = seed
        self.backend = backend

    def fit(self, X: Any, y: Any = None, *, progress: Callable[[str], None] | None = None) -> Self:
        """Fit (m, 2) pairs of labels ``X`` to the values ``y`` or, without ``y``, the matrix ``X``.

        A matrix is a SciPy sparse one, whose stored zeros are data, or an array, masked array or DataFrame
        with gaps. A repeated pair is a repeated measurement. ``progress`` is called with a line of status.
        """
        check_parameters(self.get_params())
        return self._fit(from_matrix(X) if y is None else from_pairs(X, y), progress)

    def predict(self, X: Any) -> np.ndarray:
        """Predict (m, 2) pairs of labels. An unseen label gets the offsets' prediction, and a warning.

        A column that had no data gets NaN.
        """
        model, X = self._fitted(), as_pandas(X)
        if model.names and column_names(X) == model.names[::-1]:
            X = X[list(model.names)]
        rows, cols = split_pairs(X)
        return model.predict(model.row_labels.lookup(rows, "row"), model.col_labels.lookup(cols, "column"))

    def score(self, X: Any, y: Any) -> float:
        """The negative mean absolute error: higher is better, and outliers sway it less than they do R²."""
        predictions = self.predict(X)
        if len(predictions) == 0:
            raise ValueError("there are no observations to score")
        return -float(np.abs(predictions - as_values(y, len(predictions))).mean())

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the fitted model to exactly ``path``, atomically, as an .npz without pickle."""
        check_parameters(self.get_params())
        save_model(path, self._fitted(), self.get_params())

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Self:
        """Read a model that ``save`` or ``dcmodel complete --save`` wrote."""
        model, parameters = load_model(path)
        return cls().set_params(**parameters)._adopt(model)

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        return {name: getattr(self, name) for name in inspect.signature(type(self)).parameters}

    def set_params(self, **parameters: Any) -> Self:
        known = list(self.get_params())
        for name in parameters:
            if name not in known:
                nearest = difflib.get_close_matches(name, known, n=1)
                advice = f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"
                raise ValueError(f"{type(self).__name__} has no parameter {name!r}; {advice}")
        vars(self).update(parameters)
        return self

    def __repr__(self) -> str:
        defaults = inspect.signature(type(self)).parameters
        changed = (
            f"{name}={value!r}"
            for name, value in self.get_params().items()
            if repr(value) != repr(defaults[name].default)
        )
        return f"{type(self).__name__}({', '.join(changed)})"

    def __getattr__(self, name: str) -> Any:
        if name.endswith("_") and not name.startswith("_"):
            self._fitted()
        raise AttributeError(f"{type(self).__name__!r} object has no attribute {name!r}")

    def __sklearn_tags__(self) -> Any:
        """Only scikit-learn calls this, so the import adds no dependency."""
        from sklearn.utils import InputTags, RegressorTags, Tags, TargetTags

        return Tags(
            estimator_type="regressor",
            target_tags=TargetTags(required=False),
            regressor_tags=RegressorTags(),
            input_tags=InputTags(sparse=True, categorical=True, string=True, allow_nan=True),
        )

    @property
    def method_(self) -> str:
        fit = self._fitted().fit
        return "low rank" if fit.table is None or fit.blends_factors else "covariance"

    @property
    def median_columns_(self) -> list[Any]:
        model = self._fitted()
        failed = model.fit.report.failed if model.fit.report else []
        return [model.col_labels.values[col] for col in failed if col < len(model.col_labels)]

    @property
    def col_scales_(self) -> np.ndarray | None:
        return self._fitted().fit.col_scales

    def _fit(self, data: Observations, progress: Callable[[str], None] | None) -> Self:
        if len(data.values) == 0:
            raise ValueError("there are no observations to fit")
        offsets = self.offsets if isinstance(self.offsets, str) else bool(self.offsets)
        settings = Settings(self.loss, self.lam, self.max_rank, offsets, self.seed, self.backend)
        empty = np.flatnonzero(np.bincount(data.cols, minlength=len(data.col_labels)) == 0)
        if len(empty):
            names = listed([data.col_labels.values[col] for col in empty.tolist()])
            fate = "stay empty" if data.keeps_empty else "get only the offsets' prediction"
            warnings.warn(f"{len(empty):,} column(s) have no data, and {fate}: {names}", stacklevel=3)
        return self._adopt(fit_model(data, self.clip, settings, progress))

    def _fitted(self) -> Model:
        if "_model" not in vars(self):
            error = getattr(sys.modules.get("sklearn.exceptions"), "NotFittedError", NotFittedError)
            raise error(f"this {type(self).__name__} is not fitted yet; call fit first")
        return self._model

    def _adopt(self, model: Model) -> Self:
        fit, outliers = model.fit, model.outliers
        self._model = model
        self.row_labels_, self.col_labels_ = model.row_labels.index, model.col_labels.index
        self.row_factors_, self.col_factors_, self.rank_ = fit.left, fit.right, fit.rank
        self.center_, self.row_offsets_, self.col_offsets_ = fit.center, fit.row_offsets, fit.col_offsets
        self.scale_, self.lam_, self.outlier_threshold_ = fit.scale, fit.lam, fit.outlier_threshold
        self.clip_, self.pair_names_, self.result_ = model.clip, model.names, fit.result
        predictions = model.predict(outliers.rows, outliers.cols)
        columns = {
            "row": self.row_labels_[outliers.rows],
            "column": self.col_labels_[outliers.cols],
            "value": outliers.values,
            "prediction": predictions,
            "residual": outliers.values - predictions,
        }
        self.outliers_ = pd.DataFrame(
            columns, index=pd.Index(outliers.positions, name="position"), copy=False
        )
        return self
