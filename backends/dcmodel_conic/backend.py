"""Solve the subproblem's CVXPY form, and take the bound from the solver's multipliers."""

import warnings
from typing import Any

import cvxpy as cp
import numpy as np

from dcmodel import Accuracy, Backend, ModelError, Solution, Subproblem

from .equilibration import Equilibrated
from .repair import best_bound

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

_DUAL_FEASIBLE = 1e-7
"""The largest dual residual at which a solver's own dual objective still counts as a bound."""


class ConicBackend(Backend):
    """`solver` names an installed CVXPY solver, and `options` go to it."""

    takes_curvature = True

    def __init__(self, solver: str = "CLARABEL", **options: Any) -> None:
        self.solver = solver.upper()
        if self.solver != "CLARABEL" and self.solver not in cp.installed_solvers():
            raise ValueError(
                f"The solver {solver!r} is not installed. CVXPY has: {', '.join(cp.installed_solvers())}."
            )
        self.name = "conic" if self.solver == "CLARABEL" else f"conic:{self.solver}"
        self.options = options

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        with np.errstate(all="ignore"):
            form = Equilibrated(subproblem.without_curvature())
            problem, plain = form.problem, form.subproblem
            raw = self._run(problem, accuracy, _TIGHT.get(self.solver, {}) | self.options)
            if (
                form.answer() is None and problem.status != cp.INFEASIBLE
            ):  # tight tolerances can defeat a solver
                raw = self._run(problem, accuracy, dict(self.options))
            step, multiplier = form.answer() or (
                np.zeros(len(plain.center)),
                plain.outer.subgradient(plain.inner),
            )
            x = subproblem.regularizer.project(subproblem.center + step)
            if subproblem.has_prox:
                q_lb, multiplier = best_bound(subproblem, form, step, multiplier)
            else:
                q_lb = form.scale * _dual_objective(problem, raw) + subproblem.constant
            return Solution(
                x,
                subproblem.value(x),
                q_lb,
                multiplier[: len(subproblem.inner)],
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
                if _was_interrupted(raw):
                    raise KeyboardInterrupt
                problem.unpack_results(raw, chain, inverse)
            except cp.SolverError:
                return None
        return raw


def _was_interrupted(raw: Any) -> bool:
    """SCS, OSQP and ECOS catch Ctrl-C themselves, and only their status tells of it."""
    info = raw.get("info", {}) if isinstance(raw, dict) else getattr(raw, "info", None)
    status = (
        info.get("status", info.get("infostring")) if isinstance(info, dict) else getattr(info, "status", "")
    )
    return "interrupted" in str(status).lower()


def _dual_objective(problem: cp.Problem, raw: Any) -> float:
    """The solver's own dual objective plus CVXPY's offset; −inf unless the solver reports convergence."""
    if problem.status not in (cp.OPTIMAL, cp.OPTIMAL_INACCURATE):
        return -np.inf
    if hasattr(raw, "obj_val_dual") and raw.r_dual < _DUAL_FEASIBLE:
        primal, dual = raw.obj_val, raw.obj_val_dual
    elif isinstance(raw, dict) and "dobj" in raw.get("info", {}) and raw["info"]["res_dual"] < _DUAL_FEASIBLE:
        primal, dual = raw["info"]["pobj"], raw["info"]["dobj"]
    else:
        return -np.inf
    return float(dual + problem.solution.opt_val - primal)
