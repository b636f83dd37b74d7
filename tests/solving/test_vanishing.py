"""Large nonsmooth problems whose optimum is zero end once further digits mean nothing."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import hilbert

import dcmodel as dc
from dcmodel.subproblem import BlockMatrix
from dcmodel_dppasn.low_rank import low_rank_form

SIZE = 400


def kernel():
    points = np.linspace(0, 1, SIZE)
    return np.exp(-10 * np.subtract.outer(points, points) ** 2) / SIZE


@pytest.mark.parametrize("matrix", [hilbert(SIZE), kernel()], ids=["Hilbert", "Gaussian kernel"])
@pytest.mark.parametrize("loss", [lambda r: cp.max(cp.abs(r)), cp.norm1], ids=["largest", "sum"])
def test_residuals_of_a_smooth_kernel(matrix, loss):
    x = cp.Variable(SIZE, value=np.ones(SIZE))
    objective = loss(matrix @ x)
    first, result = objective.value, dc.solve(cp.Problem(cp.Minimize(objective)), max_iter=60)
    assert result.status == "stationary"
    assert objective.value < 1e-7 * first


def test_a_low_rank_newton_system_has_the_dense_solution():
    rng, matrix = np.random.default_rng(0), kernel()
    weights, own, right = 1e4 * rng.random(SIZE), 0.1 + rng.random(SIZE), rng.normal(size=SIZE)
    expected = np.linalg.solve((matrix.T * weights) @ matrix + np.diag(own), right)
    found = low_rank_form(matrix).solve(BlockMatrix(weights, []), own, right)
    np.testing.assert_allclose(found, expected, atol=1e-9)


def test_a_matrix_of_full_rank_has_no_low_rank_form():
    assert low_rank_form(np.random.default_rng(0).normal(size=(SIZE, SIZE))) is None
