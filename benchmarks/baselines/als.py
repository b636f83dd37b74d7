"""Reweighted alternating least squares, told the true rank: what an expert would write for this one problem.

Each half sweep refits every row of one factor with the ℓ1 weights 1 / max(|residual|, floor). The floor
follows the median residual down, so the error falls linearly until the clean entries are fitted exactly.
"""

import numpy as np
from numba import njit, prange

from benchmarks.baselines.observations import Side, Watch, both_sides
from benchmarks.baselines.small_systems import dot, factor_gram, gather_columns, solve_factored
from benchmarks.completion_model import Factors, svd_start
from benchmarks.synthetic import CompletionInstance


def reweighted_als(
    instance: CompletionInstance, watch: Watch | None = None, tol: float = 1e-9, max_sweeps: int = 200
) -> Factors:
    """Sweep until `watch` says so or the factors move by less than `tol`, relatively."""
    by_row, by_column = both_sides(instance)
    U, V = _start(instance, by_row, by_column)
    floor = float(np.median(np.abs(instance.values[:: 1 + instance.values.size // 5000])))
    smallest_floor = 1e-12 * floor
    for _ in range(max_sweeps):
        previous = U.copy()
        for side, own, other in ((by_row, U, V), (by_column, V, U)):
            floor = max(float(np.nanmedian(_refit(side, own, other, floor))), smallest_floor)
        if (watch and watch(U, V)) or np.linalg.norm(U - previous) <= tol * np.linalg.norm(U):
            break
    return U, V


def _start(instance: CompletionInstance, by_row: Side, by_column: Side) -> Factors:
    """The SVD of the clipped observations, each divided by an estimate of its chance of being seen."""
    values = instance.values
    bound = 5 * np.median(np.abs(values[:: 1 + values.size // 5000]))
    chance = np.diff(by_row.starts)[instance.rows] * np.diff(by_column.starts)[instance.cols] / values.size
    return svd_start(instance, instance.rank, np.clip(values, -bound, bound) / chance)


@njit(parallel=True, fastmath=True, cache=True)
def _refit(side: Side, own: np.ndarray, other: np.ndarray, floor: float) -> np.ndarray:
    """Update `own` in place; return the size of one residual of each row before the update (NaN if none)."""
    rank = own.shape[1]
    sample = np.full(len(own), np.nan)
    for i in prange(len(own)):
        first, last = side.starts[i], side.starts[i + 1]
        if first == last:
            continue
        block = gather_columns(other, side.partners[first:last])
        residual, root = side.values[first:last].copy(), np.empty(last - first)
        for k in range(rank):
            for t in range(root.size):
                residual[t] -= own[i, k] * block[k, t]
        sample[i] = abs(residual[i % root.size])
        for t in range(root.size):
            root[t] = np.sqrt(floor / max(abs(residual[t]), floor))
            residual[t] *= root[t]
        step, lower = np.empty(rank), np.empty((rank, rank))
        for k in range(rank):
            for t in range(root.size):
                block[k, t] *= root[t]
            step[k] = dot(block[k], residual)
        factor_gram(block, np.full(rank, 1e-9), lower)
        solve_factored(lower, step)
        for k in range(rank):
            own[i, k] += step[k]
    return sample
