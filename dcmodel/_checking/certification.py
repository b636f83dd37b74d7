"""`dc.certify`."""

from dataclasses import replace

import cvxpy as cp
import numpy as np

from .._form import Point
from .._options import check_positive
from .._reading import Reading, read
from .._reading.naming import describe
from .._solving.request import Plan, Request
from .._types import Array
from ..subproblem import Backend
from .certificate import Certificate, Verdict
from .examination import Examination
from .kinks import Kinks
from .linearization import held_point
from .margins import Excesses

_STEPS = 50
"""The most steps of the run that looks for a better point."""

_LENIENCY = 5
"""The relative violation that passes, in units of tol: DCCP's slacks leave that much."""


def certify(problem: cp.Problem, *, tol: float = 1e-5, backend: str | Backend = "auto") -> Certificate:
    """Judge the point that the variables hold, whichever solver put it there. No value is changed.

    The result is true if the point is feasible and no descent leads away from it, with any subgradient.
    That is a local, first-order statement: it says nothing about other minima.

    Args:
        tol: the relative gain in the objective that counts as none; for a violation, five times as much.
        backend: what solves the subproblems, as in `dc.solve`.
    """
    check_positive("tol", tol)
    reading = read(problem)
    model, x = reading.model, held_point(reading, "certify")
    with np.errstate(all="ignore"):
        plan = Plan(reading, Request(backend=backend, max_iter=_STEPS), x, 0.0)
        point, feasible = model.at(x), Excesses(model).are_met(x, _LENIENCY * tol)
        facts = Certificate("undecided", "", _value(reading, point), model.violation(x))
        if feasible:
            point = model.at(model.clip(x))
        if not np.isfinite(point.cost):
            return replace(facts, status="out_of_domain", message="The model is NaN or infinite here.")
        if not feasible or reading.constraints.clash is not None:
            return _infeasible(problem, reading, facts)
        for nearby in (point, *_off_the_bounds(point)):
            examination = Examination(nearby, plan, tol)
            if np.isfinite(nearby.cost) and examination.has_model:
                return _judge(examination, reading, facts)
        return replace(facts, message="A derivative is NaN or infinite here, so there is no local model.")


def _judge(examination: Examination, reading: Reading, facts: Certificate) -> Certificate:
    promise, kinks = examination.certificate(), Kinks(examination.point, examination.tol)
    facts = replace(
        facts,
        certificate=promise.gain,
        gamma=promise.gamma,
        threshold=examination.threshold,
        kinks=len(kinks.all),
    )

    def beaten(status: Verdict, message: str, better: Point) -> Certificate:
        values, value = reading.values(better.x), _value(reading, better)
        return replace(facts, status=status, message=message, better_point=values, better_value=value)

    message = "The point is feasible, and its local model offers no descent."
    if promise.gain > examination.threshold:
        better, at_rest = examination.descend(promise)
        if better is not None:
            return beaten("not_stationary", "The point is feasible, but descent leads away from it.", better)
        if not at_rest:
            return replace(facts, message="The local model does not rule descent out, but none was found.")
        message = (
            "The point is feasible. Its local model promises more than the objective gives: "
            "descent comes to rest at the same value."
        )
    if not kinks.all:
        return replace(facts, status="stationary", message=message, exhaustive=True)
    better, tried, exhaustive = examination.descend_from_kinks(kinks, promise.gamma)
    where = "a kink" if len(kinks.all) == 1 else f"{len(kinks.all)} kinks"
    if better is not None:
        return beaten(
            "critical", f"The point lies on {where}, where another subgradient gives descent.", better
        )
    others = "no other subgradient" if exhaustive else f"none of the {tried} other subgradients tried"
    message += f" It lies on {where}, where {others} gives any."
    return replace(facts, status="stationary", message=message, exhaustive=exhaustive)


def _infeasible(problem: cp.Problem, reading: Reading, facts: Certificate) -> Certificate:
    if reading.constraints.clash is not None:
        return replace(
            facts, status="infeasible", message=f"No point meets {describe(reading.constraints.clash)}."
        )
    worst = max(problem.constraints, key=_violation, default=None)
    named = worst is not None and _violation(worst) >= 0.5 * facts.violation
    culprit = describe(worst) if named else "a variable's bounds or a function's domain"
    return replace(facts, status="infeasible", message=f"The point violates {culprit}.")


def _violation(constraint: cp.Constraint) -> float:
    return float(np.nan_to_num(np.max(constraint.violation()), nan=np.inf))


def _off_the_bounds(point: Point) -> list[Point]:
    """The point with its entries moved a hair off their bounds, where a slope may be infinite as √x's is."""
    placement, x = point.model.placement, point.x
    inward: Array = (x == placement.lower) * 1.0 - (x == placement.upper)
    return [point.model.at(x + inward * (1e-20 + 1e-15 * np.abs(x)))] if inward.any() else []


def _value(reading: Reading, point: Point) -> float:
    return reading.sign * (point.cost + reading.model.offset) + 0.0
