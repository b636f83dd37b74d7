"""One PAM subproblem by ADMM:  min ‖u∘F(U)‖₁ + λ‖U‖₂,₁ + γ/2 ‖U − Uᵏ‖² + α/2 ‖F(U) − F(Uᵏ)‖².

The splitting is z = F(U) for the loss and W = U for the column norms, so that the U step is one r × r system
a row, factored once. The multiplier of z = F(U) is carried from one subproblem to the next.
"""

import numpy as np
from numba import njit, prange

from benchmarks.baselines.observations import Side, adjoint, residuals
from benchmarks.baselines.scad_objective import loss_slopes, norm
from benchmarks.baselines.small_systems import factor_gram, gather_columns, solve_factored

_PASSES_PER_TEST = 3
_MAX_TESTS = 30
_COPY_STIFFNESS = 0.3  # the penalty on W = U, as a share of the typical curvature in each column


def solve_subproblem(
    side: Side,
    centre: np.ndarray,
    other: np.ndarray,
    dual: np.ndarray,
    weight: float,
    alpha: float,
    gamma: float,
    tol: float,
    softness: float,
) -> np.ndarray:
    """The next value of the factor `centre`, to a KKT residual of `tol`. `dual` is updated in place.

    The penalty on z = F(U) is at most 1 / `softness`: a stiff one freezes the rows that lag behind.
    """
    before = residuals(side, centre, other)
    slopes = loss_slopes(before)
    sigma = 1 / max(float(np.median(np.abs(before[:: 1 + before.size // 2000]))), softness)
    curvature = (alpha + sigma) * np.median(np.diff(side.starts)) * np.mean(other**2, axis=0)
    tau = _COPY_STIFFNESS * curvature + gamma
    lower = _factor_rows(side, other, (gamma + tau) / (alpha + sigma))

    copy, copy_dual = centre, weight * centre / np.maximum(np.linalg.norm(centre, axis=0), 1e-300)
    after = before.copy()
    for _ in range(_MAX_TESTS):
        for _ in range(_PASSES_PER_TEST):
            pull = tau * (copy - centre) - copy_dual
            step = _row_pass(side, other, lower, pull, before, after, dual, slopes, sigma, alpha + sigma)
            shifted = centre + step + copy_dual / tau
            copy = _shrink_columns(shifted, weight / tau)
            copy_dual = tau * (shifted - copy)
        fit = residuals(side, copy, other)
        gradient = adjoint(side, dual + alpha * (fit - before), other) + gamma * (copy - centre)
        loss_error = norm(np.clip(fit + dual, -slopes, slopes) - dual)
        if max(loss_error, norm(_shrink_columns(copy - gradient, weight) - copy)) <= tol:
            break
    return copy


def _shrink_columns(factor: np.ndarray, threshold: float | np.ndarray) -> np.ndarray:
    return factor * (1 - threshold / np.maximum(np.linalg.norm(factor, axis=0), threshold))


@njit(parallel=True, cache=True)
def _factor_rows(side: Side, other: np.ndarray, diagonal: np.ndarray) -> np.ndarray:
    lower = np.empty((side.starts.size - 1, diagonal.size, diagonal.size))
    for i in prange(len(lower)):
        factor_gram(
            gather_columns(other, side.partners[side.starts[i] : side.starts[i + 1]]), diagonal, lower[i]
        )
    return lower


@njit(parallel=True, fastmath=True, cache=True)
def _row_pass(
    side: Side,
    other: np.ndarray,
    lower: np.ndarray,
    pull: np.ndarray,
    before: np.ndarray,
    after: np.ndarray,
    dual: np.ndarray,
    slopes: np.ndarray,
    sigma: float,
    stiffness: float,
) -> np.ndarray:
    """Update z, `dual`, U and `after` = F(U) in one pass over the observations; return U − Uᵏ."""
    step = pull / stiffness
    for i in prange(len(step)):
        for t in range(side.starts[i], side.starts[i + 1]):
            multiplier = min(max(dual[t] + sigma * after[t], -slopes[t]), slopes[t])
            force = (sigma * (after[t] - before[t]) + dual[t] - 2 * multiplier) / stiffness
            dual[t], partner = multiplier, side.partners[t]
            for k in range(other.shape[1]):
                step[i, k] += force * other[partner, k]
        solve_factored(lower[i], step[i])
        for t in range(side.starts[i], side.starts[i + 1]):
            partner, total = side.partners[t], before[t]
            for k in range(other.shape[1]):
                total += step[i, k] * other[partner, k]
            after[t] = total
    return step
