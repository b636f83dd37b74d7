"""`dc.certify`, which puts the point that the variables hold to the judge, whichever solver found it."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from .. import _judge
from .._discrete.relaxation import is_discrete
from .._form import Point, Scaling
from .._form.paraboloids import balanced
from .._judge.thresholds import LENIENCY
from .._method.endings import DEGENERATE
from .._method.ilpa import Ilpa, relaxer
from .._options import check_positive
from .._reading import Reading, read
from .._reading.naming import describe
from .._request import Request
from .._starts.plan import Plan
from ..subproblem import Backend
from .certificate import Certificate, Verdict
from .discrete import certify_discrete
from .linearization import held_point

_STEPS = 50
"""The most steps of the run that carries a better point further."""


def certify(problem: cp.Problem, *, tol: float = 1e-5, backend: str | Backend = "auto") -> Certificate:
    """Test whether the point that the variables hold is feasible and stationary.

    Any solver may have put the point there, and no value is changed. The test looks for descent down a slope,
    with another subgradient at a kink, and away from a saddle. It is local, and says nothing of other minima.

    Parameters
    ----------
    problem : cvxpy.Problem
        The model. Each of its variables must have a value.
    tol : float, default 1e-5
        The relative decrease of the objective that counts as none. A constraint may be violated by five times
        this share of its scale.
    backend : str or Backend, default "auto"
        What solves the subproblems, as in :func:`solve`.

    Returns
    -------
    Certificate
        An object that is true if the point passes. Its ``status`` is "stationary", "not_stationary",
        "critical", "saddle", "infeasible", "out_of_domain" or "undecided". If a better feasible point was
        found, it is in ``better_point``, and its objective in ``better_value``. :doc:`/checking` lists the
        other attributes.

    Examples
    --------
    The derivative of this function is zero at the origin, which is a local maximum.

    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(value=0.0)
    >>> problem = cp.Problem(cp.Minimize(x**4 - 2 * x**2))
    >>> verdict = dc.certify(problem)
    >>> print(verdict.status, f"{verdict.better_value:.3f}")
    saddle -1.000
    >>> x.value = 1.0
    >>> bool(dc.certify(problem))
    True
    """
    check_positive("tol", tol)
    if is_discrete(problem):
        return certify_discrete(problem, tol, backend, certify)
    presolved, reading = read(problem, presolved=True), read(problem)
    x, request = held_point(reading, "certify"), Request(backend=backend, max_iter=_STEPS)
    with np.errstate(all="ignore"):
        plan, given = Plan(reading, request, x, 0.0), reading.model.at(x)
        facts = Certificate("undecided", "", _value(reading, given), reading.model.violation(x))
        if (scaling := _if_feasible(reading, tol)) is None:
            if not np.isfinite(given.cost):
                return replace(facts, status="out_of_domain", message="The model is NaN or infinite here.")
            return _infeasible(problem, reading, facts)
        # Feasibility is that of the model as it was written. Descent is easier to judge after presolve.
        if presolved is not reading and (simpler := _if_feasible(presolved, tol)) is not None:
            reading, scaling, plan = presolved, simpler, Plan(presolved, request, presolved.load(), 0.0)
        channel, leave = plan.settings.channel(), relaxer(plan.settings)
        verdict = _judge.judge(scaling, channel, tol, None, leave, LENIENCY * tol)
        return _explained(verdict, scaling.point, reading, plan, facts)


def _if_feasible(reading: Reading, tol: float) -> Scaling | None:
    """The scales at the variables' point, if that is feasible."""
    model, x = reading.model, reading.load()
    point = balanced(model.at(model.clip(x)))
    if not np.isfinite(point.cost) or reading.constraints.contradiction is not None:
        return None
    return scaling if _judge.is_feasible(scaling := Scaling(point), LENIENCY * tol, x) else None


def _explained(
    verdict: _judge.Verdict, point: Point, reading: Reading, plan: Plan, facts: Certificate
) -> Certificate:
    if verdict.prediction is None:
        return replace(facts, message="A derivative is NaN or infinite here, so there is no local model.")
    where = "a kink" if verdict.kinks == 1 else f"{verdict.kinks} kinks"
    others = (
        "no other subgradient"
        if verdict.exhaustive
        else f"none of the {verdict.tried} other subgradients tried"
    )
    messages = {
        "stationary": "The point is feasible, and its local model offers no descent."
        + (f" It lies on {where}, where {others} gives any." if verdict.kinks else ""),
        "not_stationary": "The point is feasible, but descent leads away from it.",
        "critical": f"The point lies on {where}, where another subgradient gives descent.",
        "saddle": "The point has no slope, but it is a saddle or a flat ridge: descent leads away from it.",
        "undecided": "The local model does not rule descent out, but none was found.",
    }
    if verdict.refusal is not None:
        messages["undecided"] = f"No descent was found, but the point does not pass: {verdict.refusal}."
    if verdict.is_degenerate:
        messages["stationary"] += f" {DEGENERATE}"
    finding: Verdict = "not_stationary" if verdict.finding == "degenerate" else verdict.finding
    facts = replace(
        facts,
        status=finding,
        message=messages[finding],
        certificate=verdict.prediction.decrease,
        gamma=verdict.prediction.gamma,
        threshold=verdict.threshold,
        kinks=verdict.kinks,
        exhaustive=verdict.exhaustive,
    )
    if verdict.is_stationary:
        return facts
    run = Ilpa(verdict.better or point, plan.settings, lambda *_: None)
    run.descend()
    better = run.point if run.verdict else run.best_feasible
    better = better if better is not None and better.cost < point.cost - verdict.threshold else verdict.better
    if better is None:
        return facts
    finding = "not_stationary" if verdict.better is None else finding
    values, value = reading.values(better.x), _value(reading, better)
    return replace(facts, status=finding, message=messages[finding], better_point=values, better_value=value)


def _infeasible(problem: cp.Problem, reading: Reading, facts: Certificate) -> Certificate:
    if reading.constraints.contradiction is not None:
        return replace(
            facts,
            status="infeasible",
            message=f"No point meets {describe(reading.constraints.contradiction)}.",
        )
    worst = max(problem.constraints, key=_violation, default=None)
    named = worst is not None and _violation(worst) >= 0.5 * facts.violation
    culprit = describe(worst) if named else "a variable's bounds or a function's domain"
    return replace(facts, status="infeasible", message=f"The point violates {culprit}.")


def _violation(constraint: cp.Constraint) -> float:
    return float(np.nan_to_num(np.max(constraint.violation()), nan=np.inf))


def _value(reading: Reading, point: Point) -> float:
    return reading.sign * (point.cost + reading.model.offset) + 0.0
