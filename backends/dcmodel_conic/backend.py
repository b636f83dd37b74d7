"""Solve the subproblem's CVXPY form, and take the bound from the solver's multipliers."""

from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np

from dcmodel import Accuracy, Backend, ModelError, Solution, Subproblem
from dcmodel._silence import silenced_warnings

from .equilibration import Array, Equilibrated
from .repair import candidates
from .template import Template, template_of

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

_RETREATS = (1 - 1e-6, 1 - 1e-3, 0.5, 0.0)
"""The shares of a step that are tried in turn, where the whole of it ends outside the sets' tolerance."""

_SOLVED = 1e-9
"""In the equilibrated units, how far a solver's point may be from the exact one."""


class _Run(NamedTuple):
    """What one call of the solver gave, in the equilibrated units."""

    step: Array | None = None
    tie: Array | None = None  # −ζ
    iterations: int = 0
    infeasible: bool = False


class _Compiled(dict[Any, Any]):
    """The problems that have been compiled. They hold a solver's objects, which cannot be pickled."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Compiled, ()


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
            form, known = Equilibrated(subproblem.without_curvature()), _Compiled() if warm is None else warm
            template = template_of(form, known)
            run = self._run(template, accuracy, _TIGHT.get(self.solver, {}) | self.options)
            if run.step is None:  # tight tolerances can defeat a solver
                run = self._run(template, accuracy, dict(self.options))
            step = np.zeros(len(form.units)) if run.step is None else form.units * run.step
            x, q = _landed(subproblem, subproblem.regularizer.project(subproblem.center + step), form.units)
            if run.tie is None:
                multiplier = form.subproblem.outer.subgradient(form.subproblem.inner)
            else:
                multiplier = -form.scale * run.tie / form.lengths
            best = Solution(
                x,
                q,
                -np.inf,
                multiplier[: len(subproblem.inner)],
                known,
                run.iterations,
                infeasible=run.infeasible and q == np.inf,  # a solver may say so of sets that hold the center
                method=self.solver,
            )
            for zeta, tangent, image in candidates(subproblem, form, step, multiplier):
                q_lb = subproblem.dual(zeta, x=x, tangent=tangent, tangent_image=image)
                if q_lb > best.q_lb:
                    best = replace(best, q_lb=q_lb, multiplier=zeta, tangent=tangent, tangent_image=image)
                if q - best.q_lb <= accuracy.gap:
                    break
        return best

    def _run(self, template: Template, accuracy: Accuracy, options: dict[str, Any]) -> _Run:
        problem = template.problem
        if self.solver in _TIME_LIMIT and np.isfinite(accuracy.deadline):
            options[_TIME_LIMIT[self.solver]] = max(accuracy.seconds_left, 1e-6)
        with silenced_warnings():  # of inaccuracy, which the gap reports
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
                return _Run()
        step = _finite(template.step.value)
        tie = _finite(template.ties[0].dual_value) if template.ties and step is not None else None
        iterations = problem.solver_stats.num_iters or 0
        return _Run(step, tie, iterations, problem.status == cp.INFEASIBLE)


def _landed(subproblem: Subproblem, x: Array, units: Array) -> tuple[Array, float]:
    """x and q. A solver may stop just outside the sets, or just short of a bound."""
    q, box = subproblem.value(x), subproblem.regularizer.box
    for share in _RETREATS if q == np.inf else ():
        nearer = subproblem.center + share * (x - subproblem.center)
        if (other := subproblem.value(nearer)) < np.inf:
            return nearer, other
    if box is None:
        return x, q
    lower, upper, near = box.lower[:, 0], box.upper[:, 0], _SOLVED * units
    landed = np.where(x - lower < near, lower, np.where(upper - x < near, upper, x))
    return (landed, other) if (landed != x).any() and (other := subproblem.value(landed)) < q else (x, q)


def _finite(values: Any) -> Array | None:
    return np.ravel(values) if values is not None and np.isfinite(values).all() else None


def _was_interrupted(raw: Any) -> bool:
    """SCS, OSQP and ECOS catch Ctrl-C themselves, and only their status tells of it."""
    info = raw.get("info", {}) if isinstance(raw, dict) else getattr(raw, "info", None)
    status = (
        info.get("status", info.get("infostring")) if isinstance(info, dict) else getattr(info, "status", "")
    )
    return "interrupted" in str(status).lower()
