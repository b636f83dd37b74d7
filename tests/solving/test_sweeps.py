"""Sweeps and working sets, against independent answers."""

from itertools import islice

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._accelerators.sweeps import sweeps_for
from dcmodel._form import LocalModel, Scaling, known_multipliers
from dcmodel._functions import Norm2
from dcmodel._functions.blocks import Term
from dcmodel._reading import read
from dcmodel_dppasn import DppasnBackend


def sample(rng, shape=(120, 90), rank=3, share=0.7):
    """Entries in no order, a tenth of them wild."""
    truth = rng.normal(size=(shape[0], rank)) @ rng.normal(size=(rank, shape[1]))
    rows, cols = np.divmod(rng.permutation(truth.size)[: int(share * truth.size)], shape[1])
    return (
        truth,
        rows,
        cols,
        truth[rows, cols] + 10 * rng.normal(size=len(rows)) * (rng.random(len(rows)) < 0.1),
    )


def factors(rng, shape, rank, size=1.0, **attributes):
    return (cp.Variable((n, rank), value=size * rng.random((n, rank)), **attributes) for n in shape)


def completion(rng, loss=cp.abs):
    _, rows, cols, values = sample(rng)
    U, V = factors(rng, (120, 90), 5)
    offsets = cp.Variable((120, 1), value=np.zeros((120, 1))) + cp.Variable(value=0.0)
    fitted = dc.sampled_product(cp.hstack([U, offsets]), cp.hstack([V, np.ones((90, 1))]), rows, cols)
    penalty = 9 * cp.sum(cp.norm(U, 2, axis=0)) + cp.sum_squares(U) + cp.norm1(V) + cp.sum_squares(offsets)
    return cp.Problem(cp.Minimize(cp.sum(loss(values - 2 * fitted)) + penalty))


def picture(rng, loss, side=48, size=1.0):
    data = size * (
        (np.arange(side) > 20) * np.arange(side)[:, None] / side + 0.1 * rng.normal(size=(side, side))
    )
    u = cp.Variable((side, side), bounds=[0, size], value=np.full((side, side), size / 2))
    return cp.Problem(cp.Minimize(cp.sum(loss(u - data)) + 0.4 * cp.tv(u)))


def clusters(points, start):
    centers = cp.Variable(start.shape, value=start)
    distances = cp.vstack([cp.sum(cp.square(points - center[None, :]), axis=1) for center in centers])
    return cp.Problem(cp.Minimize(cp.sum(cp.min(distances, axis=0)))), centers


def points_of(rng):
    return rng.normal(0, 3, (5, 3))[rng.integers(5, size=900)] + rng.normal(size=(900, 3))


MODELS = {
    "l1 completion": completion,
    "scad completion": lambda rng: completion(rng, lambda e: dc.scad(e, rho=0.2)),
    "capped completion": lambda rng: completion(rng, lambda e: dc.capped_l1(e, rho=0.1)),
    "huber completion": lambda rng: completion(rng, cp.huber),
    "hinge completion": lambda rng: completion(rng, cp.pos),
    "weighted completion": lambda rng: completion(
        rng, lambda e: cp.abs(cp.multiply(rng.random(e.size), e)[::-1])
    ),
    "norm completion": lambda rng: completion(rng, lambda e: 100 * cp.norm(e)),
    "capped picture": lambda rng: picture(rng, lambda e: cp.minimum(cp.abs(2 * e + e[::-1]), 0.5)),
    "squared picture": lambda rng: picture(rng, lambda e: cp.square(2 * e + e[::-1])),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_sweeps_bound_is_the_subproblems_dual_value(name):
    reading = read(MODELS[name](np.random.default_rng(0)))
    start = reading.model.at(reading.load())
    bounds = sweeps_for(start).improve(start, lambda bound: bound.certificate(2.0))
    with np.errstate(all="ignore"):
        bound = list(islice(bounds, 3))[-1]
        local = LocalModel(bound.point, np.zeros(0), Scaling(bound.point))
    subproblem = local.subproblem(2.0, alpha=1e-8)
    dual = subproblem.dual(known_multipliers(local, bound.multipliers).outer)
    assert bound.point.cost < start.cost
    assert bound.certificate(subproblem.gamma) == pytest.approx(local.objective - dual, rel=1e-4)


@pytest.mark.parametrize("size", [1e-4, 1.0, 1e4])
def test_an_l1_fit_from_a_random_start_recovers_the_matrix(size):
    rng = np.random.default_rng(1)
    truth, rows, cols, values = sample(rng)
    U, V = factors(rng, truth.shape, 3, np.sqrt(size))
    result = dc.solve(cp.Problem(cp.Minimize(cp.norm1(dc.sampled_product(U, V, rows, cols) - size * values))))
    objectives = [record.objective for record in result.history]
    assert result.status == "stationary"
    assert objectives == sorted(objectives, reverse=True)
    assert U.value @ V.value.T / size == pytest.approx(truth, abs=1e-3)


def test_ridged_factors_reach_the_shrunk_svd():
    rng = np.random.default_rng(2)
    matrix = sample(rng)[0] + rng.normal(size=(120, 90))
    U, V = factors(rng, matrix.shape, 6)
    ridge = cp.sum_squares(U) + cp.sum_squares(V)
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(matrix - U @ V.T) + 30 * ridge)))
    values = np.linalg.svd(matrix, compute_uv=False)
    shrunk = np.maximum(values - 30, 0)
    assert result.status == "stationary"
    assert result.value == pytest.approx(((values - shrunk) ** 2 + 60 * shrunk).sum(), rel=1e-5)


def test_nonnegative_factors_meet_the_kkt_conditions():
    rng = np.random.default_rng(3)
    matrix = rng.random((120, 4)) ** 3 @ rng.random((4, 90)) ** 3 + 0.05 * rng.random((120, 90))
    U, V = factors(rng, matrix.shape, 4, nonneg=True)
    assert dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(U @ V.T - matrix)))).status == "stationary"
    residual = U.value @ V.value.T - matrix
    for factor, gradient in ((U.value, residual @ V.value), (V.value, residual.T @ U.value)):
        assert factor.min() >= 0
        assert np.minimum(factor, gradient) == pytest.approx(0, abs=1e-3)


def test_a_sum_of_minima_ends_at_a_fixed_point_of_lloyds_iteration():
    points = points_of(np.random.default_rng(4))
    problem, centers = clusters(points, points[:5])
    seen = []
    result = dc.solve(problem, max_iter=2, callback=seen.append, escape=False)
    assert (result.status, len(seen)) == ("iteration_limit", 2)
    assert dc.solve(problem, escape=False).status == "stationary"
    nearest = ((points[:, None] - centers.value) ** 2).sum(axis=2).argmin(axis=1)
    means = np.array([points[nearest == k].mean(axis=0) for k in range(5)])
    assert centers.value == pytest.approx(means, abs=5e-3)


@pytest.mark.parametrize(("loss", "size"), [(cp.abs, 1e3), (cp.square, 1.0)])
def test_total_variation_agrees_with_clarabel(loss, size):
    problem = picture(np.random.default_rng(5), loss, size=size)
    result = dc.solve(problem, tol=1e-6)
    assert (result.status, result.history[0].method) == ("stationary", "primal-dual sweeps")
    assert result.value == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-5)


@pytest.mark.parametrize("kind", ["l1", "groups", "bounds", "dense answer", "sparse matrix"])
def test_a_working_set_bounds_the_whole_subproblem(kind):
    rng = np.random.default_rng(6)
    matrix = (
        sp.random_array((60, 900), density=0.05, random_state=rng)
        if "sparse" in kind
        else rng.normal(size=(60, 900))
    )
    x = cp.Variable(900, value=np.zeros(900), nonneg=kind == "bounds")
    penalties = {
        "groups": 9 * cp.sum(cp.norm(cp.reshape(x, (300, 3), "C"), axis=1)),
        "bounds": 9 * cp.sum(x),
        "dense answer": 0.01 * cp.norm1(x),
    }
    loss = cp.sum_squares(matrix @ x - rng.normal(size=60))
    reading = read(cp.Problem(cp.Minimize(loss + penalties.get(kind, 3 * cp.norm1(x)))))
    point = reading.model.at(reading.load())
    with np.errstate(all="ignore"):
        subproblem = LocalModel(point, np.zeros(0), Scaling(point)).subproblem(1.0)
    found = DppasnBackend().solve(subproblem, dc.Accuracy(1e-6))
    assert found.q_lb == pytest.approx(subproblem.dual(found.multiplier))
    assert found.q == pytest.approx(subproblem.value(found.x))
    assert [found.q, found.q_lb] == pytest.approx([subproblem.to_cvxpy().solve(cp.CLARABEL)] * 2, abs=1e-5)


@pytest.mark.parametrize("kind", ["squares", "kinks", "factors"])
def test_sweeps_do_not_hide_that_there_is_no_bound(kind):
    rng = np.random.default_rng(7)
    x, (U, V) = cp.Variable(2500, value=rng.random(2500)), factors(rng, (120, 90), 3)
    objective = {
        "squares": cp.sum_squares(x[:, None] - rng.random((2500, 5))) - 6 * cp.sum_squares(x + 1),
        "kinks": cp.norm1(cp.diff(x)) - cp.sum(cp.huber(x)),
        "factors": cp.sum(cp.abs(U @ V.T - 1)) - 2 * cp.sum(U @ V.T),
    }
    assert dc.solve(cp.Problem(cp.Minimize(objective[kind])), max_iter=200).status == "unbounded"


def test_a_term_on_a_matrixs_columns_reads_and_writes_its_own_entries():
    rng = np.random.default_rng(8)
    even = 7 + np.arange(12_000).reshape(300, 40).T
    for index in (even, even[::-1], rng.permutation(even.ravel()).reshape(even.shape)):
        term, v = Term(Norm2(), index, 300), rng.random(12_010)
        expected = v.copy()
        expected[index] *= 2
        term.put(v, 2 * term.take(v))
        assert (v == expected).all()


def test_rows_on_a_simplex_are_swept_to_a_point_that_neither_factor_can_improve():
    rng = np.random.default_rng(0)
    data = rng.dirichlet(0.2 * np.ones(3), 200) @ rng.random((3, 90)) + 0.01 * rng.random((200, 90))
    W = cp.Variable((200, 3), nonneg=True, value=rng.dirichlet(np.ones(3), 200))
    H = cp.Variable((3, 90), nonneg=True, value=rng.random((3, 90)))
    on_simplices = [cp.sum(W, axis=1) == 1]
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(W @ H - data)), on_simplices))
    assert result.status == "stationary"
    assert "alternating sweeps" in {record.method for record in result.history}
    assert np.max(on_simplices[0].violation()) < 1e-12
    for product, constraints in [(W.value @ H, []), (W @ H.value, on_simplices)]:
        best = cp.Problem(cp.Minimize(cp.sum_squares(product - data)), constraints).solve("CLARABEL")
        assert result.value == pytest.approx(best, rel=1e-4)
