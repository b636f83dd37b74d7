"""Bring records to one width: drop the empty ones, and refuse those whose cells may have shifted."""

from collections.abc import Iterator
from itertools import compress

import numpy as np

from .options import TableError
from .records import Batch, Records


class Rectangle:
    """Batches of exactly `width` cells a record. A record may end early, but not before `least` cells."""

    def __init__(self, records: Records, first_line: int, width: int, least: int) -> None:
        self.records, self.first_line, self.width = records, first_line, width
        # Spaces cannot mark an empty cell, so there is no telling which cell a short line lacks.
        self.least = width if records.separator == " " else least
        self.short_count = self.first_short = 0

    def batches(self, keep_empty_cells: bool = False) -> Iterator[Batch]:
        """`keep_empty_cells` keeps a line of bare separators, which is a row in an unlabelled table."""
        for records, lines in self.records.batches(self.first_line, self.width):
            keep = np.ones(len(records), bool)
            # Only a record of another width, or with a blank first cell, needs a closer look.
            for position in [
                k for k, cells in enumerate(records) if len(cells) != self.width or not cells[0].strip()
            ]:
                cells = records[position]
                if "".join(cells).strip("\x1a\ufeff \t\xa0") or (
                    keep_empty_cells and len(cells) >= self.width
                ):
                    records[position] = self._fit(cells, lines[position])
                else:
                    keep[position] = False
            if keep.any():
                yield Batch(list(compress(records, keep.tolist())), lines[keep])

    def warnings(self) -> list[str]:
        if not self.short_count:
            return []
        return [
            f"{self.short_count:,} line(s) have fewer than {self.width} cells, "
            f"line {self.first_short} first; their last cells were taken as empty"
        ]

    def _fit(self, cells: list[str], line: int) -> list[str]:
        if len(cells) < self.least or "".join(cells[self.width :]).strip():
            if len(cells) > self.width:
                advice = "a cell that holds the separator needs quotes"
            else:
                advice = f"{self.records.separator.join(cells)[:60]!r} is not a full entry"
            if line < self.first_line + 5:
                advice += f"; if the table starts lower, give {self.records.options.flag('skip')} LINES"
            raise TableError(f"line {line}: {len(cells)} cell(s) where the table has {self.width}; {advice}")
        if len(cells) < self.width:
            self.short_count += 1
            self.first_short = self.first_short or line
        return (cells + [""] * self.width)[: self.width]
