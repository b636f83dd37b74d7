"""The check of feasibility. Each row g(x) ≤ 0 passes if

g(x) ≤ tol · (the row's scale) + (the rounding error of the row's terms).
"""

import numpy as np

from ..._form import Scaling
from ..._form.scales import ROW_ROUNDING
from ..._types import Array
from ..thresholds import CLEARLY, FEASIBLE


def is_feasible(scaling: Scaling, tol: float = FEASIBLE, x: Array | None = None) -> bool:
    """Check the point of `scaling`. If it was clipped to its bounds, the original `x` is checked too."""
    model = scaling.point.model
    if not model.has_constraints:
        return True
    excesses, rows = model.excesses, scaling.rows
    values = excesses.values(rows)
    if x is not None:
        values = np.where(np.isnan(values), np.nan, np.fmax(values, excesses.values(excesses.at(x))))
    if (values <= 0).all():
        return True
    allowed = tol * excesses.scales(rows, scaling.cautious) + ROW_ROUNDING * excesses.terms(rows)
    return bool((values <= allowed).all())


def is_clearly_violated(scaling: Scaling) -> bool:
    """Whether some penalised row is violated by more than tolerances and rounding can explain."""
    point = scaling.point
    return bool(
        (point.violations > CLEARLY * (FEASIBLE * scaling.penalty_sizes + point.violation_noise)).any()
    )
