"""The Polyak subgradient method (the paper's Algorithm 2), with its step length 0.05 |Φ| / ‖ζ‖²."""

import numpy as np

from benchmarks.baselines.observations import Watch, adjoint, both_sides, residuals
from benchmarks.baselines.scad_objective import PaperStop, loss_slopes, norm, objective
from benchmarks.completion_model import Factors
from benchmarks.synthetic import CompletionInstance


def polyak_subgradient(
    instance: CompletionInstance, weight: float, start: Factors, watch: Watch | None = None
) -> Factors:
    """Minimise the paper's model with λ = `weight`. No column becomes exactly zero, so none is dropped."""
    by_row, by_column = both_sides(instance)
    column_order = np.argsort(instance.cols, kind="stable")
    U, V = (np.ascontiguousarray(factor) for factor in start)
    stop, step = PaperStop(norm(instance.values)), np.inf
    while True:
        residual = residuals(by_row, U, V)
        value = objective(residual, U, V, weight)
        if stop(value, step):
            return U, V
        slopes = np.sign(residual) * loss_slopes(residual)
        along_U = adjoint(by_row, slopes, V) + weight * _unit_columns(U)
        along_V = adjoint(by_column, slopes[column_order], U) + weight * _unit_columns(V)
        size = np.hypot(norm(along_U), norm(along_V))
        step = 0.05 * value / size
        U, V = U - step / size * along_U, V - step / size * along_V
        if watch and watch(U, V):
            return U, V


def _unit_columns(factor: np.ndarray) -> np.ndarray:
    return factor / np.maximum(np.linalg.norm(factor, axis=0), np.finfo(float).tiny)
