"""Write labelled numbers as CSV or TSV that is safe to open in a spreadsheet."""

import re
import sys
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from .._atomic_writes import write_atomically

FORMULA_START = r"\s*[=+\-@＝＋－＠]|[\t\r]"
_FORMULA = re.compile(FORMULA_START)
_SIGNED_NUMBER = re.compile(r"[+-]?[0-9]+(\.[0-9]+)?([eE][+-]?[0-9]+)?|-")
_NEEDS_QUOTES = re.compile(r'[,;\t"\r\n]')
_LINES_AT_ONCE = 50_000


def defuse(label: str) -> str:
    """Put an apostrophe before a label that a spreadsheet would evaluate. -5 and a dash are harmless."""
    return "'" + label if _FORMULA.match(label) and not _SIGNED_NUMBER.fullmatch(label) else label


def write_table(
    path: str | Path | None,
    header: Sequence[str],
    row_labels: Sequence[str],
    col_labels: Sequence[str],
    blocks: Iterable[Sequence[np.ndarray]],
) -> None:
    """Write UTF-8 to `path`, or to standard output for None, with tabs if the name ends in .tsv.

    Each block holds row codes, column codes and then one array for each further name in `header`.
    """
    separator = "\t" if str(path).lower().endswith(".tsv") else ","
    pieces = _pieces(separator, header, row_labels, col_labels, blocks)
    if path is None:
        sys.stdout.flush()
        sys.stdout.buffer.writelines(pieces)
        sys.stdout.buffer.flush()
    else:
        with write_atomically(path) as stream:
            stream.writelines(pieces)


def _pieces(
    separator: str,
    header: Sequence[str],
    row_labels: Sequence[str],
    col_labels: Sequence[str],
    blocks: Iterable[Sequence[np.ndarray]],
) -> Iterator[bytes]:
    row_cells, col_cells = (
        np.array(list(map(text_cell, labels)), object) for labels in (row_labels, col_labels)
    )
    template = separator.join(["%s"] * len(header)) + "\n"
    yield (template % tuple(map(text_cell, header))).encode(errors="replace")
    for block in blocks:
        for start in range(0, len(block[0]), _LINES_AT_ONCE):
            rows, cols, *numbers = (column[start : start + _LINES_AT_ONCE] for column in block)
            columns = (
                column.tolist() for column in (row_cells[rows], col_cells[cols], *map(_blanked, numbers))
            )
            yield "".join(template % cells for cells in zip(*columns, strict=True)).encode()


def _blanked(numbers: np.ndarray) -> np.ndarray:
    return np.where(np.isnan(numbers), "", numbers.astype(object)) if np.isnan(numbers).any() else numbers


def text_cell(label: str) -> str:
    return quoted(defuse(label))


def quoted(text: str) -> str:
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text
