"""Recognise dates, and turn them into days, which is all that the models need of them."""

import datetime as dt
import re
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

_DAYS_IN = {
    "year": 365.25,
    "yr": 365.25,
    "quarter": 365.25 / 4,
    "month": 365.25 / 12,
    "week": 7.0,
    "day": 1.0,
    "date": 1.0,
    "time": 1.0,
    "timestamp": 1.0,
    "period": 1.0,
    "hour": 1 / 24,
    "minute": 1 / 1440,
}
_FIRST_YEAR, _LAST_YEAR = 1700, 2200
_CALENDARS = [
    "%d/%m/%Y",
    "%m/%d/%Y",
    "%Y/%m/%d",
    "%d.%m.%Y",
    "%Y.%m.%d",
    "%d-%m-%Y",
    "%m-%d-%Y",
    "%Y-%m-%d",
    "%d/%m/%y",
    "%m/%d/%y",
    "%d.%m.%y",
    "%d-%b-%Y",
    "%d-%b-%y",
    "%d %b %Y",
    "%d %B %Y",
    "%b %d %Y",
    "%B %d %Y",
    "%b %d, %Y",
    "%B %d, %Y",
    "%Y-%m",
    "%Y/%m",
    "%m/%Y",
    "%YM%m",
    "%b-%y",
    "%b %Y",
    "%B %Y",
    "%Y %b",
    "%Y %B",
]
_CLOCKS = ("", " %H:%M", " %H:%M:%S", " %I:%M %p", " %I:%M:%S %p")
_ISO = re.compile(r"\d{4}-\d\d-\d\d")
_QUARTER = re.compile(r"(\d{4})[ -]?Q([1-4])", re.IGNORECASE)
_DATE_LIKE = re.compile(r"\d{1,4}[-/.:M]\d|[A-Za-z]{3,9}[ -]\d|\d{1,4}[ -][A-Za-z]{3}")
_READABLE = 0.9  # the share of different cells that must be dates; the rest count as gaps


def days_in_unit(name: str) -> float | None:
    """How many days one unit is in a column of numbers with this name, if that is a unit of time."""
    return _DAYS_IN.get(name.strip().lower())


def are_years(numbers: np.ndarray) -> bool:
    return bool(((numbers >= _FIRST_YEAR) & (numbers <= _LAST_YEAR)).all())


def as_days(cells: Sequence[Any]) -> np.ndarray | None:
    """Dates, times, periods or their usual spellings as days since 1970. None if the cells are no dates."""
    if not len(cells):
        return None
    if all(isinstance(cell, pd.Period) for cell in cells):
        return _days([cell.start_time for cell in cells])
    if all(isinstance(cell, dt.date) for cell in cells):
        return _days(cells)
    if not all(isinstance(cell, str) for cell in cells):
        return None
    readings = (_days(*reading) for reading in _readings(cells))
    possible = [days for days in readings if np.mean(~np.isnan(days)) >= _READABLE]
    # 01/02/2024 has two readings. The one that reads more cells wins, and then the one that jumps about less.
    return min(possible, key=lambda days: (np.isnan(days).sum(), _unevenness(days)), default=None)


def _readings(cells: Sequence[str]) -> list[tuple[Sequence[str], str]]:
    """The formats that one cell from the middle fits, each with the cells as that format needs them."""
    example = cells[len(cells) // 2]
    if _ISO.match(example):
        return [([cell.split("/")[0] for cell in cells], "ISO8601")]  # pandas writes a week as start/end
    if _QUARTER.fullmatch(example):
        months = [_QUARTER.sub(lambda found: f"{found[1]}-{3 * int(found[2])}", cell) for cell in cells]
        return [(months, "%Y-%m")]
    if not _DATE_LIKE.match(example):  # trying every format is slow
        return []
    forms = [calendar + clock for calendar in _CALENDARS for clock in _CLOCKS]
    return [(cells, form) for form in (*forms, "%H:%M", "%H:%M:%S") if _fits(example, form)]


def _fits(cell: str, form: str) -> bool:
    try:
        dt.datetime.strptime(cell, form)
    except ValueError:
        return False
    return True


def _days(cells: Sequence[Any], form: str | None = None) -> np.ndarray:
    moments = pd.to_datetime(pd.Series(cells, dtype=object), format=form, errors="coerce", utc=True)
    return (moments.dt.tz_localize(None).to_numpy() - np.datetime64(0, "s")) / np.timedelta64(1, "D")


def _unevenness(days: np.ndarray) -> float:
    return float(np.nansum(np.abs(np.diff(days))))
