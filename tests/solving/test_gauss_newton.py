"""The Gauss-Newton move, against SciPy's least_squares."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import least_squares

import dcmodel as dc
from dcmodel._accelerators.gauss_newton import GaussNewton
from dcmodel._maps.forward import ForwardPass
from dcmodel._reading import read

TIMES = np.linspace(0, 4, 40)


def decay(b, exp):
    return b[0] * exp(-b[1] * TIMES) + b[2]


@pytest.mark.parametrize("upper", [np.inf, 1.1])
@pytest.mark.parametrize("seed", range(4))
def test_a_weighted_fit_ends_in_a_step_or_two(seed, upper):
    rng = np.random.default_rng(seed)
    seen, weights = decay([3, 1.3, 0.5], np.exp) + 0.05 * rng.standard_normal(40), rng.uniform(0.5, 2, 40)
    b, highest = cp.Variable(3, value=np.ones(3)), np.array([np.inf, upper, np.inf])
    cost = weights @ cp.square(decay(b, cp.exp) - seen) + 0.01 * cp.sum_squares(b)
    result = dc.solve(cp.Problem(cp.Minimize(cost), [b <= highest]))

    def residuals(b):
        return np.r_[np.sqrt(weights) * (decay(b, np.exp) - seen), 0.1 * b]

    best = least_squares(residuals, np.ones(3), bounds=(-np.inf, highest), ftol=1e-14, xtol=1e-14, gtol=1e-14)
    assert result.status == "stationary" and len(result.history) <= 2
    np.testing.assert_allclose(b.value, best.x, rtol=1e-6)


def test_it_leaves_other_models_alone():
    x = cp.Variable(2)
    fit = cp.sum_squares(cp.exp(x[0] * TIMES) - x[1])
    assert GaussNewton.suits(read(cp.Problem(cp.Minimize(fit))).model)
    for cost, rows in [
        (fit + x[0], []),
        (fit - x[0] ** 2, []),
        (fit + cp.norm1(x), []),
        (cp.sum_squares(cp.exp(x) - 2), []),
        (cp.sum_squares(x[0] * TIMES - x[1]), []),
        (cp.sum_squares(cp.abs(x[0] * TIMES) - x[1]), []),
        (fit, [cp.sum(x) <= 1]),
        (fit, [x[0] * x[1] == 1]),
    ]:
        assert not GaussNewton.suits(read(cp.Problem(cp.Minimize(cost), rows)).model)


@pytest.mark.parametrize("count", [12, 300])
def test_the_forward_pass_agrees_with_differences(count):
    t, b = np.linspace(0, 2, count), cp.Variable(4)
    curve = b[0] * cp.exp(-b[1] * t) + cp.cumsum(dc.power(b[2] + t, 3)) / (1 + b[3] ** 2)
    model, x = read(cp.Problem(cp.Minimize(cp.sum_squares(curve - 1)))).model, np.array([1.0, 0.5, -0.3, 2.0])
    found = ForwardPass(model.tape, model.weights).jacobians(model.at(x).evaluation)
    for slot in model.weights:
        ahead, behind = (
            [model.at(x + h * e).evaluation.arguments[slot] for e in np.eye(4)] for h in (1e-6, -1e-6)
        )
        assert found[slot] == pytest.approx(np.subtract(ahead, behind).T / 2e-6, rel=1e-6, abs=1e-6)
