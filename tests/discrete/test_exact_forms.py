"""Linear models, finite sets, and products of a Boolean and a bounded variable, against enumeration."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._discrete import branching


def knapsacks(seed, size=14):
    rng = np.random.default_rng(seed)
    weights = rng.integers(10, 100, (4, size))
    gains, room = weights.mean(axis=0) + rng.uniform(0, 5, size), weights.sum(axis=1) / 2
    x, every = cp.Variable(size, boolean=True), np.array(list(product((0, 1), repeat=size)))
    best = (every @ gains)[(every @ weights.T <= room).all(axis=1)].max()
    return cp.Problem(cp.Maximize(gains @ x + 7), [weights @ x <= room]), best + 7


@pytest.mark.parametrize("seed", range(3))
def test_a_linear_model_gets_its_optimum_from_highs(seed):
    problem, best = knapsacks(seed)
    result = dc.solve(problem)
    assert result.status == "stationary" and result.value == pytest.approx(best)
    assert "global optimum" in result.message and result.history[0].method == "HiGHS"
    assert result.bound > best + 1e-3, "only the relaxation's bound is checked"


def test_a_named_backend_or_a_square_keeps_highs_out():
    problem, _ = knapsacks(0, 8)
    curved = cp.Problem(cp.Minimize(cp.sum_squares(problem.variables()[0] - 0.6)), problem.constraints)
    for result in (dc.solve(problem, backend="conic"), dc.solve(curved)):
        assert result.status == "stationary" and "This is a local search" in result.message


def test_a_tree_that_is_cut_short_claims_nothing(monkeypatch):
    monkeypatch.setattr(branching, "_NODES", (1, 1))
    rng = np.random.default_rng(0)
    A, x = rng.integers(0, 100, (3, 24)), cp.Variable(24, boolean=True)
    result = dc.solve(cp.Problem(cp.Minimize(cp.norm1(A @ x - A.sum(axis=1) // 2))))
    assert result.status == "stationary" and "This is a local search" in result.message
    assert any("limit of nodes" in note for note in result.notes)


def test_an_infeasibility_that_only_highs_sees_is_not_called_proved():
    x = cp.Variable(2, integer=True, bounds=[-9, 9])
    result = dc.solve(cp.Problem(cp.Minimize(x[0]), [2 * x[0] + 4 * x[1] == 3]))
    assert result.status == "locally_infeasible" and any("HiGHS" in note for note in result.notes)


def test_a_count_of_bounded_entries_is_linear_too():
    rng = np.random.default_rng(0)
    A, b, x = rng.normal(size=(9, 6)), rng.normal(size=9), cp.Variable(6, bounds=[-3, 3])
    loss = cp.Minimize(cp.norm1(A @ x - b))
    masks = (np.array(mask) for mask in product((False, True), repeat=6) if sum(mask) == 4)
    best = min(cp.Problem(loss, [x[mask] == 0]).solve(solver=cp.CLARABEL) for mask in masks)
    result = dc.solve(cp.Problem(loss, [dc.cardinality(x) <= 2]), warm_start=False)
    assert result.value == pytest.approx(best) and "global optimum" in result.message


@pytest.mark.parametrize("values", [[-3, -1, 1, 3], [0.1, 0.22, 0.47, 1.0, 2.2], [1.5], [4e6, -1e6]])
@pytest.mark.parametrize("is_convex", [True, False])
def test_a_finite_set(values, is_convex):
    rng, x = np.random.default_rng(1), cp.Variable((2, 2))
    A = rng.normal(size=(7, 4))
    b = A @ rng.uniform(min(values), max(values), 4)
    residual = A @ cp.vec(x, order="C") - b
    cost = cp.sum_squares(residual) + (0 if is_convex else 0.1 * x[0, 0] * x[1, 1])
    problem = cp.Problem(cp.Minimize(cost), [cp.FiniteSet(x, values)])
    costs = []
    for choice in product(values, repeat=4):
        x.value = np.reshape(choice, (2, 2))
        costs.append(cost.value)
    result = dc.solve(problem, warm_start=False)
    assert result.status == "stationary" and result.value == pytest.approx(min(costs), rel=1e-6)
    assert np.isin(x.value, values).all() and dc.certify(problem)
    x.value = x.value + 0.03 * np.abs(values).max()
    assert dc.certify(problem).status == "infeasible"


def test_a_finite_set_of_an_expression_and_a_bad_one():
    x = cp.Variable(2, bounds=[0, 2])
    rules = [cp.FiniteSet(x[0] + x[1], [1, 2.5, 7])]
    assert dc.solve(cp.Problem(cp.Maximize(2 * x[0] + x[1]), rules)).value == pytest.approx(4.5)
    with pytest.raises(dc.ModelError, match="finite real numbers"):
        dc.solve(cp.Problem(cp.Minimize(0), [cp.FiniteSet(x, [1, np.inf])]))


@pytest.mark.parametrize("revenue", [lambda b, p: b @ p, lambda b, p: cp.sum(cp.multiply(p, b))])
def test_a_tariff_with_boolean_buyers_is_linear(revenue):
    rng = np.random.default_rng(2)
    use, worth = rng.uniform(0, 1, (6, 2)), rng.uniform(1, 9, 6)
    price, buys = cp.Variable(2, nonneg=True), cp.Variable(6, boolean=True)
    rules = [price <= 20, cp.multiply(buys, use @ price - worth) <= 0]
    problem = cp.Problem(cp.Maximize(revenue(buys, use @ price)), rules)
    result, mask = dc.solve(problem), cp.Parameter(6)
    fixed = cp.Problem(
        cp.Maximize(mask @ use @ price), [price <= 20, cp.multiply(mask, use @ price - worth) <= 0]
    )
    assert dc.certify(problem) and "presolve reads it exactly" in str(dc.explain(problem))
    assert problem.objective.value == pytest.approx(result.value) and "global optimum" in result.message
    values = []
    for mask.value in np.array(list(product((0, 1), repeat=6))):
        values.append(fixed.solve(solver=cp.CLARABEL))
    assert result.value == pytest.approx(max(values), rel=1e-6)


def test_scaled_and_negated_booleans_and_an_unbounded_factor():
    b, w, free = cp.Variable(boolean=True), cp.Variable(bounds=[-2, 5]), cp.Variable()
    result = dc.solve(cp.Problem(cp.Minimize((3 - 7 * b) * w + 15 * b)))
    assert result.value == pytest.approx(-6) and b.value == 0 and result.bound is not None
    result = dc.solve(cp.Problem(cp.Minimize(cp.square(b * free - 3) + b)))
    assert result.value == pytest.approx(1) and result.bound is None
