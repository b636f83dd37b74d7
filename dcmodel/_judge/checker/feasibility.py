"""Feasibility, row by row. Each row is held to its own natural change; only rounding grows with its terms."""

import numpy as np

from ..._form import Yardstick
from ..._form.scales import ROW_ROUNDING
from ..._types import Array
from ..thresholds import CLEARLY, FEASIBLE


def is_feasible(yardstick: Yardstick, tol: float = FEASIBLE, x: Array | None = None) -> bool:
    """Of the yardstick's point, and of x too if that is the point before it was clipped to its bounds."""
    model = yardstick.point.model
    if not model.has_constraints:
        return True
    excesses, rows = model.excesses, yardstick.rows
    values = excesses.values(rows)
    if x is not None:
        values = np.where(np.isnan(values), np.nan, np.fmax(values, excesses.values(excesses.at(x))))
    if (values <= 0).all():
        return True
    allowed = tol * excesses.scales(rows, yardstick.cautious) + ROW_ROUNDING * excesses.terms(rows)
    return bool((values <= allowed).all())


def is_clearly_violated(yardstick: Yardstick) -> bool:
    """Whether some penalised row is broken by more than tolerances and rounding can explain."""
    point = yardstick.point
    return bool(
        (point.violations > CLEARLY * (FEASIBLE * yardstick.penalty_sizes + point.violation_noise)).any()
    )
