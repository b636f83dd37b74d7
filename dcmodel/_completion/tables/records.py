"""Split lines into cells, remembering the line on which each record starts."""

import csv
import re
from collections.abc import Iterable, Iterator
from contextlib import suppress
from itertools import chain, islice
from operator import methodcaller
from typing import Any, NamedTuple, TextIO

import numpy as np

from .numbers import any_number
from .options import ReadOptions, TableError

# In order of preference: a comma in a semicolon file is a decimal mark, not the other way round.
_SEPARATORS = ("::", "\t", ";", ",", "|")
_HEAD_CHARACTERS = 1 << 20
_BATCH_CELLS = 60_000
_UNIT = "\x1f"  # stands in for a separator of several characters, which the csv module cannot take


class Batch(NamedTuple):
    records: list[list[str]]
    lines: np.ndarray


class Records:
    """The records of a text file. `sample` holds the first of them, trimmed, with their line numbers."""

    def __init__(self, text: TextIO, options: ReadOptions) -> None:
        self.options = options
        self.skipped = sum(1 for _ in islice(text, options.skip or 0))
        head = text.readlines(_HEAD_CHARACTERS)
        declared = re.fullmatch(r'"?sep=(.)"?[,;\t ]*\n', head[0], re.IGNORECASE) if head else None
        if declared:
            head[0] = "\n"
        if head:
            head[0] = head[0].lstrip("\ufeff")
        if not any(line.strip() for line in head):
            raise TableError("the file is empty")
        self.banner = next(line.strip() for line in head if line.strip())
        self.is_market = self.banner.lower().startswith("%%matrixmarket")
        if self.is_market:
            self.separator = " "
        else:
            self.separator = options.separator or (declared[1] if declared else _find_separator(head))
        self._padded_quotes = any(re.search(r'" +(?:[,;|\t]|$)', line) for line in head)
        self._head, self._rest = head, text
        self.sample = self._sample()

    def batches(self, first_line: int, width: int) -> Iterator[Batch]:
        """All records from `first_line` on; this can be run once."""
        lines: Iterable[str] = islice(chain(self._head, self._rest), first_line - 1 - self.skipped, None)
        if self.is_market:
            lines = ("" if line.startswith("%") else line for line in lines)
        if self._padded_quotes and self.separator != " ":
            padding = re.compile(rf'("(?:[^"]|"")*") +(?={re.escape(self.separator)}|$)')
            lines = (padding.sub(r"\1", line) for line in lines)
        reader = _split(lines, self.separator, strict=True)
        while True:
            before = reader.line_num
            records: list[list[str]] = []
            try:
                records.extend(islice(reader, max(_BATCH_CELLS // width, 1)))
            except csv.Error as error:
                line = first_line + before + sum(map(_height, records))
                raise TableError(
                    f"line {line}: a quotation mark is unmatched or misplaced ({error}); "
                    'write one inside a cell as "", and put the cell in quotes'
                ) from None
            if not records:
                return
            if reader.line_num - before == len(records):
                starts = np.arange(len(records))
            else:
                starts = np.cumsum([0, *map(_height, records[:-1])])
            yield Batch(records, first_line + before + starts)

    def _sample(self) -> list[tuple[int, list[str]]]:
        sample, line = [], self.skipped + 1
        with suppress(csv.Error):  # reported, with its line, when the batches get there
            for record in islice(_split(self._head, self.separator), 5000):
                cells = [cell.strip() for cell in record]
                if any(cells):
                    sample.append((line, cells))
                line += _height(record)
        return sample


def _height(record: list[str]) -> int:
    return 1 + sum(cell.count("\n") for cell in record)


def _split(lines: Iterable[str], separator: str, strict: bool = False) -> Any:
    if separator == " ":
        lines = (line.strip().replace("\t", " ") for line in lines)
    elif len(separator) > 1:
        lines = map(methodcaller("replace", separator, _UNIT), lines)
        return csv.reader(lines, delimiter=_UNIT, quoting=csv.QUOTE_NONE)
    return csv.reader(lines, delimiter=separator, skipinitialspace=True, strict=strict)


def _find_separator(head: list[str]) -> str:
    """The separator that splits most lines, best of all into three cells or more with a number among them."""
    lines = [line for line in head[:300] if line.strip()]
    lines = [line for line in lines if not line.startswith("#")] or lines

    def merit(separator: str) -> tuple[bool, bool]:
        try:
            records = list(_split(lines, separator))
        except csv.Error:
            return False, False
        split = sum(len(record) > 1 for record in records)
        valued = sum(any(any_number(cell) is not None for cell in record[2:]) for record in records)
        return 2 * valued >= len(records), 2 * split >= len(records)

    best = max(_SEPARATORS, key=merit)
    return best if any(merit(best)) else " "
