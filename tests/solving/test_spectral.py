"""Functions of eigenvalues and singular values on the native backend."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel import _functions as f
from dcmodel._functions.blocks import BlockSum, Term
from dcmodel._functions.semidefinite import Semidefinite
from dcmodel._functions.spectral import Spectral, SpectralEpigraph
from dcmodel._maps.linear import Matrix
from dcmodel.subproblem import Curvature
from dcmodel_dppasn import DppasnBackend

LARGEST = Spectral("lambda_max", f.Maximum(), cp.lambda_max, (3, 3), True)
NORMS = [
    Spectral(atom.__name__, function, atom, shape, False)
    for atom, function in ((cp.sigma_max, f.Maximum()), (cp.normNuc, f.Absolute()))
    for shape in ((2, 4), (4, 2))
]
# A function, and a point of its domain.
FUNCTIONS = [
    *((function, np.zeros(np.prod(function.shape))) for function in (LARGEST, *NORMS)),
    *((SpectralEpigraph(g), np.r_[np.zeros(np.prod(g.shape)), 1.0]) for g in (LARGEST, *NORMS[1:3])),
    (Semidefinite(3), np.eye(3).ravel()),
    (
        Spectral("lambda_sum_largest", f.SumLargest(2), lambda m: cp.lambda_sum_largest(m, 2), (3, 3), True),
        np.zeros(9),
    ),
    (Spectral("log_det", f.NegativeLog(), lambda m: -cp.log_det(m), (3, 3), True), np.eye(3).ravel()),
]
each = pytest.mark.parametrize(("function", "inside"), FUNCTIONS, ids=[g.name for g, _ in FUNCTIONS])


def two_groups(function, inside, rng):
    """Weighted, scaled and shifted, with a point at which the sum is finite."""
    at = rng.normal(size=(2, len(inside)))
    scale, weight = rng.uniform(0.5, 2, (2, 1)) * rng.choice([-1, 1], at.shape), rng.uniform(0.5, 2, (2, 1))
    term = Term(function, slice(0, at.size), len(inside), weight, scale, inside - scale * at, 1e-7)
    return BlockSum(at.size, [term]), at.ravel()


@each
@pytest.mark.parametrize("step", [0.1, 1.5])
def test_the_jacobian_as_an_operator_and_as_a_matrix_against_differences(function, inside, step):
    rng = np.random.default_rng(0)
    total, at = two_groups(function, inside, rng)
    for v in (at + rng.normal(size=len(at)), at):  # the second has tied values
        jacobian, move = total.prox_jacobian(v, step), rng.normal(size=len(v))
        difference = (total.prox(v + 1e-6 * move, step) - total.prox(v - 1e-6 * move, step)) / 2e-6
        assert jacobian.apply(move) == pytest.approx(difference, abs=1e-5)
        rows, excess = jacobian.low_rank(dense=True)
        matrix = np.diag(jacobian.diagonal) + (rows.T * excess) @ rows
        assert matrix @ move == pytest.approx(difference, abs=1e-5)
        assert jacobian.map(lambda value: 1 / (1 + value)).apply(move + matrix @ move) == pytest.approx(move)


@each
@pytest.mark.parametrize("curved", [False, True])
def test_subproblems_against_clarabel(function, inside, curved):
    rng = np.random.default_rng(1)
    (outer, inner), (own, center) = two_groups(function, inside, rng), two_groups(function, inside, rng)
    jacobian, slope = Matrix(rng.normal(size=(len(inner), len(center)))), rng.normal(size=len(center))
    subproblem = dc.Subproblem(center, inner, jacobian, outer, own, slope, 0.5, 1e-3, 0.0)
    if curved:
        curvature = Curvature(np.diag(rng.random(len(center))), np.zeros(len(inner)))
        subproblem = replace(subproblem, gamma=1e-3, alpha=1e-6, curvature=curvature)
    found, least = (
        DppasnBackend().solve(subproblem, dc.Accuracy(1e-9)),
        subproblem.to_cvxpy().solve("CLARABEL"),
    )
    assert (found.q, found.q_lb) == pytest.approx((least, least), rel=1e-6, abs=1e-6)
    assert found.q - found.q_lb < 1e-7


def test_completion_by_the_nuclear_norm_less_the_frobenius_norm():
    rng = np.random.default_rng(0)
    for order, rank, share in ((5, 1, 0.8), (30, 2, 0.5)):
        truth = rng.normal(size=(order, rank)) @ rng.normal(size=(rank, order))
        seen = rng.random(truth.shape) < share
        X = cp.Variable(truth.shape, value=seen * truth)
        problem = cp.Problem(cp.Minimize(cp.normNuc(X) - cp.norm(X, "fro")), [X[seen] == truth[seen]])
        assert order > 5 or dc.crosscheck(problem, verbose=False, separate_runs=False).agree
    result = dc.solve(problem, escape=False)
    assert (result.status, result.backend) == ("stationary", "dppasn")
    np.testing.assert_allclose(X.value, truth, atol=1e-4)
