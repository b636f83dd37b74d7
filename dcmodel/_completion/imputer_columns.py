"""How `RobustImputer` reads the columns of its input as floats, and writes their fills back."""

import warnings
from collections.abc import Hashable, Mapping
from dataclasses import dataclass

import numpy as np
import pandas as pd

from .kinds import Contents, Kind, kind_of, parse_kind
from .labels import listed

_NUMBERS = ("empty", "floating", "integer", "mixed-integer-float", "decimal", "boolean", "complex")
_TIMES = ("datetime64", "datetime", "date", "period", "timedelta64", "timedelta", "time")


@dataclass(frozen=True, eq=False)
class Reading:
    """Column k has the kind `kinds[k]`. If it has `levels`, its cells are read as positions among them."""

    kinds: tuple[Kind, ...]
    levels: dict[int, pd.Index]

    @classmethod
    def of(cls, frame: pd.DataFrame, given: Mapping[Hashable, str] | None) -> "Reading":
        """`given` has the kinds that the user chose, by name or by position."""
        names, chosen = list(frame.columns), {}
        for key, kind in (given or {}).items():
            if key not in names and key not in range(len(names)):
                raise ValueError(f"kinds names the column {key!r}, which is not among {listed(names, 20)}")
            chosen[names.index(key) if key in names else key] = parse_kind(kind)
        kinds, levels = [], {}
        for col, (name, column) in enumerate(frame.items()):
            kind = _kind(name, column, chosen.get(col))
            kinds.append(kind)
            if (
                not holds_numbers(column)
                or not kind.is_filled
                or _is_categorical(column)
                or (chosen.get(col) is Kind.CATEGORY)
            ):
                levels[col] = pd.Index(column.dropna().astype(object).unique(), dtype=object)
        return cls(tuple(kinds), levels)

    @property
    def coded(self) -> np.ndarray:
        return np.isin(np.arange(len(self.kinds)), list(self.levels))

    def encode(self, frame: pd.DataFrame) -> np.ndarray:
        """A level that `fit` never saw is a gap to the model."""
        table = np.empty(frame.shape)
        for col, (name, column) in enumerate(frame.items()):
            if col in self.levels:
                codes = self.levels[col].get_indexer(pd.Index(column.astype(object), dtype=object))
                table[:, col] = np.where(codes < 0, np.nan, codes)
            elif holds_numbers(column):
                table[:, col] = as_floats(column)
            else:
                raise ValueError(f"the column {name!r} held numbers in fit, but now holds something else")
        return table

    def restore(self, frame: pd.DataFrame, filled: np.ndarray) -> pd.DataFrame:
        """The frame with its gaps taken from `filled`. Where that is NaN too, a gap gets a placeholder."""
        columns, marked = [], []
        for col, (name, column) in enumerate(frame.items()):
            gaps, lacking = column.isna().to_numpy(), np.isnan(filled[:, col])
            if col not in self.levels:
                columns.append(pd.Series(np.where(lacking, 0.0, filled[:, col]), frame.index))
                continue
            levels = self.levels[col]
            placeholder = -1 if holds_numbers(levels.to_series()) else "missing"
            choices = np.array([*levels, placeholder], object)
            fills = choices[np.where(lacking, -1, filled[:, col]).astype(int)]
            if (gaps & lacking).any():
                marked.append(name)
            cells = pd.Series(np.where(gaps, fills, column.astype(object)), frame.index)
            columns.append(_typed_like(cells, column))
        if marked:
            message = (
                f"identifiers and free text are never invented, so the gaps of {listed(marked)} get -1 or"
            )
            warnings.warn(
                f"{message} 'missing'; to have them filled, give their kind in `kinds`", stacklevel=4
            )
        return pd.concat(columns, axis=1).set_axis(frame.columns, axis=1)


def holds_numbers(column: pd.Series) -> bool:
    return pd.api.types.is_numeric_dtype(column) or _inferred(column) in _NUMBERS


def as_floats(column: pd.Series) -> np.ndarray:
    if pd.api.types.is_complex_dtype(column):
        raise ValueError("Complex data not supported")
    cells = column if pd.api.types.is_numeric_dtype(column) else column.astype(object).where(column.notna())
    numbers = cells.to_numpy(float, na_value=np.nan)
    if np.isinf(numbers).any():
        raise ValueError(f"the column {column.name!r} holds infinity; mark a gap with NaN")
    return numbers


def _inferred(column: pd.Series) -> str:
    return pd.api.types.infer_dtype(column.dropna().astype(object))


def _is_categorical(column: pd.Series) -> bool:
    return isinstance(column.dtype, pd.CategoricalDtype)


def _kind(name: Hashable, column: pd.Series, chosen: Kind | None) -> Kind:
    title = name if isinstance(name, str) else ""
    if holds_numbers(column):
        is_long = _inferred(column) == "integer" and bool(np.nanmax(np.abs(as_floats(column))) > 2**53)
        kind = kind_of(
            Contents(title, as_floats(column), is_code=is_long, is_category=_is_categorical(column))
        )
        # Each row is filled from its own cells, so a year or an hour is a number like any other.
        return kind_of(Contents("", as_floats(column))) if (chosen or kind) is Kind.DATE else chosen or kind
    if _inferred(column) in _TIMES:
        raise ValueError(
            f"RobustImputer takes numbers and categories, but the column {name!r} holds times; leave it out, "
            "as a ColumnTransformer does, or turn it into numbers"
        )
    if chosen and chosen.is_amount:
        raise ValueError(f"the column {name!r} cannot be of the kind {chosen}, as it holds more than numbers")
    for cell in column.dropna():
        if not isinstance(cell, Hashable):
            raise TypeError(f"each cell's argument must be a string or a number, but {name!r} holds {cell!r}")
    words = column.dropna().astype(str).value_counts().to_dict()
    return chosen or kind_of(Contents(title, np.zeros(0), words, is_category=_is_categorical(column)))


def _typed_like(cells: pd.Series, column: pd.Series) -> pd.Series:
    if not _is_categorical(column):
        return cells.infer_objects()
    known = column.cat.categories
    more = [level for level in cells.unique() if level not in known]
    return cells.astype(column.cat.add_categories(more).dtype)
