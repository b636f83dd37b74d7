"""Whether the constraints that a result names as its conflict can hold together after all."""

import cvxpy as cp
import numpy as np
from scipy.optimize import least_squares

import dcmodel as dc
from dcmodel._types import Array

from .landscape import Landscape

_MET = 1e-8
_STARTS = 4


def false_conflict(
    result: dc.Result, problem: cp.Problem, twin: cp.Problem, discrete: cp.Variable | None = None
) -> str | None:
    """Search for a point that meets the conflict's rows in `twin`, which has those of `problem` in order.

    After `locally_infeasible`, nonconvex rows are only said to fail near the last point. A point elsewhere
    that meets them refutes nothing, so they are not searched.
    """
    places = {id(row): place for place, row in enumerate(problem.constraints)}
    conflict = getattr(result, "conflict", ())  # earlier releases, which can be fuzzed too, have none
    if any(id(row) not in places for row in conflict):
        return "it names a constraint that is not the problem's"
    rows = [twin.constraints[places[id(row)]] for row in conflict]
    if not rows or (result.status != "infeasible" and not all(row.is_dcp() for row in rows)):
        return None
    alone, rng = cp.Problem(twin.objective, rows), np.random.default_rng(0)
    for variable in alone.variables():
        if variable.value is None:
            variable.save_value(np.zeros(variable.shape))
    landscape = Landscape(alone, discrete)
    point = landscape.point()
    count = len(landscape(point)) - 1

    def violations(trial: Array) -> Array:
        values = landscape(trial)[1:]
        return (
            np.maximum(values, 0)
            if len(values) == count and np.isfinite(values).all()
            else np.full(count, 1e6)
        )

    for start in [point, *rng.normal(size=(_STARTS - 1, len(point)))] if count else []:
        if least_squares(violations, start, method="dogbox", gtol=1e-14, max_nfev=30).fun.max() <= _MET:
            return f"a point meets constraints {[places[id(row)] for row in conflict]}"
    return None
