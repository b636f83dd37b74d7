"""A large subproblem is solved without its idle rows, and its bound still holds for all of them."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel_dppasn import backend as native


def test_a_sum_of_maxima_gets_clarabels_value(monkeypatch):
    answers, solve = [], native.without_idle_rows

    def watched(whole, *others):
        answers.append((whole, found := solve(whole, *others)))
        return found

    monkeypatch.setattr(native, "without_idle_rows", watched)
    rng = np.random.default_rng(0)
    x = cp.Variable(5, value=np.zeros(5))
    pieces = cp.vstack([rng.normal(size=(2000, 5)) @ x + rng.normal(size=2000) for _ in range(3)])
    problem = cp.Problem(cp.Minimize(cp.sum(cp.max(pieces, axis=0))))
    result = dc.solve(problem, backend="dppasn")
    assert result.status == "stationary" and result.value == pytest.approx(
        problem.solve("CLARABEL"), rel=1e-6
    )
    assert any(found for _, found in answers)
    for whole, found in answers:
        assert found is None or found.q_lb <= whole.value(found.x) * (1 + 1e-12)
