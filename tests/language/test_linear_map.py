"""`dc.linear_map`, against the same model with the operator's matrix."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.sparse.linalg import LinearOperator, aslinearoperator

import dcmodel as dc
from dcmodel._maps.user_operator import UserOperator


def normal(rng, shape, is_complex):
    return rng.normal(size=shape) + (1j * rng.normal(size=shape) if is_complex else 0)


@pytest.mark.parametrize("shape", [(6,), (6, 2), (2, 3), (70,)])
@pytest.mark.parametrize("complex_x", [False, True])
@pytest.mark.parametrize("complex_operator", [False, True])
def test_a_fit_agrees_with_numpy(shape, complex_x, complex_operator):
    rng = np.random.default_rng(0)
    columns = 6 if shape == (2, 3) else shape[0]
    A, truth = normal(rng, (2 * columns, columns), complex_operator), normal(rng, shape, complex_x)
    data = A @ (truth.ravel() if shape == (2, 3) else truth)
    x = cp.Variable(shape, complex=complex_x)
    image = dc.linear_map(aslinearoperator(A), x)
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(image - data))))
    assert result.status == "stationary"
    assert x.value == pytest.approx(truth, abs=1e-3)
    assert image.value == pytest.approx(data, abs=1e-2)
    assert dc.linear_map(aslinearoperator(A), truth).value == pytest.approx(data)


@pytest.mark.parametrize("backend", ["auto", "conic", "dppasn"])
@pytest.mark.parametrize("size", [8, 64])
def test_a_lasso_agrees_with_clarabel(backend, size):
    rng = np.random.default_rng(1)
    A, b, x = rng.normal(size=(size + 5, size)), rng.normal(size=size + 5), cp.Variable(size)
    best = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 2 * cp.norm1(x))).solve("CLARABEL")
    x.value = np.zeros(size)
    fit = cp.sum_squares(dc.linear_map(aslinearoperator(A), x) - b)
    result = dc.solve(cp.Problem(cp.Minimize(fit + 2 * cp.norm1(x))), backend=backend)
    assert result.status == "stationary" and result.value == pytest.approx(best, rel=1e-5)


def test_an_fft_is_never_formed():
    size, rng, calls = 2**14, np.random.default_rng(2), []
    seen = rng.permutation(size)[: size // 4]

    def forward(v):
        calls.append(1)
        return np.fft.fft(v, norm="ortho")[seen]

    def backward(w):
        calls.append(1)
        full = np.zeros(size, complex)
        full[seen] = w
        return np.fft.ifft(full, norm="ortho")

    truth = (rng.random(size) < 0.01) * rng.choice([-1.0, 1.0], size)
    x = cp.Variable(size, value=np.zeros(size))
    image = dc.linear_map(LinearOperator((len(seen), size), forward, backward, dtype=complex), x)
    objective = cp.sum_squares(image - forward(truth)) + 0.05 * cp.sum(dc.mcp(x, rho=4))
    assert dc.solve(cp.Problem(cp.Minimize(objective))).status == "stationary"
    assert x.value == pytest.approx(truth, abs=1e-2)
    assert len(calls) < len(seen) / 2


def test_estimated_column_norms_follow_the_units_of_the_columns():
    rng = np.random.default_rng(3)
    A = rng.normal(size=(200, 100))
    for units, factor in ((np.ones(100), 2), (np.geomspace(1e-6, 1e6, 100), 20)):
        estimate = UserOperator(aslinearoperator(A * units), 1, False, False).column_squares(1.0)
        assert np.abs(np.log(estimate / ((A * units) ** 2).sum(axis=0))).max() < np.log(factor)


@pytest.mark.parametrize(
    ("operator", "size", "words"),
    [
        (LinearOperator((8, 8), np.fft.fft, np.fft.ifft, dtype=complex), 8, "not the adjoint"),
        (LinearOperator((8, 8), np.cumsum, np.cumsum, dtype=float), 8, "not the adjoint"),
        (LinearOperator((8, 8), np.cumsum, dtype=float), 8, "rmatvec="),
        (aslinearoperator(np.eye(8)), 5, "8 entries or 8 rows"),
        (np.cumsum, 8, "LinearOperator first"),
        (cp.Variable(8), 8, "LinearOperator first"),
    ],
)
def test_a_bad_operator_is_refused(operator, size, words):
    with pytest.raises(dc.ModelError, match=words):
        dc.linear_map(operator, cp.Variable(size))
