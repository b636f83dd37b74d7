"""Match the text labels of a test or prediction file with a model's labels."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._completion.model import Model
from .._tables.options import ReadOptions, Training
from .._tables.reader import read_table
from .._tables.table import Table
from .._tables.writer import defuse
from .console import status_line, tell


def spellings(labels: Iterable[Any]) -> dict[str, Any]:
    """Each label by its text, and by the text that this program writes for it. Exact text wins."""
    listed = list(labels)
    known = {str(label).removesuffix(" 00:00:00"): label for label in listed if hasattr(label, "isoformat")}
    known |= {str(int(label)): label for label in listed if isinstance(label, float) and label.is_integer()}
    known |= {defuse(str(label)): label for label in listed}
    return known | {label: label for label in listed if isinstance(label, str)}


@dataclass(frozen=True)
class Vocabulary:
    """The labels that a model knows, or will know once it is fitted."""

    row_labels: Iterable[Any]
    col_labels: Iterable[Any]
    names: tuple[str, ...]
    positions: tuple[int, ...] = ()
    width: int = 0

    @cached_property
    def rows(self) -> dict[str, Any]:
        return spellings(self.row_labels)

    @cached_property
    def cols(self) -> dict[str, Any]:
        return spellings(self.col_labels)

    def read(self, path: str, options: ReadOptions, pairs_only: bool) -> Table:
        """Read a file that goes with the model, and say how many of its pairs have an unseen label."""
        training = Training(self.rows, self.cols, self.names, self.positions, self.width)
        table = read_aloud(path, options, training, pairs_only)
        table.sheet = None
        seen = _count_seen(table, self.rows, self.cols)
        if 2 * seen < len(table) < 1.25 * _count_seen(table, self.cols, self.rows) and not options.columns:
            raise ValueError(
                f"{path}: its labels match the model's only with rows and columns swapped; "
                f"give their order with {options.flag('columns')}"
            )
        if seen < len(table):
            tell(
                f"warning: {path}: {len(table) - seen:,} of {len(table):,} pairs have a label that the model "
                "has not seen; they get the offsets' prediction"
            )
        return table

    def predict(self, model: Model, table: Table) -> np.ndarray:
        rows = model.row_labels.codes([self.rows.get(label, label) for label in table.row_labels])
        cols = model.col_labels.codes([self.cols.get(label, label) for label in table.col_labels])
        return model.predict(rows[table.rows], cols[table.cols])


def read_aloud(
    path: str, options: ReadOptions, training: Training | None = None, pairs_only: bool = False
) -> Table:
    with status_line(f"reading {path}"):
        table = read_table(path, options, training, pairs_only)
    for warning in table.warnings:
        tell(f"warning: {path}: {warning}")
    return table


def _count_seen(table: Table, rows: dict[str, Any], cols: dict[str, Any]) -> int:
    row_seen = np.array([label in rows for label in table.row_labels])
    col_seen = np.array([label in cols for label in table.col_labels])
    return int(np.count_nonzero(row_seen[table.rows] & col_seen[table.cols]))
