"""Solve the subproblem's CVXPY form, and take the bound from the solver's multipliers."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np
from numpy.typing import NDArray

from dcmodel import Accuracy, Backend, ModelError, Solution, Subproblem

# Solvers' defaults stop short of the digits that a stationarity certificate needs.
_TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11, "accept_unknown": True},
    "SCS": {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iters": 20_000},
    "OSQP": {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 20_000},
    "ECOS": {"abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10},
}
_TIME_LIMIT = {
    "CLARABEL": "time_limit",
    "SCS": "time_limit_secs",
    "OSQP": "time_limit",
    "HIGHS": "time_limit",
}


class ConicBackend(Backend):
    """`solver` names an installed CVXPY solver, and `options` go to it."""

    def __init__(self, solver: str = "CLARABEL", **options: Any) -> None:
        self.solver = solver.upper()
        if self.solver != "CLARABEL" and self.solver not in cp.installed_solvers():
            raise ValueError(
                f"The solver {solver!r} is not installed. CVXPY has: {', '.join(cp.installed_solvers())}."
            )
        self.name = "conic" if self.solver == "CLARABEL" else f"conic:{self.solver}"
        self.options = options

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        units, scale = _scales(subproblem)
        step = cp.multiply(units, cp.Variable(len(units)))
        plain = subproblem.to_cvxpy(step)
        problem = cp.Problem(
            cp.Minimize((plain.objective.expr - subproblem.constant) / scale), plain.constraints
        )
        raw = self._run(problem, accuracy, _TIGHT.get(self.solver, {}) | self.options)
        if step.value is None and problem.status != cp.INFEASIBLE:  # tight tolerances can defeat a solver
            raw = self._run(problem, accuracy, dict(self.options))
        solved = step.value is not None and np.isfinite(step.value).all()
        x = subproblem.regularizer.project(subproblem.center + step.value) if solved else subproblem.center
        tie = problem.constraints[0].dual_value if solved and len(subproblem.inner) else None
        multiplier = subproblem.outer.subgradient(subproblem.inner) if tie is None else -scale * np.ravel(tie)
        if subproblem.has_prox:
            q_lb = subproblem.dual(multiplier)
        else:
            q_lb = scale * _dual_objective(problem, raw) + subproblem.constant
        return Solution(
            x,
            subproblem.value(x),
            q_lb,
            multiplier,
            iterations=(problem.solver_stats and problem.solver_stats.num_iters) or 0,
            exact_bound=subproblem.has_prox,
            infeasible=problem.status == cp.INFEASIBLE,
        )

    def _run(self, problem: cp.Problem, accuracy: Accuracy, options: dict[str, Any]) -> Any:
        if self.solver in _TIME_LIMIT and np.isfinite(accuracy.deadline):
            options[_TIME_LIMIT[self.solver]] = max(accuracy.seconds_left, 1e-6)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of inaccuracy, which the gap reports
            try:
                data, chain, inverse = problem.get_problem_data(self.solver, solver_opts=options)
            except cp.SolverError as error:
                raise ModelError(f"{self.solver} cannot take this model's subproblems: {error}") from None
            try:
                raw = chain.solve_via_data(problem, data, solver_opts=options)
                problem.unpack_results(raw, chain, inverse)
            except cp.SolverError:
                return None
        return raw


def _scales(subproblem: Subproblem) -> tuple[NDArray[Any], float]:
    """Units for the step and for the objective: solvers' absolute tolerances assume sizes near one."""
    sizes = np.broadcast_to(subproblem.sizes, subproblem.center.shape)
    units = np.where((sizes > 1e-2) & (sizes < 1e2), 1.0, sizes)
    outer = subproblem.jacobian.adjoint(subproblem.outer.subgradient(subproblem.inner))
    slopes = (
        subproblem.slope,
        outer,
        subproblem.regularizer.subgradient(subproblem.center),
        subproblem.gamma * units,
    )
    return units, _unless_near_one(max(np.abs(slope * units).max() for slope in slopes))


def _unless_near_one(size: float) -> float:
    return float(size) if 0 < size < 1e-2 or 1e2 < size < np.inf else 1.0


def _dual_objective(problem: cp.Problem, raw: Any) -> float:
    """The solver's own dual objective plus CVXPY's offset; −inf unless the solver reports convergence."""
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return -np.inf
    if hasattr(raw, "obj_val_dual") and raw.r_dual < 1e-7:
        primal, dual = raw.obj_val, raw.obj_val_dual
    elif isinstance(raw, dict) and "dobj" in raw.get("info", {}) and raw["info"]["res_dual"] < 1e-7:
        primal, dual = raw["info"]["pobj"], raw["info"]["dobj"]
    else:
        return -np.inf
    return float(dual + problem.solution.opt_val - primal)
