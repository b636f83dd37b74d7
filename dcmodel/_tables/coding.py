"""Number the labels of a column of cells. Labels are text, and only the spaces around them are dropped."""

import unicodedata
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
import pyarrow as pa

from .decoding import UNDECODED, check_decoded
from .grid import as_text
from .numbering import number_cells
from .options import ReadOptions, TableError

JOINT = " / "
"""Stands between the parts of a label that takes several columns."""

_INVISIBLE = dict.fromkeys(map(ord, "\u200b\u200e\u200f\u2060\ufeff\xad"))


class Coded(NamedTuple):
    codes: np.ndarray
    labels: list[str]


def encode(column: pa.ChunkedArray) -> Coded:
    """An empty cell has the label ""."""
    codes, found = number_cells(as_text(column) if column.type in (pa.null(), pa.float16()) else column)
    cells = as_text(pa.chunked_array([found])).fill_null("").to_pylist()
    labels = [cell.strip().lstrip("\ufeff") for cell in cells]
    if labels == cells and "" not in labels:
        return Coded(codes, labels)
    merged, distinct = pd.factorize(np.array(labels, object))
    return Coded(merged.astype(np.int32)[codes], distinct.tolist())


def joined(parts: Sequence[Coded]) -> Coded:
    """One label for each combination that occurs."""
    whole, *rest = parts
    for part in rest:
        codes, keys = pd.factorize(whole.codes.astype(np.int64) * len(part.labels) + part.codes)
        pairs = zip(*np.divmod(keys, len(part.labels)), strict=True)
        labels = [JOINT.join(filter(None, (whole.labels[left], part.labels[right]))) for left, right in pairs]
        merged, distinct = pd.factorize(np.array(labels, object))
        whole = Coded(merged.astype(np.int32)[codes], distinct.tolist())
    return whole


def check_labels(coded: Coded, kind: str, lines: np.ndarray, options: ReadOptions) -> None:
    if all(coded.labels) and "".join(coded.labels).isprintable():
        return
    for code, label in enumerate(coded.labels):
        if label and label.isprintable():
            continue
        fault = None
        if not label:
            fault = f"a {kind} label is empty"
        elif "\0" in label:
            fault = f"a {kind} label holds binary data"
        elif kind != "header" and "\n" in label and any(separator in label for separator in ",;\t"):
            fault = f"a quotation mark opens a {kind} label that takes in the next line"
        if fault or UNDECODED in label:
            line = lines[np.argmax(coded.codes == code)]
            check_decoded(label, line, options)
            raise TableError(f"line {line}: {fault}")


def made_distinct(labels: Sequence[str]) -> tuple[list[str], list[str]]:
    """The labels with repeats numbered, as in "temp (2)", and those that were repeated."""
    taken, counts, distinct = set(labels), dict.fromkeys(labels, 0), []
    for label in labels:
        counts[label] += 1
        while counts[label] > 1 and f"{label} ({counts[label]})" in taken:
            counts[label] += 1
        distinct.append(label if counts[label] == 1 else f"{label} ({counts[label]})")
    return distinct, [label for label, count in counts.items() if count > 1]


def lookalike_warnings(labels: Sequence[str], kind: str) -> list[str]:
    """Point out labels that differ only in their kind of space, or in how an accent is stored."""
    text = "\n".join(labels)
    if text.isascii() and "  " not in text:
        return []
    first: dict[str, str] = {}
    for label in labels:
        look = " ".join(unicodedata.normalize("NFC", label).translate(_INVISIBLE).split())
        if first.setdefault(look, label) != label:
            return [
                f"the {kind} labels {first[look]!a} and {label!a} differ only in spaces or invisible marks, "
                f"and count as two {kind}s"
            ]
    return []
