"""The quasi-Newton accelerator, against Clarabel, eigenvalues and finite differences."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._accelerators.quasi_newton.composite import Composite
from dcmodel._maps.tape import Evaluation
from dcmodel._reading import read

ROWS, SIZE = 150, 600


def regression(kind, units=1.0):
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(ROWS, SIZE)), cp.Variable(SIZE, value=np.zeros(SIZE))
    b = A[:, :8] @ rng.normal(size=8) + 0.1 * rng.normal(size=ROWS)
    z = x / units
    fit, lasso = cp.sum_squares(A @ z - b), 20 * cp.norm1(z)
    objective, constraints = {
        "lasso": (fit + lasso, []),
        "elastic net": (fit + lasso + cp.sum_squares(z), []),
        "groups": (fit + 40 * cp.sum(cp.norm(cp.reshape(z, (-1, 4), "C"), axis=1)), []),
        "logistic": (cp.sum(cp.logistic(cp.multiply(-np.sign(b), A @ z))) + lasso / 4, []),
        "bounds": (fit + lasso, [x >= -0.3 * units, x <= 0.3 * units]),
        "simplex": (fit, [x >= 0, cp.sum(z) == 1]),
        "equation": (fit + lasso, [cp.sum(z) == 3]),
        "inequalities": (fit + lasso, [cp.sum(z) >= 5, cp.sum(z[::2]) <= 100]),
        "ball": (fit, [cp.norm(z) <= 0.5]),
    }[kind]
    return cp.Problem(cp.Minimize(objective), constraints)


@pytest.mark.parametrize("units", [1.0, 1e4])
@pytest.mark.parametrize(
    "kind",
    ["lasso", "elastic net", "groups", "logistic", "bounds", "simplex", "equation", "inequalities", "ball"],
)
def test_a_convex_model_gets_clarabels_value_and_dual_values(kind, units):
    problem, twin = regression(kind, units), regression(kind)
    result = dc.solve(problem)
    assert result.status == "stationary"
    assert "quasi-newton" in {record.method for record in result.history}
    assert result.value == pytest.approx(twin.solve("CLARABEL"), rel=1e-4)
    assert all(record.q_lb <= record.q for record in result.history)
    for ours, theirs in zip(problem.constraints, twin.constraints, strict=True):
        scale = units if ours.size == SIZE else 1.0
        allowed = 0.02 * max(np.max(np.abs(theirs.dual_value)), 1.0)
        assert scale * ours.dual_value == pytest.approx(theirs.dual_value, abs=allowed)
        assert np.max(ours.violation()) <= 1e-6 * scale


def test_orthonormal_columns_find_the_leading_eigenvalues():
    rng = np.random.default_rng(1)
    data = rng.normal(size=(400, 300)) * np.r_[5.0, 4.0, 3.0, np.ones(297)]
    X = cp.Variable((300, 3), value=np.linalg.qr(rng.normal(size=(300, 3)))[0])
    result = dc.solve(cp.Problem(cp.Maximize(cp.sum_squares(data @ X)), [np.eye(3) == X.T @ X]))
    assert result.status == "stationary"
    assert "quasi-newton" in {record.method for record in result.history}
    assert result.value == pytest.approx(np.linalg.eigvalsh(data.T @ data)[-3:].sum(), rel=1e-5)


@pytest.mark.parametrize("kind", ["elastic net", "groups", "logistic", "equation"])
def test_a_restricted_model_changes_as_the_whole_one_does(kind):
    rng = np.random.default_rng(2)
    whole = Composite.of(read(regression(kind)).model)
    x, is_free = rng.normal(size=SIZE) / 10, np.repeat(rng.random(SIZE // 4) < 0.2, 4)
    part = whole.restricted(Evaluation(whole.tape, x), is_free)
    y = x + is_free * rng.normal(size=SIZE) / 10
    change = whole.value(Evaluation(whole.tape, y)) - whole.value(Evaluation(whole.tape, x))
    before, after = (Evaluation(part.tape, each[is_free]) for each in (x, y))
    assert part.value(after) - part.value(before) == pytest.approx(change)
    slopes, direction = part.slopes(before), 1e-7 * rng.normal(size=is_free.sum())
    ends = [before.x + direction, before.x - direction]
    smooth = [part.value(Evaluation(part.tape, end)) - slopes.h.finite_part(end) for end in ends]
    assert slopes.gradient @ direction == pytest.approx((smooth[0] - smooth[1]) / 2, rel=1e-4)


def test_a_count_of_zero_lets_its_rate_reach_zero():
    counts, rate = np.array([3.0, 0.0, 5.0]), cp.Variable(3, value=np.ones(3))
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum(rate - cp.multiply(counts, cp.log(rate))))))
    assert result.status == "stationary" and rate.value == pytest.approx(counts, abs=1e-4)


def test_a_variable_jumps_over_the_knee_of_a_folded_penalty_unless_escape_is_off():
    """Two features separate the classes. With the first alone, the slope of the second is under λ."""
    rng = np.random.default_rng(0)
    A = rng.normal(size=(ROWS, SIZE))
    signs = np.sign(A[:, 0] + A[:, 1])
    weight = 0.35

    def solved(**keywords):
        x = cp.Variable(SIZE, value=np.r_[1.0, np.zeros(SIZE - 1)])
        loss = cp.sum(cp.logistic(cp.multiply(-signs, A @ x))) / ROWS + 1e-3 * cp.sum_squares(x)
        penalty = weight * cp.sum(dc.mcp(x, a=1.5, rho=1 / weight))
        result = dc.solve(cp.Problem(cp.Minimize(loss + penalty)), **keywords)
        assert result.status == "stationary"
        return np.flatnonzero(x.value).tolist()

    assert solved() == [0, 1]
    assert solved(escape=False) == [0]
