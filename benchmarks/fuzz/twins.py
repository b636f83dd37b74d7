"""The evidence against a result for a model of random atoms. It is found on the twin, by CVXPY's values."""

from collections.abc import Iterator
from contextlib import suppress
from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np

import dcmodel as dc
from dcmodel._types import Array

from .conflicts import false_conflict
from .drawing import Specimen
from .landscape import Landscape, is_integral
from .planted import VIOLATION
from .search import descent_slope

GAIN = 1e-4
"""The share of 1 + |objective| by which another feasible point must be better, on a convex model."""

_BOUND_GAIN = 1e-6
"""The same share for a bound, which leaves room only for what a point gains by the rows' tolerance."""

_CLEAR_SLOPE = 0.1
"""A slope of this share of 1 + |objective| is far from stationary at any tolerance in use."""

_FAR = 1e3  # from the origin, where the twin's data no longer reach


def evidence(specimen: Specimen, result: dc.Result) -> dict[str, str]:
    """What speaks against a result whose point the problem's variables hold."""
    faults = _against_status(specimen, result)
    if found := false_conflict(result, specimen.problem, specimen.twin, specimen.discrete):
        faults["false conflict"] = found
    return faults


def decoys(specimen: Specimen) -> Iterator[str]:
    """Put the decoy in the variables and, if it is clearly not stationary, say why."""
    if specimen.decoy is None:
        return
    specimen.z.save_value(specimen.disguise.unit * (specimen.decoy + specimen.disguise.shift))
    specimen.unmask()
    landscape = Landscape(specimen.twin)
    point = landscape.point()
    here = landscape(point)
    if np.isfinite(here).all() and _violation(here) <= VIOLATION:
        slope = descent_slope(landscape, point, np.random.default_rng(0))
        landscape(point)
        if slope and slope > _CLEAR_SLOPE * (1 + abs(here[0])):
            yield f"the objective falls from the anchor at a slope of {slope:.2g}"


def _against_status(specimen: Specimen, result: dc.Result) -> dict[str, str]:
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
        bound, best = specimen.disguise.plain_value(result.bound), min([here[0], *_enumerated(specimen)])
        if bound - best > _BOUND_GAIN * (1 + abs(best)):
            faults["false bound"] = f"the relaxation's {bound:.9g} is over a value of {best:.9g}"
    return faults


def _enumerated(specimen: Specimen) -> Iterator[float]:
    """Clarabel's value for each choice of the whole numbers. The variables get their values back."""
    w, twin = specimen.discrete, specimen.twin
    if w is None or not is_integral(w):
        return
    held, choice = {variable: variable.value for variable in twin.variables()}, cp.Parameter(w.shape)

    def chosen(node: Any) -> Any:
        """Only the parts that hold w are copied, as CVXPY cannot copy every atom."""
        if not any(variable is w for variable in node.variables()):
            return node
        return choice if node is w else node.copy([chosen(argument) for argument in node.args])

    fixed = cp.Problem(chosen(twin.objective), [chosen(row) for row in twin.constraints])
    own_rows = [row for row in fixed.constraints if not row.variables()]
    for entries in product(range(2) if w.attributes["boolean"] else range(-3, 4), repeat=w.size):
        choice.value = np.array(entries)
        value = _best_value(fixed, specimen.x, _FAR) if all(row.value() for row in own_rows) else None
        if value is not None:
            yield value
    for variable, value in held.items():
        variable.save_value(value)


def _violation(values: Array) -> float:
    return float(values[1:].max(initial=0.0))


def _against_stationary(specimen: Specimen, landscape: Landscape, point: Array, here: Array) -> str | None:
    if specimen.nature != "ordinary":
        return f"the model is {specimen.nature}"
    if _violation(here) > VIOLATION:
        return f"a constraint is violated by {_violation(here):.2g}"
    if (w := specimen.discrete) is not None and is_integral(w) and (w.value % 1).any():
        return f"{w.value} are not whole numbers"
    if specimen.is_convex and (best := _best_value(specimen.twin, specimen.x, _FAR)) is not None:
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
        near, far = (_best_value(specimen.twin, specimen.x, reach) for reach in (_FAR / 10, _FAR))
        if near is not None and far is not None:
            return f"CVXPY's optimum is {far:.9g}" if near - far < GAIN * (1 + abs(far)) else None
    if here[0] > -_FAR:
        return f"the objective has only fallen to {here[0]:.3g}"
    if _violation(here) > VIOLATION * (1 + np.abs(point).max()) ** 2:
        return f"a constraint is violated by {_violation(here):.2g}"
    return None


def _best_value(twin: cp.Problem, x: cp.Variable, reach: float) -> float | None:
    """The value at Clarabel's point, if that is feasible: neither its status nor its own value is trusted."""
    for variable in twin.variables():
        variable.save_value(None)  # CVXPY's sum_largest fails on some values
    boxed = cp.Problem(twin.objective, [*twin.constraints, cp.abs(x) <= reach])
    with suppress(cp.SolverError, ValueError, NotImplementedError, TypeError, AssertionError):  # CVXPY's own
        boxed.solve(cp.CLARABEL, canon_backend=cp.SCIPY_CANON_BACKEND, ignore_dpp=True)
    if any(variable.value is None for variable in twin.variables()):
        return None
    landscape = Landscape(twin)
    values = landscape(landscape.point())
    return float(values[0]) if np.isfinite(values[0]) and _violation(values) <= VIOLATION / 100 else None
