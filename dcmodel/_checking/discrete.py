"""`dc.certify` for a discrete model."""

import time
from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np

from .._discrete.neighbours import Neighbours
from .._discrete.space import Space
from .._discrete.tools import Tools
from .._reading.naming import describe
from .._request import Request
from .._types import Array
from ..subproblem import Backend
from .certificate import Certificate
from .linearization import require_values


def certify_discrete(
    problem: cp.Problem, tol: float, backend: str | Backend, certify: Callable[..., Certificate]
) -> Certificate:
    """The point must be integral, pass `certify` with its choice fixed, and have no better neighbour."""
    space = Space(problem)
    require_values(space.relaxation.variables, "certify")
    held = space.load()
    with np.errstate(all="ignore"):
        x = np.where(space.is_discrete, np.round(held), held)
        facts = Certificate("infeasible", "", _value(space, held), space.violation(held))
        astray = np.abs(held - x.clip(space.lower, space.upper)) * space.is_discrete > tol
        marked = (variable for variable, marks in space.reading.values(astray * 1.0).items() if marks.any())
        if (variable := next(marked, None)) is not None:
            message = f"{variable.name()} holds a value that is not a whole number within its bounds."
            return replace(facts, message=message)
        is_off = any(each.distance() > tol for each in space.relaxation.memberships.values())
        if is_off or space.rows.breach(x) or space.is_empty:
            return replace(facts, message=_blame(problem))
        neighbours = Tools(space, Request(backend=backend), time.perf_counter()).neighbours()
        if not space.is_pure:
            verdict = certify(_with_choice_fixed(space, x), tol=tol, backend=backend)
        elif neighbours.evaluate(x).is_feasible:
            verdict = replace(facts, status="stationary", message="The point is feasible.")
        elif np.isfinite(facts.value):
            verdict = facts
        else:
            verdict = replace(facts, status="out_of_domain", message="The model is NaN or infinite here.")
        if verdict.status == "infeasible":
            return replace(verdict, message=_blame(problem))
        if verdict.better_point is not None:
            point = space.relaxation.for_user(verdict.better_point)
            return replace(
                verdict, message=f"{verdict.message} The choice was held fixed.", better_point=point
            )
        return _among_neighbours(neighbours, x, verdict) if verdict else verdict


def _with_choice_fixed(space: Space, x: Array) -> cp.Problem:
    """Return the relaxation with x's choice as constraints, and as the values of its stand-ins."""
    relaxed, (lower, upper) = space.relaxation.problem, space.box(x)
    fixed = np.flatnonzero((lower == upper) & (space.is_discrete | (space.lower != space.upper)))
    values = space.reading.values(x)
    for integral in space.relaxation.integrals:
        integral.stand_in.save_value(values[integral.stand_in])
    return cp.Problem(relaxed.objective, [*relaxed.constraints, space.expression()[fixed] == lower[fixed]])


def _among_neighbours(neighbours: Neighbours, x: Array, verdict: Certificate) -> Certificate:
    space, better = neighbours.space, neighbours.refutation(x)
    if better is None:
        added = "Its discrete values are exact, and none of the flips and swaps tried does better."
        return replace(verdict, message=f"{verdict.message} {added}", exhaustive=False)
    if better.cost == -np.inf:
        return replace(verdict, status="not_stationary", message="After a flip or a swap there is no bound.")
    best = space.tidied(better.x)
    return replace(
        verdict,
        status="not_stationary",
        message="The point is integral and feasible, but a flip or a swap does better.",
        better_point=space.values(best),
        better_value=_value(space, best),
    )


def _blame(problem: cp.Problem) -> str:
    violations = [
        np.nan_to_num(np.max(each.violation(), initial=0.0), nan=np.inf) for each in problem.constraints
    ]
    if max(violations, default=0.0) <= 0:
        return "The point violates a variable's bounds or a function's domain."
    return f"The point violates {describe(problem.constraints[int(np.argmax(violations))])}."


def _value(space: Space, x: Array) -> float:
    return space.reading.sign * space.value(x) + 0.0
