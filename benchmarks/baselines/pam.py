"""Proximal alternating minimisation (the paper's Algorithm B), with the parameters of its section 6.3.1.

The paper solves the subproblems by dPPASN; here they go to the ADMM of `pam_subproblem`, under the paper's
accuracy schedule. The paper gives no first γ for PAM, so it is iLPA's. Columns that reach zero are dropped.
"""

from itertools import count

import numpy as np

from benchmarks.baselines.observations import Watch, both_sides, residuals
from benchmarks.baselines.pam_subproblem import solve_subproblem
from benchmarks.baselines.scad_objective import PaperStop, norm, objective
from benchmarks.completion_model import Factors
from benchmarks.synthetic import CompletionInstance


def pam(
    instance: CompletionInstance,
    weight: float,
    start: Factors,
    watch: Watch | None = None,
    softness: float = 2.0,
    **rule: float,
) -> Factors:
    """Minimise the paper's model with λ = `weight`; the factors returned have only the live columns.

    `softness` is ADMM's, and its default is ours. `rule` overrides fields of `PaperStop`.
    """
    by_row, by_column = both_sides(instance)
    row_dual, column_dual = np.zeros((2, instance.values.size))
    U, V = (np.ascontiguousarray(factor) for factor in start)
    stop = PaperStop(norm(instance.values), **rule)
    alpha, gamma, accuracy = 10.0, float(max(10, min(instance.shape) // 100)), 10.0
    for k in count(1):
        tol = accuracy * (1 + stop.data_norm)
        U, V, step_U = _without_dead(
            U, solve_subproblem(by_row, U, V, row_dual, weight, alpha, gamma, tol, softness), V
        )
        V, U, step_V = _without_dead(
            V, solve_subproblem(by_column, V, U, column_dual, weight, alpha, gamma, tol, softness), U
        )
        value = objective(residuals(by_row, U, V), U, V, weight)
        if (watch and watch(U, V)) or stop(value, np.hypot(step_U, step_V)):
            break
        accuracy = max(0.95 * accuracy, 1e-6)
        if k % 3 == 0:
            alpha, gamma = max(alpha / 1.2, 1e-3), max(gamma / 1.2, 1e-3)
    return U, V


def _without_dead(
    old: np.ndarray, new: np.ndarray, other: np.ndarray
) -> tuple[np.ndarray, np.ndarray, float]:
    """Both factors less the columns that are zero in `new`, and the length of the step."""
    live = new.any(axis=0)
    return np.ascontiguousarray(new[:, live]), np.ascontiguousarray(other[:, live]), norm(new - old)
