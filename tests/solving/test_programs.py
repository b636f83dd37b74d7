"""Constrained programs and reported models, against their published or independently found optima."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.nlp import HS, KINKED, LARGE, OTHERS, REPORTS

pytestmark = pytest.mark.filterwarnings("ignore::dcmodel.ModelWarning")

CHOSEN = {
    **{name: build for name, build in HS.items() if name not in ("hs13", "hs108")},
    **{name: build for name, build in LARGE.items() if name not in ("cartpole_400", "opf_900")},
    **{name: OTHERS[name] for name in ("rosenbrock_100", "bratu_900", "catalyst_200")},
    **{name: KINKED[name] for name in ("steering_80_l1", "steering_400_worst", "cartpole_40_worst")},
    **REPORTS,
}


@pytest.mark.parametrize("name", CHOSEN)
def test_reaches_the_best_known_value(name):
    problem, best, *_ = CHOSEN[name]()
    result = dc.solve(problem, max_iter=100)
    assert result.status == "stationary"
    assert result.value == pytest.approx(best, rel=0.02 if name == "electrons_50" else 1e-4, abs=1e-8)
    assert max((np.max(row.violation()) for row in problem.constraints), default=0) <= 1e-6
    assert dc.certify(problem)


def test_hs13_ends_at_its_cusp():
    """It has no multipliers, and a violation of v buys 2·∛v of the objective."""
    result = dc.solve(HS["hs13"]()[0])
    assert result.status == "stationary" and result.violation <= 1e-10
    assert 1 - 2 * np.cbrt(result.violation) - 1e-9 <= result.value <= 1 + 1e-4


def test_hs108_has_several_minima_and_starts_find_the_best():
    problem, best, *_ = HS["hs108"]()
    assert dc.solve(problem).status == "stationary"
    assert dc.certify(problem)
    assert dc.solve(problem, starts=10).value == pytest.approx(best, rel=1e-6)


@pytest.mark.parametrize("name", ["steering_80", "steering_400", "cartpole_40", "opf_144"])
def test_exact_curvature_needs_few_steps_at_any_size(name):
    assert len(dc.solve(LARGE[name]()[0]).history) <= 25


@pytest.mark.parametrize("name", ["hs46", "hs49", "hs26"])
def test_a_quartic_minimum_is_not_chased(name):
    assert len(dc.solve(HS[name]()[0]).history) <= 30


def test_a_smooth_convex_constraint_runs_on_the_native_backend():
    assert dc.solve(HS["hs100"]()[0]).backend == "dppasn"


@pytest.mark.parametrize("name", ["hs71", "hs100", "steering_80"])
def test_the_backends_agree_on_subproblems_with_curvature(name):
    report = dc.crosscheck(CHOSEN[name]()[0], verbose=False, separate_runs=False)
    assert report.agree, report


def test_the_penalty_falls_to_about_the_multipliers():
    """At the end Φ weighs the violation so lightly that the last steps are Newton's."""
    x = cp.Variable(2, value=[3.0, 1.0])
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum_squares(x) == 1])
    costs = []
    result = dc.solve(
        problem, options=dc.Options(penalty=1e6), callback=lambda _: costs.append(x.value.sum())
    )
    weights = [
        (r.objective - cost) / r.violation
        for r, cost in zip(result.history, costs, strict=True)
        if r.violation > 1e-10
    ]
    assert 1 <= weights[-1] / 0.5**0.5 <= 4


@pytest.mark.parametrize("seed", range(3))
def test_a_maximum_of_residuals_that_all_vanish(seed):
    """The epigraph variables are then zero, and must not be measured by that."""
    x = cp.Variable(5, value=np.random.default_rng(seed).uniform(-10, 10, 5))
    sizes = cp.abs(np.vander(0.05 * np.arange(1, 21), 5) @ (x - 0.2))
    result = dc.solve(cp.Problem(cp.Minimize(20 * cp.max(sizes) - cp.sum(sizes))), escape=False)
    assert (result.status, result.notes) == ("stationary", ())
    assert result.value == pytest.approx(0, abs=1e-9)
