"""`infeasible` rests on a checked certificate and names its conflict; far feasible sets are solved."""

import pickle
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._judge import infeasibility
from dcmodel._judge.checker import check_bound, check_infeasible
from dcmodel._judge.checker.duality import Cones, Objective
from dcmodel._judge.conic.forms import linear, second_order

A = np.array


def rows(matrix, offset, *cones):
    """matrix @ x + offset is nonnegative, or in the cones."""
    return replace(linear(A(matrix, dtype=float), A(offset, dtype=float)), cones=cones)


ALL = np.arange(3)[None]
# Each has a valid certificate, and then ones that cancel the residual but leave the dual cone.
CERTIFICATES = {
    "x + y >= 3, x + y <= 1, x + y >= 0": (
        rows([[1, 1], [-1, -1], [1, 1]], [-3, 1, 0]),
        [1, 1, 0],
        [2, 1, -1],
    ),
    "x**2 <= y, y <= 1, x >= 2": (
        rows([[0, 1], [0, 0], [1, 0], [0, -1], [1, 0]], [0, 1, 0, 1, -2], second_order(ALL)),
        [1, 4, -4, 1, 4],
        [1, 3.999999, -4, 1, 4],
    ),
    "exp(x) <= y, y <= 1, x >= 1": (
        rows([[1, 0], [0, 0], [0, 1], [0, -1], [1, 0]], [0, 1, 0, 1, -1], Cones("exponential", ALL)),
        [-1, -1, 1, 1, 1],
        [-1, -1.000001, 1, 1, 1],
    ),
    "[[1, x], [x, 1]] >> 0, x >= 2": (
        rows([[0], [2**0.5], [0], [1]], [1, 0, 1, -2], Cones("semidefinite", ALL)),
        [1, -(2**0.5), 1, 2],
        [1, -(2**0.5), 0.999999, 2],
    ),
}


@pytest.mark.parametrize("name", CERTIFICATES)
def test_spoiled_certificates_are_refused(name):
    constraints, valid, outside = CERTIFICATES[name]
    y = A(valid, dtype=float)
    assert check_infeasible(constraints, y) is None and check_infeasible(constraints, 1e-30 * y) is None
    assert "negative" in (refusal := check_infeasible(constraints, A(outside))) or "dual cone" in refusal
    for spoiled in (0 * y, -y, y * np.nan, y + np.inf):
        assert check_infeasible(constraints, spoiled) is not None
    loosened = replace(constraints, offset=constraints.offset + 2 * constraints.linear)
    assert "dual value" in check_infeasible(loosened, y)


def test_a_residual_counts_however_far_away_it_bites():
    """x + y >= 1 and x + (1 + 1e-10) y <= 0 meet at y = -1e10."""
    wedge = [[1, 1], [-1, -1 - 1e-10]]
    assert "residual" in check_infeasible(rows(wedge, [-1, 0]), np.ones(2))
    assert check_infeasible(rows([*wedge, [0, 1]], [-1, 0, 1e9]), A([1.0, 1, 0])) is None
    assert "dual value" in check_infeasible(rows([*wedge, [0, 1]], [-1, 0, 1e11]), A([1.0, 1, 0]))


def test_a_margin_of_rounding_proves_nothing():
    assert check_infeasible(rows([[1, 1], [-1, -1]], [-(0.1 + 0.2), 0.3]), np.ones(2)) is not None


def test_spoiled_bounds_are_refused():
    """The least of x² + y² with x + y >= 2 is 2."""
    constraints, f = rows([[1, 1]], [-2]), Objective(2 * sp.eye_array(2, format="csr"), np.zeros(2), 0.0)
    assert check_bound(constraints, f, A([2.0]), np.ones(2), 2 - 1e-11) is None
    assert check_bound(constraints, f, A([1.0]), np.ones(2) / 2, 1.49) is None
    assert "dual value" in check_bound(constraints, f, A([2.0]), np.ones(2), 2.0)
    assert "residual" in check_bound(constraints, f, A([2.0 + 1e-9]), np.ones(2), 0.0)


@pytest.mark.parametrize("attributes", [{}, {"integer": True}])
@pytest.mark.parametrize(
    "constraints", [lambda x: [x >= 1, x <= 0], lambda x: [0 * x >= 1], lambda x: [cp.norm(x) <= x[0] - 1]]
)
def test_nothing_is_infeasible_unless_the_checker_accepts(monkeypatch, constraints, attributes):
    monkeypatch.setattr(infeasibility, "check_infeasible", lambda *_: "refused")
    monkeypatch.setattr(infeasibility, "_CENTRES", 1)
    x = cp.Variable(2, **attributes)
    assert dc.solve(cp.Problem(cp.Minimize(x[0]), constraints(x)), escape=False).status != "infeasible"


def inconsistent_rows(x):
    rng = np.random.default_rng(0)
    matrix, y = rng.normal(size=(2 * x.size, x.size)), rng.random(2 * x.size)
    matrix[-1] = -(y[:-1] @ matrix[:-1]) / y[-1]
    factors = 10 ** rng.uniform(-4, 4, len(y))
    return [(factors[:, None] * matrix) @ x <= -factors]


def unstable(x):
    P, M = cp.reshape(x[:9], (3, 3), order="C"), A([[1.0, 2, 0], [-1, -3, 1], [0.5, 1, -2]])
    return [(P + P.T) >> np.eye(3), M.T @ (P + P.T) + (P + P.T) @ M << 0]


INFEASIBLE = {
    "rescaled rows": inconsistent_rows,
    "balls that nearly touch": lambda x: [cp.norm(x) <= 1, cp.sum_squares(x - 2.001 / x.size**0.5) <= 1],
    "a paraboloid": lambda x: [cp.sum_squares(x[1:]) <= x[0], cp.sum(x[1:]) >= x[0] + x.size],
    "a simplex": lambda x: [x >= 0, cp.sum(x) == 1, np.linspace(0, 1, x.size) @ x >= 1.5],
    "nested kinks": lambda x: [cp.norm1(x) + cp.norm(x) <= 1, cp.sum(x) >= 1],
    "penalised rows": lambda x: [cp.sum(cp.huber(x)) <= 1, x[0] + x[1] >= 5],
    "no projection": lambda x: [cp.sum(cp.entr(x)) >= np.log(x.size) + 0.01, cp.sum(x) == 1],
    "a power cone": lambda x: [cp.PowCone3D(x[0], x[1], x[2], 0.3), x[0] + x[1] <= 1, x[2] >= 1],
    "Lyapunov's inequality": unstable,
}


@pytest.mark.parametrize(("size", "unit", "origin"), [(40, 1.0, 0.0), (9, 1e3, 1e6)])
@pytest.mark.parametrize("name", INFEASIBLE)
def test_infeasible_with_free_variables(name, size, unit, origin):
    v = cp.Variable(size, value=np.full(size, origin))
    constraints = INFEASIBLE[name](x := (v - origin) / unit)
    result = dc.solve(cp.Problem(cp.Minimize(x[0] * x[1]), [v[0] <= 1e9 * unit, *constraints]))
    assert result.status == "infeasible"
    assert list(map(id, result.conflict)) == list(map(id, constraints))


@pytest.mark.parametrize("keywords", [{}, {"starts": 3}, {"starts": 2, "n_jobs": 2}], ids=str)
def test_the_conflict_is_irreducible_and_goes_by_labels(keywords):
    x, y = cp.Variable(3, name="x", nonneg=True), cp.Variable(name="y")
    needed = [(x[0] + x[1] + y <= 1).set_label("budget"), x[0] + x[2] >= 3, (x[2] <= y).set_label("link")]
    others = [cp.norm(x) <= 50, x[0] * x[1] <= 4, y <= 7, x[1] + x[2] <= 9]
    result = dc.solve(cp.Problem(cp.Minimize(x[0] * y), [*others, *needed]), **keywords)
    assert result.status == "infeasible" and list(map(id, result.conflict)) == list(map(id, needed))
    assert '"budget"; 3 <= x[0] + x[2]; "link"; x >= 0.' in result.message
    assert len(pickle.loads(pickle.dumps(result)).conflict) == 3


def test_a_domain_is_named():
    x = cp.Variable(2, name="x")
    limit = x[0] + x[1] <= -1
    result = dc.solve(cp.Problem(cp.Maximize(cp.sqrt(x[0] + x[1]) + x[0] * x[1]), [x[0] <= 4, limit]))
    assert result.status == "infeasible" and "the domain of" in result.message
    assert len(result.conflict) == 1 and result.conflict[0] is limit


@pytest.mark.parametrize(
    "keywords", [{}, {"starts": 2}, {"options": dc.Options.paper()}], ids=["one", "two", "paper"]
)
def test_a_local_conflict(keywords):
    x, y = cp.Variable(2, name="x", bounds=[-1, None]), cp.Variable(2, name="y", bounds=[0, 1])
    needed = [(cp.sum_squares(x) >= 9).set_label("far"), x <= 0.5]
    others = [y[0] * y[1] >= 0.1, x[0] + x[1] <= 10, cp.sum(y) == 1.5]
    x.value, y.value = A([-0.5, 0.4]), A([0.7, 0.8])
    problem = cp.Problem(cp.Minimize(cp.sum(y)), [*others, *needed])
    result = dc.solve(problem, escape=False, **keywords)
    at_upper = (x.value > 0).any()
    assert result.status == "locally_infeasible" and "local statement" in result.message
    assert list(map(id, result.conflict)) == list(map(id, needed[: 1 + at_upper]))
    assert '"far"' in result.message and "bound of y" not in result.message
    assert ("the lower bound of x" in result.message) == (x.value < 0).any()


def test_feasible_convex_rows_are_never_locally_infeasible():
    """The violation is flat to 1e-9 along the valley that leads to the feasible set."""
    x = cp.Variable(2, value=[0.0, 0.0])
    problem = cp.Problem(cp.Minimize(0), [cp.exp(x[1]) <= 1e-9 * x[0], x[1] >= 0])
    result = dc.solve(problem, backend="dppasn")
    assert result.status == "stationary" and x.value[0] >= 1e9 * (1 - 1e-6)


def growth():
    x = cp.Variable(60)
    return x[-1], [x[0] >= 1, x[1:] >= 1.5 * x[:-1]], 1.5**59


def interpolation():
    matrix, b, x = np.vander(np.linspace(0, 1, 12)), np.random.default_rng(0).normal(size=12), cp.Variable(12)
    return cp.norm1(x), [matrix @ x == b], np.abs(np.linalg.solve(matrix, b)).sum()


def far_box():
    x, t = cp.Variable(2, bounds=[1e6, 2e6]), cp.Variable(2, value=np.zeros(2))
    return -x[0] * x[1], [t == x, t[0] <= 1.25 * t[1]], -4e12


def wedge():
    x = cp.Variable(2)
    return x[0], [x[1] >= 1 + x[0] * (1 - 2.0**-25), x[1] <= x[0]], 2.0**25


@pytest.mark.parametrize("model", [growth, interpolation, far_box, wedge])
def test_feasible_sets_far_from_the_start(model):
    objective, constraints, optimum = model()
    result = dc.solve(cp.Problem(cp.Minimize(objective), constraints))
    assert (result.status, result.value) == ("stationary", pytest.approx(optimum, rel=1e-6))


@pytest.mark.parametrize("starts", [1, 2])
@pytest.mark.parametrize("far", [1e3, 1e5, 1e8])
def test_a_parabola_far_out(far, starts):
    x, y = cp.Variable(), cp.Variable()
    problem = cp.Problem(cp.Minimize(y), [x**2 <= y, x >= far])
    result = dc.solve(problem, starts=starts)
    assert (result.status, result.value) == ("stationary", pytest.approx(far**2))
    assert [each.dual_value for each in problem.constraints] == pytest.approx([1, 2 * far], rel=1e-4)
    assert dc.certify(problem)


def test_ill_conditioned_equations_keep_their_dual_values():
    matrix, b, x = np.vander(np.linspace(0, 1, 12)), np.random.default_rng(0).normal(size=12), cp.Variable(12)
    equations = [row @ x == value for row, value in zip(matrix, b, strict=True)]
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum(x[:2])), [cp.sum(x) <= 1e9, *equations]))
    assert result.status == "stationary" and x.value == pytest.approx(np.linalg.solve(matrix, b), rel=1e-5)
    duals = [float(each.dual_value) for each in equations]
    assert duals == pytest.approx(-np.linalg.inv(matrix)[:2].sum(axis=0), rel=1e-5)


def test_equations_that_are_redundant_but_for_their_data_stay_so():
    x = cp.Variable(3)
    matrix = A([[1, 1, 0], [0, 1, 1], [1, 2, 1 + 1e-11]])
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(x)), [matrix @ x == [1, 1, 2 + 1e-10]]))
    assert (result.status, result.value) == ("stationary", pytest.approx(2 / 3))


@pytest.mark.parametrize(("floor", "status"), [(1.0, "infeasible"), (0.8, "stationary")])
def test_a_smooth_convex_constraint_on_complex_variables(floor, status):
    z = cp.Variable(2, complex=True)
    constraints = [cp.sum(cp.abs(z) ** 4) <= 1, cp.imag(z) >= floor]
    assert dc.solve(cp.Problem(cp.Minimize(cp.sum(cp.nlp.sin(cp.real(z)))), constraints)).status == status
