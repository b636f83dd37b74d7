"""Solve the subproblem's CVXPY form, and take the bound from the solver's multipliers."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np

from dcmodel import Accuracy, Backend, ModelError, Solution, Subproblem
from dcmodel._clarabel import run_clarabel_for_cvxpy
from dcmodel._silence import silenced_warnings

from .best import Best, SolverAnswer
from .equilibration import Array, Equilibrated, distance_to_sets, variable_scales
from .template import Template, template_of

# Solvers' defaults stop short of the digits that a stationarity certificate needs.
_TIGHT: dict[str, dict[str, Any]] = {
    "CLARABEL": {"tol_gap_abs": 1e-11, "tol_gap_rel": 1e-11, "tol_feas": 1e-11, "accept_unknown": True},
    "SCS": {"max_iters": 20_000},
    "OSQP": {"eps_abs": 1e-10, "eps_rel": 1e-10, "max_iter": 20_000},
    "ECOS": {"abstol": 1e-10, "reltol": 1e-10, "feastol": 1e-10},
}
_ATTEMPTS: dict[str, tuple[dict[str, Any], ...]] = {
    "CLARABEL": (
        {},
        {"static_regularization_constant": 1e-12},  # the default, 1e-8, swamps a γ that is smaller
        {"equilibrate_enable": False, "max_step_fraction": 0.9},  # for a path that stalls at a cone's edge
    ),
    # A first-order method pays for each digit, and most steps need few. Each attempt resumes the last.
    "SCS": tuple({"eps_abs": eps, "eps_rel": eps} for eps in (1e-4, 1e-6, 1e-8, 1e-10)),
}
"""Changes to those settings, which are tried in turn while the gap is too wide."""

_TIME_LIMIT = {
    "CLARABEL": "time_limit",
    "SCS": "time_limit_secs",
    "OSQP": "time_limit",
    "HIGHS": "time_limit",
}

_MISJUDGED = 100.0
"""Other units are worth a try if they are this many times larger or smaller than the last."""


class _Compiled(dict[Any, Any]):
    """The problems that have been compiled. They hold a solver's objects, which cannot be pickled."""

    def __reduce__(self) -> tuple[Any, ...]:
        return _Compiled, ()


class ConicBackend(Backend):
    """The backend that hands each subproblem to one of CVXPY's conic solvers.

    It takes every convex function, and is slower than the native backend. The solver's status is not trusted:
    the lower bound is computed from its multipliers. The strings "conic" and "conic:SCS" name this backend.

    Parameters
    ----------
    solver : str, default "CLARABEL"
        The name of an installed CVXPY solver.
    **options
        Settings for that solver. They override those that the backend would choose.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> from dcmodel_conic import ConicBackend
    >>> x = cp.Variable(value=2.0)
    >>> problem = cp.Problem(cp.Minimize(cp.abs(x**2 - 2)))
    >>> result = dc.solve(problem, backend=ConicBackend("SCS", max_iters=5000))
    >>> print(result.backend, f"{x.value:.4f}")
    conic:SCS 1.4142
    """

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
        """Solve the subproblem, and try other ways while the gap is too wide. No status is trusted."""
        best, known = Best(subproblem, accuracy), _Compiled() if warm is None else warm
        try:
            plain = subproblem.without_curvature()
        except ValueError:  # rounding or an overflow has spoiled the curvature, and a larger γ corrects that
            return replace(best.solution(), warm=known, method=self.solver)
        with np.errstate(all="ignore"):
            for form in _forms(plain, best) if accuracy.seconds_left > 0 else ():
                if accuracy.seconds_left <= 0:  # each stage of a large subproblem takes up to a second
                    break
                self._try_settings(template_of(form, known, self.solver == "CLARABEL"), form, best)
                if best.is_final:
                    break
        return replace(best.solution(), warm=known, method=self.solver)

    def _try_settings(self, template: Template, form: Equilibrated, best: Best) -> None:
        tight, has_step = _TIGHT.get(self.solver, {}), False
        for settings in _ATTEMPTS.get(self.solver, ({},)):
            run = self._run(template, best.accuracy, tight | settings | self.options)
            best.consider(form, run)
            has_step = has_step or run.step is not None
            if best.is_final:
                return
        if not has_step:  # tight tolerances can defeat a solver
            best.consider(form, self._run(template, best.accuracy, dict(self.options)))

    def _run(self, template: Template, accuracy: Accuracy, options: dict[str, Any]) -> SolverAnswer:
        problem = template.problem
        if self.solver in _TIME_LIMIT and np.isfinite(accuracy.deadline):
            options[_TIME_LIMIT[self.solver]] = max(accuracy.seconds_left, 1e-6)
        with silenced_warnings():  # of inaccuracy, which the gap reports
            try:
                data, chain, inverse = problem.get_problem_data(self.solver, solver_opts=options)
            except cp.SolverError as error:
                raise ModelError(f"{self.solver} cannot take this model's subproblems: {error}") from None
            try:
                if self.solver == "CLARABEL":
                    raw = run_clarabel_for_cvxpy(template.completed(data), options)
                else:
                    resumes = self.solver == "SCS"
                    raw = chain.solve_via_data(problem, data, warm_start=resumes, solver_opts=options)
                if _was_interrupted(raw):
                    raise KeyboardInterrupt
                problem.unpack_results(raw, chain, inverse)
            except cp.SolverError:
                return SolverAnswer()
        step = _finite(template.step.value)
        tie = _finite(template.ties[0].dual_value) if template.ties and step is not None else None
        iterations = problem.solver_stats.num_iters or 0
        return SolverAnswer(step, tie, iterations)


def _forms(plain: Subproblem, best: Best) -> Iterator[Equilibrated]:
    """The subproblem in units of its scales, and then in others that the answers so far suggest."""
    usual = variable_scales(plain)
    form = Equilibrated(plain, usual * max(distance_to_sets(plain), 1.0))
    yield form

    def step_length() -> Array:
        return form.units * np.abs(best.likeliest_step / form.units).max()

    def possible_decrease() -> Array:
        return form.units * form.moves_for(best.possible_decrease)

    def magnitudes() -> Array:
        """For constraints that tie variables of very different magnitudes, as in a chain of growth."""
        reached = np.abs(plain.center) + np.abs(best.likeliest_step)
        return plain.regularizer.level(np.where(reached > 0, reached, usual))

    for units_by in (step_length, possible_decrease, step_length, magnitudes, possible_decrease):
        factors = units_by() / form.units
        if _MISJUDGED < np.maximum(factors, 1 / factors).max() < np.inf:
            form = Equilibrated(plain, form.units * factors)
            yield form


def _finite(values: Any) -> Array | None:
    return np.ravel(values) if values is not None and np.isfinite(values).all() else None


def _was_interrupted(raw: Any) -> bool:
    """SCS, OSQP and ECOS catch Ctrl-C themselves, and only their status tells of it."""
    info = raw.get("info", {}) if isinstance(raw, dict) else getattr(raw, "info", None)
    status = (
        info.get("status", info.get("infostring")) if isinstance(info, dict) else getattr(info, "status", "")
    )
    return "interrupted" in str(status).lower()
