"""Checks of a reading against CVXPY's own values, and of a solve against Clarabel or nearby points."""

import warnings

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._reading import read


def solve(problem, **keywords):
    """Giving options keeps a convex problem from being handed to CVXPY whole."""
    return dc.solve(problem, options=dc.Options(), time_limit=20, **keywords)


def clarabel(problem):
    """The optimal value. The variables keep theirs."""
    values = {variable: variable._value for variable in problem.variables()}
    for variable in values:
        variable._value = None  # CVXPY's sum_largest fails on some values
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        try:
            best = cp.Problem(problem.objective, problem.constraints).solve(cp.CLARABEL, ignore_dpp=True)
        except ValueError as error:
            if "tuple of positive integers" not in str(error):
                raise
            pytest.skip("CVXPY gives no reference here with an old SciPy")
    for variable, value in values.items():
        variable._value = value
    return best


def weighted(expression, low=0.5):
    """A sum with a weight of its own for each entry, so that entries in the wrong order show."""
    weights = np.random.default_rng(7).uniform(low, 1.5, expression.shape)
    return cp.sum(cp.multiply(weights, expression))


def derivative(model, x, direction):
    evaluation = model.at(x).evaluation
    tangents = evaluation.tangents(direction)
    return sum(
        np.sum(weights * (evaluation.jacobian(slot) @ tangents[slot] if slot else direction))
        for slot, weights in model.weights.items()
    )


def assert_read_right(expression, tolerance=1e-9):
    """At the variables' values, and near them: CVXPY's value, and the slope of finite differences."""
    objective = weighted(expression, low=-1.5)
    reading = read(cp.Problem(cp.Minimize(objective)), reuse=False)
    model, start, rng = reading.model, reading.load(), np.random.default_rng(1)
    for radius in (0.0, 0.1):
        x, direction = start + radius * rng.uniform(-1, 1, model.size), rng.standard_normal(model.size)
        reading.store(x)
        assert model.at(x).cost + model.offset == pytest.approx(objective.value, rel=tolerance, abs=tolerance)
        step = 1e-7 if tolerance <= 1e-9 else 1e-4
        difference = (model.at(x + step * direction).cost - model.at(x - step * direction).cost) / (2 * step)
        assert derivative(model, x, direction) == pytest.approx(difference, rel=100 * step, abs=100 * step)
    reading.store(start)


def assert_matches_clarabel(problem, tolerance=2e-6, **keywords):
    best, result = clarabel(problem), solve(problem, **keywords)
    assert result.status == "stationary", result.message
    assert result.value == pytest.approx(best, rel=tolerance, abs=tolerance)
    assert result.violation <= 1e-6
    return result


def assert_ends_at_local_minimum(objective, x, lower, upper, **keywords):
    """Minimise over a box; no nearby point in it may be better by CVXPY's own evaluation."""
    result = solve(cp.Problem(cp.Minimize(objective), [x >= lower, x <= upper]), **keywords)
    assert result.status == "stationary", result.message
    assert result.value == pytest.approx(objective.value, rel=1e-6, abs=1e-6)
    end, rng = x.value, np.random.default_rng(2)
    for _ in range(12):
        move = 1e-4 * rng.standard_normal(x.shape) * (rng.random(x.shape) < rng.random())
        x.value = np.clip(end + ((move + move.mT) / 2 if x.attributes["symmetric"] else move), lower, upper)
        assert objective.value >= result.value - 1e-7 * (1 + abs(result.value))
    x.value = end
