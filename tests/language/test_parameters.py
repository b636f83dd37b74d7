"""A second solve follows the parameters' new values, and reads again only what they touch."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._reading import read
from dcmodel._reading.reader import Reader

from .catalogue import data
from .harness import assert_matches_clarabel, solve

MODELS = {
    "weight": lambda x, p: (p * cp.norm1(x), []),
    "shift": lambda x, p: (cp.norm(x - p), []),
    "folded": lambda x, p: (cp.exp(p) / (1 + p) * cp.sum(x), []),
    "matrix": lambda x, p: (cp.norm1((p * data(2, 3)) @ x - 1), []),
    "huber": lambda x, p: (cp.sum(cp.huber(x - 3, p)), []),
    "bound": lambda x, p: (0, [x >= p]),
    "radius": lambda x, p: (0, [cp.norm(x - 3) <= p]),
    "domain": lambda x, p: (-cp.sum(cp.sqrt(x - p)), []),
    "conic": lambda x, p: (0, [cp.log_sum_exp(x) <= -p]),
    "PSD": lambda x, p: (0, [cp.diag(x) >> p * np.eye(3)]),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_second_solve_follows_the_value(name):
    x, p = cp.Variable(3), cp.Parameter(nonneg=True)
    term, constraints = MODELS[name](x, p)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - data(3)) + term), constraints)
    values = []
    for p.value in (2.0, 0.5, 1.0):
        values.append(assert_matches_clarabel(problem).value)
    assert len(set(np.round(values, 3))) == 3


def test_bounds_of_a_variable():
    low, high = cp.Parameter(2), cp.Parameter()
    x = cp.Variable(2, bounds=[low, 2 * high])
    problem = cp.Problem(cp.Minimize(x[0] * x[1] - 10 * x[1]))
    for low.value, high.value in (([1, 1], 2), ([-1, 0], 3), ([0.5, -np.inf], 1)):
        solve(problem)
        assert x.value == pytest.approx([low.value[0], 2 * high.value])


@pytest.mark.filterwarnings("ignore::dcmodel.ModelWarning")
def test_an_exponent():
    x, p = cp.Variable(value=1.0), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.power(x, p) + x), [x >= -1])
    for p.value, best in ((3, 0), (2, -0.25), (-1, 2), (1.5, 0), (2, -0.25)):
        assert solve(problem).value == pytest.approx(best, abs=1e-7)


def test_a_sparse_a_callback_and_a_changed_array():
    matrix, held = cp.Parameter((2, 2), sparsity=([0, 1], [0, 1])), [1.0]
    x, shift = cp.Variable(2), cp.Parameter(2, value=np.zeros(2))
    problem = cp.Problem(cp.Minimize(cp.norm1(matrix @ x - cp.CallbackParam(lambda: held[0]) - shift)))
    for diagonal, held[0], shift.value[0] in ((1.0, 1.0, 0), (2.0, 1.0, 0), (2.0, 3.0, 0), (2.0, 3.0, 1)):
        matrix.value_sparse = sp.coo_array(diagonal * np.eye(2))
        solve(problem)
        assert x.value == pytest.approx((held[0] + shift.value) / diagonal)


def test_inside_a_perspective():
    x, s, p = cp.Variable(), cp.Variable(nonneg=True), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.perspective(cp.square(x - p) - cp.log(x), s)), [s == 2])
    for p.value in (1.0, 3.0):
        solve(problem)
        assert x.value == pytest.approx(p.value + np.sqrt(p.value**2 + 2), rel=1e-3)


def test_only_what_a_parameter_touches_is_read_again(monkeypatch):
    x, p = cp.Variable(3), cp.Parameter(value=1.0)
    fixed = cp.norm1((data(5, 3) @ x) ** 2 - 1)
    problem = cp.Problem(cp.Minimize(fixed + p * cp.norm(x)))
    first, seen, original = read(problem), [], Reader._read
    monkeypatch.setattr(Reader, "_read", lambda self, e: seen.append(e) or original(self, e))
    assert read(problem) is first
    p.value = 2.0
    assert read(problem) is not first
    assert [type(expression).__name__ for expression in seen] == ["Parameter", "multiply", "AddExpression"]


def test_a_bad_value_is_refused_and_a_good_one_then_taken():
    x, p = cp.Variable(), cp.Parameter(name="price")
    problem = cp.Problem(cp.Minimize(cp.abs(x - p) + cp.square(x) / 100))
    for good, bad in ((1.0, None), (2.0, np.inf), (3.0, None)):
        p.value = bad
        with pytest.raises(dc.ModelError, match="price"):
            solve(problem)
        p.value = good
        solve(problem)
        assert x.value == pytest.approx(good)
