"""The paper's matrix completion model in CVXPY, and its SVD start."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import dcmodel as dc
from benchmarks.blas import one_blas_thread
from benchmarks.synthetic import CompletionInstance

Factors = tuple[np.ndarray, np.ndarray]

SCAD_A = 4.0
SCAD_RHO = 0.01


def paper_width(instance: CompletionInstance) -> int:
    """r, the number of columns that the factors start with."""
    return min(100, min(instance.shape) // 2)


def paper_weight(instance: CompletionInstance, c_lambda: float) -> float:
    """λ = c_λ ‖b‖."""
    return c_lambda * float(np.linalg.norm(instance.values))


def rank_found(U: np.ndarray, V: np.ndarray) -> int:
    """The numerical rank of U Vᵀ: its singular values above 1e-6 of the largest."""
    singular = np.linalg.svd(np.linalg.qr(U, mode="r") @ np.linalg.qr(V, mode="r").T, compute_uv=False)
    return int(np.sum(singular > 1e-6 * singular.max(initial=0)))


def fitted_values(rows: np.ndarray, cols: np.ndarray, U: np.ndarray, V: np.ndarray) -> np.ndarray:
    """The entries of U Vᵀ at (`rows`, `cols`)."""
    return dc.sampled_product(U, V, rows, cols).value


def sparsity_ratio(instance: CompletionInstance, U: np.ndarray, V: np.ndarray) -> float:
    """The paper's SPR: the percentage of residuals that are at most 1e-4 of the largest."""
    sizes = np.abs(fitted_values(instance.rows, instance.cols, U, V) - instance.values)
    return float(100 * np.mean(sizes <= 1e-4 * sizes.max()))


@one_blas_thread()
def svd_start(
    instance: CompletionInstance, width: int | None = None, values: np.ndarray | None = None
) -> Factors:
    """(U₁ Σ^½, V₁ Σ^½) from the `width` leading singular triples of the zero-filled matrix.

    It is a randomised SVD with one power step, in single precision: the triples that stand out of the noise
    come out well, the others roughly. The matrix is held dense only if it is small and well filled. `values`
    replaces the observed values.
    """
    width = width or paper_width(instance)
    values = instance.values if values is None else values
    n1, n2 = instance.shape
    row_starts = np.searchsorted(instance.rows, np.arange(n1 + 1))
    matrix = sp.csr_array((values.astype(np.float32), instance.cols, row_starts), shape=(n1, n2))
    if n1 * n2 <= min(4e6, 10 * values.size):
        matrix = matrix.toarray()
    sketch = np.random.default_rng(0).standard_normal((n2, min(width + 10, n1, n2)), dtype=np.float32)
    sketch = _orthogonalise(matrix.T @ (matrix @ sketch))[0]
    basis = _orthogonalise(matrix @ sketch)[0]
    right, singular, rotation = _orthogonalise(matrix.T @ basis)
    root = np.sqrt(singular[:width])
    return (basis @ rotation[:, :width]) * root, right[:, :width] * root


def _orthogonalise(tall: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A thin SVD (left vectors, values, right vectors) from the Gram matrix, which is quicker than QR."""
    tall = tall.astype(float)
    squares, rotation = np.linalg.eigh(tall.T @ tall)
    singular = np.sqrt(np.maximum(squares[::-1], 1e-14 * squares[-1]))
    rotation = rotation[:, ::-1]
    return (tall @ (rotation / singular)).astype(np.float32), singular, rotation


def paper_model(
    instance: CompletionInstance, c_lambda: float, start: Factors
) -> tuple[cp.Problem, cp.Variable, cp.Variable]:
    """The SCAD loss with the column-sparsity penalty; U and V hold `start`."""
    U, V = _factor_variables(start)
    residual = dc.sampled_product(U, V, instance.rows, instance.cols) - instance.values
    loss = cp.sum(dc.scad(residual, a=SCAD_A, rho=SCAD_RHO))
    column_norms = cp.sum(cp.norm(U, 2, axis=0)) + cp.sum(cp.norm(V, 2, axis=0))
    return cp.Problem(cp.Minimize(loss + paper_weight(instance, c_lambda) * column_norms)), U, V


def l1_model(instance: CompletionInstance, start: Factors) -> tuple[cp.Problem, cp.Variable, cp.Variable]:
    """The ℓ1 loss alone, using only CVXPY's own atoms so that `nlp=True` can read the very same model."""
    U, V = _factor_variables(start)
    residual = (U @ V.T)[instance.rows, instance.cols] - instance.values
    return cp.Problem(cp.Minimize(cp.norm1(residual))), U, V


def _factor_variables(start: Factors) -> tuple[cp.Variable, cp.Variable]:
    U, V = start
    return cp.Variable(U.shape, name="U", value=U), cp.Variable(V.shape, name="V", value=V)
