"""The checker accepts true certificates of stationarity and unboundedness, and refuses spoiled ones."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._channel import Channel
from dcmodel._form import Scaling
from dcmodel._functions import Absolute, Ball, Maximum, Norm2
from dcmodel._judge import judge, judge_violation
from dcmodel._judge.checker import (
    Multiplier,
    Refusal,
    Unboundedness,
    check_locally_infeasible,
    check_stationary,
    check_unbounded,
)
from dcmodel._judge.checker.slopes import Slopes, nearest_subgradient
from dcmodel._judge.checker.stationarity import constraint_weights
from dcmodel._maps.magnitudes import absolute_adjoint
from dcmodel._reading import read
from dcmodel_dppasn import DppasnBackend

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")

DATA = np.random.default_rng(0).normal(size=(7, 3))
MODELS = {
    "a sphere": lambda x: (x @ [3.0, 4.0, 1.0], [cp.sum_squares(x) == 1]),
    "linear rows": lambda x: (cp.sum_squares(x - 2) + x[0] * x[1], [x[0] + x[1] <= 1, x[1] - x[2] == 0.5]),
    "kinks": lambda x: (cp.norm1((DATA @ x) ** 2 - np.arange(7)), []),
    "a nest": lambda x: (cp.pos(cp.norm1(DATA @ x - 1) - 1) + cp.sum_squares(x - 2) - cp.norm(x), []),
    "a cone": lambda x: (x[0] * x[1] + x[2], [cp.norm(DATA @ x) <= 1]),
}


def held_point(problem):
    reading = read(problem)
    return reading.model.at(reading.load())


def verdict_on(point, tol=1e-9):
    return judge(Scaling(point), Channel(DppasnBackend()), tol)


def certificate_of(name):
    objective, constraints = MODELS[name](cp.Variable(3, value=[0.3, -0.2, 0.1]))
    problem = cp.Problem(cp.Minimize(objective), constraints)
    assert dc.solve(problem, escape=False).status == "stationary"
    certificate = verdict_on(held_point(problem)).certificate
    assert check_stationary(certificate) is None
    return certificate


@pytest.mark.parametrize("name", MODELS)
@pytest.mark.parametrize("factor", [0.0, -1.0, 0.9])
def test_spoiled_multipliers_are_refused(name, factor):
    certificate = certificate_of(name)
    spoiled = {
        slot: each._replace(slope=factor * each.slope) for slot, each in certificate.multipliers.items()
    }
    if factor == 0.9 and name == "kinks":  # a multiple of them would balance too, so only one is changed
        spoiled = {slot: each._replace(slope=np.roll(each.slope, 1)) for slot, each in spoiled.items()}
    assert check_stationary(replace(certificate, multipliers=spoiled)) is Refusal.UNBALANCED


@pytest.mark.parametrize("name", MODELS)
def test_the_dual_bound_is_recomputed_and_not_believed(name):
    certificate = certificate_of(name)
    solution = certificate.solution
    for multiplier in (solution.multiplier + 0.1, None):
        spoiled = replace(certificate, solution=replace(solution, multiplier=multiplier, q_lb=np.inf))
        assert check_stationary(spoiled) is Refusal.DUAL_BOUND


def test_a_certificate_does_not_serve_for_another_point():
    certificate = certificate_of("a sphere")
    point = certificate.scaling.point
    for x, refusal in ((point.x[::-1], Refusal.ELSEWHERE), (1.01 * point.x, Refusal.INFEASIBLE)):
        assert check_stationary(replace(certificate, scaling=Scaling(point.model.at(x)))) is refusal


@pytest.mark.parametrize(
    ("objective", "rows"),
    [
        (lambda x: x[0], lambda x: [x[0] + x[1] >= -1, x[0] - x[1] >= -1]),  # the rows are not active
        (lambda x: -x[0], lambda x: [x[0] + x[1] >= 0, x[0] - x[1] >= 0]),  # they push the wrong way
        (
            lambda x: 3 * x[0] + cp.abs(x[0] + x[1]) + cp.abs(x[0] - x[1]),
            lambda x: [],
        ),  # the kinks are too weak
        (lambda x: x[0], lambda x: [cp.nlp.sin(x[0]) >= -0.5]),
    ],
)
def test_no_multiplier_balances_the_slopes_of_a_point_that_is_not_stationary(objective, rows):
    x = cp.Variable(2, value=np.zeros(2))
    point = held_point(cp.Problem(cp.Minimize(objective(x)), rows(x)))
    steps = {slot: step for slot, step in point.model.tape.steps.items() if not step.operation.smooth}
    for value in np.linspace(-3, 3, 25):
        offered = {
            slot: Multiplier(np.full(s.size, 3.0), np.full((s.size, 1), value)) for slot, s in steps.items()
        }
        assert Slopes(Scaling(point), offered, 1e-9).unbalanced.any()


def test_degenerate_multipliers_need_a_run_that_came_back():
    x, d = cp.Variable(value=1e-10), cp.Variable(nonneg=True, value=0.0)
    point = held_point(cp.Problem(cp.Minimize(d + 3 * (x - 1) ** 2), [x**2 <= d**2]))
    verdict = verdict_on(point)
    assert (verdict.finding, verdict.refusal) == ("undecided", Refusal.DEGENERATE)
    lost, better = point.model.at(np.array([0.0, 0.5])), point.model.at(np.array([0.5, 0.5]))
    assert check_stationary(verdict.certificate, returns=[lost]) is Refusal.DEGENERATE
    assert check_stationary(verdict.certificate, returns=[point, better]) is Refusal.BETTER
    weights = constraint_weights(point.model, verdict.certificate.multipliers)
    for spoiled in ((point, weights), (better, weights / 2)):  # it has not moved; its multipliers differ
        assert check_stationary(verdict.certificate, nearby=lambda s=spoiled: s) is Refusal.DEGENERATE
    assert check_stationary(verdict.certificate, nearby=lambda: (better, weights)) is None


def test_local_infeasibility_needs_a_violation_and_its_own_weights():
    x = cp.Variable(value=np.pi / 2)
    point = held_point(cp.Problem(cp.Minimize(x), [cp.nlp.sin(x) >= 1.5]))
    certificate = judge_violation(point, np.ones(1), Channel(DppasnBackend())).certificate
    assert check_locally_infeasible(point, np.ones(1), certificate) is None
    assert check_locally_infeasible(point, np.full(1, 2.0), certificate) is Refusal.ELSEWHERE
    assert check_locally_infeasible(point.model.at(np.ones(1)), np.ones(1), certificate) is Refusal.ELSEWHERE
    met = held_point(cp.Problem(cp.Minimize(x), [cp.nlp.sin(x) >= 1]))
    assert check_locally_infeasible(met, np.ones(1), certificate) is Refusal.FEASIBLE


FAR, NEAR = 100.0 ** np.arange(16), 100.0 ** -np.arange(6)
RAYS = {
    "a line": (lambda x: (-x, []), FAR, None, None),
    "a logarithm": (lambda x: (-cp.log(x), []), FAR, None, None),
    "an exponential": (lambda x: (-cp.exp(x), []), [0, 100, 300, 700], None, None),
    "a pole": (lambda x: (cp.log(x), []), NEAR, 0.0, None),
    "too short": (lambda x: (-x, []), FAR[:6], None, "far enough"),
    "too few": (lambda x: (-x, []), FAR[[0, 5, 15]], None, "three finite"),
    "a bound": (lambda x: (-x, [x <= 1e25]), FAR, None, "violates"),
    "a bound beyond the points": (lambda x: (-x, [x <= 1e35]), FAR, None, "far enough"),
    "a bound beyond the overflow": (
        lambda x: (-cp.exp(x), [x <= 900]),
        [0, 100, 300, 700],
        None,
        "far enough",
    ),
    "an overflow": (lambda x: (-cp.log(cp.exp(-x) + cp.exp(x)), []), [0, 100, 300, 800], None, "finite"),
    "a rise": (lambda x: (x, []), FAR, None, "does not fall"),
    "a finite sum": (lambda x: (cp.power(x, -0.1), []), FAR, None, "shrink"),
    "a finite sum at a pole": (lambda x: (cp.sqrt(x), []), NEAR, 0.0, "shrink"),
    "short of the pole": (lambda x: (cp.log(x), []), NEAR[:4], 0.0, "short of"),
}


@pytest.mark.parametrize("name", RAYS)
def test_a_certificate_of_unboundedness(name):
    build, places, pole, refusal = RAYS[name]
    objective, constraints = build(cp.Variable())
    certificate = Unboundedness([np.array([x], float) for x in places], np.ones(1), pole)
    found = check_unbounded(read(cp.Problem(cp.Minimize(objective), constraints)).model, certificate)
    assert found is None if refusal is None else refusal in found


@pytest.mark.parametrize(("function", "width"), [(Absolute(), 1), (Maximum(), 3), (Norm2(), 3), (Ball(), 3)])
def test_whatever_is_offered_becomes_a_subgradient_nearby(function, width):
    rng = np.random.default_rng(0)
    y = function.prox(2 * rng.normal(size=(200, width)), 1.0)  # many are on a kink
    slope = nearest_subgradient(function, y, 3 * rng.normal(size=y.shape), np.full((200, 1), 1e-6))
    values = (lambda v: 0.0) if isinstance(function, Ball) else function.value
    for _ in range(20):
        other = function.prox(2 * rng.normal(size=y.shape), 1.0)
        assert (values(other) >= values(y) + (slope * (other - y)).sum(axis=1) - 1e-4).all()


def test_the_sizes_of_a_maps_terms_are_those_of_its_matrix():
    rng = np.random.default_rng(0)
    U, V = (cp.Variable((n, 3), value=rng.normal(size=(n, 3))) for n in (100, 90))
    x = cp.Variable(300, value=rng.normal(size=300))
    parts = [U @ V.T, rng.normal(size=(400, 100)) @ U, rng.normal(size=(300, 300)) @ x, cp.cumsum(x)]
    point = held_point(cp.Problem(cp.Minimize(sum(cp.sum(cp.nlp.sin(part)) for part in parts))))
    for slot, step in point.model.tape.steps.items():
        for linear in (point.evaluation.jacobian(slot), *step.argument.parts.values()):
            w = rng.random(linear.shape[0])
            assert absolute_adjoint(linear, w) == pytest.approx(w @ abs(linear.matrix()))
