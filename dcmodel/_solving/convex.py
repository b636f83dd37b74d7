"""A convex problem starts from CVXPY's own answer, which iLPA then only has to certify."""

import time
from dataclasses import replace

import cvxpy as cp
import numpy as np
from cvxpy.atoms.affine.binary_operators import DivExpression, MulExpression

from .._clarabel import run_clarabel_for_cvxpy
from .._maps.inspection import function_of
from .._maps.smooth import Product
from .._method.endings import interrupted
from .._method.run import Observer
from .._reading import Reading
from .._reading.curvature import is_dcp
from .._silence import silenced_warnings
from .._starts.plan import Plan
from .._starts.single import Outcome

_PRODUCTS = (cp.multiply, MulExpression, DivExpression)


def suits(problem: cp.Problem, reading: Reading, plan: Plan) -> bool:
    """Return whether to start from Clarabel's answer, which only `backend="auto"` may do.

    A large model whose subproblem is the model itself is solved sooner by dPPASN alone.
    """
    request = plan.request
    if request.backend != "auto" or request.options is not None or request.max_iter == 0:
        return False
    if plan.choice.backend.name != "conic" and plan.roles.is_exact and reading.model.extent > 1000:
        return False
    is_nonconvex = plan.roles.has_concave_kinks or not all(reading.constraints.convex_penalties)
    return request.starts == 1 and not (is_nonconvex or _multiplies_variables(reading)) and is_dcp(problem)


def _multiplies_variables(reading: Reading) -> bool:
    """Whether the user has multiplied or divided two unknowns. Seeing that is quicker than asking CVXPY."""
    nodes = (step.nodes[0] for step in reading.model.tape.steps.values())
    return any(type(function_of(node)) is Product and type(node.source) in _PRODUCTS for node in nodes)


def solve_convex(problem: cp.Problem, reading: Reading, plan: Plan, observe: Observer | None) -> Outcome:
    """Run iLPA from CVXPY's answer. CVXPY's status is only a hint, so the judge decides here too."""
    try:
        status, x = _ask_cvxpy(problem, reading, plan.settings.deadline)
    except KeyboardInterrupt:
        return Outcome("interrupted", interrupted("Ctrl-C").without_point())
    if x is None:
        note = f"The problem is convex, but CVXPY's own solve ended {status}, so iLPA solved it."
    else:
        plan.given, plan.request = x, replace(plan.request, escape=False)
        note = "The problem is convex, so the start was CVXPY's own answer."
    plan.starter.settings = replace(plan.settings, is_convex=True)
    outcome = plan.run(0, observe)
    outcome.notes.insert(0, note)
    return outcome


def _ask_cvxpy(problem: cp.Problem, reading: Reading, deadline: float) -> tuple[str, np.ndarray | None]:
    """Return CVXPY's status and point. The variables get their values back, and the duals stay set."""
    restore, copy = reading.snapshot(), cp.Problem(problem.objective, problem.constraints)
    try:
        for unknown in reading.all_unknowns:  # CVXPY's form of sum_largest fails on variables with values
            unknown.variable.save_value(None)
        with silenced_warnings():
            data, chain, inverse = copy.get_problem_data(cp.CLARABEL, ignore_dpp=True, solver_opts={})
            seconds = max(deadline - time.perf_counter(), 1e-6)
            copy.unpack_results(run_clarabel_for_cvxpy(data, {"time_limit": seconds}), chain, inverse)
        return copy.status, reading.load() if copy.status in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE) else None
    except (cp.SolverError, NotImplementedError, RecursionError, ValueError, TypeError, AssertionError):
        return cp.SOLVER_ERROR, None
    finally:
        restore()
