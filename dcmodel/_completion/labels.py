"""Row and column labels of any hashable type, and their integer codes."""

import warnings
from collections.abc import Hashable, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

_CHUNK = 1 << 20


class Labels:
    """The distinct labels of one axis; a label's code is its position."""

    def __init__(self, values: Sequence[Hashable]) -> None:
        self.values = values

    def __len__(self) -> int:
        return len(self.values)

    @cached_property
    def index(self) -> pd.Index:
        uniform = set(map(type, self.values)) in ({int}, {float}, {str})
        return pd.Index(self.values, dtype=None if uniform else object, tupleize_cols=False)

    @cached_property
    def _codes(self) -> dict[Hashable, int]:
        return {label: code for code, label in enumerate(self.values)}

    def codes(self, labels: Sequence[Hashable]) -> np.ndarray:
        return np.array([self._codes.get(label, -1) for label in labels], np.intp)

    def lookup(self, column: Any, kind: str) -> np.ndarray:
        """The code of each label in `column`, or −1, with a warning, for one that was never seen."""
        codes, distinct = _factorize(column, kind)
        found = self.codes(distinct)
        if (found < 0).any():
            self._warn_of_unseen([distinct[at] for at in np.flatnonzero(found < 0)], kind)
        return _recode(codes, found)

    def _warn_of_unseen(self, unseen: list[Any], kind: str) -> None:
        by_text = {str(label): label for label in self.values}
        mistyped = next((label for label in unseen if str(label) in by_text), None)
        if mistyped is None:
            message = f"{len(unseen):,} {kind} label(s) were not in the fit, such as {unseen[0]!r}"
            message += "; their pairs get only the offsets' prediction"
        else:
            message = f"the {kind} label {mistyped!r} is unseen, but {by_text[str(mistyped)]!r} was fitted"
            message += "; give labels the type that they had in fit"
        warnings.warn(message, stacklevel=4)


def listed(labels: Sequence[Any], most: int = 5) -> str:
    """Some labels, for a message."""
    more = f" and {len(labels) - most:,} more" if len(labels) > most else ""
    return ", ".join(map(repr, labels[:most])) + more


def encode(column: Any, kind: str, sort: bool = True) -> tuple[np.ndarray, Labels]:
    """Number the labels in sorted order or, if they cannot be compared, in order of appearance."""
    codes, distinct = _factorize(column, kind)
    if not sort:
        return codes, Labels(distinct)
    try:
        order = sorted(range(len(distinct)), key=distinct.__getitem__)
    except TypeError:
        return codes, Labels(distinct)
    return _recode(codes, np.argsort(order)).astype(np.int32), Labels(
        [distinct[position] for position in order]
    )


def _factorize(column: Any, kind: str) -> tuple[np.ndarray, list[Any]]:
    try:
        codes, distinct = pd.factorize(column)
    except TypeError as error:
        raise TypeError(f"{kind} labels must be hashable, like strings, numbers or tuples: {error}") from None
    if len(codes) and codes.min() < 0:
        raise ValueError(f"the {kind} label at position {codes.argmin()} is missing (None or NaN)")
    return codes, [_plain(label) for label in distinct]


def _recode(codes: np.ndarray, new_codes: np.ndarray) -> np.ndarray:
    for start in range(0, len(codes), _CHUNK):
        codes[start : start + _CHUNK] = new_codes[codes[start : start + _CHUNK]]
    return codes


def _plain(label: Any) -> Any:
    """One type for a label, whichever container it came in."""
    if isinstance(label, np.datetime64):
        return pd.Timestamp(label)
    if isinstance(label, np.timedelta64):
        return pd.Timedelta(label)
    return label.item() if isinstance(label, np.generic) else label
