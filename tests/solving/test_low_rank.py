"""Hessians that are sparse plus low rank stay so, and every backend still gets a plain matrix."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.special import logsumexp, softmax

import dcmodel as dc
from benchmarks.limit_models import LOW_RANK, low_rank
from dcmodel._maps import low_rank as structure
from dcmodel._reading import read
from dcmodel_dppasn import DppasnBackend
from dcmodel_dppasn.quadratic import systems

SIZE = 800


class Watching(dc.Backend):
    """A user's backend, which notes the curvature that it is given."""

    name = "watching"

    def __init__(self, takes_curvature=True):
        self.takes_curvature, self.seen = takes_curvature, []

    def solve(self, subproblem, accuracy, warm=None):
        self.seen.append(subproblem)
        return DppasnBackend().solve(subproblem, accuracy, warm)


@pytest.mark.parametrize("name", LOW_RANK)
def test_the_hessian_agrees_with_its_products(name):
    model, rng = read(low_rank(name, SIZE)).model, np.random.default_rng(0)
    evaluation = model.at(1 + rng.random(SIZE)).evaluation
    weights = {slot: rng.normal(size=step.size) for slot, step in model.tape.steps.items()}
    kept, direction = evaluation.hessian(weights, keep_low_rank=True), rng.normal(size=SIZE)
    expected = evaluation.hessian_product(weights)(direction)
    np.testing.assert_allclose(kept @ direction, expected, atol=1e-11 * np.abs(expected).max())
    np.testing.assert_allclose(kept.diagonal(), evaluation.hessian(weights).diagonal(), rtol=1e-9)
    assert getattr(kept, "base", kept).size <= SIZE


@pytest.mark.parametrize("name", LOW_RANK)
def test_newtons_few_steps_need_only_a_few_entries_for_each_unknown(name):
    backend, problem = Watching(), low_rank(name, SIZE)
    result = dc.solve(problem, backend=backend, escape=False)
    assert result.status == "stationary" and len(result.history) <= 15
    for subproblem in backend.seen:
        matrix, weights = subproblem.curvature.matrix, subproblem.curvature.weights
        assert matrix is None or (isinstance(matrix, sp.csr_array) and matrix.nnz < 8 * SIZE)
        assert weights.shape == subproblem.inner.shape and (weights >= 0).all()


@pytest.mark.parametrize(
    "backend", ["auto", "conic", Watching(takes_curvature=False)], ids=["auto", "conic", "own"]
)
def test_every_backend_reaches_scipys_optimum_with_true_bounds(backend):
    x, centre = cp.Variable(SIZE, value=np.zeros(SIZE)), np.random.default_rng(0).normal(size=SIZE)
    objective = cp.sum_squares(x - centre) + SIZE * cp.log_sum_exp(x) + cp.exp(cp.sum(x) / SIZE)
    problem = cp.Problem(cp.Minimize(objective), [x >= -2])
    result = dc.solve(problem, backend=backend, options=dc.Options())  # so CVXPY does not give the start
    assert result.status == "stationary" and len(result.history) <= 10

    def with_gradient(v):
        value = (v - centre) @ (v - centre) + SIZE * logsumexp(v) + np.exp(v.mean())
        return value, 2 * (v - centre) + SIZE * softmax(v) + np.exp(v.mean()) / SIZE

    least = minimize(with_gradient, np.zeros(SIZE), jac=True, bounds=[(-2, None)] * SIZE, tol=1e-13).fun
    assert result.value == pytest.approx(least, rel=1e-9)
    assert all(-np.inf < record.q_lb <= record.q + 1e-9 * abs(record.q) for record in result.history)


@pytest.mark.parametrize("weights", [(-0.5, 3.0), (-2.0, 3.0), (-1.2, -1.2)])
def test_the_lifted_form_is_definite_exactly_when_the_matrix_is(weights):
    rng = np.random.default_rng(0)
    rows, right = sp.csr_array(rng.normal(size=(2, 300)) / 300**0.5), rng.normal(size=300)
    matrix = structure.SparsePlusLowRank(sp.eye_array(300, format="csr"), rows, np.array(weights))
    jacobian = sp.eye_array(5, 300, format="csr")
    whole = matrix.toarray() + 2 * (jacobian.T @ jacobian) + 0.1 * np.eye(300)
    factor = structure.normal_of(matrix, jacobian, None).factor(2.0, 0.1)
    assert (factor is not None) == (np.linalg.eigvalsh(whole)[0] > 0) == (weights[0] > -1)
    if factor is not None:
        np.testing.assert_allclose(factor.solve(right), np.linalg.solve(whole, right), atol=1e-8)
        np.testing.assert_allclose(factor.root().T @ factor.root(), whole, atol=1e-8)


def test_the_pivoted_system_keeps_long_rows_apart_too(monkeypatch):
    expected = dc.solve(low_rank("log_sum_exp ==", 1500))
    sizes, splu, factor = [], systems.splu, systems.System.factor

    def pivoting(system, *given):
        system.sharpen()
        return factor(system, *given)

    monkeypatch.setattr(systems.System, "factor", pivoting)
    monkeypatch.setattr(
        systems, "splu", lambda matrix, **how: sizes.append(matrix.nnz) or splu(matrix, **how)
    )
    result = dc.solve(low_rank("log_sum_exp ==", 1500))
    assert (result.status, result.value) == ("stationary", pytest.approx(expected.value, rel=1e-9))
    assert 0 < max(sizes) < 10 * 1500


@pytest.mark.parametrize("first", [-0.7, 0.0])
def test_a_long_product_has_low_rank_unless_a_factor_vanishes(first):
    model = read(cp.Problem(cp.Minimize(cp.prod(cp.Variable(600))))).model
    x = np.r_[first, np.exp(0.1 * np.random.default_rng(0).normal(size=599))]
    hessian = model.at(x).evaluation.hessian(model.weights, keep_low_rank=True)
    assert isinstance(hessian, structure.SparsePlusLowRank) == (first != 0)
    expected = [0.0] + [np.delete(x, [0, j]).prod() for j in range(1, 600)]
    np.testing.assert_allclose(hessian @ np.eye(600)[0], expected, atol=1e-12)
