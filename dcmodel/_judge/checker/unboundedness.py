"""The check of `unbounded`: a sequence of feasible points whose decreases have no finite sum.

Every value in it is finite, since an overflow proves nothing. No finite sequence can show what lies beyond
its end, so it must end where floating point does: far out, at a huge value, or at a pole.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ..._form import Model
from ..._form.scales import ROW_ROUNDING
from ..._form.spreads import slope_squares
from ..._types import Array
from .. import thresholds as t


class Unboundedness(NamedTuple):
    points: Sequence[Array]
    """Four or more, each further from the first than the one before, or else nearer to the pole."""
    sizes: Array
    """The scale of each variable at the first."""
    pole: Array | None = None


def check_unbounded(model: Model, certificate: Unboundedness) -> str | None:
    origin, *rest = certificate.points
    path, pole = [model.at(x) for x in rest], certificate.pole
    if len(path) < 3 or not np.isfinite([point.cost for point in path]).all():
        return "it needs three finite values"
    drift = max(violation_share(model, x) for x in rest)
    if not drift <= t.RAY_DRIFT:
        return "a point violates a constraint"
    decreases = -np.diff([point.cost for point in path])
    if not (decreases > [ROW_ROUNDING * point.magnitude for point in path[1:]]).all():
        return "the objective does not fall from each point to the next"
    # Between nearly parallel constraints, a violation that is mere rounding can buy a far larger decrease.
    weights = {slot: weight**2 for slot, weight in model.weights.items()}
    terms = np.linalg.norm(np.sqrt(slope_squares(path[-1].evaluation, weights)) * (rest[-1] - rest[-2]))
    if drift and pole is None and terms < np.inf and not decreases[-1] > drift**t.LEVERAGE * terms:
        return "the decrease is so slight that the violations may have bought it"
    # The decrease for each factor e in the distance must not shrink. That of a logarithm is constant.
    distances = np.abs((np.array(rest) - (origin if pole is None else pole)) / certificate.sizes).max(axis=1)
    rates = decreases / np.diff(np.log(distances if pole is None else 1 / distances))
    if not ((rates > 0).all() and (rates[1:] >= t.STEADY * rates[:-1]).all()):
        return "the decreases shrink, so they may have a finite sum"
    if pole is not None:
        is_near = distances[-1] <= t.NEAR_POLE * np.abs((origin - pole) / certificate.sizes).max()
        return None if is_near else "the points stop short of the pole"
    way, (lower, upper) = rest[-1] - origin, model.bounds
    is_open = np.where(way > 0, upper == np.inf, lower == -np.inf)
    if (is_open & (np.abs(way) > t.GONE * certificate.sizes)).any():
        return None
    # An exponential is huge long before it is far out. Then nothing beyond its overflow may speak against it.
    beyond = origin + t.GONE * way
    is_huge = path[-1].cost < -t.HUGE and model.at(beyond).cost == -np.inf
    return (
        None
        if is_huge and violation_share(model, beyond) <= t.RAY_DRIFT
        else "the points do not go far enough"
    )


def violation_share(model: Model, x: Array) -> float:
    """The largest violation of a constraint, as a share of the terms in its row."""
    if not model.has_constraints:
        return 0.0
    rows = model.excesses.at(x)
    values = model.excesses.values(rows)
    violated = ~(values <= 0)
    if not violated.any():
        return 0.0
    return float(np.nan_to_num(values[violated] / model.excesses.terms(rows)[violated], nan=np.inf).max())
