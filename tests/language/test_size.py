"""Models written in long loops compile to a few steps, and deep ones need no recursion."""

import sys

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._reading import read, reader

from .catalogue import data
from .harness import solve

pytestmark = pytest.mark.filterwarnings("ignore:.*too many subexpressions")


def test_ten_thousand_terms():
    """The sum is the one that `total += term` builds, which takes CVXPY itself quadratic time."""
    x = cp.Variable(10_000)
    shifted = x - np.arange(10_000)
    total = cp.AddExpression([cp.abs(shifted[i]) for i in range(10_000)])
    model = read(cp.Problem(cp.Minimize(total))).model
    assert len(model.tape.steps) == 1
    assert len((x[0] + x[1] + x[2]).args) == 3
    assert model.at(np.zeros(10_000)).cost == 10_000 * 9_999 / 2


def test_ten_thousand_constraints():
    x = cp.Variable(10_001)
    entries = list(x)
    constraints = [entries[i] <= entries[i + 1] for i in range(10_000)]
    model = read(cp.Problem(cp.Minimize(cp.sum(x)), constraints)).model
    assert len(model.tape.steps) == 1
    assert model.violation(-np.arange(10_001.0)) == 1


LOOPS = {
    "products": lambda x, i: cp.abs(x[i] * x[i - 1] - 1),
    "long vectors": lambda x, i: cp.norm(x - i),
    "dense matrices": lambda x, i: cp.sum_squares((data(11, 200) + i) @ x),
    "spectral": lambda x, i: cp.sigma_max(cp.reshape(x[:4] - i, (2, 2), "C")),
}


@pytest.mark.parametrize("name", LOOPS)
def test_the_steps_do_not_grow_with_a_loop(name):
    x, counts = cp.Variable(200, value=data(200)), []
    for length in (40, 120):
        total = sum(LOOPS[name](x, i) for i in range(length))
        model = read(cp.Problem(cp.Minimize(total))).model
        assert model.at(x.value).cost == pytest.approx(total.value)
        counts.append(len(model.tape.steps))
    assert counts[0] == counts[1]


def nest(depth):
    """CVXPY itself needs a higher recursion limit to build a problem this deep."""
    x = cp.Variable(value=0.5)
    e, limit = x, sys.getrecursionlimit()
    for _ in range(depth):
        e = cp.nlp.sin(e)
    sys.setrecursionlimit(4 * depth + limit)
    try:
        return cp.Problem(cp.Minimize(cp.square(x - 1) + cp.sqrt(cp.exp(e))), [e <= 2]), x
    finally:
        sys.setrecursionlimit(limit)


def test_a_nest_deeper_than_cvxpy_can_analyse_is_solved():
    problem, x = nest(300)
    assert solve(problem).status == "stationary"
    assert x.value == pytest.approx(1, abs=1e-2)


def test_a_nest_at_the_limit_is_read():
    depth, value = reader.MAX_DEPTH - 4, 0.5
    for _ in range(depth):
        value = np.sin(value)
    assert read(nest(depth)[0]).model.at(np.array([0.5])).cost == pytest.approx(0.25 + np.exp(value / 2))


def test_past_the_limits_nothing_is_read(monkeypatch):
    monkeypatch.setattr(reader.Reader, "_read", lambda *_: pytest.fail("it was read"))
    with pytest.raises(dc.ModelError, match=r"5,000 levels.*intermediate states"):
        dc.solve(nest(reader.MAX_DEPTH)[0])
    monkeypatch.setattr(reader, "MAX_NODES", 100)
    with pytest.raises(dc.ModelError, match="100 subexpressions"):
        dc.solve(cp.Problem(cp.Minimize(sum(cp.Variable(200)))))


def test_too_many_coefficients():
    x = cp.Variable(20_000, name="x")
    with pytest.raises(dc.ModelError, match=r"convolve\(.*400,000,000 coefficients"):
        dc.solve(cp.Problem(cp.Minimize(cp.norm1(cp.convolve(np.ones(20_000), x)))))


@pytest.mark.parametrize(
    "build",
    [
        lambda: cp.Variable((20_000, 2)) @ cp.Variable((2, 20_000)),
        lambda: cp.Variable((20_000, 2)) @ cp.Variable((2, 20_000)) - 1,
        lambda: cp.Variable((20_000, 1)) - cp.Variable((1, 20_000)),
        lambda: cp.Variable() + sp.eye_array(20_000),
    ],
)
def test_too_many_entries(build):
    with pytest.raises(dc.ModelError, match="400,000,000 coefficients"):
        read(cp.Problem(cp.Minimize(cp.sum_squares(build()))))


def test_a_long_dotsort_is_one_step():
    problem = cp.Problem(cp.Minimize(cp.dotsort(cp.Variable(4000), np.arange(4000.0))))
    assert len(read(problem).model.tape.steps) == 1


def test_the_time_limit_covers_reading(monkeypatch):
    monkeypatch.setattr("dcmodel._solving.solve._LEAST_READING_TIME", 0.0)
    x = cp.Variable(value=3.0)
    problem = cp.Problem(cp.Minimize(x**4 - x**2))
    result = dc.solve(problem, time_limit=0)
    assert (result.status, problem.status, x.value) == ("time_limit", cp.USER_LIMIT, 3)
    assert "being read" in result.message
    assert dc.solve(problem).value == pytest.approx(-0.25)
