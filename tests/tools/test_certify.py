import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize, rosen

import dcmodel as dc
from benchmarks.problems import REFERENCE

from .faulty import LIES, Faulty
from .models import APPLICATIONS, minimise, reference, variable

UNIT = np.array([3.0, -1.0, 2.0, -2.0, 1.0, 1.0, -4.0]) / 6
ONE_LOW = np.where(np.arange(40) == 17, 0.9, 1.1)


def judge(point, build, **keywords):
    """`build` gives the objective, or a tuple of it and the constraints."""
    x = variable(point)
    parts = build(x)
    problem = minimise(*parts) if isinstance(parts, tuple) else minimise(parts)
    verdict = dc.certify(problem, **keywords)
    assert np.array_equal(x.value, point)
    if verdict.better_point is not None:
        x.value = verdict.better_point[x]
        assert problem.objective.value == pytest.approx(verdict.better_value, abs=1e-9)
        assert verdict.better_value < verdict.value
        assert all(np.max(constraint.violation()) < 1e-6 for constraint in problem.constraints)
    return verdict


@pytest.mark.parametrize("name", [name for name in REFERENCE if REFERENCE[name].solution])
def test_passes_the_known_optima_and_nothing_beside_them(name):
    best = np.array(REFERENCE[name].solution)
    verdict = dc.certify(reference(name, best))
    assert verdict and verdict.value == pytest.approx(REFERENCE[name].best)
    assert verdict.certificate <= verdict.threshold and 1e-3 < verdict.gamma < 1e4
    assert dc.certify(reference(name, best + 1e-8))
    assert not dc.certify(reference(name, best - 0.05))


@pytest.mark.parametrize("build", APPLICATIONS)
def test_passes_the_solvers_answer_but_not_its_start(build):
    problem = build()
    assert not dc.certify(problem)
    dc.solve(problem, escape=False)
    assert dc.certify(problem)


@pytest.mark.parametrize("method", ["BFGS", "SLSQP", "Nelder-Mead"])
def test_passes_scipys_answers(method):
    answer = minimize(rosen, [-1.2, 1.0], method=method).x
    assert judge(answer, lambda x: 100 * (x[1] - x[0] ** 2) ** 2 + (1 - x[0]) ** 2)


def test_rejects_the_critical_point_of_dca():
    verdict = judge(0.0, lambda x: x**2 - cp.abs(x))
    assert not verdict and verdict.kinks == 1
    assert verdict.better_value == pytest.approx(-0.25)


STATIONARY = {
    "local, not global": (-1.1309011, lambda x: x**4 - 3 * x**2 - x),
    "no slope left": (1 + 1e-5, lambda x: -cp.nlp.cos(x - 1)),
    "flat": (1e-3, lambda x: x**4),
    "nearly zero": (1e-8, lambda x: x + 2 * cp.abs(x)),
    "infinite slope": (0.0, lambda x: cp.sqrt(x) + x),
    "just outside a bound": (-1e-8, lambda x: (x, x >= 0)),
    "just outside a ball": ([-0.707108] * 2, lambda x: (cp.sum(x), cp.sum_squares(x) <= 1)),
    "just off a sphere": ([-0.707107] * 2, lambda x: (1e6 * cp.sum(x), cp.sum_squares(x) == 1)),
    "nonconvex constraint": (5**0.5 - 1e-7, lambda x: (cp.log(x), x**2 >= 5)),
    "large multiplier": ([0.0, 0.0], lambda x: (x[1], x[0] + 1e-3 * x[1] >= -(x[1] ** 2), x[0] <= 0)),
    "harmless ties": (np.zeros(40), lambda x: 1.1 * cp.norm1(x) - cp.max(x)),
    "harmless norm": (np.zeros(7), lambda x: 2 * cp.norm(x) + 0.95 * UNIT @ x - cp.norm(x[::-1])),
}
NOT_STATIONARY = {
    "near a smooth minimum": (1.02, lambda x: -cp.nlp.cos(x - 1)),
    "small objective": (3.0, lambda x: 1e-9 * (x - 1) ** 2),
    "large offset": (3.0, lambda x: 1e9 + (x - 1) ** 2),
    "small variable": (2e-6, lambda x: (1e6 * x - 1) ** 4),
    "one large variable": ([1e6, 1.0], lambda x: cp.abs(x[0] - 1e6) + (x[1] - 2) ** 2),
    "stiff valley": ([1.0, 1.0], lambda x: 1e5 * cp.abs(x[0] - x[1]) + (x[1] - 2) ** 2),
    "on a sphere": ([-1.0, 0.0], lambda x: (cp.sum(x), cp.sum_squares(x) == 1)),
    "infinite slope": (0.0, lambda x: x - cp.sqrt(x)),
}
CRITICAL = {
    "abs": (0.0, lambda x: x**2 - cp.abs(x) + x),
    "nearly abs": (1e-9, lambda x: x**2 - cp.abs(x) + x),
    "one of forty ties": (np.zeros(40), lambda x: cp.sum_squares(x) + ONE_LOW @ cp.abs(x) - cp.max(x)),
    "one of forty zeros": (
        np.zeros(40),
        lambda x: cp.sum_squares(x) + 2 * cp.sum(cp.pos(x)) + ONE_LOW @ cp.neg(x) - cp.norm1(x),
    ),
    "all zeros at once": (
        np.zeros(10),
        lambda x: cp.sum_squares(x) + 40**0.5 * cp.norm(x) + 1.03 * np.resize([1, -1], 10) @ x - cp.norm1(x),
    ),
    "a narrow cone of a norm": (
        np.zeros(7),
        lambda x: cp.sum_squares(x) + 2 * cp.norm(x) + 1.05 * UNIT @ x - cp.norm(x[::-1]),
    ),
    "nested": (0.0, lambda x: x**2 + cp.pos(1 + x - cp.abs(x))),
    "in a constraint": ([1.0, 1.0], lambda x: (x[0] + cp.abs(x[1] - 1), cp.max(x) >= 1, x >= 0)),
}
INFEASIBLE = {
    "bound": (-1e-3, lambda x: (x, x >= 0)),
    "nonconvex": (2.2, lambda x: (cp.log(x), x**2 >= 5)),
    "small units": (3.0, lambda x: (-x, 1e-9 * x <= 1e-9)),
    "semidefinite": (np.diag([1.0, -0.1]), lambda x: (x[1, 1], x >> 0)),
}
OUT_OF_DOMAIN = {"log": (-1.0, cp.log), "pole": (0.0, cp.log), "sqrt": (-1.0, cp.sqrt)}


@pytest.mark.parametrize(
    ("status", "point", "build"),
    [
        pytest.param(status, *case, id=f"{status}: {name}")
        for status, cases in {
            "stationary": STATIONARY,
            "not_stationary": NOT_STATIONARY,
            "critical": CRITICAL,
            "infeasible": INFEASIBLE,
            "out_of_domain": OUT_OF_DOMAIN,
        }.items()
        for name, case in cases.items()
    ],
)
def test_verdict(status, point, build):
    verdict = judge(point, build)
    assert verdict.status == status, verdict
    assert bool(verdict) == verdict.stationary == (status == "stationary")
    assert verdict.kink_descent == (status == "critical")
    assert (verdict.better_point is not None) == (status in ("not_stationary", "critical"))
    assert str(verdict).startswith(status)


def test_says_whether_every_subgradient_was_tried():
    assert judge(*STATIONARY["harmless ties"]).exhaustive
    assert not judge(*STATIONARY["harmless norm"]).exhaustive


def test_names_the_violated_constraint():
    verdict = judge([2.0, 0.0], lambda x: (cp.sum(x), x[1] <= 1, x[0] ** 2 >= 5))
    assert "5 <= x[0]**2" in verdict.message and verdict.violation == pytest.approx(1)


def test_tol_sets_what_passes():
    assert judge(1.0001, lambda x: (x - 1) ** 2)
    assert not judge(1.0001, lambda x: (x - 1) ** 2, tol=1e-10)
    with pytest.raises(ValueError, match="tol"):
        judge(1.0, cp.abs, tol=0)


def test_maximisation_keeps_its_sign():
    verdict = dc.certify(cp.Problem(cp.Maximize(3 - (variable(2.0) - 1) ** 2)))
    assert (verdict.value, verdict.better_value) == pytest.approx((2, 3))


def test_a_missing_value_is_named():
    x, y = variable(1.0), cp.Variable(name="height")
    with pytest.raises(ValueError, match="no value in height"):
        dc.certify(minimise(x * y))
    assert x.value == 1 and y.value is None


def test_an_error_changes_no_value():
    x = variable([1.0, 2.0])
    with pytest.raises(RuntimeError):
        dc.certify(minimise(cp.norm1(x**2 - 1)), backend=Faulty(LIES["exception"][0]))
    assert x.value.tolist() == [1.0, 2.0]
