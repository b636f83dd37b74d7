"""Objectives with very many shallow local minima."""

import cvxpy as cp
import numpy as np

import dcmodel as dc


def test_a_value_at_risk_beats_its_convex_stand_in_and_a_random_search():
    rng = np.random.default_rng(0)
    returns = 0.01 * (rng.normal(size=(600, 1)) * rng.uniform(0.3, 1, 6) + rng.normal(size=(600, 6)))
    w = cp.Variable(6)
    risk, rules = dc.quantile(-returns @ w, 0.9), [cp.sum(w) == 1, w >= 0, w[0] + w[1] <= 0.4]
    cp.Problem(cp.Minimize(cp.sum_largest(-returns @ w, 60)), rules).solve(cp.CLARABEL)
    of_stand_in, problem = risk.value, cp.Problem(cp.Minimize(risk), rules)
    drawn = rng.dirichlet(np.ones(6), 2000)
    drawn = drawn[drawn[:, :2].sum(axis=1) <= 0.4]
    of_search = np.quantile(-returns @ drawn.T, 0.9, axis=0, method="inverted_cdf").min()
    result = dc.solve(problem)
    assert result.status == "stationary" and result.value < min(of_stand_in, of_search)
    assert max(np.max(rule.violation()) for rule in rules) < 1e-9
