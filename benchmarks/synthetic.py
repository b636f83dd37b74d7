"""Seeded test data: the paper's matrix completion instances, robust phase retrieval and SCAD regression."""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import dcmodel as dc
from benchmarks.sampling import sample_entries

CORRUPTED_SHARE = 0.3
NOISES: dict[str, Callable[[np.random.Generator, int], np.ndarray]] = {
    "I": lambda rng, size: rng.normal(0, 10, size),
    "II": lambda rng, size: np.sqrt(2) * rng.standard_t(4, size),
    "III": lambda rng, size: rng.standard_cauchy(size),
    "IV": lambda rng, size: rng.normal(0, rng.uniform(1, 5, size)),
    "V": lambda rng, size: rng.laplace(0, 1, size),
}
_CHUNK = 1 << 14


@dataclass(frozen=True)
class CompletionInstance:
    """Entries `values` at (`rows`, `cols`) of `left @ right.T`, in row-major order, some corrupted."""

    rows: np.ndarray
    cols: np.ndarray
    values: np.ndarray
    left: np.ndarray
    right: np.ndarray

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.left), len(self.right)

    @property
    def rank(self) -> int:
        return self.left.shape[1]

    def relative_error(self, U: np.ndarray, V: np.ndarray) -> float:
        """The paper's RE, ‖U Vᵀ − M‖ / ‖M‖ in the Frobenius norm, with neither matrix formed."""
        live = U.any(axis=0) & V.any(axis=0)
        difference = _product_norm(np.hstack([U[:, live], -self.left]), np.hstack([V[:, live], self.right]))
        return difference / _product_norm(self.left, self.right)


def _product_norm(left: np.ndarray, right: np.ndarray) -> float:
    """‖left rightᵀ‖ by way of QR factors, which keep the digits that Gram matrices would cancel."""
    return float(np.linalg.norm(np.linalg.qr(left, mode="r") @ np.linalg.qr(right, mode="r").T))


def completion_instance(
    n1: int,
    n2: int,
    rank: int,
    sample_ratio: float,
    noise: str = "V",
    sampler: str = "independent",
    seed: int = 0,
) -> CompletionInstance:
    """The generator of the paper's section 6.3: normal factors, and noise on 30% of the observed entries.

    `noise` is a key of `NOISES`, and `sampler` one of `benchmarks.sampling.SAMPLERS`.
    """
    rng = np.random.default_rng(seed)
    left, right = rng.standard_normal((n1, rank)), rng.standard_normal((n2, rank))
    count = round(sample_ratio * n1 * n2)
    rows, cols = sample_entries(n1, n2, count, sampler, rng)
    values = np.empty(count)
    for first in range(0, count, _CHUNK):
        part = slice(first, first + _CHUNK)
        values[part] = np.einsum("ij,ij->i", left[rows[part]], right[cols[part]])
    corrupted = rng.choice(count, int(CORRUPTED_SHARE * count), replace=False)
    values[corrupted] += NOISES[noise](rng, corrupted.size)
    return CompletionInstance(rows, cols, values, left, right)


@dataclass(frozen=True)
class RecoveryProblem:
    """A CVXPY problem whose variable `x` holds `start` when it is built, and should end near `truth`."""

    problem: cp.Problem
    x: cp.Variable
    start: np.ndarray
    truth: np.ndarray
    up_to_sign: bool = False

    def relative_error(self) -> float:
        """The distance from the variable's present value to the truth, relative to the truth's norm."""
        signs = (1, -1) if self.up_to_sign else (1,)
        distance = min(np.linalg.norm(sign * self.x.value - self.truth) for sign in signs)
        return float(distance / np.linalg.norm(self.truth))


def phase_retrieval(n: int, m: int, seed: int = 0) -> RecoveryProblem:
    """min ‖(A x)² − b‖₁ / m for a unit signal, with normal A and a tenth of b replaced by gross errors.

    The start is the direction most nearly orthogonal to the rows with the smaller half of the measurements.
    """
    rng = np.random.default_rng(seed)
    A, truth = rng.standard_normal((m, n)), rng.standard_normal(n)
    truth /= np.linalg.norm(truth)
    b = (A @ truth) ** 2
    b[rng.choice(m, m // 10, replace=False)] = np.abs(rng.normal(0, 10, m // 10))
    quiet = A[b <= np.median(b)]
    direction = np.linalg.eigh(quiet.T @ quiet).eigenvectors[:, 0]
    start = direction * np.sqrt(np.median(b) / np.median((A @ direction) ** 2))
    x = cp.Variable(n, name="x", value=start)
    problem = cp.Problem(cp.Minimize(cp.norm1((A @ x) ** 2 - b) / m))
    return RecoveryProblem(problem, x, start, truth, up_to_sign=True)


def scad_regression(m: int, n: int, seed: int = 0) -> RecoveryProblem:
    """min ‖A x − b‖² / 2m + λ Σ scad(x) from zero, with normal A, m/50 nonzeros and noise of deviation 0.1.

    λ is 1.5 times the universal threshold, and ρ = 2 / ((a + 1) λ) makes the penalty Fan and Li's, a = 3.7.
    """
    rng = np.random.default_rng(seed)
    deviation, a, nonzeros = 0.1, 3.7, min(n, max(1, m // 50))
    A, truth = rng.standard_normal((m, n)), np.zeros(n)
    truth[rng.choice(n, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(
        1, 2, nonzeros
    )
    b = A @ truth + rng.normal(0, deviation, m)
    weight = 1.5 * deviation * np.sqrt(2 * np.log(n) / m)
    x = cp.Variable(n, name="x", value=np.zeros(n))
    penalty = weight * cp.sum(dc.scad(x, a=a, rho=2 / ((a + 1) * weight)))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / (2 * m) + penalty))
    return RecoveryProblem(problem, x, np.zeros(n), truth)
