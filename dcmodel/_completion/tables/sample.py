"""The first records of a table, below any title, and the questions that detection asks of them."""

import re
from collections import Counter

from .numbers import any_number, is_gap, is_integer, is_text
from .options import ReadOptions, TableError
from .records import Records

_ROLES = {
    "row": "row i user customer reviewer rater subject",
    "column": "col column j item movie film product book joke song",
    "value": "value val rating score stars measurement reading prediction",
}


def role(name: str) -> str | None:
    """What a usual column name, such as userId or Book-Rating, stands for."""
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+|\d+", name)
    words = [word.lower() for word in words if word.lower() not in ("id", "name", "index", "label")]
    if len(words) == 2 and words[1] == "rating":
        return "value"
    key = "".join(words).removesuffix("id")
    return next((kind for kind, names in _ROLES.items() if key in names.split()), None)


def trimmed(cells: list[str]) -> list[str]:
    end = len(cells)
    while end and not cells[end - 1].strip():
        end -= 1
    return cells[:end]


class Sample:
    """`first` is the header or the first record of data; `body` holds the records below it."""

    def __init__(self, records: Records, options: ReadOptions) -> None:
        self.options, self.separator = options, records.separator
        sample = records.sample
        if not sample:
            raise TableError("the file holds no data")
        start = 0 if options.skip is not None else self._title_length(sample)
        self.title_lines = [line for line, _ in sample[:start]]
        self.line, first = sample[start]
        self.next_line = sample[start + 1][0] if start + 1 < len(sample) else self.line + 1
        body = [cells for _, cells in sample[start + 1 :]]
        if first[0] == "#" and self.separator == " ":  # a header as numpy.savetxt writes it
            first = first[1:]
        usual = Counter(map(len, body or [first])).most_common(1)[0][0]
        filled = max(len(trimmed(cells)) for cells in [first, *body])
        self.width = min(max(usual, len(trimmed(first))), filled)
        self.first_length = len(trimmed(first))
        # R leaves out the cell above its row labels, so that the header is one cell short.
        self.lacks_corner = len(first) == usual - 1 == self.width - 1 and all(map(self.is_text, first))
        self.first, *self.body = [(cells + [""] * self.width)[: self.width] for cells in [first, *body]]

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
        cells = [cell for cell in self.column(position) if not is_gap(cell, self.options)]
        return 2 * sum(map(self.is_text, cells)) > len(cells)

    def integers(self, position: int) -> bool:
        cells = self.column(position)
        return sum(map(is_integer, cells)) >= 0.98 * len(cells)

    def timestamps(self, position: int) -> bool:
        return all(is_integer(cell) and float(cell) > 1e8 for cell in self.column(position) if cell)

    def distinct(self, position: int) -> bool:
        return len(set(self.column(position))) == len(self.column(position))

    def numbers(self, cells: list[str]) -> list[float]:
        return [value for cell in cells if (value := any_number(cell)) is not None]
