"""The entries of a file, and the collector that gathers them batch by batch."""

from array import array
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from .decoding import check_decoded
from .options import ReadOptions, TableError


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

    def __len__(self) -> int:
        return len(self.rows)

    def count_repeats(self) -> int:
        """How many entries measure a pair that an earlier entry measured."""
        keys = self.rows.astype(np.int64) * len(self.col_labels) + self.cols
        keys.sort()
        return int(np.count_nonzero(keys[1:] == keys[:-1]))


class LabelCodes(dict[str, int]):
    """Numbers the labels in order of appearance. Only the spaces around a label are dropped."""

    def __init__(self, kind: str, options: ReadOptions) -> None:
        self.kind, self.options = kind, options
        self.labels: list[str] = []

    def __missing__(self, cell: str) -> int:
        label = cell.strip().lstrip("\ufeff")
        if label != cell:
            self[cell] = self[label]
        else:
            self[cell] = len(self.labels)
            self.labels.append(label)
        return self[cell]

    def encode(self, cells: Sequence[str], lines: np.ndarray) -> np.ndarray:
        before = len(self.labels)
        codes = np.fromiter(map(self.__getitem__, cells), np.intc, len(cells))
        for code, label in enumerate(self.labels[before:], before):
            if not label or not label.isprintable():
                self._check(label, lines[np.argmax(codes == code)])
        return codes

    def _check(self, label: str, line: int) -> None:
        check_decoded(label, line, self.options)
        if not label:
            raise TableError(f"line {line}: a {self.kind} label is empty")
        if "\0" in label:
            raise TableError(f"line {line}: a {self.kind} label holds binary data")
        if "\n" in label and any(separator in label for separator in ",;\t"):
            raise TableError(
                f"line {line}: a quotation mark opens a {self.kind} label that takes in the next line"
            )


class Collector:
    """Grows its arrays in place, so that a large file is never held twice."""

    def __init__(self, options: ReadOptions) -> None:
        self.row_codes = LabelCodes("row", options)
        self.col_codes = LabelCodes("column", options)
        self._stores: list[array] = [array("i"), array("i"), array("d"), array("I")]

    def add(self, rows: np.ndarray, cols: np.ndarray, values: np.ndarray, lines: np.ndarray) -> None:
        for store, part in zip(self._stores, (rows, cols, values, lines), strict=True):
            store.frombytes(part.astype(store.typecode, copy=False).tobytes())

    def table(self, description: str) -> Table:
        if not self._stores[0]:
            raise TableError("the file holds no entries")
        rows, cols, values, lines = (np.frombuffer(store, store.typecode) for store in self._stores)
        return Table(self.row_codes.labels, self.col_codes.labels, rows, cols, values, lines, description)
