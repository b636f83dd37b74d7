"""The scikit-learn transformer."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from . import covariance
from .covariance.filler import some_rows
from .fold_in import FoldIn, LowRankFiller
from .imputer_columns import Reading, holds_numbers
from .labels import listed
from .mixed.columns import Columns
from .mixed.filling import MixedFiller, fit_mixed
from .observations import as_pandas
from .parameters import check_parameters

try:
    from sklearn import get_config
    from sklearn.base import BaseEstimator, OneToOneFeatureMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted, validate_data

    _BASES: tuple[type, ...] = (OneToOneFeatureMixin, TransformerMixin, BaseEstimator)
except ImportError:  # `from dcmodel import *` must work without it, so it is the constructor that complains
    _BASES = ()


class RobustImputer(*_BASES):  # type: ignore[misc]
    """Fill the gaps of a table of numbers and categories, whose entries may be grossly wrong.

    This is a scikit-learn transformer for arrays and for pandas and polars frames. A gap is NaN, ``None``,
    ``pd.NA`` or a masked cell. Observed values pass through unchanged, wrong ones too, but those have no say
    in the fills. Each row is filled from its own cells alone. A count gets a whole number, and a flag or a
    category one of its own values.

    No NaN is passed on. A column that had no data in ``fit`` is filled with 0. Identifiers and free text are
    never invented, so their gaps get -1 or ``"missing"``. Both draw a warning.

    Parameters
    ----------
    max_rank : int, optional
        Use the low-rank model, with at most this rank. By default the table's shape chooses the model.
    seed : int, default=0
        Seeds every random choice.
    kinds : dict, optional
        The kinds of some columns, by name or position, in place of those that are detected: ``"real"``,
        ``"skewed"``, ``"count"``, ``"flag"``, ``"category"``, ``"identifier"`` or ``"text"``. A column of
        whole numbers that is declared ``"real"`` gets fractions.
    add_indicator : bool, default=False
        Append a 0/1 column for each column that had gaps in ``fit``, which marks the cells that were filled.

    Attributes
    ----------
    method_ : str
        ``"covariance"`` for a table of few columns, and otherwise ``"low rank"``.
    kinds_ : dict
        The kind of each column, by name or position.
    median_columns_ : list
        The columns whose fills were no better on held-out cells than their median or commonest value. They
        are filled with that value.
    n_features_in_ : int
        The number of columns in ``fit``.
    feature_names_in_ : numpy.ndarray
        Their names, if all of them are strings.

    Examples
    --------
    >>> import pandas as pd
    >>> import dcmodel as dc
    >>> pets = pd.DataFrame({"animal": ["cat", "dog"] * 20, "kilos": [4, 30, 4, 31] * 10})
    >>> imputer = dc.RobustImputer().fit(pets)
    >>> imputer.transform(pd.DataFrame({"animal": ["cat", None], "kilos": [None, 31]})).tolist()
    [['cat', 4.0], ['dog', 31.0]]
    """

    # An imputer that was pickled before it had these gets the defaults, and goes on filling as it did.
    kinds: Mapping[Hashable, str] | None = None
    add_indicator = False
    _reading: Reading | None = None
    _indicated = np.zeros(0, int)

    def __init__(
        self,
        *,
        max_rank: int | None = None,
        seed: int = 0,
        kinds: Mapping[Hashable, str] | None = None,
        add_indicator: bool = False,
    ) -> None:
        if not _BASES:
            raise ImportError("RobustImputer needs scikit-learn 1.6 or later: pip install -U scikit-learn")
        self.max_rank = max_rank
        self.seed = seed
        self.kinds = kinds
        self.add_indicator = add_indicator

    def fit(self, X: Any, y: Any = None) -> Self:
        """Learn from the table ``X`` how to fill each of its columns. ``y`` is ignored."""
        check_parameters(self.get_params())
        frame = self._frame(X, reset=True)
        reading, names = Reading.of(frame, self.kinds), list(frame.columns)
        table = reading.encode(frame)
        gaps = np.isnan(table)
        seen = ~gaps.all(axis=0)
        if not seen.any():
            raise ValueError("there are no observations to fit")
        if not seen.all():
            empty = [names[col] for col in np.flatnonzero(~seen)]
            warnings.warn(f"{len(empty):,} column(s) have no data, and get 0: {listed(empty)}", stacklevel=2)
        used = np.flatnonzero(seen)
        columns = Columns(tuple(reading.kinds[col] for col in used), reading.coded[used], rounds=True)
        failed = self._fit_filler(table[np.ix_(~gaps.all(axis=1), used)], columns)
        self._reading, self._seen = reading, seen
        self._indicated = np.flatnonzero(gaps.any(axis=0) & self.add_indicator)
        self.kinds_ = {name: str(kind) for name, kind in zip(names, reading.kinds, strict=True)}
        self.median_columns_ = [names[used[col]] for col in failed]
        return self

    def transform(self, X: Any) -> Any:
        """Return ``X`` with its gaps filled: an array of floats or, if it holds words, of objects."""
        check_is_fitted(self, "method_")
        frame = self._frame(X, reset=False)
        table = (self._reading or Reading((), {})).encode(frame)
        at = np.ix_(np.isnan(table)[:, self._seen].any(axis=1), self._seen)
        if len(gappy := table[at]):
            table[at] = np.where(np.isnan(gappy), self._filler.predict(gappy), gappy)
        floats = np.float32 if (frame.dtypes == np.float32).all() else float
        if self._reading is None:
            return table.astype(floats)
        marks = frame.iloc[:, self._indicated].isna().astype(floats)
        filled = pd.concat([self._reading.restore(frame, table), marks], axis=1)
        if self._reading.levels and self._output_container() == "pandas":
            return filled  # an array would lose the columns' types
        is_numeric = all(holds_numbers(column) for _, column in filled.items())
        return filled.to_numpy(floats if is_numeric and _fit_floats(filled) else object, copy=True)

    def get_feature_names_out(self, input_features: Any = None) -> np.ndarray:
        """The names of the input's columns, and then ``missingindicator_<name>`` for each indicator."""
        names = super().get_feature_names_out(input_features)
        return np.array([*names, *(f"missingindicator_{name}" for name in names[self._indicated])], object)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.allow_nan = True
        tags.transformer_tags.preserves_dtype = ["float64", "float32"]
        return tags

    def _frame(self, X: Any, reset: bool) -> pd.DataFrame:
        """Any input as a pandas frame, after scikit-learn's checks of its shape and names."""
        frame = as_pandas(X)
        if isinstance(frame, pd.DataFrame) and frame.size:
            validate_data(self, X, reset=reset, skip_check_array=True)
            return frame
        if np.ma.isMaskedArray(X):
            X = np.ma.filled(X.astype(float if X.dtype.kind in "biuf" else object), np.nan)
        elif isinstance(X, list | tuple) and np.asarray(X).dtype.kind in "US":
            X = np.array(X, object)  # or NumPy would turn the numbers and the gaps into text
        return pd.DataFrame(validate_data(self, X, reset=reset, dtype=None, ensure_all_finite=False))

    def _fit_filler(self, table: np.ndarray, columns: Columns) -> list[int]:
        """Returns the columns that get their median or commonest value."""
        self._filler: MixedFiller | LowRankFiller | covariance.CovarianceFiller | FoldIn
        known = ~np.isnan(table[:, ~columns.coded])
        if not known.size or (self.max_rank is None and covariance.suits(known.shape, int(known.sum()))):
            table = table[some_rows(~np.isnan(table), np.random.default_rng(self.seed))]
            self._filler, self.method_ = (
                fit_mixed(table, columns, columns.fillable, self.seed).filler,
                "covariance",
            )
            return self._filler.blend.failed
        self._filler, self.method_ = LowRankFiller.fit(table, columns, self.max_rank, self.seed), "low rank"
        return self._filler.failed

    def _output_container(self) -> str:
        return getattr(self, "_sklearn_output_config", {}).get("transform", get_config()["transform_output"])


def _fit_floats(frame: pd.DataFrame) -> bool:
    """Whether no integer has more digits than a float keeps."""
    integers = frame.select_dtypes("integer")
    return bool((integers.abs() <= 2**53).all(axis=None))
