"""Models that are given no start: draws at the constraints' scale, and new starts after a dead end."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import least_squares

import dcmodel as dc
from dcmodel._reading import read
from dcmodel._starts.multistart import best_of
from dcmodel._starts.single import Outcome


def start_of(problem, seed=0):
    dc.solve(problem, max_iter=0, seed=seed, warm_start=False)
    return problem.variables()[0].value


@pytest.mark.parametrize("budget", [1e-3, 1e6])
@pytest.mark.parametrize("size", [8, 400])
def test_a_budget_is_split_about_evenly(budget, size):
    x = cp.Variable(size, nonneg=True)
    shares = start_of(cp.Problem(cp.Maximize(x[0] * x[1]), [cp.sum(x) <= budget])) * size / budget
    assert 0.6 < np.median(shares) < 1.4 and np.mean(shares > 0.2) > 0.95 and shares.std() > 0.1


def test_a_far_ball_is_drawn_in_at_its_own_scale():
    x = cp.Variable(2)
    problem = cp.Problem(cp.Maximize(x[0] * x[1]), [cp.norm(x - 1e5) <= 300])
    distances = [np.linalg.norm(start_of(problem, seed) - 1e5) for seed in range(5)]
    assert 10 < np.median(distances) < 200


@pytest.mark.parametrize("seed", range(4))
def test_hill_curves_under_a_large_budget(seed):
    rng = np.random.default_rng(19)
    top, half, shape = rng.uniform(2e5, 9e5, 8), rng.uniform(5e4, 3e5, 8), rng.uniform(1.2, 3, 8)
    x = cp.Variable(8, nonneg=True)
    sales = sum(top[i] * x[i] ** shape[i] / (x[i] ** shape[i] + half[i] ** shape[i]) for i in range(8))
    result = dc.solve(cp.Problem(cp.Maximize(sales), [cp.sum(x) <= 1e6]), seed=seed)
    assert result.status == "stationary" and result.value > 0.95 * 1676173  # the best of 100 runs of SLSQP


def test_an_unused_pool_is_probed():
    """Haverly's problem, whose optimum is 400. The start is a stationary point at which the pool is empty."""
    quality = cp.Variable(bounds=[1, 3], value=2.5)
    fill, pour, direct = (cp.Variable(2, nonneg=True, value=np.zeros(2)) for _ in range(3))
    rules = [
        cp.sum(fill) == cp.sum(pour),
        3 * fill[0] + fill[1] == quality * cp.sum(pour),
        pour + direct <= [100, 200],
        quality * pour + 2 * direct <= cp.multiply([2.5, 1.5], pour + direct),
    ]
    gain = np.array([9, 15]) @ (pour + direct) - np.array([6, 16]) @ fill - 10 * cp.sum(direct)
    problem = cp.Problem(cp.Maximize(gain - 1.5 * (pour[0] + direct[0])), rules)
    assert dc.solve(problem, escape=False).value == pytest.approx(0, abs=1e-6)
    quality.value = 2.5
    assert dc.solve(problem).value == pytest.approx(400)


def test_another_start_follows_an_infeasible_end():
    x = cp.Variable(bounds=[-1, 1e4], value=0.0)
    problem = cp.Problem(cp.Minimize(x), [cp.minimum(cp.square(x) + 1, 100) <= cp.pos(x - 3000)])
    assert dc.solve(problem, escape=False).status == "locally_infeasible"
    result = dc.solve(problem)
    assert result.status == "stationary" and result.value == pytest.approx(3100)


def power_law():
    t = np.linspace(1, 200, 60)
    y = 2.5 * t**1.4 + 30 + np.random.default_rng(27).normal(0, 10, 60)
    best = 2 * least_squares(lambda v: v[0] * t ** v[1] + v[2] - y, np.ones(3)).cost
    a, b, c = cp.Variable(value=0.13), cp.Variable(value=-0.13), cp.Variable(value=0.64)
    return cp.Problem(cp.Minimize(cp.sum_squares(a * t**b + c - y))), best


def test_a_fit_that_runs_off_says_so_or_starts_again():
    result = dc.solve(power_law()[0], escape=False)
    assert result.status == "stationary" and "ran off" in result.message and "ran off" in result.notes[-1]
    problem, best = power_law()
    result = dc.solve(problem)
    assert result.value == pytest.approx(best) and "ran off" not in result.message


def test_a_large_answer_has_not_run_off():
    t = np.linspace(1, 2, 20)
    a, b = cp.Variable(value=1.0), cp.Variable(value=1.0)
    y = 3e8 * t**1.5 * (1 + 0.01 * np.random.default_rng(0).normal(size=20))
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(a * t**b - y))))
    assert a.value == pytest.approx(3e8, rel=0.05) and "ran off" not in result.message


def test_starts_that_run_out_of_time_keep_a_stationary_answer():
    done, cut = (Outcome(status, "", value=1.0, feasible=True) for status in ("stationary", "time_limit"))
    best = best_of([done, cut])
    assert best.status == "stationary" and "1 of the 2 starts did not finish" in best.notes[-1]
    cut.value = 0.5
    assert best_of([done, cut]).status == "time_limit"


@pytest.mark.parametrize("wide", [1e4, 1e9])
@pytest.mark.parametrize("p", [1, 0.852])
def test_parallel_pipes_with_wide_bounds(wide, p):
    """Each pipe has the same drop r q |q|ᵖ, so its flow is in proportion to r^(−1/(1 + p))."""
    r, q, drop = (
        np.array([1.0, 3, 7]),
        cp.Variable(3, bounds=[-wide, wide]),
        cp.Variable(bounds=[-wide, wide]),
    )
    law = cp.multiply(cp.multiply(r, q), cp.abs(q) if p == 1 else cp.power(cp.abs(q), p, approx=False))
    problem = cp.Problem(cp.Minimize(0), [law == drop, cp.sum(q) == -10])
    result, shares = dc.solve(problem), r ** (-1 / (1 + p))
    assert result.status == "stationary" and len(result.history) < 10
    assert q.value == pytest.approx(-10 * shares / shares.sum(), rel=1e-6)
    assert drop.value == pytest.approx(law.value[0]) and not read(problem).model.roles.has_concave_kinks
