"""The first records of a table, below any title, and the questions that detection asks of them."""

import re
from collections import Counter
from copy import copy
from itertools import pairwise
from typing import Any

from .._completion.dates import as_days
from .grid import Source
from .numbers import any_number, is_gap, is_integer, is_text
from .options import TableError

_ROLES = {
    "row": "row i user customer reviewer rater subject",
    "column": "col column j item movie film product book joke song",
    "value": "value val rating score stars measurement reading prediction",
}
_LABEL_NAME = re.compile(r"(?i)(.*[ _.-])?(id|index|name|label|year|date|time|day)|rownames|unnamed: 0")
_JUDGED = 300  # cells that tell a column of words from one of numbers


def role(name: str) -> str | None:
    """What a usual column name, such as userId or Book-Rating, stands for."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", name)
    words = [word.lower() for word in words if word.lower() not in ("id", "name", "index", "label")]
    if len(words) == 2 and words[1] == "rating":
        return "value"
    key = "".join(words).removesuffix("id")
    return next((kind for kind, names in _ROLES.items() if key in names.split()), None)


def names_labels(name: str) -> bool:
    return role(name) in ("row", "column") or bool(_LABEL_NAME.fullmatch(name))


def is_consecutive(numbers: list[float]) -> bool:
    return all(after - before == 1 for before, after in pairwise(numbers))


def is_ordered(numbers: list[float]) -> bool:
    return numbers in (sorted(numbers), sorted(numbers, reverse=True))


def are_years(cells: list[str]) -> bool:
    """Two or more, in order."""
    years = [float(cell) for cell in cells if re.fullmatch(r"(1[89]|20)\d\d", cell)]
    return 1 < len(cells) == len(set(years)) and is_ordered(years)


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


class Sample:
    """`first` is the header or the first record of data; `body` holds the records below it."""

    def __init__(self, source: Source) -> None:
        self.options, self.separator, sample = source.options, source.separator, source.sample
        self._textual: dict[int, bool] = {}
        if not sample:
            raise TableError("the file holds no data")
        start = (
            0 if self.options.skip is not None else self._above_header(sample) or self._title_length(sample)
        )
        self.title_lines = [line for line, _ in sample[:start]]
        self.line, first = sample[start]
        self.lines = [line for line, _ in sample[start:]]
        body = [cells for _, cells in sample[start + 1 :]]
        self._hashed = first[0] == "#" and self.separator == " "  # a header as numpy.savetxt writes it
        first = first[self._hashed :]
        usual = Counter(map(len, body or [first])).most_common(1)[0][0]
        filled = max(len(trimmed(cells)) for cells in [first, *body])
        self.width = min(max(usual, len(trimmed(first))), filled)
        self.first_length = len(trimmed(first))
        # R leaves out the cell above its row labels, so that the header is one cell short.
        self.lacks_corner = len(first) == usual - 1 == self.width - 1 and all(map(self.is_text, first))
        self.first, *self.body = [(cells + [""] * self.width)[: self.width] for cells in [first, *body]]

    @property
    def has_index(self) -> bool:
        """Whether the first column is an index without a name, as pandas and R write it."""
        return self.first[0] == "" or self.lacks_corner

    def header(self, source: Source, count: int, width: int) -> tuple[list[list[Any]], int]:
        """The first `count` records as they are in the file, and the line on which the data starts."""
        header, after = [], self.line
        for line in self.lines[:count]:
            cells, after = source.record(line)
            header.append(([""] * self.lacks_corner + cells[self._hashed :] + [""] * width)[:width])
        return header, after

    def below(self, header_lines: int) -> "Sample":
        """The sample without the header's further lines."""
        rest = copy(self)
        if header_lines > 1:
            rest.body, rest._textual = self.body[header_lines - 1 :], {}
        return rest

    def find(self, name: str, names: list[str], flag: str) -> int:
        """The position of the column that a flag gives, by number from 1 or by name."""
        if name.isdecimal() and 1 <= int(name) <= self.width:
            return int(name) - 1
        if names.count(name) == 1:
            return names.index(name)
        choices = f"one of {', '.join(names[:30])}, or " if names else ""
        raise TableError(
            f"{self.options.flag(flag)}: no single column is {name!r}; use {choices}1 to {self.width}"
        )

    def _above_header(self, sample: list[tuple[int, list[str]]]) -> int:
        """How many short lines, such as "Last updated, 2020-01-01", stand above a full line of names."""
        top = [trimmed(cells) for _, cells in sample[:50]]
        width = max(map(len, top))
        start = next(
            at for at, cells in enumerate(top) if 2 * sum(map(bool, cells)) > width or at == len(top) - 1
        )
        names = list(filter(None, top[start]))
        is_header = all(map(self.is_text, names)) or are_years(
            [name for name in names if not self.is_text(name)]
        )
        # An upper header line starts with an empty cell, and reaches far to the right.
        are_titles = all(self.is_text(cells[0]) and len(cells) <= max(2, width / 3) for cells in top[:start])
        return start if is_header and are_titles and width > 3 and start < len(top) - 1 else 0

    def _title_length(self, sample: list[tuple[int, list[str]]]) -> int:
        """Lines above the table are comments, or hold too few cells to be a header or an observation."""
        usual = Counter(len(trimmed(cells)) for _, cells in sample[-200:][::-1]).most_common(1)[0][0]
        for position, (line, cells) in enumerate(sample[:-1]):
            next_line, below = sample[position + 1]
            length, words = len(trimmed(cells)), self.is_text(cells[0])
            comment = cells[0].startswith(("#", "%", "//")) and len(cells) - (cells[0] == "#") != len(below)
            above_header = all(self.is_text(cell) for cell in trimmed(below)[1:]) and len(trimmed(below)) > 1
            short = length < min(usual, 3) and words and (above_header or len(cells) < min(usual, 3))
            apart = words and length != len(trimmed(below)) and above_header and next_line > line + 1
            lone = length == 1 < usual and words
            if not (comment or short or apart or lone):
                return position
        return len(sample) - 1

    def is_text(self, cell: str) -> bool:
        return is_text(cell, self.options)

    def column(self, position: int) -> list[str]:
        return [cells[position] for cells in self.body or [self.first]]

    def textual(self, position: int) -> bool:
        """Mostly words; a few are bad values in a column of numbers."""
        if position not in self._textual:
            cells = [cell for cell in self.column(position) if cell]
            cells = [cell for cell in cells[:: len(cells) // _JUDGED + 1] if not is_gap(cell, self.options)]
            self._textual[position] = 2 * sum(map(self.is_text, cells)) > len(cells)
        return self._textual[position]

    def has_years(self) -> bool:
        """Whether the first record holds years, above numbers that are none."""
        numeric = [
            at for at in range(self.width) if not self.textual(at) and not self.is_text(self.first[at])
        ]
        numeric = [at for at in numeric if self.first[at]]
        below = self.numbers([cells[at] for cells in self.body[:20] for at in numeric])
        return are_years([self.first[at] for at in numeric]) and 2 * sum(
            1800 <= x < 2100 for x in below
        ) < len(below)

    def integers(self, position: int) -> bool:
        cells = self.column(position)
        return sum(map(is_integer, cells)) >= 0.98 * len(cells)

    def dates(self, position: int) -> bool:
        cells = [cell for cell in self.column(position)[:_JUDGED] if not is_gap(cell, self.options)]
        return len(cells) > 2 and as_days(cells) is not None

    def has_gaps(self, position: int) -> bool:
        """An empty cell, in a line that is more than a note."""
        return any(not cells[position] and any(cells[1:]) for cells in self.body)

    def timestamps(self, position: int) -> bool:
        return all(is_integer(cell) and float(cell) > 1e8 for cell in self.column(position) if cell)

    def distinct(self, position: int) -> bool:
        return len(set(self.column(position))) == len(self.column(position))

    def numbers(self, cells: list[str]) -> list[float]:
        return [value for cell in cells if (value := any_number(cell)) is not None]
