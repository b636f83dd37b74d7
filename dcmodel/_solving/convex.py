"""A convex problem starts from CVXPY's own answer, which iLPA then only has to certify."""

import warnings
from dataclasses import replace

import cvxpy as cp
import numpy as np

from .._method.endings import infeasible
from .._method.run import Observer
from .._method.single import Outcome
from .._reading import Reading
from .._reading.curvature import is_dcp
from .request import Plan


def suits(problem: cp.Problem, reading: Reading, plan: Plan) -> bool:
    """A large model that the native backend holds exactly is solved sooner without a conic solver."""
    request = plan.request
    if request.backend not in ("auto", "conic") or request.options is not None or request.max_iter == 0:
        return False
    if plan.choice.backend.name != "conic" and plan.roles.is_exact and reading.model.extent > 1000:
        return False
    return request.starts == 1 and not plan.roles.has_concave_kinks and is_dcp(problem)


def solve_convex(problem: cp.Problem, reading: Reading, plan: Plan, observe: Observer | None) -> Outcome:
    status, x = _ask_cvxpy(problem, reading, plan.request.time_limit)
    if status == cp.INFEASIBLE:
        return Outcome("infeasible", infeasible().message)
    if x is None:
        outcome = plan.run(0, observe)
        outcome.notes.insert(
            0, f"The problem is convex, but CVXPY's own solve ended {status}, so iLPA solved it."
        )
        if status == cp.UNBOUNDED and outcome.status in ("stationary", "iteration_limit", "numerical_error"):
            return replace(
                outcome, status="unbounded", message="A conic solver proved the problem unbounded."
            )
        return outcome
    plan.given, plan.request = x, replace(plan.request, escape=False)
    outcome = plan.run(0, observe)
    outcome.notes.insert(0, "The problem is convex, so the start was CVXPY's own answer.")
    if status == cp.OPTIMAL and outcome.status in ("stationary", "numerical_error") and outcome.feasible:
        if outcome.status == "numerical_error":
            outcome.notes.append("iLPA could not certify that answer, so the status rests on CVXPY's solver.")
        return replace(
            outcome, status="stationary", message="The problem is convex, and this is its global optimum."
        )
    return outcome


def _ask_cvxpy(
    problem: cp.Problem, reading: Reading, time_limit: float | None
) -> tuple[str, np.ndarray | None]:
    """The user's values are put back; the constraints keep their dual values."""
    restore, copy = reading.snapshot(), cp.Problem(problem.objective, problem.constraints)
    try:
        for unknown in reading.unknowns:  # CVXPY's form of sum_largest fails on variables that hold values
            unknown.variable.save_value(None)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            copy.solve(
                cp.CLARABEL, ignore_dpp=True, time_limit=np.inf if time_limit is None else float(time_limit)
            )
        return copy.status, reading.load() if copy.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) else None
    except (cp.SolverError, NotImplementedError, RecursionError, ValueError):
        return cp.SOLVER_ERROR, None
    finally:
        restore()
