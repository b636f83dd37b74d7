"""A smooth loss plus total variation: proximal gradient steps, and the budget at subtracted kinks."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp
from scipy.sparse.linalg import aslinearoperator

import dcmodel as dc
from dcmodel._accelerators.sweeps.plateaus import Plateaus

SIZE = 2400


def blurred_steps():
    rng = np.random.default_rng(0)
    blur = sp.diags_array(np.full(15, 1 / 15), offsets=range(-7, 8), shape=(SIZE, SIZE), format="csr")
    return blur, blur @ rng.uniform(1, 3, 40).repeat(SIZE // 40) + 0.05 * rng.standard_normal(SIZE)


def is_by_proximal_gradient(result):
    return result.history[0].method == "proximal gradient"


@pytest.mark.parametrize("kind", ["plain", "bounds", "equations", "norms"])
def test_a_convex_model_reaches_clarabels_optimum(kind):
    (blur, y), x = blurred_steps(), cp.Variable(SIZE)
    steps = cp.diff(x)
    variation = (
        cp.sum(cp.norm(cp.vstack([steps[:-1], steps[1:]]), axis=0)) if kind == "norms" else cp.norm1(steps)
    )
    rules = {"bounds": [x >= 1.5, x <= 2.5], "equations": [cp.sum(x) == y.sum() + 9, x[:99].sum() == 200]}
    problem = cp.Problem(cp.Minimize(cp.sum_squares(blur @ x - y) + 0.1 * variation), rules.get(kind, []))
    result = dc.solve(problem)
    assert result.status == "stationary" and is_by_proximal_gradient(result)
    assert all(np.max(rule.violation()) < 1e-7 for rule in problem.constraints)
    assert result.value == pytest.approx(problem.solve(cp.CLARABEL), rel=1e-6)


def test_an_operator_with_a_folded_penalty_gives_one_answer_in_any_units():
    blur, y = blurred_steps()
    found = []
    for unit, origin in [(1.0, 0.0), (1e3, 1e5)]:
        x = cp.Variable(SIZE, value=unit * y + origin)
        misfit = dc.linear_map(aslinearoperator(blur), x) - blur @ np.full(SIZE, origin) - unit * y
        penalty = cp.sum(dc.mcp(cp.diff(x) / unit, rho=0.5))
        result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(misfit) + 0.1 * unit**2 * penalty)))
        assert result.status == "stationary" and is_by_proximal_gradient(result)
        found.append(result.value / unit**2)
    assert found[1] == pytest.approx(found[0], rel=1e-3)


def test_plateaus_get_their_weighted_means_and_meet_the_equation():
    differences = sp.csr_array(np.diff(np.eye(5), axis=0))
    x, weights, is_free = np.array([1.0, 2.0, 4.0, 6.0, 7.0]), np.array([3.0, 1, 1, 1, 1]), np.ones(5, bool)
    plain = Plateaus(differences, np.zeros(4), np.zeros(4, bool))
    assert plain.project(x, np.array([1, 0, 1, 0], bool), weights, is_free).tolist() == [1.25, 1.25, 5, 5, 7]
    rows = sp.csr_array(sp.vstack([differences, np.ones((1, 5))]))
    summed = Plateaus(rows, np.array([0, 0, 0, 0, -30.0]), np.arange(5) == 4)
    z = cp.Variable(5)
    cp.Problem(cp.Minimize(weights @ cp.square(z - x)), [z[0] == z[1], z[2] == z[3], cp.sum(z) == 30]).solve()
    assert summed.project(x, np.array([1, 0, 1, 0, 1], bool), weights, is_free) == pytest.approx(z.value)


def test_a_search_among_subgradients_that_is_cut_short_is_named_in_the_message(monkeypatch):
    def solved():
        rng = np.random.default_rng(0)
        picture, noise = cp.Variable((10, 10)), 0.3 * rng.standard_normal((10, 10))
        slopes = cp.vstack([cp.vec(cp.diff(picture, axis=k)[:9, :9], order="C") for k in (0, 1)])
        penalty = cp.sum(cp.abs(slopes)) - 0.5 * cp.sum(cp.norm(slopes, axis=0))
        objective = cp.sum_squares(picture - np.tri(10) - noise) + 0.6 * penalty
        return dc.solve(cp.Problem(cp.Minimize(objective)), escape=False)

    thorough = solved()
    monkeypatch.setattr("dcmodel._form.Model.forms_hessian", False)
    monkeypatch.setattr("dcmodel._judge.choices._AFFORDABLE", 0.0)
    brief = solved()
    assert thorough.status == brief.status == "stationary"
    assert "budget" in brief.message and "budget" not in thorough.message
