"""Dual values: against Clarabel on convex models, and by the KKT conditions on the others."""

from itertools import cycle, product

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import lsq_linear

import dcmodel as dc

pytestmark = pytest.mark.filterwarnings("ignore:(?s).*NonPos")


def data(*shape):
    return np.random.default_rng(shape).standard_normal(shape)


def symmetric(x):
    return cp.bmat([[x[0], x[1]], [x[1], x[2]]])


def by_rows(x):
    return cp.reshape(x, (2, 3), "C")


CONVEX = {
    "bounds": lambda x: [x[:4] >= -0.1, 3 * x[:2] <= [-0.2, 7], -2 * x[5] == 0.5, x <= 0.3],
    "broadcast bounds": lambda x: [x <= data(3, 6)],
    "linear": lambda x: [data(2, 6) @ x == 1, data(5, 6) @ x + 2 <= 1, x[0] + x[1] <= 100],
    "matrix shape": lambda x: [data(2, 2) @ by_rows(x) <= -np.abs(data(2, 3))],
    "rows and bounds together": lambda x: [
        np.vstack([np.eye(6)[:3], np.ones(6), np.zeros(6)]) @ x <= [-1, -1, -1, -7, 1]
    ],
    "NonNeg, NonPos, Zero": lambda x: [cp.NonNeg(x[0] - x[1] - 3), cp.NonPos(x[2] + 2), cp.Zero(cp.sum(x))],
    "simplex": lambda x: [2 * x >= 0, 3 * cp.sum(x) == 2],
    "simplices": lambda x: [x >= 0, cp.sum(by_rows(x), axis=1) == 1],
    "ball": lambda x: [2 * cp.norm(3 * x - 1) <= 0.5],
    "balls": lambda x: [cp.norm(by_rows(x) - 1, axis=1) <= [0.5, 1], cp.norm(data(2, 6) @ x) <= 3],
    "squares": lambda x: [3 * cp.sum_squares(data(3, 6) @ x) <= 0.1, x**2 <= 0.1],
    "paraboloid": lambda x: [x[:3] ** 2 + 4 <= 2 * x[3:]],
    "cone": lambda x: [2 * cp.norm(x[1:]) <= x[0] - 1],
    "SOC": lambda x: [cp.SOC(x[0] + 1, 2 * x[1:])],
    "SOC at its apex": lambda x: [cp.SOC(x[0] - 30, x[1:])],
    "SOC of one radius": lambda x: [cp.SOC(0.5, x - 1), cp.SOC(0.6, x[0] + x[1] - 3)],
    "SOC by columns": lambda x: [cp.SOC(x[:2] - 1, cp.vstack([x[2:4], x[4:] / 2, x[2:4] - 1]))],
    "SOC by rows": lambda x: [cp.SOC(x[:2] - 1, cp.vstack([x[3:], x[2:5] / 3]), axis=1)],
    "abs": lambda x: [2 * cp.abs(x - 0.1) <= 0.5],
    "norm1": lambda x: [cp.norm1(x) <= 1],
    "short norm1": lambda x: [3 * cp.norm1(by_rows(x), axis=0) <= 0.5],
    "norm_inf": lambda x: [cp.norm_inf(by_rows(x) - 1, axis=1) <= 0.5],
    "maximum": lambda x: [cp.maximum(x[:3], 2 * x[3:] + 1) <= -1, cp.pos(x[0] - x[1] + 1) <= 0.1],
    "piecewise": lambda x: [cp.sum_largest(cp.abs(x), 2) + cp.pos(x[0]) <= cp.min(x) + 0.5],
    "sum of norms": lambda x: [cp.norm(x[:2]) + cp.norm(x[1:] - 1) <= 1.2],
    "norm and square": lambda x: [cp.norm1(x) + cp.sum_squares(x) <= 0.5],
    "pnorm": lambda x: [cp.pnorm(x, 3) <= 0.3],
    "huber": lambda x: [cp.sum(cp.huber(x, 0.2)) <= 0.1],
    "quartic": lambda x: [(x[:3] - 2) ** 4 + x[3:] <= 0.1],
    "exp": lambda x: [cp.log_sum_exp(x) <= 0, cp.exp(x[:2]) <= 0.1],
    "log": lambda x: [cp.sum(cp.log(x)) >= 1],
    "sqrt": lambda x: [cp.sqrt(by_rows(x)) >= 0.7],
    "geo_mean": lambda x: [cp.NonNeg(cp.geo_mean(x) - 2)],
    "spectral": lambda x: [cp.lambda_max(symmetric(x)) <= -2],
    "log_det": lambda x: [cp.log_det(symmetric(x)) >= 1],
    "PSD": lambda x: [symmetric(x) >> np.eye(2), symmetric(x[3:]) << -np.eye(2)],
    "PSD, not symmetric": lambda x: [by_rows(x)[:, :2] >> 2 * np.eye(2)],
    "ExpCone": lambda x: [cp.ExpCone(x[:2], x[2:4] + 3, x[4:] - 1)],
    "PowCone3D": lambda x: [cp.PowCone3D(x[0], x[1], x[2] + 6, 0.3)],
    "PowConeND": lambda x: [cp.PowConeND(x[:3], x[3] + 3, np.array([0.2, 0.3, 0.5]))],
}
COMPLEX = {
    "equality": lambda z: [(data(2, 2) + 1j) @ z == 1j, cp.real(z[0, 0]) >= -100],
    "modulus": lambda z: [cp.abs(z) <= 0.5],
    "PSD": lambda z: [z + z.H >> np.array([[2, 1j], [-1j, 2]])],
}
OBJECTIVES = {
    "in h": lambda x: cp.sum_squares(x - data(6)),
    "in ϑ1": lambda x: cp.sum_squares((np.eye(6) + 0.2) @ x - data(6)),
    "kinks in h": lambda x: 0.7 * cp.norm1(x - 0.05) + cp.sum_squares((np.eye(6) + 0.2) @ x - data(6)),
}


def duals(problem):
    return [variable.value for constraint in problem.constraints for variable in constraint.dual_variables]


def assert_duals_match_clarabel(problem, **keywords):
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    theirs = duals(problem)
    assert max(np.abs(value).max() for value in theirs) > 1e-2
    for variable in problem.variables():
        variable.value = None
    result = dc.solve(problem, **{"options": dc.Options()} | keywords)
    assert result.status == "stationary", result.message
    for ours, expected in zip(duals(problem), theirs, strict=True):
        assert np.shape(ours) in (np.shape(expected), np.shape(np.squeeze(expected)))  # its own may be (1,)
        assert np.ravel(ours) == pytest.approx(np.ravel(expected), rel=2e-3, abs=2e-3)


MAY_GO_TO_H = ["bounds", "simplex", "ball", "SOC of one radius", "abs"]
PAIRS = {*zip(CONVEX, cycle(OBJECTIVES)), *product(MAY_GO_TO_H, OBJECTIVES)}


@pytest.mark.parametrize(("name", "objective"), sorted(PAIRS))
def test_convex_models(name, objective):
    x = cp.Variable(6)
    cost = OBJECTIVES[objective](x)
    sense = cp.Maximize(-cost) if objective == "in ϑ1" else cp.Minimize(cost)
    assert_duals_match_clarabel(cp.Problem(sense, CONVEX[name](x)))


@pytest.mark.parametrize(
    "keywords", [{"backend": "conic"}, {"options": None}, {"starts": 2}, {"starts": 2, "n_jobs": 2}], ids=str
)
def test_every_way_to_solve(keywords):
    x = cp.Variable(6)
    constraints = [*CONVEX["simplex"](x[:3]), cp.norm(x[3:]) <= 0.5, x[3] >= 0.3, x[0] + x[4] == 0.13]
    assert_duals_match_clarabel(cp.Problem(cp.Minimize(OBJECTIVES["kinks in h"](x)), constraints), **keywords)


@pytest.mark.parametrize("name", COMPLEX)
def test_complex_models(name):
    z = cp.Variable((2, 2), complex=True)
    target = data(2, 2) + 1j * data(2, 2, 1)[..., 0]
    assert_duals_match_clarabel(cp.Problem(cp.Minimize(cp.sum_squares(z - target)), COMPLEX[name](z)))


def test_an_infinite_side_has_no_price_and_a_repeated_constraint_one():
    x = cp.Variable(3)
    twice, same = x <= [np.inf, 0, 0.5], x[1] <= 0
    dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [twice, twice, same]), options=dc.Options())
    assert twice.dual_value + np.array([0, same.dual_value, 0]) == pytest.approx([0, 2, 1])


NONCONVEX = {
    "sphere": lambda x: [3 * cp.sum_squares(x) == 4],
    "outside a ball": lambda x: [cp.norm(x) >= 4, x[0] <= 0],
    "on a norm": lambda x: [cp.norm(x) == 4, cp.sum(x) == 1],
    "on a kinked surface": lambda x: [cp.norm1(x[:2]) == 4],
    "outside a box": lambda x: [cp.max(cp.abs(x)) >= 3],
    "products": lambda x: [cp.multiply(x[:3], x[3:]) == [1, -2, 0.5], cp.nlp.sin(x[:2]) <= 0.5],
    "maximum of curves": lambda x: [cp.maximum(x[0] * x[1], cp.nlp.sin(x[2])) + 1 <= x[3]],
    "SOC of a product": lambda x: [cp.SOC(x[0] * x[1], x[2:] + 2)],
    "matrix inequality": lambda x: [cp.bmat([[x[0] * x[1], 2], [2, x[2]]]) >> 0],
}


def pairing(constraint):
    """The constraint's term of the Lagrangian, with CVXPY's signs."""
    if isinstance(constraint, cp.constraints.Cone):
        pairs = zip(constraint.dual_variables, constraint.args, strict=True)
        return -sum(cp.sum(cp.multiply(np.reshape(dual.value, side.shape), side)) for dual, side in pairs)
    return cp.sum(cp.multiply(constraint.dual_value, constraint.expr))


@pytest.mark.parametrize("kinked", [False, True])
@pytest.mark.parametrize("name", NONCONVEX)
def test_the_kkt_conditions(name, kinked):
    """0 must lie in the hull of the Lagrangian's slopes nearby, which come from CVXPY's own values."""
    x = cp.Variable(6, value=np.ones(6) + data(6) / 9)
    cost = cp.sum_squares(x - data(6)) + kinked * (cp.norm1(x[3:]) - 0.5 * cp.norm(x))
    problem = cp.Problem(cp.Maximize(-cost) if kinked else cp.Minimize(cost), NONCONVEX[name](x))
    assert dc.solve(problem, escape=False, max_iter=200).status == "stationary"
    terms, end = [pairing(constraint) for constraint in problem.constraints], x.value
    assert [term.value for term in terms] == pytest.approx([0] * len(terms), abs=1e-4)
    for constraint in problem.constraints:
        if isinstance(constraint, cp.constraints.Cone):
            assert np.max(constraint.dual_residual) < 1e-6
        elif isinstance(constraint, cp.constraints.Inequality):
            assert np.min(constraint.dual_value) >= 0
    lagrangian, slopes = cost + sum(terms), []
    for near in end + 2e-5 * data(24, 6):
        values = []
        for x.value in (near, *(near + 1e-8 * np.eye(6))):
            values.append(lagrangian.value)
        slopes.append((np.array(values[1:]) - values[0]) / 1e-8)
    hull = np.vstack([np.transpose(slopes), np.full(len(slopes), 100)])
    assert lsq_linear(hull, [0] * 6 + [100], (0, 1), method="bvls").cost < 1e-5


def test_a_dual_value_is_the_slope_of_the_optimum():
    x, level = cp.Variable(3, value=[1.0, 2, 3]), cp.Parameter(value=2.0)
    problem = cp.Problem(cp.Minimize(cp.norm1(x - [0.1, 0.2, 0.3]) + x @ x), [cp.prod(x) == level])
    before, price = dc.solve(problem).value, problem.constraints[0].dual_value
    level.value += 1e-4
    assert (dc.solve(problem).value - before) / 1e-4 == pytest.approx(-price, rel=1e-3)


def test_nothing_of_an_earlier_solve_is_left():
    x, a = cp.Variable(), cp.Parameter(value=2.0)
    problem = cp.Problem(cp.Minimize(x**4), [x >= a, x <= 9])
    problem.solve(cp.CLARABEL)
    a.value = 5.0
    result = dc.solve(problem, backend="dppasn")
    solution, stats, (lower, _) = problem.solution, problem.solver_stats, problem.constraints
    assert (solution.status, solution.opt_val, solution.primal_vars[x.id]) == (cp.OPTIMAL, 625, 5)
    assert solution.dual_vars[lower.id] == lower.dual_value == pytest.approx(500)
    assert (stats.solver_name, stats.solve_time, stats.num_iters) == (
        "ILPA",
        result.time,
        len(result.history),
    )
    for a.value, x.value, keywords, status in (
        (1.0, 8.0, {"max_iter": 0}, cp.USER_LIMIT),
        (10.0, 8.0, {}, cp.INFEASIBLE),
    ):
        lower.save_dual_value(7.0)
        dc.solve(problem, **keywords)
        assert (problem.solution.status, problem.solution.dual_vars, lower.dual_value) == (status, {}, None)
