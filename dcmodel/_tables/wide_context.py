"""Hand the columns of a wide table that hold no numbers to the model: its categories, groups and dates."""

from dataclasses import replace

import numpy as np
import pandas as pd

from .._completion.context import Context
from .._completion.dates import days_in_unit
from .._completion.kinds import Kind
from .column_kinds import Column
from .table import Sheet, Table

_NEVER_INVENTED = {Kind.DATE: "dates are", Kind.IDENTIFIER: "identifiers are", Kind.TEXT: "free text is"}


def add_other_columns(
    table: Table, sheet: Sheet, columns: dict[int, Column], keys: list[int], aside: set[int]
) -> None:
    """`keys` are the columns that label the rows, and `aside` those that the user keeps out of the fit."""
    others = {}
    for at, column in columns.items():
        if column.is_numeric:
            continue
        gaps = int(np.isnan(column.values).sum())
        is_filled = column.kind.is_filled and 0 < gaps < len(column.values)
        if is_filled:
            sheet.codes[at] = column.values
        elif gaps:
            reason = f"{_NEVER_INVENTED.get(column.kind)} never invented"
            reason = "it has no data" if gaps == len(column.values) else reason
            sheet.unfilled[at] = gaps, "it is set aside" if at in aside else reason
        if is_filled or column.informs:
            others[at] = column
        elif at not in keys:
            table.set_aside.append(column.title)
    table.kinds = [(column.title, column.kind) for at, column in columns.items() if at not in aside]
    table.others = {at: column.title for at, column in others.items()}
    context = Context.of_labels(table.row_labels, table.col_labels)
    times = _row_times([column for column in columns.values() if column.kind is Kind.DATE])
    table.context = replace(
        context,
        others=np.array([column.values for column in others.values()]).reshape(-1, len(table.row_labels)).T,
        other_kinds=tuple(column.kind for column in others.values()),
        kinds=tuple(sheet.kinds),
        row_times=context.row_times if times is None else times,
    )


def _row_times(columns: list[Column]) -> np.ndarray | None:
    """The fullest column of dates or, without one, the sum of numbers such as `year` and `month`, in days."""
    dates = [column.values for column in columns if not column.counted]
    if dates:
        return min(dates, key=lambda days: np.isnan(days).sum())
    return np.sum([_counted_days(column) for column in columns], axis=0) if columns else None


def _counted_days(column: Column) -> np.ndarray:
    """20240131 is a date, and not a number of days."""
    if 1e7 < np.nanmin(column.values) < 1e8:
        dates = pd.to_datetime(
            pd.Series(column.values).map("{:.0f}".format), format="%Y%m%d", errors="coerce"
        )
        if dates.count() == np.count_nonzero(~np.isnan(column.values)):
            return (dates - dates.min()).dt.days.to_numpy(float)
    return column.values * (days_in_unit(column.title) or 1.0)
