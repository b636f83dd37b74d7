"""Stationarity: a dual bound on what the objective can gain, subject to the linearised constraints.

The bound is taken at the natural γ. A point that passes is then tried in four ways, each of which can only
refute it by a better point: along long valleys, away from poles, along flat or negative curvature, and
across its kinks.
"""

from dataclasses import replace

import numpy as np

from .._channel import Channel
from .._form import LocalModel, Point, Prices, Quadratic, Yardstick
from .._types import Array
from ..subproblem import Solution
from . import thresholds as t
from .choices import across_kinks
from .examination import Examination
from .kinks import Kinks
from .poles import off_poles
from .saddles import off_saddle
from .verdict import Promise, Verdict


def judge(yardstick: Yardstick, channel: Channel, tol: float, hint: Prices | None = None) -> Verdict:
    """Of the yardstick's point, which must be feasible."""
    if yardstick.is_too_short:
        return Verdict("undecided")
    examination = Examination(yardstick, channel, tol)
    local = examination.local_at(yardstick.point)
    if not local.is_finite:
        inside = _off_the_bounds(yardstick.point)
        return Verdict("undecided") if inside is None else judge(Yardstick(inside), channel, tol)
    promise = _from_hint(local, hint, examination.threshold) or examination.first_order(local)
    model, threshold = yardstick.point.model, examination.threshold
    quadratic = None
    if model.is_direct and promise.prices is not None:
        local = promise.prices.local
        quadratic = Quadratic(promise.prices, examination.memory)
        if promise.gain > threshold and quadratic.hessian is not None:  # curvature may leave less to gain
            promise = min(
                promise, examination.promise(local, yardstick.gamma, quadratic), key=lambda p: p.gain
            )
    kinks = Kinks(yardstick, max(tol, t.ON_KINK), promise.prices)
    verdict = Verdict("stationary", threshold, promise, kinks=len(kinks.all), tol=tol)
    better = examination.kept(promise)
    if better is None and quadratic is not None:
        far = t.FAR * yardstick.objective / yardstick.length**2
        better = examination.kept(distant := examination.promise(local, far, quadratic))
        if distant.gain <= threshold < promise.gain and distant.gamma <= yardstick.gamma:
            promise, verdict = distant, replace(verdict, promise=distant)  # a smaller γ proves no less
    if better is None and promise.prices is not None:
        better = off_poles(examination, promise.prices)
    if better is not None:
        return replace(verdict, finding="not_stationary", better=better)
    if promise.gain > threshold:
        return replace(verdict, finding="undecided")
    if quadratic is not None and (better := off_saddle(examination, quadratic)) is not None:
        return replace(verdict, finding="saddle", better=better)
    return across_kinks(examination, kinks, verdict)


def judge_violation(point: Point, weights: Array, channel: Channel) -> Verdict:
    """Whether the violation, with these weights on the rows, is stationary. Any positive weights prove it."""
    model = point.model
    verdict = judge(Yardstick(model.of_violation(weights).at(point.x)), channel, t.VIOLATION_TOL)
    return verdict if verdict.better is None else replace(verdict, better=model.at(verdict.better.x))


def _from_hint(local: LocalModel, hint: Prices | None, threshold: float) -> Promise | None:
    """Any multiplier gives a bound, and where subproblems are dear the hint's may be good enough."""
    if hint is None or local.point.model.is_direct:
        return None
    prices, gamma = hint.carried_to(local), local.scales.gamma
    q_lb = local.subproblem(gamma).dual(prices.outer)
    solution = Solution(local.center, local.objective, q_lb, prices.outer, method="known multipliers")
    gain = local.objective - q_lb
    return Promise(max(gain, 0.0), gamma, solution, prices) if gain <= threshold else None


def _off_the_bounds(point: Point) -> Point | None:
    """The point with its entries a hair off their bounds, where a slope may be infinite as √x's is."""
    (lower, upper), x = point.model.bounds, point.x
    inward: Array = (x == lower) * 1.0 - (x == upper)
    inside = point.model.at(np.where(inward, np.nextafter(x + 1e-20 * inward, inward * np.inf), x))
    return inside if inward.any() and np.isfinite(inside.cost) else None
