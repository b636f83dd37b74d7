"""The paper's completion objective in NumPy, and the stopping rule that its three solvers share."""

from dataclasses import dataclass, field

import numpy as np
from numba import njit

from benchmarks.completion_model import SCAD_A, SCAD_RHO


@njit(fastmath=True, cache=True)
def loss_slopes(residual: np.ndarray) -> np.ndarray:
    """1 − θ′(ρ|r|): the slope of the loss in |r|."""
    slopes = np.empty_like(residual)
    for t in range(residual.size):
        excess = ((SCAD_A + 1) * SCAD_RHO * abs(residual[t]) - 2) / (2 * (SCAD_A - 1))
        slopes[t] = 1 - min(max(excess, 0.0), 1.0)
    return slopes


@njit(fastmath=True, cache=True)
def _loss(residual: np.ndarray) -> float:
    total = 0.0
    for t in range(residual.size):
        size = min(SCAD_RHO * abs(residual[t]), 2 * SCAD_A / (SCAD_A + 1))
        total += size - max((SCAD_A + 1) * size - 2, 0.0) ** 2 / (4 * (SCAD_A**2 - 1))
    return total / SCAD_RHO


def objective(residual: np.ndarray, U: np.ndarray, V: np.ndarray, weight: float) -> float:
    """Φ, with λ = `weight`."""
    return _loss(residual) + weight * float(np.linalg.norm(U, axis=0).sum() + np.linalg.norm(V, axis=0).sum())


def norm(array: np.ndarray) -> float:
    """The Frobenius norm, without waking the BLAS threads between two Numba kernels."""
    return float(np.sqrt(np.square(array).sum()))


@dataclass
class PaperStop:
    """Section 6.3.1's rule: a short step (ε1), ten steps without progress (ε2), or 500 steps."""

    data_norm: float
    step_tol: float = 1e-5
    stall_tol: float = 5e-4
    max_steps: int = 500
    values: list[float] = field(default_factory=list)

    def __call__(self, value: float, step: float) -> bool:
        self.values.append(value)
        change = max(abs(value - earlier) for earlier in self.values[-10:])
        stalled = len(self.values) >= 10 and change <= self.stall_tol * max(1, value)
        return stalled or step <= self.step_tol * (1 + self.data_norm) or len(self.values) >= self.max_steps
