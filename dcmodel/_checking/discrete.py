"""`dc.certify` for a discrete model."""

import time
from collections.abc import Callable
from dataclasses import replace

import cvxpy as cp
import numpy as np

from .._discrete.space import Space
from .._discrete.tools import Tools
from .._reading.naming import describe
from .._solving.request import Request
from .._types import Array
from ..subproblem import Backend
from .certificate import Certificate


def certify_discrete(
    problem: cp.Problem, tol: float, backend: str | Backend, certify: Callable[..., Certificate]
) -> Certificate:
    """The point must be integral, pass `certify` with its choice fixed, and have no better neighbour."""
    space = Space(problem)
    missing = [variable.name() for variable in space.relaxation.variables if variable._value is None]
    if missing:
        raise ValueError(
            f"dc.certify needs a value in every variable, and {missing[0]} has none. Solve first."
        )
    held = space.load()
    with np.errstate(all="ignore"):
        x = np.where(space.is_discrete, np.round(held), held)
        facts = Certificate("infeasible", "", _value(space, held), space.violation(held))
        astray = np.abs(held - x.clip(space.lower, space.upper)) * space.is_discrete > tol
        if astray.any():
            names = [
                variable.name()
                for variable, marks in space.reading.values(astray * 1.0).items()
                if marks.any()
            ]
            return replace(
                facts, message=f"{names[0]} holds a value that is not a whole number within its bounds."
            )
        if space.rows.breach(x) or space.is_empty:
            return replace(facts, message=_blame(problem))
        neighbours = Tools(space, Request(backend=backend), time.perf_counter()).neighbours()
        verdict = replace(facts, status="stationary", message="The point is feasible.", certificate=np.nan)
        if not space.is_pure:
            verdict = _with_choice_fixed(space, x, lambda fixed: certify(fixed, tol=tol, backend=backend))
            if verdict.status == "infeasible":
                return replace(verdict, message=_blame(problem))
            if not verdict:
                return verdict
        here = neighbours.focus(x)
        if space.is_pure and not here.is_feasible:
            if not np.isfinite(facts.value):
                return replace(facts, status="out_of_domain", message="The model is NaN or infinite here.")
            return replace(facts, message=_blame(problem))
        better = neighbours.better(here)
        if better is not None and better.cost == -np.inf:
            return replace(
                verdict,
                status="not_stationary",
                message="After a flip or a swap, the objective is unbounded.",
            )
        if better is not None and better.is_feasible and space.value(better.x) < space.value(x):
            best = space.tidied(better.x)
            message = "The point is integral and feasible, but a flip or a swap does better."
            return replace(
                verdict,
                status="not_stationary",
                message=message,
                better_point=space.values(best),
                better_value=_value(space, best),
            )
    message = (
        f"{verdict.message} Its discrete values are exact, and none of the flips and swaps tried does better."
    )
    return replace(verdict, message=message, exhaustive=False)


def _with_choice_fixed(space: Space, x: Array, certify: Callable[[cp.Problem], Certificate]) -> Certificate:
    relaxed, (lower, upper) = space.relaxation.problem, space.box(x)
    pins = space.expression()
    fixed = np.flatnonzero((lower == upper) & (space.is_discrete | (space.lower != space.upper)))
    for variable, value in space.reading.values(x).items():
        if not any(variable is users for users in space.relaxation.variables):
            variable.save_value(value)
    verdict = certify(cp.Problem(relaxed.objective, [*relaxed.constraints, pins[fixed] == lower[fixed]]))
    if verdict.better_point is None:
        return verdict
    message = f"{verdict.message} The discrete choice was held fixed."
    return replace(verdict, message=message, better_point=space.relaxation.for_user(verdict.better_point))


def _blame(problem: cp.Problem) -> str:
    violations = [
        np.nan_to_num(np.max(each.violation(), initial=0.0), nan=np.inf) for each in problem.constraints
    ]
    if max(violations, default=0.0) <= 0:
        return "The point violates a variable's bounds or a function's domain."
    return f"The point violates {describe(problem.constraints[int(np.argmax(violations))])}."


def _value(space: Space, x: Array) -> float:
    return space.reading.sign * space.value(x) + 0.0
