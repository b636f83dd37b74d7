"""The kind of a column, which says how it is modelled and what may fill its gaps.

`kind_of` is the one place that decides it. The command, `RobustImputer` and `RobustCompletion` all ask here.
"""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from enum import StrEnum

import numpy as np

from .dates import are_years, as_days, days_in_unit
from .scales import FEWEST
from .skew import Warp

_MOST_NUMBERED_LEVELS = 12  # more whole numbers than this are amounts, however they are spaced
_FEWEST_CODES = 3  # one or two different words among numbers are slips, or marks for a gap
_IN_ORDER = 0.75  # the share of steps that go one way in a column of days or hours, which may start again
_IDENTIFIER_NAME = re.compile(
    r"(?i:(.*[ _.-])?(id|uuid|key|code|zip|zipcode|postcode|phone|sku|isbn|ean|ssn|serial)"
    r"|.+[ _.-](no|nr|number|ref)\.?|.*#)"
    r"|.*[a-z](Id|ID|No|Nr|Number|Code|Key)"
)
_NUMBERED_THINGS = [
    "account",
    "acct",
    "customer",
    "employee",
    "invoice",
    "member",
    "order",
    "patient",
    "subject",
    "ticket",
    "user",
]


class Kind(StrEnum):
    REAL = "real"
    SKEWED = "skewed"
    COUNT = "count"
    FLAG = "flag"
    CATEGORY = "category"
    DATE = "date"
    IDENTIFIER = "identifier"
    TEXT = "text"

    @property
    def is_amount(self) -> bool:
        """Whether its values are measured or counted, so that one of them can be grossly wrong."""
        return self in (Kind.REAL, Kind.SKEWED, Kind.COUNT)

    @property
    def is_filled(self) -> bool:
        """Dates, identifiers and free text are never invented."""
        return self.is_amount or self in (Kind.FLAG, Kind.CATEGORY)


@dataclass(frozen=True, eq=False)
class Contents:
    """What a column holds.

    `numbers` has a place for each cell, with NaN for a gap or a word. `words` counts each cell that is
    neither a number nor a gap. `is_code` says whether the numbers are digits that a float would not keep:
    with zeros in front, as postal codes have, or too many of them. `is_category` says whether the column's
    type, such as a pandas Categorical, declares it one.
    """

    name: str
    numbers: np.ndarray
    words: Mapping[str, int] = field(default_factory=dict)
    is_code: bool = False
    is_category: bool = False


def kind_of(column: Contents) -> Kind:
    """A column can be an amount although it holds a few words. Its reader then names those as faults."""
    numbers = column.numbers[~np.isnan(column.numbers)]
    levels, counts = np.unique(numbers, return_counts=True)
    if column.words and not _words_are_slips(column.words, levels, counts):
        return _kind_of_words(column, np.r_[counts, list(column.words.values())])
    if not len(levels):
        return Kind.REAL
    is_whole = bool((levels == levels.round()).all())
    if _numbers_are_dates(column, levels) and not column.words:
        return Kind.DATE
    # A column of 0 and 1 that is named member says who is one.
    is_named = is_whole and _names_identifier(column.name, is_numbered=len(levels) > 2)
    if column.is_code or is_named:
        return Kind.IDENTIFIER
    if column.is_category:
        return Kind.CATEGORY
    all_recur = counts.min() >= FEWEST  # then a value that was never seen is unlikely in a gap
    if len(levels) == 2 and (all_recur or levels.tolist() == [0, 1]):
        return Kind.FLAG
    if not is_whole:
        return Kind.SKEWED if Warp.of(numbers).bends else Kind.REAL
    skips_numbers = levels[-1] - levels[0] >= len(levels)
    return (
        Kind.CATEGORY if all_recur and skips_numbers and len(levels) <= _MOST_NUMBERED_LEVELS else Kind.COUNT
    )


def parse_kind(text: object) -> Kind:
    if text not in list(Kind):
        raise ValueError(f"a column's kind is one of {', '.join(Kind)}; got {text!r}")
    return Kind(str(text))


def _names_identifier(name: str, is_numbered: bool) -> bool:
    """A column named subject identifies people if it holds 17 or S17, but not if it holds "history"."""
    return bool(_IDENTIFIER_NAME.fullmatch(name)) or (is_numbered and name.lower() in _NUMBERED_THINGS)


def _words_are_slips(words: Mapping[str, int], levels: np.ndarray, counts: np.ndarray) -> bool:
    """Otherwise the words are codes such as "PC 17599" among whole numbers, or a level such as "3+"."""
    if sum(words.values()) > counts.sum():
        return False
    if (levels != levels.round()).any():
        return True
    with_digits = [count for word, count in words.items() if re.search(r"\d", word)]
    is_level = len(levels) <= _MOST_NUMBERED_LEVELS and max(with_digits, default=0) >= FEWEST
    return len(with_digits) < _FEWEST_CODES and not is_level


def _kind_of_words(column: Contents, counts: np.ndarray) -> Kind:
    """`counts` says how often each different cell occurs."""
    if len(counts) == len(column.words) and as_days(list(column.words)) is not None:
        return Kind.DATE
    numbered = sum(bool(re.search(r"\d", word)) for word in column.words) + len(counts) - len(column.words)
    if _names_identifier(column.name, is_numbered=2 * numbered > len(counts)):
        return Kind.IDENTIFIER
    if column.is_category:
        return Kind.CATEGORY
    # The share of cells that occur once estimates the chance that a gap hides a new value.
    if 2 * np.count_nonzero(counts == 1) < counts.sum():
        return Kind.FLAG if len(counts) == 2 else Kind.CATEGORY
    phrases = sum(len(word.split()) > 2 for word in column.words)
    return Kind.TEXT if 2 * phrases > len(counts) else Kind.IDENTIFIER


def _numbers_are_dates(column: Contents, levels: np.ndarray) -> bool:
    """Years, or days and hours that come in order. With gaps they are amounts, which can be filled."""
    unit = days_in_unit(column.name)
    if unit is None or len(levels) < 2 or np.isnan(column.numbers).any():
        return False
    steps = np.diff(column.numbers)
    return are_years(levels) or bool(max(np.mean(steps >= 0), np.mean(steps <= 0)) >= _IN_ORDER)
