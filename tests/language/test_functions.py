"""One battery for all convex functions and sets."""

import importlib
import inspect
import pkgutil

import cvxpy as cp
import numpy as np
import pytest

from dcmodel import _functions as f
from dcmodel._functions.conic_sets import Epigraph
from dcmodel._functions.exponential_cone import ExponentialCone
from dcmodel._functions.matrix_fraction import MatrixFraction
from dcmodel._functions.ordered_sum import OrderedSum
from dcmodel._functions.pnorm import PNorm
from dcmodel._functions.power_cone import PowerCone
from dcmodel._functions.rotated import RotatedBlock, RotatedJacobian
from dcmodel._functions.semidefinite import Semidefinite
from dcmodel._functions.spectral import Spectral, SpectralEpigraph
from dcmodel._functions.support import Support

GROUPS, WIDTH = 12, 4
LOWER = np.resize([-0.5, -np.inf, 0.3, 0.0], (GROUPS, 1))
UPPER = np.resize([0.5, 0.2, 0.3, np.inf], (GROUPS, 1))
Z = cp.Variable(WIDTH)

FUNCTIONS = [
    f.Absolute(),
    f.Exp(),
    f.Huber(0.0, 0.7),
    f.Huber(0.4, 1.5),
    f.Logistic(),
    f.Maximum(),
    f.NegativeEntropy(),
    f.NegativeLog(),
    f.Norm2(),
    f.NormInf(),
    f.PositivePart(),
    *(f.Power(p) for p in (2.0, 1.5, 3.0, 0.5, 0.3, -1.0, -2.5)),
    *(f.Power(p, even=True) for p in (1.5, 4.0)),
    f.Square(),
    f.SumLargest(2),
    f.SumLargest(2.5),
    f.XExp(),
    PNorm(3.0),
    OrderedSum((2.0, 1.5, 0.25, 0.0)),
    MatrixFraction(2),
    Spectral("sigma_max", f.Maximum(), cp.sigma_max, (2, 2), False),
    Spectral("normNuc", f.Absolute(), cp.normNuc, (2, 2), False),
    Spectral("lambda_max", f.Maximum(), cp.lambda_max, (2, 2), True),
    Spectral("tr_inv", f.Power(-1.0), cp.tr_inv, (2, 2), True),
    Support(cp.suppfunc(Z, [cp.norm(Z - 0.1) <= 1])),
]
SETS = [f.Ball(), f.Box(LOWER, UPPER), f.SecondOrderCone(), f.Simplex(), Epigraph(PNorm(3.0))]
SETS += [Semidefinite(2), *(SpectralEpigraph(g) for g in FUNCTIONS if getattr(g, "has_simple_epigraph", 0))]
CONES = [ExponentialCone(), PowerCone(np.array([[0.3, 0.7]])), PowerCone(np.array([[0.2, 0.3, 0.5]]))]
WITH_PROX = [function for function in FUNCTIONS + SETS if function.has_prox]


def each(functions):
    return pytest.mark.parametrize("function", functions, ids=lambda function: function.name)


def draw(function, seed=0):
    """Rows of several sizes, so that each piece of a prox is met."""
    width = 1 if function.elementwise else 6 if isinstance(function, MatrixFraction) else WIDTH
    width += isinstance(function, SpectralEpigraph)
    rows = np.random.default_rng(seed).standard_normal((GROUPS, width))
    if isinstance(function, f.SecondOrderCone):
        rows[:, -1] *= 3
    return rows * np.geomspace(0.1, 3, GROUPS)[:, None]


def inside(function, seed=0):
    y = draw(function, seed)
    if function.name in ("matrix_frac", "tr_inv"):
        y[:, -4:] = y[:, -4:] / 5 + [3, 0, 0, 3]
    return np.abs(y) + 0.05 if getattr(function, "lower", None) == 0 else y


def steps():
    return np.random.default_rng(5).uniform(0.1, 2.0, (GROUPS, 1))


def test_the_battery_holds_every_function():
    modules = [importlib.import_module(f"{f.__name__}.{m.name}") for m in pkgutil.iter_modules(f.__path__)]
    classes = {kind for module in modules for _, kind in inspect.getmembers(module, inspect.isclass)}
    concrete = {k for k in classes if issubclass(k, f.ConvexFunction) and not inspect.isabstract(k)}
    missing = concrete - {type(function) for function in FUNCTIONS + SETS + CONES}
    assert {kind.__name__ for kind in missing} == {"ConstraintSet"}  # see test_constraints.py


@each(FUNCTIONS)
def test_value_is_that_of_the_cvxpy_form(function):
    y = inside(function)[::3]
    form = function.to_cvxpy(cp.Variable(y.shape, value=y))
    assert form.is_convex()
    assert function.value(y) == pytest.approx(np.ravel(form.value), rel=1e-7, abs=1e-7)


@each(FUNCTIONS)
def test_subgradient_against_differences(function):
    y, direction = inside(function), draw(function, 1)
    difference = (function.value(y + 1e-5 * direction) - function.value(y - 1e-5 * direction)) / 2e-5
    assert (function.subgradient(y) * direction).sum(axis=1) == pytest.approx(difference, rel=1e-4, abs=1e-4)


@each([function for function in FUNCTIONS if not function.smooth and not isinstance(function, Support)])
def test_subgradient_at_a_kink_is_a_limit_of_gradients(function):
    """For these homogeneous functions, a limit of gradients is an extreme point of the subdifferential."""
    width = draw(function).shape[1]
    nearby = np.random.default_rng(0).standard_normal((4000, width))
    for kink in (np.zeros((1, width)), np.ones((1, width)), np.resize([1.0, 0, 0, 1], (1, width))):
        slope = function.subgradient(kink)
        assert (function.value(kink + nearby) >= function.value(kink) + nearby @ slope[0] - 1e-12).all()
        gradients = function.subgradient(kink + 1e-6 * np.vstack([nearby, slope]))
        assert np.abs(gradients - slope).max(axis=1).min() < 0.05


@each(WITH_PROX)
def test_prox_against_clarabel(function):
    y, step = draw(function), steps()
    p = cp.Variable(y.shape)
    distance = cp.sum(cp.multiply(0.5 / step, cp.square(p - y)))
    if isinstance(function, f.ConvexSet):
        problem = cp.Problem(cp.Minimize(distance), function.constraints(p))
    else:
        domain = [p >= 0] if getattr(function, "lower", None) == 0 else []
        problem = cp.Problem(cp.Minimize(distance + cp.sum(function.to_cvxpy(p))), domain)
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-9, tol_gap_rel=1e-9)
    assert function.prox(y, step) == pytest.approx(p.value, abs=3e-4)
    assert function.prox(y, 0.7) == pytest.approx(function.prox(y, np.full((GROUPS, 1), 0.7)), abs=1e-14)


@each(WITH_PROX)
def test_prox_jacobian_against_differences(function):
    for seed, step in enumerate((steps(), 0.05, 4.0)):
        y, v = draw(function, seed), draw(function, 9)
        jacobian = function.prox_jacobian(y, step)
        product = jacobian.diagonal * v
        for unit, along in jacobian.directions:
            product = product + (along - jacobian.diagonal) * unit * (unit * v).sum(axis=1, keepdims=True)
        if isinstance(jacobian, RotatedJacobian):
            product = RotatedBlock(None, 1.0, jacobian.rotation, jacobian.inner).apply(v)
        difference = (function.prox(y + 1e-6 * v, step) - function.prox(y - 1e-6 * v, step)) / 2e-6
        assert product == pytest.approx(difference, abs=1e-6)


@each([function for function in FUNCTIONS if function.has_prox])
def test_a_prox_step_of_zero_changes_nothing(function):
    y = inside(function)
    jacobian = function.prox_jacobian(y, 0.0)
    assert function.prox(y, 0.0) == pytest.approx(y, rel=1e-12)
    assert jacobian.diagonal == pytest.approx(1.0)


@each([function for function in FUNCTIONS if function.has_prox and function.smooth and function.elementwise])
def test_prox_over_many_orders_of_magnitude(function):
    """p + step φ′(p) − y changes sign within a few roundings of p."""
    sizes = np.geomspace(1e-8, 1e8, 9)
    y, step = (grid.reshape(-1, 1) for grid in np.meshgrid(np.r_[-sizes, 0, sizes], sizes))
    p, edge = function.prox(y, step), getattr(function, "lower", -np.inf)
    slack = 1e-9 * np.abs(p) + 1e-14 * np.maximum(np.abs(y), 1)
    with np.errstate(all="ignore"):
        below, above = (q + step * function.subgradient(q) - y for q in (p - slack, p + slack))
    assert ((below <= 0) | (p - slack <= edge)).all()
    assert (above >= 0).all()


@each(SETS)
def test_violation_agrees_with_the_constraints(function):
    y = np.vstack(
        [draw(function), function.prox(draw(function), 1.0) if function.has_prox else draw(function, 1)]
    )
    for rows in np.split(y, 2):
        worst = max(np.max(c.violation()) for c in function.constraints(cp.Variable(rows.shape, value=rows)))
        assert function.violation(rows).max() == pytest.approx(worst, abs=1e-12)


@each([function for function in FUNCTIONS if function._pieces(WIDTH) is not None])
def test_pieces(function):
    y = draw(function)
    assert (y @ function._pieces(y.shape[1]).T).max(axis=1) == pytest.approx(function.value(y))


@each(CONES)
def test_a_cones_violation_is_at_least_its_distance_and_vanishes_on_it(function):
    width = 3 if isinstance(function, ExponentialCone) else function.powers.size + 1
    nearest, y = cp.Variable((1, width)), cp.Parameter((1, width))
    problem = cp.Problem(cp.Minimize(cp.norm(nearest - y)), function.constraints(nearest))
    for y.value in np.random.default_rng(0).normal(0.5, 1.0, size=(25, 1, width)):
        distance = problem.solve(cp.CLARABEL)
        assert distance - 1e-6 <= function.violation(y.value)[0] <= 4 * distance + 1e-6
        assert function.violation(1e6 * nearest.value)[0] <= 1.0
