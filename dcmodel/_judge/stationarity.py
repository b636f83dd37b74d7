"""Search for a certificate of stationarity, and for any better point that would refute it.

1. Solve the subproblem at the reference γ. It gives a dual bound on the decrease, and multipliers.
2. Look for a better point: with degenerate constraints relaxed, along the subproblem's step, along the step
   for a far smaller γ, which sees down long valleys, and away from poles.
3. Hand the bound and the multipliers to the checker, which accepts or refuses them.
4. If it accepts, look for a better point again: along flat or negative curvature, and with other subgradients
   at subtracted kinks.

Only step 3 can grant the verdict "stationary". The searches can only take it away.
"""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from .._channel import Channel
from .._form import LocalModel, Multipliers, Point, Quadratic, Scaling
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
from .verdict import Prediction, Verdict


def judge(
    scaling: Scaling,
    channel: Channel,
    tol: float,
    hint: Multipliers | None = None,
    relaxer: Relaxer | None = None,
    feasibility: float | None = t.FEASIBLE,
) -> Verdict:
    """Judge the point of `scaling`, which must be feasible.

    `hint` holds multipliers that the run has found. Without a `relaxer`, a degenerate point is undecided.
    """
    if scaling.is_too_short:
        return Verdict("undecided")
    examination = Examination(scaling, channel, tol)
    local = examination.local_at(scaling.point)
    if not local.is_finite:
        inside = _off_the_bounds(scaling.point)
        if inside is None:
            return Verdict("undecided")
        return judge(Scaling(inside), channel, tol, None, relaxer, feasibility)
    hinted = _from_hint(local, hint, examination.threshold)
    prediction, threshold = hinted or examination.first_order(local), examination.threshold
    quadratic, distant = None, None
    if scaling.point.model.forms_hessian and not hinted and prediction.multipliers is not None:
        local = prediction.multipliers.local
        quadratic = Quadratic(prediction.multipliers, examination.memory)
        if (
            prediction.decrease > threshold and quadratic.hessian is not None
        ):  # With curvature, the predicted decrease may be smaller.
            prediction = min(
                prediction, examination.predict(local, scaling.gamma, quadratic), key=lambda p: p.decrease
            )
    kinks = Kinks(scaling, max(tol, t.ON_KINK), prediction.multipliers)
    verdict = Verdict("undecided", threshold, prediction, kinks=len(kinks.all), tol=tol)
    degeneracy = Degeneracy(examination, relaxer)
    if (better := degeneracy.better(prediction.multipliers)) is not None:
        return replace(verdict, finding="degenerate", better=better)
    better = examination.kept(prediction)
    if better is None and quadratic is not None:
        far = t.FAR * scaling.objective / scaling.length**2
        better = examination.kept(distant := examination.predict(local, far, quadratic))
        if distant.decrease <= threshold < prediction.decrease and distant.gamma <= scaling.gamma:
            prediction, verdict = distant, replace(verdict, prediction=distant)  # a smaller γ proves no less
    if better is None and prediction.multipliers is not None:
        better = off_poles(examination, prediction.multipliers)
    if better is not None:
        return replace(verdict, finding="not_stationary", better=better)
    if prediction.decrease > threshold or prediction.multipliers is None:
        return verdict
    others = [] if hinted else _other_solutions(examination, prediction, distant)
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
        better = off_large_saddle(examination, verdict.certificate, prediction.multipliers)
    if better is not None:
        return replace(verdict, finding="saddle", better=better)
    return across_kinks(examination, kinks, verdict)


def judge_violation(point: Point, weights: Array, channel: Channel) -> Verdict:
    """Judge whether the weighted sum of the violations is stationary. Any positive weights will do."""
    model = point.model
    verdict = judge(
        Scaling(model.of_violation(weights).at(point.x)), channel, t.VIOLATION_TOL, feasibility=None
    )
    if verdict.is_stationary:
        assert verdict.certificate is not None
        judged = model.at(verdict.certificate.scaling.point.x)
        refusal = check_locally_infeasible(judged, weights, verdict.certificate)
        return verdict if refusal is None else replace(verdict, finding="undecided", refusal=refusal)
    return verdict if verdict.better is None else replace(verdict, better=model.at(verdict.better.x))


def _certified(
    examination: Examination,
    verdict: Verdict,
    others: Iterator[Prediction],
    feasibility: float | None,
    degeneracy: Degeneracy,
) -> Verdict:
    """Return the checker's verdict on the prediction's multipliers or, if those fail, on the `others`."""
    bound = source = verdict.prediction
    while bound is not None and source is not None:
        if (better := degeneracy.better(source.multipliers)) is not None:
            return replace(verdict, finding="degenerate", better=better, refusal=Refusal.BETTER)
        if source.multipliers is not None:
            certificate = certificate_of(examination.scaling, examination.tol, bound, source.multipliers)
            refusal = check_stationary(certificate, feasibility, degeneracy.returns, degeneracy.nearby)
            verdict = replace(verdict, certificate=certificate, refusal=refusal)
        source = next(others, None) if verdict.refusal is Refusal.UNBALANCED else None
    if verdict.refusal:
        return verdict
    return replace(verdict, finding="stationary", is_degenerate=bool(degeneracy.returns))


def _other_solutions(
    examination: Examination, first: Prediction, distant: Prediction | None
) -> Iterator[Prediction]:
    """Yield other multipliers, for when the first leave a gradient that the checker refuses.

    A subproblem's multipliers leave the gradient γ d, and their own error. A smaller γ reduces the former,
    and a smaller gap the latter.
    """
    multipliers = first.multipliers
    assert multipliers is not None
    local, point = multipliers.local, examination.point
    if distant is not None:
        yield distant
    for prediction in (distant, first):
        if prediction is not None and prediction.multipliers is not None:
            yield prediction._replace(
                multipliers=without_noise(prediction.multipliers, examination.scaling, examination.tol)
            )
    examination.sharpness = t.SHARPER
    yield examination.predict(local, examination.scaling.gamma)
    examination.sharpness = 1.0
    if len(point.violations) and point.model.roles.has_concave_kinks:
        yield examination.predict(examination.with_least_penalty(multipliers), examination.scaling.gamma)


def _unbalanced(examination: Examination, verdict: Verdict, distant: Prediction | None) -> Verdict:
    prediction, certificate = verdict.prediction, verdict.certificate
    assert prediction is not None and prediction.multipliers is not None and certificate is not None
    if (better := down_the_slopes(examination, certificate, prediction.multipliers)) is not None:
        return replace(verdict, finding="not_stationary", better=better)
    predictions = [prediction] if distant is None else [distant, prediction]
    return replace(verdict, refine=partial(refined, examination, certificate, predictions))


def _from_hint(local: LocalModel, hint: Multipliers | None, threshold: float) -> Prediction | None:
    """Return the prediction from the hint's multipliers, if their bound makes a subproblem needless."""
    if hint is None:
        return None
    multipliers, gamma = hint.carried_to(local), local.scales.gamma
    subproblem = local.subproblem(gamma)
    adjoint = local.jacobian.adjoint(multipliers.outer)
    q_lb = subproblem.dual(multipliers.outer, adjoint)
    multipliers = multipliers._replace(
        regularizer=-(local.slope + adjoint)
    )  # The bounds' dual values are read from it.
    solution = Solution(local.center, local.objective, q_lb, multipliers.outer, method="known multipliers")
    decrease = local.objective - q_lb
    return (
        Prediction(max(decrease, 0.0), gamma, solution, multipliers, subproblem)
        if decrease <= threshold
        else None
    )


def _off_the_bounds(point: Point) -> Point | None:
    """Return the point moved very slightly off its bounds, where a slope may be infinite as that of √x is."""
    (lower, upper), x = point.model.bounds, point.x
    inward: Array = (x == lower) * 1.0 - (x == upper)
    inside = point.model.at(np.where(inward, np.nextafter(x + 1e-20 * inward, inward * np.inf), x))
    return inside if inward.any() and np.isfinite(inside.cost) else None
