"""dcmodel's atoms against their formulas, and the two that wrap a user's code."""

import copy
import pickle

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel._functions import Ball

from .catalogue import COLS, NONLINEAR, ROWS, data
from .harness import assert_read_right, clarabel, solve

GRID = np.linspace(-4, 4, 161)


@pytest.mark.parametrize(("a", "rho"), [(4, 1), (3.7, 0.5), (1.5, 3)])
def test_penalties_against_their_formulas(a, rho):
    size, x = np.abs(GRID), cp.Variable(GRID.shape, value=GRID + 1e-3)
    s = rho * size
    theta = np.select(
        [s <= 2 / (a + 1), s <= 2 * a / (a + 1)], [0, ((a + 1) * s - 2) ** 2 / (4 * (a * a - 1))], s - 1
    )
    assert dc.scad(GRID, a, rho).value == pytest.approx(size - theta / rho)
    mcp = np.where(size <= a / rho, size - rho * size**2 / (2 * a), a / (2 * rho))
    assert dc.mcp(GRID, a, rho).value == pytest.approx(mcp)
    assert dc.capped_l1(GRID, rho).value == pytest.approx(np.minimum(size, 1 / rho))
    for penalty in (dc.scad(x, a, rho), dc.mcp(x, a, rho), dc.capped_l1(x, rho)):
        assert_read_right(penalty / 10)


@pytest.mark.parametrize("penalty", [dc.scad, dc.mcp, dc.capped_l1])
def test_penalties_zero_small_entries_and_leave_large_ones(penalty):
    target = np.array([0.2, -0.3, 5.0, -4.0])
    x = cp.Variable(4, value=target)
    solve(cp.Problem(cp.Minimize(cp.sum_squares(x - target) + cp.sum(penalty(x)))))
    assert x.value == pytest.approx([0, 0, 5, -4], abs=1e-5)


def test_power_atan_and_sampled_product_values():
    y, left, right = GRID[GRID != 0], data(3, 2), data(4, 2)
    for p in range(-3, 6):
        assert dc.power(y, p).value == pytest.approx(y**p)
    assert dc.atan(y).value == pytest.approx(np.arctan(y))
    assert dc.sampled_product(left, right, ROWS, -COLS).value == pytest.approx((left @ right.T)[ROWS, -COLS])


@pytest.mark.parametrize("axis", [None, 0, 1, -1])
def test_quantile_is_numpys_inverted_cdf(axis):
    values = data(5, 8)
    for q in np.linspace(0, 1, 21):
        expected = np.quantile(values, q, axis, method="inverted_cdf")
        assert np.array_equal(dc.quantile(values, q, axis).value, expected)


def test_the_least_median_of_residuals_ignores_outliers():
    t, line = np.linspace(0, 1, 41), cp.Variable(2, value=[1.8, -0.8])
    y = 2 - t + 50.0 * (np.arange(41) % 3 == 0)
    result = dc.solve(cp.Problem(cp.Minimize(dc.quantile(cp.abs(line[0] + line[1] * t - y), 0.5))))
    assert result.status == "stationary"
    assert line.value == pytest.approx([2, -1], abs=1e-6)


def test_a_power_law_is_fitted_through_the_origin():
    t, scale, exponent = np.arange(6.0), cp.Variable(value=1.0), cp.Variable(value=1.0)
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(scale * dc.power(t, exponent) - 2.5 * t**1.4))))
    assert result.status == "stationary"
    assert (scale.value, exponent.value) == pytest.approx((2.5, 1.4))


def test_each_entry_keeps_the_domain_of_its_exponent():
    x, p = cp.Variable(3, bounds=[-2, 2], value=np.full(3, -1.0)), cp.Parameter(3, value=[3, 1.5, 1])
    problem = cp.Problem(cp.Minimize(cp.sum(dc.power(x, p) + x)))
    dc.solve(problem)
    assert x.value == pytest.approx([-2, 0, -2], abs=1e-7)
    p.value = np.array([2, 2, 2.5])
    dc.solve(problem)
    assert x.value == pytest.approx([-0.5, -0.5, 0], abs=1e-6)


def test_cis_aligns_phases():
    gains, angles = data(6) + 1j * data(2, 6)[1], cp.Variable(6, value=data(6))
    assert dc.cis(angles).value == pytest.approx(np.exp(1j * data(6)))
    result = dc.solve(cp.Problem(cp.Maximize(cp.abs(gains @ dc.cis(angles)))))
    assert result.value == pytest.approx(np.abs(gains).sum())


@pytest.mark.parametrize("count", [5, 12_000])
def test_sampled_product_with_a_constant_or_shared_factor(count):
    x, rng = cp.Variable((9, 2), value=data(9, 2)), np.random.default_rng(0)
    rows, cols = rng.integers(9, size=(2, count))
    for left, right in ((x, x), (x, data(10, 2)), (sp.csr_array(data(10, 2)), cp.exp(x))):
        assert_read_right(dc.sampled_product(left, right, rows, cols) / count)


@pytest.mark.parametrize("name", [name for name in NONLINEAR if name.startswith("dc.")])
def test_atoms_survive_copying_and_say_no_to_other_solvers(name):
    case = NONLINEAR[name][0]
    atom = case.build(case.variable())
    for other in (pickle.loads(pickle.dumps(atom)), copy.deepcopy(atom), atom.tree_copy()):
        assert (other.value == atom.value).all()
    assert name.removeprefix("dc.") in str(atom)
    with pytest.raises(cp.DCPError):
        cp.Problem(cp.Minimize(cp.sum(atom))).solve()


def rosenbrock(x):
    return np.array([10 * (x[1] - x[0] ** 2), 1 - x[0]])


def jacobian(x):
    return np.array([[-20 * x[0], 10], [-1, 0]])


@pytest.mark.parametrize("backend", ["conic", "dppasn"])
@pytest.mark.parametrize(
    "derivatives",
    [
        {"jacobian": jacobian},
        {"jacobian": lambda x: sp.csr_matrix(jacobian(x))},
        {"jvp": lambda x, v: jacobian(x) @ v, "vjp": lambda x, w: w @ jacobian(x)},
    ],
)
def test_smooth_map(derivatives, backend):
    x = cp.Variable(2, value=[0.5, 0.5])
    residual = dc.smooth_map(rosenbrock, x, **derivatives)
    assert_read_right(residual)
    assert solve(cp.Problem(cp.Minimize(cp.norm1(residual))), backend=backend).status == "stationary"
    assert x.value == pytest.approx([1, 1], abs=1e-6)


def test_smooth_map_of_matrices_scalars_and_kinks():
    x = cp.Variable((2, 3), value=data(2, 3))
    flipped = dc.smooth_map(
        lambda m: m.T**2, 2 * x, jvp=lambda m, v: 2 * (m * v).T, vjp=lambda m, w: 2 * m * w.T
    )
    assert flipped.shape == (3, 2)
    assert_read_right(flipped)
    assert_read_right(dc.smooth_map(lambda m: np.sin(m).sum(), cp.abs(x), np.cos))
    assert_read_right(dc.smooth_map(np.sin, x[0, 0], np.cos, shape=()))


def test_a_large_smooth_map_needs_only_its_products():
    x, target = cp.Variable(3000, value=np.zeros(3000)), data(3000)
    image = dc.smooth_map(np.sinh, x, jvp=lambda x, v: np.cosh(x) * v, vjp=lambda x, w: np.cosh(x) * w)
    solve(cp.Problem(cp.Minimize(cp.sum_squares(image - target))))
    assert np.abs(x.value - np.arcsinh(target)).max() < 1e-4


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"jacobian": lambda x: np.ones((3, 2))}, r"jacobian of rosenbrock has shape \(3, 2\)"),
        ({"jacobian": jacobian, "shape": 3}, "returned 2 entries; it must return 3"),
        ({"jvp": lambda x, v: 1.0, "vjp": lambda x, w: w}, "jvp of rosenbrock"),
    ],
)
def test_a_smooth_map_of_the_wrong_shape(keywords, message):
    x = cp.Variable(2, value=[0.5, 0.5])
    with pytest.raises(dc.ModelError, match=message):
        solve(cp.Problem(cp.Minimize(cp.norm1(dc.smooth_map(rosenbrock, x, **keywords)))))
    assert x.value.tolist() == [0.5, 0.5]


class Pinball(dc.ConvexFunction):
    elementwise = True

    def value(self, y):
        return np.maximum(0.9 * y, -0.1 * y)[:, 0]

    def subgradient(self, y):
        return np.where(y >= 0, 0.9, -0.1)

    def to_cvxpy(self, y):
        return cp.maximum(0.9 * y, -0.1 * y)


class PinballWithProx(Pinball):
    def prox(self, y, step):
        return y - y.clip(-0.1 * step, 0.9 * step)

    def prox_jacobian(self, y, step):
        return dc.ProxJacobian(((y < -0.1 * step) | (y > 0.9 * step)) * 1.0)


class Spread(dc.ConvexFunction):
    __hash__ = None  # as for any dataclass that is not frozen

    def value(self, y):
        return np.ptp(y, axis=1)

    def subgradient(self, y):
        return (y == y.max(axis=1, keepdims=True)) * 1.0 - (y == y.min(axis=1, keepdims=True))

    def to_cvxpy(self, y):
        return cp.ptp(y, axis=1)


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize(
    ("function", "plain", "backend"),
    [
        (Pinball(), lambda y: cp.scalene(y, 0.9, 0.1), "conic"),
        (PinballWithProx(), lambda y: cp.scalene(y, 0.9, 0.1), "dppasn"),
        (Spread(), lambda y: cp.ptp(y, axis=1), "conic"),
    ],
)
def test_convex_atom(function, plain, backend, sign):
    x = cp.Variable((2, 3), value=data(2, 3))
    atom, fit = dc.convex_atom(function, x - 0.2), cp.sum_squares(x - data(2, 3))
    assert_read_right(atom)
    result = solve(cp.Problem(cp.Minimize(sign * cp.sum(atom) + fit)), escape=False)
    x.value, same = data(2, 3), cp.Problem(cp.Minimize(sign * cp.sum(plain(x - 0.2)) + fit))
    best = clarabel(same) if sign > 0 else solve(same, escape=False).value
    assert (result.value, result.backend) == (
        pytest.approx(best, abs=1e-6),
        backend if sign > 0 else "dppasn",
    )


def test_convex_atom_in_a_constraint():
    x = cp.Variable(3)
    objective = cp.Minimize(cp.sum_squares(x - data(3)))
    result = solve(cp.Problem(objective, [dc.convex_atom(Spread(), x) <= 0.1]))
    assert result.value == pytest.approx(clarabel(cp.Problem(objective, [cp.ptp(x) <= 0.1])), abs=1e-6)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda x: dc.scad(x, a=1), "above 1 for a"),
        (lambda x: dc.mcp(x, rho=np.nan), "for rho"),
        (lambda x: dc.capped_l1(x, rho=cp.Parameter(2)), "one real Parameter"),
        (lambda x: dc.capped_l1(x, rho="1"), "finite number"),
        (lambda x: dc.power(x, "2"), "as its exponent"),
        (lambda x: dc.power(x, np.ones(7)), "cannot broadcast"),
        (lambda x: dc.quantile(x, 95), "from 0 to 1"),
        (lambda x: dc.quantile(x, 0.5, axis=2), "cannot take the axis 2"),
        (lambda x: dc.cis(1j * x), "real arguments"),
        (lambda x: dc.atan(1j * x), "real arguments"),
        (lambda x: dc.sampled_product(x, x.T, [0], [0]), "equally many columns"),
        (lambda x: dc.sampled_product(x, x, [0.0], [0]), "integers for rows"),
        (lambda x: dc.sampled_product(x, x, [0], [3]), "cols holds the index 3"),
        (lambda x: dc.sampled_product(x, x, [0, 1], [0]), "2 rows but 1 cols"),
        (lambda x: dc.smooth_map(x, np.sin, np.cos), "function first"),
        (lambda x: dc.smooth_map(np.sin, x, jvp=np.multiply), "both of"),
        (lambda x: dc.convex_atom(Pinball, x), "instance"),
        (lambda x: dc.convex_atom(Ball(), x), "instance"),
    ],
)
def test_bad_arguments(build, message):
    with pytest.raises(dc.ModelError, match=message):
        build(cp.Variable((3, 2)))
