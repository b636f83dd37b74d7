"""What a refusal tells the user to write does work."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc


@pytest.mark.parametrize(
    ("keyword", "advice"),
    [
        *((name, "starts") for name in ("best_of", "ccp_times")),
        *((name, "Drop it") for name in ("nlp", "gp", "qcp")),
    ],
)
def test_the_keywords_of_other_tools(keyword, advice):
    with pytest.raises(TypeError, match=f"'{keyword}'.*{advice}"):
        dc.solve(cp.Problem(cp.Minimize(cp.Variable() ** 2)), **{keyword: 1})


def test_the_rewrite_of_ceil():
    e, n = cp.Variable(), cp.Variable(integer=True)
    with pytest.raises(dc.ModelError, match=r"e <= n and n <= e \+ 1"):
        dc.solve(cp.Problem(cp.Minimize(cp.ceil(e))))
    result = dc.solve(cp.Problem(cp.Minimize(n + 10 * (e - 2.2) ** 2), [e <= n, n <= e + 1]))
    assert result.value == pytest.approx(2.4)  # at e = 2; e = 2.2 costs 3


def test_the_rewrite_of_sign():
    e, b, target = cp.Variable(2), cp.Variable(2, boolean=True), np.array([0.5, 3.0])
    with pytest.raises(dc.ModelError, match=r"2 \* b - 1"):
        dc.solve(cp.Problem(cp.Minimize(cp.sum(cp.sign(e)))))
    cost = cp.sum(2 * b - 1) + cp.sum_squares(e - target)
    result = dc.solve(cp.Problem(cp.Minimize(cost), [cp.multiply(2 * b - 1, e) >= 0]))
    assert result.value == pytest.approx(0.25)  # the first entry pays 0.25 to save 2; the second would pay 9
