"""One model's solve, and the evidence against its status. It is found on the twin, by CVXPY's values."""

import signal
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from typing import NoReturn

import cvxpy as cp
import numpy as np

import dcmodel as dc
from dcmodel._types import Array

from .bounds import false_bound, watching
from .drawing import Specimen
from .landscape import Landscape, is_integral
from .search import descent_slope

VIOLATION = 1e-5
GAIN = 1e-4
"""The share of 1 + |objective| by which another feasible point must be better, on a convex model."""

_FAR = 1e3  # from the origin, where the twin's data no longer reach
_HANG = 6  # times the time limit, for the solve and its checks together


@dataclass
class Outcome:
    status: str = "crash"
    result: dc.Result | None = None
    faults: dict[str, str] = field(default_factory=dict)
    """By kind: "false status", "false value", "false bound", "not certified" and "crash"."""
    crosscheck: str | None = None

    @property
    def is_decided(self) -> bool:
        return self.status in ("stationary", "infeasible", "locally_infeasible", "unbounded")


class _Hang(BaseException):
    pass


def examine(
    specimen: Specimen, time_limit: float = 10.0, crosscheck: bool = False, verbose: bool = False
) -> Outcome:
    outcome, start = Outcome(), {variable: variable.value for variable in specimen.problem.variables()}
    with warnings.catch_warnings(action="ignore"):
        try:
            with _alarm(_HANG * time_limit):
                with watching() as answers:
                    outcome.result = dc.solve(
                        specimen.problem, time_limit=time_limit, verbose=verbose, **specimen.keywords
                    )
                outcome.status = outcome.result.status
                if outcome.status == "stationary" and not (verdict := dc.certify(specimen.problem)):
                    outcome.faults["not certified"] = f"certify says {verdict.status}"
                with np.errstate(all="ignore"):
                    outcome.faults |= evidence(specimen, outcome.result)
                    if found := false_bound(answers, np.random.default_rng(0)):
                        outcome.faults["false bound"] = found
                if crosscheck and specimen.nature == "ordinary":
                    for variable, value in start.items():
                        variable.value = value
                    outcome.crosscheck = _crosscheck(specimen.problem)
        except (Exception, _Hang):
            outcome.faults["crash"] = traceback.format_exc(limit=-4, chain=False)
    return outcome


def evidence(specimen: Specimen, result: dc.Result) -> dict[str, str]:
    """What speaks against a result whose point the problem's variables hold."""
    if result.status == "infeasible":
        return {} if specimen.nature == "infeasible" else {"false status": "the anchor is feasible"}
    judge = {
        "stationary": _against_stationary,
        "locally_infeasible": _against_locally_infeasible,
        "unbounded": _against_unbounded,
    }.get(result.status)
    if judge is None or (specimen.discrete is not None and result.status == "locally_infeasible"):
        return {}
    specimen.unmask()
    landscape = Landscape(specimen.twin, specimen.discrete)
    point = landscape.point()
    here = landscape(point)
    faults = {"false status": found} if (found := judge(specimen, landscape, point, here)) else {}
    value = specimen.disguise.plain_value(result.value)
    if result.status == "stationary" and abs(value - here[0]) > GAIN * (1 + abs(here[0])):
        faults["false value"] = f"{value:.9g} where CVXPY has {here[0]:.9g}"
    if result.status == "stationary" and result.bound is not None:
        bound = specimen.disguise.plain_value(result.bound)
        if bound - here[0] > GAIN * (1 + abs(here[0])):
            faults["false bound"] = f"the relaxation's {bound:.9g} is over a value of {here[0]:.9g}"
    return faults


def _violation(values: Array) -> float:
    return float(values[1:].max(initial=0.0))


def _against_stationary(specimen: Specimen, landscape: Landscape, point: Array, here: Array) -> str | None:
    if specimen.nature != "ordinary":
        return f"the model is {specimen.nature}"
    if _violation(here) > VIOLATION:
        return f"a constraint is violated by {_violation(here):.2g}"
    if (w := specimen.discrete) is not None and is_integral(w) and (w.value % 1).any():
        return f"{w.value} are not whole numbers"
    if specimen.is_convex and (best := _best_value(specimen, landscape, _FAR)) is not None:
        return (
            f"CVXPY gets {best:.9g}, not {here[0]:.9g}" if here[0] - best > GAIN * (1 + abs(best)) else None
        )
    slope = descent_slope(landscape, point, np.random.default_rng(0))
    return slope and f"the objective, {here[0]:.9g}, falls at a slope of {slope:.2g}"


def _against_locally_infeasible(
    specimen: Specimen, landscape: Landscape, point: Array, here: Array
) -> str | None:
    """Whatever their weights, the violations are not stationary if all can fall together."""
    violated = np.r_[False, here[1:] > VIOLATION / 100]
    if not violated.any():
        return f"the violation is only {_violation(here):.2g}"
    if specimen.nature != "infeasible" and all(row.is_dcp() for row in specimen.twin.constraints):
        return "the constraints are convex, and the anchor is feasible"

    def values(trial: Array) -> Array:
        there = landscape(trial)
        if len(there) != len(here):
            return there
        return np.r_[(there - here)[violated].max(), there[~violated][1:]]

    slope = descent_slope(values, point, np.random.default_rng(0))
    return slope and f"every violation falls, at a slope of {slope:.2g}"


def _against_unbounded(specimen: Specimen, landscape: Landscape, point: Array, here: Array) -> str | None:
    """The twin's terms are near 1 and have no poles, so only a far point can show that it is unbounded."""
    if specimen.nature != "ordinary":
        return "the model is infeasible" if specimen.nature == "infeasible" else None
    if specimen.is_convex:
        near, far = (_best_value(specimen, landscape, reach) for reach in (_FAR / 10, _FAR))
        if near is not None and far is not None:
            return f"CVXPY's optimum is {far:.9g}" if near - far < GAIN * (1 + abs(far)) else None
    if here[0] > -_FAR:
        return f"the objective has only fallen to {here[0]:.3g}"
    if _violation(here) > VIOLATION * (1 + np.abs(point).max()) ** 2:
        return f"a constraint is violated by {_violation(here):.2g}"
    return None


def _best_value(specimen: Specimen, landscape: Landscape, reach: float) -> float | None:
    """The value at Clarabel's point, if that is feasible: neither its status nor its own value is trusted."""
    for variable in landscape.variables:
        variable.save_value(None)  # CVXPY's sum_largest fails on some values
    boxed = cp.Problem(specimen.twin.objective, [*specimen.twin.constraints, cp.abs(specimen.x) <= reach])
    with suppress(cp.SolverError, ValueError, NotImplementedError, TypeError, AssertionError):  # CVXPY's own
        boxed.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND)
    if any(variable.value is None for variable in landscape.variables):
        return None
    values = landscape(landscape.point())
    return float(values[0]) if np.isfinite(values[0]) and _violation(values) <= VIOLATION / 100 else None


def _crosscheck(problem: cp.Problem) -> str | None:
    """None if only one backend takes the model."""
    try:
        return dc.crosscheck(problem, verbose=False, separate_runs=False).status
    except dc.ModelError:
        return None


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    def ring(*_: object) -> NoReturn:
        raise _Hang(f"still running after {seconds:g} s")

    previous = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
