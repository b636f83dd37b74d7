"""The entries of a file, and where in the file they stood."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np

from .._completion.context import Context
from .._completion.kinds import Kind
from .grid import Grid
from .options import TableError


@dataclass(frozen=True, eq=False)
class Sheet:
    """The table as it was, for writing it back.

    The grid's columns at `positions` hold `numbers`, one row of that array each, with NaN for a gap. `rows`
    and `cols` broadcast against `numbers`, and give each cell's codes. `kinds` are those of the same
    columns. `codes` has the levels of the categories and flags that hold no numbers, by position. `unfilled`
    says for a position how many gaps it will keep, and why.
    """

    header: list[list[Any]]
    header_line: int
    grid: Grid
    positions: list[int]
    numbers: np.ndarray
    rows: np.ndarray
    cols: np.ndarray
    decimal: str
    titles: list[str]
    kinds: list[Kind]
    codes: dict[int, np.ndarray] = field(default_factory=dict)
    unfilled: dict[int, tuple[int, str]] = field(default_factory=dict)


@dataclass
class Table:
    """Entry k is `values[k]` at `row_labels[rows[k]]`, `col_labels[cols[k]]`, from line `lines[k]`."""

    row_labels: list[str]
    col_labels: list[str]
    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray  # NaN throughout where only pairs were asked for
    lines: np.ndarray
    description: str  # how the file was understood
    warnings: list[str] = field(default_factory=list)
    names: tuple[str, ...] = ()  # these three are as in `Training`
    positions: tuple[int, ...] = ()
    width: int = 0
    set_aside: list[str] = field(default_factory=list)  # the columns that take no part in the fit
    repeats: int = 0  # the entries that measure a pair that an earlier entry measured
    sheet: Sheet | None = None
    kinds: list[tuple[str, Kind]] = field(default_factory=list)  # of a wide table's columns, by title
    context: Context | None = None
    others: dict[int, str] = field(default_factory=dict)  # the titles of the context's columns, by position

    def __post_init__(self) -> None:
        if not len(self):
            raise TableError("the file holds no entries")

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def gaps(self) -> int:
        return len(self.row_labels) * len(self.col_labels) - len(self) + self.repeats


def count_repeats(*sides: np.ndarray) -> int:
    """How many entries have, on every side, the codes of an earlier one."""
    sizes = [int(codes.max(initial=0)) + 1 for codes in sides]
    keys: Any = sides[0].astype(np.uint32 if np.prod(sizes, dtype=float) < 2**32 else np.uint64)
    for codes, size in zip(sides[1:], sizes[1:], strict=True):
        keys *= size
        np.add(keys, codes, out=keys, dtype=keys.dtype, casting="unsafe")
    if (keys[1:] > keys[:-1]).all():
        return 0
    keys.sort()
    return int(np.count_nonzero(keys[1:] == keys[:-1]))
