"""The completion model in CVXPY, and one solve of it."""

import gc
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any

import cvxpy as cp
import numpy as np

from .._atoms.penalties import capped_l1, mcp, scad
from .._atoms.sampled import SampledEntries
from .._options import Options
from .._request import Request
from .._result import Result
from .._solving.solve import solve_request
from .entries import Entries
from .fit import Factors

# Each is about |e| up to the knee. SCAD and MCP level off at 4 knees, and capped ℓ1 at 2.5.
_LOSSES: dict[str, Callable[[cp.Expression, float], cp.Expression]] = {
    "scad": lambda errors, knee: scad(errors, a=4, rho=0.4 / knee),
    "mcp": lambda errors, knee: mcp(errors, a=2, rho=0.5 / knee),
    "capped_l1": lambda errors, knee: capped_l1(errors, rho=0.4 / knee),
    "l1": lambda errors, knee: cp.abs(errors),
}
_REACH = 30  # knees
_DEAD = 1e-5  # root mean square of a column's entries
_LARGE = 50_000


@dataclass(frozen=True)
class Objective:
    """Σ loss(residual) + λ Σ (‖U_k‖ + ‖V_k‖) + ridge (‖U‖² + ‖V‖²) + ridge_a ‖a‖² + ridge_b ‖b‖².

    The center is free. In `offset_ridges`, None leaves the offsets a or b out.
    """

    loss: str
    knee: float
    lam: float
    ridge: float
    offset_ridges: tuple[float | None, float | None]


def minimise(
    objective: Objective,
    entries: Entries,
    start: Factors,
    *,
    backend: str,
    tol: float,
    max_iter: int,
    judged: bool,
) -> tuple[Factors, Result]:
    """Solve from `start`, and drop the columns that died. Only a `judged` run can be stationary."""
    start = _in_svd_form(start)
    problem = _problem(objective, entries, start)
    # A conic solver would spend minutes on a step that the native backend finds hard, so none may take over.
    request = Request(
        backend, tol, max_iter, escape=False, options=Options(), may_fall_back=False, judged=judged
    )
    result = solve_request(problem, request, time.perf_counter())
    found = {variable.name(): np.asarray(variable.value) for variable in problem.variables()}
    del problem
    if len(entries) > _LARGE:
        gc.collect()  # the model holds several copies of the data, in reference cycles
    factors = Factors(
        found.get("U", start.left),
        found.get("V", start.right),
        float(found["center"]),
        found.get("a", start.row_offsets).ravel(),
        found.get("b", start.col_offsets).ravel(),
    )
    return _in_svd_form(factors), result


def _problem(objective: Objective, entries: Entries, start: Factors) -> cp.Problem:
    """The center and the offsets ride in the factors, where the solver's fused kernels handle them."""
    tall, wide = (np.ones((size, 1)) for size in entries.shape)
    lefts: list[Any] = [_variable("center", np.array(start.center)) * tall]
    rights: list[Any] = [wide]
    penalties = []
    row_ridge, col_ridge = objective.offset_ridges
    if row_ridge:
        a = _variable("a", start.row_offsets[:, None])
        lefts = [lefts[0] + a]
        penalties += [row_ridge * cp.sum_squares(a)]
    if col_ridge:
        b = _variable("b", start.col_offsets[:, None])
        lefts, rights = [*lefts, tall], [*rights, b]
        penalties += [col_ridge * cp.sum_squares(b)]
    if start.rank:
        U, V = _variable("U", start.left), _variable("V", start.right)
        lefts, rights = [U, *lefts], [V, *rights]
        penalties += [objective.lam * cp.sum(cp.norm(factor, 2, axis=0)) for factor in (U, V)]
        if objective.ridge:
            penalties += [objective.ridge * cp.sum_squares(factor) for factor in (U, V)]
    # This is `dc.sampled_product`, less its copy of the indices.
    fitted = SampledEntries(cp.hstack(lefts), cp.hstack(rights), entries.rows, entries.cols)
    errors = fitted + -_within_reach(entries, start, _REACH * objective.knee)  # `-` would keep two copies
    return cp.Problem(cp.Minimize(sum(penalties, cp.sum(_LOSSES[objective.loss](errors, objective.knee)))))


def _variable(name: str, value: np.ndarray) -> cp.Variable:
    return cp.Variable(value.shape, name=name, value=value)


def _within_reach(entries: Entries, start: Factors, reach: float) -> np.ndarray:
    """The values, with the wildest brought to `reach` from the start's predictions.

    So far out the loss has a constant slope, and this only takes a constant off the objective. Left in, one
    value of 1e12 would swamp the solver's relative tolerances.
    """
    predictions = start.predict(entries.rows, entries.cols)
    return entries.values.clip(predictions - reach, predictions + reach)


def _in_svd_form(factors: Factors) -> Factors:
    """The same product with the least penalty, less the columns that are only solver error."""
    left, left_part = np.linalg.qr(factors.left)
    right, right_part = np.linalg.qr(factors.right)
    left_turn, singular, right_turn = np.linalg.svd(left_part @ right_part.T, full_matrices=False)
    live = singular > _DEAD * np.sqrt(len(left) * len(right))
    roots = np.sqrt(singular[live])
    return replace(factors, left=left @ left_turn[:, live] * roots, right=right @ right_turn[live].T * roots)
