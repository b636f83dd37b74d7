"""The completion model in CVXPY, and one solve of it."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from .._atoms.penalties import capped_l1, mcp, scad
from .._atoms.sampled import sampled_product
from .._method.settings import SMALL_MODEL
from .._options import Options
from .._result import Result
from .._solve import solve
from .entries import Entries
from .fit import Factors

_LOSSES = {  # each is about |e| up to the knee; SCAD and MCP are level from four times that
    "scad": lambda errors, knee: scad(errors, a=4, rho=0.4 / knee),
    "mcp": lambda errors, knee: mcp(errors, a=2, rho=0.5 / knee),
    "capped_l1": lambda errors, knee: capped_l1(errors, rho=0.4 / knee),
    "l1": lambda errors, knee: cp.abs(errors),
}
_REACH = 30  # knees


@dataclass(frozen=True)
class Objective:
    """Σ loss(residual) + λ Σ (‖U_k‖ + ‖V_k‖) + ridge (‖U‖² + ‖V‖²) + ridge_a ‖a‖² + ridge_b ‖b‖².

    The center is free. `offset_ridges` is None for a model without the offsets a and b.
    """

    loss: str
    knee: float
    lam: float
    ridge: float
    offset_ridges: tuple[float, float] | None


def minimise(
    objective: Objective, entries: Entries, start: Factors, *, backend: str, tol: float, max_iter: int
) -> tuple[Factors, Result]:
    """Solve from `start`, and drop the columns that died."""
    height, width = entries.shape
    center = _variable("center", np.array(start.center))
    tall, wide = np.ones((height, 1)), np.ones((width, 1))
    # The center and the offsets ride in the factors, where the solver's fused kernels handle them.
    lefts, rights, penalty = [center * tall], [wide], 0
    if objective.offset_ridges:
        a, b = _variable("a", start.row_offsets[:, None]), _variable("b", start.col_offsets[:, None])
        lefts, rights = [lefts[0] + a, tall], [wide, b]
        penalty += objective.offset_ridges[0] * cp.sum_squares(a) + objective.offset_ridges[
            1
        ] * cp.sum_squares(b)
    left, right = _live(start.left, start.right)
    if left.size:
        U, V = _variable("U", left), _variable("V", right)
        lefts, rights = [U, *lefts], [V, *rights]
        penalty += objective.lam * (cp.sum(cp.norm(U, 2, axis=0)) + cp.sum(cp.norm(V, 2, axis=0)))
        if objective.ridge:
            penalty += objective.ridge * (cp.sum_squares(U) + cp.sum_squares(V))
    fitted = sampled_product(cp.hstack(lefts), cp.hstack(rights), entries.rows, entries.cols)
    errors = fitted - _within_reach(entries, start, _REACH * objective.knee)
    problem = cp.Problem(cp.Minimize(cp.sum(_LOSSES[objective.loss](errors, objective.knee)) + penalty))
    # On a small model, acceleration means second-order corrections, which here cost far more than they gain.
    options = Options(kappa=3, accelerate=len(entries) > SMALL_MODEL)
    result = solve(problem, backend=backend, tol=tol, max_iter=max_iter, escape=False, options=options)

    left, right = _live(U.value, V.value) if left.size else (left, right)
    offsets = (
        (a.value[:, 0], b.value[:, 0]) if objective.offset_ridges else (np.zeros(height), np.zeros(width))
    )
    return Factors(left, right, center.value.item(), *offsets), result


def _variable(name: str, value: np.ndarray) -> cp.Variable:
    return cp.Variable(value.shape, name=name, value=value)


def _within_reach(entries: Entries, start: Factors, reach: float) -> np.ndarray:
    """The values, with the wildest brought to `reach` from the start's predictions.

    So far out the loss has a constant slope, and this only takes a constant off the objective. Left in, one
    value of 1e12 would swamp the solver's relative tolerances.
    """
    predictions = start.predict(entries.rows, entries.cols)
    return entries.values.clip(predictions - reach, predictions + reach)


def _live(left: np.ndarray, right: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The factors in SVD form, without the columns whose entries are rounding or solver error."""
    (left_basis, left_part), (right_basis, right_part) = np.linalg.qr(left), np.linalg.qr(right)
    left_turn, singular, right_turn = np.linalg.svd(left_part @ right_part.T, full_matrices=False)
    live = singular > 1e-6 * np.sqrt(len(left) * len(right))
    roots = np.sqrt(singular[live])
    return left_basis @ left_turn[:, live] * roots, right_basis @ right_turn[live].T * roots
