"""The search for a certificate of stationarity, and for any better point that would refute one.

A subproblem at the natural γ supplies the dual bound and the multipliers, and the checker accepts or refuses
them. Five searches can then only take the verdict away, by finding a better point: along long valleys, away
from poles, along flat or negative curvature, across subtracted kinks, and with degenerate constraints
relaxed.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._channel import Channel
from .._form import LocalModel, Point, Prices, Quadratic, Yardstick
from .._types import Array
from ..subproblem import Solution
from . import thresholds as t
from .certificates import certificate_of, without_noise
from .checker import Refusal, check_locally_infeasible, check_stationary
from .choices import across_kinks
from .degeneracy import Degeneracy, Relaxer
from .examination import Examination
from .imbalance import down_the_slopes, refined
from .kinks import Kinks
from .lanczos import off_large_saddle
from .poles import off_poles
from .saddles import off_saddle
from .verdict import Promise, Verdict


def judge(
    yardstick: Yardstick,
    channel: Channel,
    tol: float,
    hint: Prices | None = None,
    relaxer: Relaxer | None = None,
    feasibility: float | None = t.FEASIBLE,
) -> Verdict:
    """Of the yardstick's point, which must be feasible. With no `relaxer`, a degenerate one is undecided."""
    if yardstick.is_too_short:
        return Verdict("undecided")
    examination = Examination(yardstick, channel, tol)
    local = examination.local_at(yardstick.point)
    if not local.is_finite:
        inside = _off_the_bounds(yardstick.point)
        if inside is None:
            return Verdict("undecided")
        return judge(Yardstick(inside), channel, tol, None, relaxer, feasibility)
    hinted = _from_hint(local, hint, examination.threshold)
    promise, threshold = hinted or examination.first_order(local), examination.threshold
    quadratic, distant = None, None
    if yardstick.point.model.is_direct and not hinted and promise.prices is not None:
        local = promise.prices.local
        quadratic = Quadratic(promise.prices, examination.memory)
        if promise.gain > threshold and quadratic.hessian is not None:  # curvature may leave less to gain
            promise = min(
                promise, examination.promise(local, yardstick.gamma, quadratic), key=lambda p: p.gain
            )
    kinks = Kinks(yardstick, max(tol, t.ON_KINK), promise.prices)
    verdict = Verdict("undecided", threshold, promise, kinks=len(kinks.all), tol=tol)
    degeneracy = Degeneracy(examination, relaxer)
    if (better := degeneracy.better(promise.prices)) is not None:
        return replace(verdict, finding="degenerate", better=better)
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
    if promise.gain > threshold or promise.prices is None:
        return verdict
    others = [] if hinted else _other_solutions(examination, promise, distant)
    verdict = _certified(examination, verdict, iter(others), feasibility, degeneracy)
    if verdict.refusal is Refusal.UNBALANCED:
        verdict = _unbalanced(examination, verdict, distant)
        if verdict.better is None and kinks.all and not hinted:
            return across_kinks(examination, kinks, verdict)
    if verdict.refusal is not None:
        return verdict
    assert verdict.certificate is not None
    if quadratic is not None:
        better = off_saddle(examination, quadratic)
    else:
        better = off_large_saddle(examination, verdict.certificate, promise.prices)
    if better is not None:
        return replace(verdict, finding="saddle", better=better)
    return across_kinks(examination, kinks, verdict)


def judge_violation(point: Point, weights: Array, channel: Channel) -> Verdict:
    """Whether the violation, with these weights on the rows, is stationary. Any positive weights prove it."""
    model = point.model
    verdict = judge(
        Yardstick(model.of_violation(weights).at(point.x)), channel, t.VIOLATION_TOL, feasibility=None
    )
    if verdict.is_stationary:
        assert verdict.certificate is not None
        judged = model.at(verdict.certificate.yardstick.point.x)
        refusal = check_locally_infeasible(judged, weights, verdict.certificate)
        return verdict if refusal is None else replace(verdict, finding="undecided", refusal=refusal)
    return verdict if verdict.better is None else replace(verdict, better=model.at(verdict.better.x))


def _certified(
    examination: Examination,
    verdict: Verdict,
    others: Iterator[Promise],
    feasibility: float | None,
    degeneracy: Degeneracy,
) -> Verdict:
    """With the checker's word on the promise's multipliers, or if they leave slopes, on those of `others`."""
    bound = source = verdict.promise
    while bound is not None and source is not None:
        if (better := degeneracy.better(source.prices)) is not None:
            return replace(verdict, finding="degenerate", better=better, refusal=Refusal.BETTER)
        if source.prices is not None:
            certificate = certificate_of(examination.yardstick, examination.tol, bound, source.prices)
            refusal = check_stationary(certificate, feasibility, degeneracy.returns, degeneracy.nearby)
            verdict = replace(verdict, certificate=certificate, refusal=refusal)
        source = next(others, None) if verdict.refusal is Refusal.UNBALANCED else None
    if verdict.refusal:
        return verdict
    return replace(verdict, finding="stationary", is_degenerate=bool(degeneracy.returns))


def _other_solutions(examination: Examination, first: Promise, distant: Promise | None) -> Iterator[Promise]:
    """Multipliers leave the slope γ d, and their own error. A smaller γ or a smaller gap leaves less."""
    prices = first.prices
    assert prices is not None
    local, point = prices.local, examination.point
    if distant is not None:
        yield distant
    for promise in (distant, first):
        if promise is not None and promise.prices is not None:
            yield promise._replace(
                prices=without_noise(promise.prices, examination.yardstick, examination.tol)
            )
    examination.sharpness = t.SHARPER
    yield examination.promise(local, examination.yardstick.gamma)
    examination.sharpness = 1.0
    if len(point.violations) and point.model.roles.has_concave_kinks:
        yield examination.promise(examination.at_least_prices(prices), examination.yardstick.gamma)


def _unbalanced(examination: Examination, verdict: Verdict, distant: Promise | None) -> Verdict:
    promise, certificate = verdict.promise, verdict.certificate
    assert promise is not None and promise.prices is not None and certificate is not None
    if (better := down_the_slopes(examination, certificate, promise.prices)) is not None:
        return replace(verdict, finding="not_stationary", better=better)
    promises = [promise] if distant is None else [distant, promise]
    return replace(verdict, refine=partial(refined, examination, certificate, promises))


def _from_hint(local: LocalModel, hint: Prices | None, threshold: float) -> Promise | None:
    """Any multiplier gives a bound, and where subproblems are dear the hint's may be good enough."""
    if hint is None:
        return None
    prices, gamma = hint.carried_to(local), local.scales.gamma
    subproblem = local.subproblem(gamma)
    adjoint = local.jacobian.adjoint(prices.outer)
    q_lb = subproblem.dual(prices.outer, adjoint)
    prices = prices._replace(
        regularizer=-(local.slope + adjoint)
    )  # The bounds' dual values are read from it.
    solution = Solution(local.center, local.objective, q_lb, prices.outer, method="known multipliers")
    gain = local.objective - q_lb
    return Promise(max(gain, 0.0), gamma, solution, prices, subproblem) if gain <= threshold else None


def _off_the_bounds(point: Point) -> Point | None:
    """The point with its entries a hair off their bounds, where a slope may be infinite as √x's is."""
    (lower, upper), x = point.model.bounds, point.x
    inward: Array = (x == lower) * 1.0 - (x == upper)
    inside = point.model.at(np.where(inward, np.nextafter(x + 1e-20 * inward, inward * np.inf), x))
    return inside if inward.any() and np.isfinite(inside.cost) else None
