"""Nonlinear matrix inequalities, against Riccati and Lyapunov equations."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.linalg import solve_continuous_are, solve_continuous_lyapunov
from scipy.optimize import minimize

import dcmodel as dc


def regulator(A, B, C):
    """The least quadratic cost of the feedback u = K C x."""
    P, K = cp.Variable(A.shape, symmetric=True), cp.Variable((B.shape[1], len(C)))
    closed = A + B @ K @ C
    lyapunov = closed.T @ P + P @ closed + np.eye(len(A)) + (K @ C).T @ (K @ C) << 0
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, lyapunov]), P, K


def plant(states, seed):
    rng = np.random.default_rng([states, seed])
    return rng.normal(size=(states, states)) / states**0.5, rng.normal(size=(states, max(states // 2, 1)))


def test_the_scalar_regulator_from_no_start():
    result = dc.solve(regulator(*np.ones((3, 1, 1)))[0])
    assert (result.status, result.value) == ("stationary", pytest.approx(1 + 2**0.5))


@pytest.mark.parametrize("states", [2, 3, 5])
def test_an_unstable_plant_reaches_the_riccati_value_from_no_start(states):
    A, B = plant(states, 1 if states == 2 else 0)
    assert np.linalg.eigvals(A).real.max() > 0
    problem, P, _ = regulator(A, B, np.eye(states))
    riccati = solve_continuous_are(A, B, np.eye(states), np.eye(B.shape[1]))
    result = dc.solve(problem)
    assert (result.status, result.value) == ("stationary", pytest.approx(np.trace(riccati), rel=1e-6))
    np.testing.assert_allclose(P.value, riccati, atol=1e-3 * np.trace(riccati))


def test_a_plant_that_is_hard_to_stabilise():
    rng = np.random.default_rng([4, 1, 0])
    A, B = rng.normal(size=(4, 4)), rng.normal(size=(4, 1))
    result = dc.solve(regulator(A, B, np.eye(4))[0])
    least = np.trace(solve_continuous_are(A, B, np.eye(4), np.eye(1)))
    assert (result.status, result.value) == ("stationary", pytest.approx(least, rel=1e-6))


def test_output_feedback_from_an_infeasible_start_and_again_from_its_answer():
    A, B, C = np.array([[0, 1, 0], [1, -0.5, 1], [0, 0, -2]]), np.eye(3)[:, 2:], np.eye(2, 3)

    def cost(gain):
        closed = A + B @ gain[None] @ C
        weights = np.eye(3) + np.outer(gain @ C, gain @ C)
        stable = np.linalg.eigvals(closed).real.max() < 0
        return np.trace(solve_continuous_lyapunov(closed.T, -weights)) if stable else 1e9

    problem, P, K = regulator(A, B, C)
    P.value, K.value = np.eye(3), np.ones((1, 2))
    least = minimize(cost, [-5.0, -3.0], method="Nelder-Mead", options={"fatol": 1e-10}).fun
    first, second = dc.solve(problem), dc.solve(problem)
    assert (first.status, first.value) == (second.status, pytest.approx(least, rel=1e-6))
    assert second.status == "stationary" and not any("path" in note for note in second.notes)


def test_the_fastest_decay_under_a_bounded_gain():
    """Nothing bounds P here. The poles of the double integrator add up to the gain on its speed."""
    P, K, rate = cp.Variable((2, 2), symmetric=True), cp.Variable((1, 2)), cp.Variable()
    closed = np.eye(2, k=1) + np.eye(2)[:, 1:] @ K
    rules = [P >> np.eye(2), closed.T @ P + P @ closed + 2 * rate * P << 0, cp.abs(K) <= [[10.0], [2.0]]]
    result = dc.solve(cp.Problem(cp.Maximize(rate), rules))
    assert (result.status, result.value) == ("stationary", pytest.approx(1.0, rel=1e-5))


def test_a_plant_that_nothing_stabilises_is_not_called_solved():
    assert dc.solve(regulator(np.eye(1), np.zeros((1, 1)), np.eye(1))[0]).status == "locally_infeasible"
