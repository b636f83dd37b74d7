"""What rounding leaves of terms that cancel is no coefficient, bound or conflict. A small number still is."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._reading import read

from .catalogue import data
from .harness import assert_matches_clarabel, solve

FACTORS = [1e-8, 1.0, 1e8]


def rotation(n):
    return np.linalg.qr(data(n, n))[0]


def parameters(*values):
    return (cp.Parameter(value=value) for value in values)


def cancelling_parameters(x):
    a, b, c = parameters(0.1, 0.2, 0.3)
    return (a + b - c) * x


NOTHING = {
    "sum": lambda x: 0.1 * x + 0.2 * x - 0.3 * x,
    "in stages": lambda x: 3 * (0.7 * x + 0.1 * x - 0.7 * x) - 0.3 * x,
    "reversed": lambda x: 0.1 * x + 0.2 * x[::-1][::-1] - 0.3 * cp.hstack([x[:1], x[1:]]),
    "total": lambda x: np.full(x.size, 0.1 + 0.2) @ x - 0.3 * cp.sum(x),
    "constants": lambda x: (cp.Constant(0.1) + 0.2 - 0.3) * x,
    "parameters": cancelling_parameters,
    "sparse": lambda x: sp.eye_array(x.size) * 0.1 @ x + 0.2 * x - 0.3 * x,
}


@pytest.mark.parametrize("size", [2, 200])
@pytest.mark.parametrize("name", NOTHING)
def test_cancelled_coefficients(name, size):
    x = cp.Variable(size)
    for factor in FACTORS:
        nothing = factor * NOTHING[name](x)
        reading = read(cp.Problem(cp.Minimize(cp.sum(nothing) + cp.norm1(nothing)), [nothing == 0]))
        assert reading.model.at(np.full(size, 1e12)).cost == 0
        assert not (
            reading.constraints.bounds or reading.constraints.rows or reading.constraints.contradiction
        )
        assert read(cp.Problem(cp.Minimize(0), [nothing >= factor])).constraints.contradiction is not None


@pytest.mark.parametrize("factor", FACTORS)
def test_coefficients_that_cancel_behind_dense_matrices(factor):
    x, q = cp.Variable(80), rotation(80)
    identities = [
        factor * (q.T @ (q @ (x + 1))) == factor * (x + 1),
        q[:40] @ (factor * q[40:].T @ x[:40]) == 0,
    ]
    result = solve(cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), identities))
    assert (result.status, result.value) == ("stationary", pytest.approx(0, abs=1e-9))
    assert solve(cp.Problem(cp.Minimize(0), [factor * (q.T @ (q @ x) - x) >= factor])).status == "infeasible"


@pytest.mark.parametrize("factor", FACTORS)
def test_small_coefficients_count(factor):
    x = cp.Variable()
    for small in (1e-20 * x, (1 + 1e-12) * x - x):
        box = read(cp.Problem(cp.Minimize(x), [factor * small >= 0])).model.box
        assert (box.lower, box.upper) == (0, np.inf)


def zero_row(z, gap):
    return np.array([[1.0, 1], [0, 0]]) @ z + np.array([0, 1.1]) * 1e5 - np.array([1, 110000.0 + 1e5 * gap])


# Each gives expressions that are to be at most zero. With a gap of 0 only rounding keeps them from it.
TIGHT = {
    "bounds": lambda z, gap: [0.1 + 0.2 + gap - z, z - 0.3],
    "shifted bounds": lambda z, gap: [0.1 + 0.2 + gap - (z + 0.3), z],
    "far bounds": lambda z, gap: [(1e6 + 0.3 + 1e6 * gap) - (z + 1e6), z - 0.3],
    "bounds in stages": lambda z, gap: [0.2 + 1e6 * gap - 2 * (z + 1e6 + 0.1 - 1e6), z],
    "scaled bounds": lambda z, gap: [0.3 + gap - 0.1 * z, 0.7 * z - 2.1 + 4e-16],
    "linear row": lambda z, gap: [0.1 + 0.2 + gap - (cp.sum(z) + 0.3), z],
    "constant row": lambda z, gap: [zero_row(z, gap), -zero_row(z, gap)],
    "squares": lambda z, gap: [cp.sum_squares(z - 1) + 0.1 + 0.2 + gap - 0.3],
    "squares in stages": lambda z, gap: [2 * (cp.sum_squares(z) + 1e6 + 0.3 - 1e6) + 1e6 * gap - 0.6],
    "norm": lambda z, gap: [cp.norm(z - 1) + 0.1 + 0.2 + gap - 0.3],
    "absolute value": lambda z, gap: [2 * (cp.abs(z) + 1e6 + 0.3 - 1e6) + 1e6 * gap - 0.6],
    "positive part": lambda z, gap: [cp.pos(z) + 0.1 + 0.2 + gap - 0.3],
}


@pytest.mark.parametrize("factor", FACTORS)
@pytest.mark.parametrize("name", TIGHT)
def test_a_contradiction_needs_a_margin_and_no_more(name, factor):
    z = cp.Variable(2)
    tight, conflicting = ([factor * excess <= 0 for excess in TIGHT[name](z, gap)] for gap in (0.0, 1e-6))
    assert solve(cp.Problem(cp.Minimize(cp.sum_squares(z - 5)), tight)).status == "stationary"
    if name != "linear row":  # that one is a solver's to prove
        assert read(cp.Problem(cp.Minimize(0), conflicting)).constraints.contradiction is not None


def test_a_contradiction_of_bounds_names_both():
    x = cp.Variable(3, name="x", nonneg=True)
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum(x)), [x <= 5, x[1] <= -1e-9]))
    assert result.status == "infeasible"
    assert "x[1] <= -1e-09; x >= 0." in result.message


def test_bounds_that_rounding_crossed_keep_the_variables_own():
    x = cp.Variable(nonneg=True)
    assert dc.solve(cp.Problem(cp.Minimize(x), [2 * (x + 1e6 + 0.3 - 1e6) <= 0.6])).status == "stationary"
    assert x.value == 0


@pytest.mark.parametrize("factor", FACTORS)
def test_a_constant_matrix_inequality(factor):
    x, singular = cp.Variable(), factor * data(4, 2) @ data(4, 2).T
    for shift, conflicts in ((0.0, False), (1e-6 * factor, True)):
        problem = cp.Problem(cp.Minimize(x), [cp.Constant(singular) >> shift * np.eye(4)])
        assert (read(problem).constraints.contradiction is not None) == conflicts


@pytest.mark.parametrize("n", [3, 20])
@pytest.mark.parametrize("factor", FACTORS)
def test_a_matrix_that_is_symmetric_up_to_rounding_is_left_free(n, factor):
    p, t, a = cp.Variable((n, n), symmetric=True), cp.Variable(), factor * data(n, n)
    rounded, inverse = (
        rotation(n) * np.arange(n) @ rotation(n).T,
        np.linalg.inv(a @ a.T + factor**2 * np.eye(n)),
    )
    for matrix in (a.T @ p + p @ a, a.T @ p @ a, t * factor * rounded + factor * rounded, t * inverse):
        found = read(cp.Problem(cp.Minimize(cp.lambda_max(matrix)))).constraints
        assert not (found.rows or found.bounds or found.contradiction)
    assert read(cp.Problem(cp.Minimize(cp.lambda_max(a.T @ p + p @ a * (1 + 1e-6))))).constraints.rows


def test_the_largest_eigenvalue_of_a_lyapunov_form():
    a, p = np.random.default_rng(9).normal(size=(3, 3)) - 2 * np.eye(3), cp.Variable((3, 3), symmetric=True)
    assert_matches_clarabel(
        cp.Problem(cp.Minimize(cp.lambda_max(a.T @ p + p @ a)), [p >> 0, cp.trace(p) == 1])
    )


def test_a_long_recurrence_keeps_its_coefficients():
    x = cp.Variable(2, value=[1.0, 2.0])
    state = x + 1
    for _ in range(100):
        state = np.array([[0.6, -0.8], [0.8, 0.6]]) @ state
    model = read(cp.Problem(cp.Minimize(cp.sum_squares(state)))).model
    assert model.at(x.value).cost == pytest.approx(13)
