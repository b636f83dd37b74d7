"""Labels as JSON that keeps their types: a JSON scalar where one will do, else [tag, contents]."""

import datetime as dt
from collections.abc import Callable
from decimal import Decimal
from typing import Any
from uuid import UUID
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd


def _from_moment(moment: Any) -> list[str | None]:
    return [moment.isoformat(), getattr(moment.tzinfo, "key", None)]


def _to_timestamp(parts: list[str]) -> pd.Timestamp:
    moment = pd.Timestamp(parts[0])
    return moment.tz_convert(ZoneInfo(parts[1])) if parts[1] else moment


def _to_datetime(parts: list[str]) -> dt.datetime:
    moment = dt.datetime.fromisoformat(parts[0])
    return moment.astimezone(ZoneInfo(parts[1])) if parts[1] else moment


_TYPES: dict[str, tuple[type, Callable[[Any], Any], Callable[[Any], Any]]] = {
    "tuple": (tuple, lambda parts: list(map(to_json, parts)), lambda parts: tuple(map(from_json, parts))),
    "bytes": (bytes, bytes.hex, bytes.fromhex),
    "decimal": (Decimal, str, Decimal),
    "uuid": (UUID, str, UUID),
    "date": (dt.date, dt.date.isoformat, dt.date.fromisoformat),
    "time": (dt.time, dt.time.isoformat, dt.time.fromisoformat),
    "datetime": (dt.datetime, _from_moment, _to_datetime),
    "timedelta": (
        dt.timedelta,
        lambda span: [span.days, span.seconds, span.microseconds],
        lambda parts: dt.timedelta(*parts),
    ),
    "pandas.Timestamp": (pd.Timestamp, _from_moment, _to_timestamp),
    "pandas.Timedelta": (pd.Timedelta, lambda span: span.value, pd.Timedelta),
    "pandas.Interval": (
        pd.Interval,
        lambda interval: [to_json(interval.left), to_json(interval.right), interval.closed],
        lambda parts: pd.Interval(from_json(parts[0]), from_json(parts[1]), parts[2]),
    ),
    "pandas.Period": (
        pd.Period,
        lambda period: [period.ordinal, period.freqstr],
        lambda parts: pd.Period(ordinal=parts[0], freq=parts[1]),
    ),
}
_TAGS = {kind: tag for tag, (kind, _, _) in _TYPES.items()}


def to_json(label: Any) -> Any:
    if isinstance(label, np.number | np.bool_ | np.str_):
        label = label.item()
    if label is None or type(label) in (str, int, float, bool):
        return label
    tag = _TAGS.get(type(label))
    if tag is None:
        raise TypeError(
            f"the label {label!r} cannot be saved, being of type {type(label).__name__}; "
            "use strings, numbers, dates or tuples of them"
        )
    return [tag, _TYPES[tag][1](label)]


def from_json(entry: Any) -> Any:
    if isinstance(entry, dict):
        raise ValueError("a label has an unknown form")
    return _TYPES[entry[0]][2](entry[1]) if isinstance(entry, list) else entry
