"""Variable attributes, every class of constraint, and the domains of atoms."""

import warnings

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._reading import read

from .catalogue import data
from .harness import assert_matches_clarabel, solve

PATTERN = ([2, 0, 1, 0], [0, 2, 1, 0])
ATTRIBUTES = {
    "nonneg": {"nonneg": True},
    "nonpos": {"nonpos": True},
    "pos": {"pos": True},
    "neg": {"neg": True},
    "bounds": {"bounds": [-0.2, 0.3]},
    "one bound": {"bounds": [None, 0.1]},
    "array bounds": {"bounds": [np.where(data(3, 3) > 0, -np.inf, 0.1), 0.1 + np.abs(data(3, 3)) / 2]},
    "symmetric": {"symmetric": True},
    "symmetric and nonneg": {"symmetric": True, "nonneg": True},
    "PSD": {"PSD": True},
    "NSD": {"NSD": True},
    "diag": {"diag": True},
    "sparsity": {"sparsity": PATTERN},
    "sparsity and nonneg": {"sparsity": PATTERN, "nonneg": True},
    "sparse bounds": {
        "sparsity": PATTERN,
        "bounds": [sp.coo_array(([-0.1] * 4, PATTERN), shape=(3, 3)), 0.2],
    },
}


def whole(variable):
    value = variable.value if variable.sparse_idx is None else variable.value_sparse
    return value.toarray() if sp.issparse(value) else value


@pytest.mark.filterwarnings("ignore:.*sparse CVXPY expression")
@pytest.mark.parametrize("name", ATTRIBUTES)
def test_attributes(name):
    x = cp.Variable((3, 3), **ATTRIBUTES[name])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - data(3, 3)) + 0.1 * cp.sum(cp.abs(x))))
    assert_matches_clarabel(problem)
    ours = whole(x)
    problem.solve(cp.CLARABEL)
    assert ours == pytest.approx(whole(x), abs=1e-3)
    theirs = whole(x)
    reading = read(problem)
    assert reading.values(reading.load())[x] == pytest.approx(theirs)  # CVXPY's answer serves as a start


def symmetric_part(x):
    return cp.bmat([[x[0], x[1]], [x[1], x[2]]])


CONVEX = {
    "bounds": lambda x: [x >= -0.1, 2 * x[:2] <= [0.4, np.inf], x[3] == 0.5, x >= -np.inf],
    "linear": lambda x: [data(2, 4) @ x == 1, data(3, 4) @ x <= 0.5],
    "broadcast": lambda x: [x <= data(3, 4), x[0] <= x[1:]],
    "simplex": lambda x: [x >= 0, cp.sum(x) == 2],
    "NonNeg, NonPos, Zero": lambda x: [cp.NonNeg(x[0] - x[1] - 3), cp.NonPos(x[2] + 2), cp.Zero(cp.sum(x))],
    "always true": lambda x: [cp.Constant(1) <= 2, x - x <= 1, cp.abs(x[:0]) >= 1, True, x >= 0],
    "ball": lambda x: [cp.norm(x - 1) <= 0.5],
    "ball of no radius": lambda x: [cp.norm(x[:2] - 1) <= 0],
    "squares": lambda x: [cp.sum_squares(data(3, 4) @ x) <= 0.1, x**2 <= 0.5],
    "ellipsoid": lambda x: [cp.quad_form(x, np.eye(4) + 0.5) <= 0.2],
    "paraboloid": lambda x: [x[:2] ** 2 + 1 <= x[2:]],
    "cone": lambda x: [2 * cp.norm(x[1:]) <= x[0] - 1],
    "SOC": lambda x: [cp.SOC(x[0] - 1, x[1:])],
    "SOC by columns": lambda x: [cp.SOC(x[:2] - 1, cp.vstack([x[2:], x[:2] / 2, x[2:] - 1]))],
    "SOC by rows": lambda x: [cp.SOC(x[:2] - 1, cp.vstack([x[1:], x[:3] / 3]), axis=1)],
    "norm1": lambda x: [cp.norm1(x) <= 0.5],
    "norm_inf": lambda x: [cp.norm_inf(x - 1) <= 0.5],
    "piecewise": lambda x: [cp.sum_largest(cp.abs(x), 2) + cp.pos(x[0]) <= cp.min(x) + 0.5],
    "sum of norms": lambda x: [cp.norm(x[:2]) + cp.norm(x[1:] - 1) <= 1.2],
    "norm and square": lambda x: [cp.norm1(x) + cp.sum_squares(x) <= 0.5],
    "pnorm": lambda x: [cp.pnorm(x, 3) <= 0.3],
    "huber": lambda x: [cp.sum(cp.huber(x, 0.2)) <= 0.1],
    "exp": lambda x: [cp.log_sum_exp(x) <= 0],
    "log": lambda x: [cp.sum(cp.log(x)) >= 1],
    "quartic": lambda x: [cp.sum((x - 2) ** 4) <= 1],
    "log_det": lambda x: [cp.log_det(symmetric_part(x)) >= 1],
    "sqrt": lambda x: [cp.sum(cp.sqrt(x)) >= 4],
    "entr": lambda x: [cp.sum(cp.entr(x)) >= 1],
    "geo_mean": lambda x: [cp.geo_mean(x) >= 2],
    "spectral": lambda x: [cp.lambda_max(symmetric_part(x)) <= -1],
    "PSD": lambda x: [symmetric_part(x) >> np.eye(2)],
    "ExpCone": lambda x: [cp.ExpCone(x[0], x[1] + 1, x[2] - 2)],
    "PowCone3D": lambda x: [cp.PowCone3D(x[0], x[1], x[2] + 3, 0.3)],
    "PowCone3DApprox": lambda x: [cp.PowCone3DApprox(x[0], x[1], x[2] + 3, 0.25)],
    "PowConeND": lambda x: [cp.PowConeND(x[:3], x[3] + 3, np.array([0.2, 0.3, 0.5]))],
    "RelEntrConeQuad": lambda x: [cp.RelEntrConeQuad(x[:1] + 2, x[1:2] + 2, x[2:3] - 9, 3, 3)],
}
PENALISED = ["norm and square", "huber", "exp", "log", "quartic", "log_det"]


@pytest.mark.filterwarnings("ignore:(?s).*NonPos")
@pytest.mark.parametrize("name", CONVEX)
def test_convex_constraints_are_held(name):
    x = cp.Variable(4, value=np.zeros(4))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - data(4))), CONVEX[name](x))
    assert assert_matches_clarabel(problem).value > 1e-3
    assert read(problem).constraints.convex_penalties == [True] * (name in PENALISED)


@pytest.mark.parametrize("name", PENALISED)
def test_a_smooth_convex_constraint_needs_no_conic_solver(name):
    x = cp.Variable(4)
    assert dc.explain(cp.Problem(cp.Minimize(-cp.norm(x)), CONVEX[name](x))).backend == "dppasn"


@pytest.mark.parametrize(
    "constraints", [lambda x: [cp.sum(cp.exp(x)) <= 1, x[0] >= 1], lambda x: [cp.log(x) >= 1, x**4 <= 16]]
)
def test_smooth_convex_constraints_that_clash(constraints):
    x = cp.Variable(3)
    assert solve(cp.Problem(cp.Minimize(cp.sum(cp.nlp.sin(x))), constraints(x))).status == "infeasible"


@pytest.mark.parametrize("atom", [cp.norm_inf, cp.max, lambda x: cp.max(cp.abs(x)), lambda x: 2 * cp.pos(x)])
def test_a_bound_on_a_long_maximum_is_a_box(atom):
    x = cp.Variable(5000)
    model = read(cp.Problem(cp.Minimize(cp.sum(x)), [atom(x) <= 1])).model
    assert not model.tape.steps
    assert np.isfinite(model.box.upper).all()


def test_conic_constraints_keep_what_is_known_of_a_variable():
    x, y, s = cp.Variable((2, 2), symmetric=True), cp.Variable(2), cp.Variable(nonneg=True)
    constraints = [cp.von_neumann_entr(x) >= 0.5, cp.perspective(cp.sum_squares(y - 1), s) <= 0.1]
    objective = cp.sum_squares(x - np.eye(2)) + cp.sum_squares(y) + (s - 1) ** 2
    assert_matches_clarabel(cp.Problem(cp.Minimize(objective), constraints), escape=False)


def test_every_constraint_class_is_classified():
    classes = {name for name, c in vars(cp).items() if isinstance(c, type) and issubclass(c, cp.Constraint)}
    others = {"Constraint", "Cone", "NonNeg", "NonPos", "Zero", "FiniteSet", "OpRelEntrConeQuad"}
    assert classes - set(CONVEX) == others


def test_finite_set_is_refused():
    x = cp.Variable(2, name="x")
    with pytest.raises(dc.ModelError, match=r"only dc\.solve, dc\.certify and dc\.explain"):
        dc.crosscheck(cp.Problem(cp.Minimize(cp.sum(x)), [cp.FiniteSet(x, [0, 1])]))


def test_operator_entropy_cone_is_refused_with_a_rewrite():
    x, y, z = (cp.Variable((2, 2), symmetric=True) for _ in range(3))
    with pytest.raises(dc.ModelError, match="quantum_rel_entr"):
        dc.solve(cp.Problem(cp.Minimize(cp.trace(z)), [cp.OpRelEntrConeQuad(x, y, z, 2, 2)]))


NONCONVEX = {
    "outside a ball": (lambda x: [cp.norm(x) >= 2], [1.2, 1.6]),
    "on a sphere": (lambda x: [cp.sum_squares(x) == 4], [1.2, 1.6]),
    "on a scaled sphere": (lambda x: [-3 * cp.norm(x) == -6], [1.2, 1.6]),
    "Zero": (lambda x: [cp.Zero(cp.norm(x) - 2)], [1.2, 1.6]),
    "outside a box": (lambda x: [cp.max(cp.abs(x)) >= 2], [0.6, 2]),
    "complementarity": (lambda x: [x[0] * x[1] == 0], [0, 0.8]),
    "SOC of a product": (lambda x: [cp.SOC(cp.sum_squares(x), cp.Constant([0.0, 4.0]))], [1.2, 1.6]),
    "matrix inequality": (lambda x: [cp.bmat([[x @ x, 4], [4, x @ x]]) >> 0], [1.2, 1.6]),
}


@pytest.mark.parametrize("name", NONCONVEX)
def test_nonconvex_constraints_are_met(name):
    constraints, nearest = NONCONVEX[name]
    x = cp.Variable(2, value=[0.6, 0.8])
    result = solve(cp.Problem(cp.Minimize(cp.sum_squares(x - [0.6, 0.8])), constraints(x)), escape=False)
    assert result.status == "stationary"
    assert result.violation <= 1e-6
    assert x.value == pytest.approx(nearest, abs=1e-3)


@pytest.mark.parametrize(
    "constraint",
    [
        lambda x: cp.Constant(2) <= 1,
        lambda x: x <= -np.inf,
        lambda x: x - x == 1,
        lambda x: cp.sum_squares(x) <= -1,
        lambda x: cp.norm(x) <= -1,
        lambda x: cp.Constant(-np.eye(2)) >> 0,
    ],
)
def test_a_constraint_that_nothing_meets(constraint):
    x = cp.Variable(2)
    assert solve(cp.Problem(cp.Minimize(-cp.norm1(x)), [constraint(x)])).status == "infeasible"


def test_a_convex_quadratic_that_cvxpy_cannot_see_is_held_exactly():
    x = cp.Variable(3)
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [x @ x <= 3, cp.sqrt(cp.sum(x**2)) <= 2])
    assert solve(problem).value == pytest.approx(-3)
    assert not read(problem).constraints.penalties


def test_an_odd_power_keeps_its_domain_and_warns_once():
    x = cp.Variable(2, name="x")
    problem = cp.Problem(cp.Minimize(x[0] ** 3 + x[1] ** 3 + cp.sum(x)), [x >= -1])
    with pytest.warns(dc.ModelWarning, match=r"dc\.power\(x\[0\], 3\)") as caught:
        values = [dc.solve(problem).value, problem.solve(method="ilpa")]
    assert values == pytest.approx([0, 0], abs=1e-7)
    assert [warning.filename for warning in caught] == [__file__]
    assert dc.solve(cp.Problem(cp.Minimize(cp.sum(dc.power(x, 3) + x)), [x >= -1])).value == pytest.approx(-4)


@pytest.mark.parametrize("p", [3, 6, -2])
def test_the_warning_points_at_the_callers_line(p):
    x = cp.Variable()
    with pytest.warns(dc.ModelWarning) as caught:
        cp.Problem(cp.Minimize(x**p + x)).solve(method="ilpa")
    assert caught[0].filename == __file__


def test_no_warning_where_the_sign_is_known():
    x = cp.Variable(nonneg=True)
    with warnings.catch_warnings():
        warnings.simplefilter("error", dc.ModelWarning)
        assert solve(cp.Problem(cp.Minimize(x**3 - 3 * x + cp.abs(x - 1) ** 3))).value == pytest.approx(-2)


def test_no_warning_where_the_bounds_give_the_sign():
    x, y = cp.Variable(bounds=[1, 4]), cp.Variable()
    with warnings.catch_warnings():
        warnings.simplefilter("error", dc.ModelWarning)
        result = dc.solve(cp.Problem(cp.Minimize((x - 1) ** 3 + (x - y) ** 3), [y <= 0.5]))
    assert result.value == pytest.approx(0.125)
    with pytest.warns(dc.ModelWarning, match="also means"):
        dc.solve(cp.Problem(cp.Minimize((x - 1) ** 3 + (x - y) ** 3), [y <= 2]))


@pytest.mark.parametrize("start", [-3.0, 0.0, 4.0])
@pytest.mark.parametrize("atom", [cp.log, cp.sqrt, cp.entr, cp.log1p, lambda e: -cp.inv_pos(e)])
def test_a_concave_atom_is_entered_from_outside_its_domain(atom, start):
    x, grid = cp.Variable(), np.linspace(-3, 3, 60_001)
    for argument in (lambda e: e - 1, lambda e: 2 - e**2):
        x.value = start
        result = solve(cp.Problem(cp.Maximize(atom(argument(x)) - (x - 2) ** 2)))
        inside = grid[argument(grid) > 0] if atom is not cp.log1p else grid[argument(grid) > -1]
        best = np.max(atom(argument(inside)).value - (inside - 2) ** 2)
        assert (result.status, result.value) == ("stationary", pytest.approx(best, abs=1e-5))


@pytest.mark.parametrize("atom", [cp.sqrt, cp.entr, lambda e: e**1.5])
@pytest.mark.parametrize("argument", [lambda x: x - 1, lambda x: x**2 - 1])
def test_a_minimum_on_the_edge_of_a_domain(atom, argument):
    x = cp.Variable(value=1.05)
    result = solve(cp.Problem(cp.Minimize(atom(argument(x)) + x), [x >= 0, x <= 1.1]), escape=False)
    assert result.status == "stationary"
    assert x.value == pytest.approx(1, abs=1e-6)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_geometric_mean_may_reach_zero(sign):
    x = cp.Variable(2, value=[0.0, 1.0])
    result = solve(cp.Problem(cp.Minimize(sign * cp.geo_mean(x)), [x <= 2, x[1] >= 1]))
    assert (result.status, result.value) == ("stationary", pytest.approx(min(0, 2 * sign), abs=1e-4))


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("atom", [cp.log_det, cp.tr_inv, lambda x: cp.matrix_frac(np.ones(4), x)])
def test_a_matrix_atom_is_entered_from_outside_its_domain(atom, sign):
    x = cp.Variable((4, 4), symmetric=True, value=data(4, 4) + data(4, 4).T - np.eye(4))
    result = solve(cp.Problem(cp.Minimize(sign * atom(x) + cp.sum_squares(x))), max_iter=0)
    assert result.status == "iteration_limit"
    assert np.linalg.eigvalsh(x.value).min() > 0
