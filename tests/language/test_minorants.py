"""Every function's affine minorants: they lie under it, and they keep a slope that is exact."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.special import logsumexp

from dcmodel import _functions as f
from dcmodel._functions.blocks import BlockSum, Term
from dcmodel._functions.conic_form import ConicForm
from dcmodel._functions.conic_sets import ConstraintSet, Epigraph
from dcmodel._functions.proximal_bound import proximal_bound
from dcmodel._functions.support import Support
from dcmodel._silence import silenced_warnings

from .test_functions import CONES, FUNCTIONS, SETS, draw, each, inside
from .test_own_atoms import Pinball, PinballWithProx, Spread

KNOWN = [function for function in FUNCTIONS if not isinstance(function, Support)] + [PinballWithProx()]


def rows_of(region, seed):
    if region in CONES:
        width = region.powers.size + 1 if hasattr(region, "powers") else 3
        return np.random.default_rng(seed).normal(size=(1, width))
    return draw(region, seed)


def projected(region, y):
    nearest = cp.Variable(y.shape)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(nearest - y)), region.constraints(nearest))
    problem.solve(cp.CLARABEL, tol_gap_abs=1e-10, tol_gap_rel=1e-10)
    return nearest.value


@each(KNOWN)
@pytest.mark.parametrize("size", [0.0, 1e-3, 1.0, 1e10])
def test_a_minorant_lies_under_the_function_whatever_the_slope(function, size):
    slope, conjugate = function._minorant(inside(function), size * draw(function, 1))
    assert np.isfinite(conjugate).all()
    for seed in range(30):
        v = inside(function, seed) * 3.0 ** (seed % 5 - 3)
        affine = (slope * v).sum(axis=1) - conjugate
        assert not (affine > function.value(v) + 1e-12 * (1 + np.abs(slope * v).sum(axis=1))).any()


@each(KNOWN)
def test_a_subgradient_is_kept_and_its_minorant_touches(function):
    y = inside(function)
    exact = function.subgradient(y)
    slope, conjugate = function._minorant(y * (1 + 1e-6), exact)
    assert slope == pytest.approx(exact, rel=1e-12, abs=1e-13)
    assert (slope * y).sum(axis=1) - conjugate == pytest.approx(function.value(y), rel=1e-11, abs=1e-12)


@each([f.Absolute(), f.Norm2(), f.NormInf(), PinballWithProx()])
def test_a_slope_inside_a_kink_is_kept_although_the_point_is_beside_it(function):
    exact = 0.01 * draw(function).clip(-2, 2)
    slope, conjugate = function._minorant(1e-12 * draw(function, 1), exact)
    assert slope == pytest.approx(exact, rel=1e-12)
    assert conjugate == pytest.approx(0.0, abs=1e-20)


@each(SETS + CONES)
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
@pytest.mark.parametrize("size", [1e-10, 1e10])
def test_a_normal_of_a_set_is_kept_at_any_size(function, size):
    for seed in range(4):
        y = rows_of(function, seed)
        nearest = projected(function, y)
        slope, support = (part / size for part in function._minorant(nearest, size * (y - nearest)))
        assert slope == pytest.approx(y - nearest, abs=1e-3)
        assert support == pytest.approx((slope * nearest).sum(axis=1), abs=1e-4)
        again, _ = function._minorant(1e6 * y, size * slope)
        assert again / size == pytest.approx(slope, abs=1e-13)
        wrong, support = function._minorant(y, rows_of(function, seed + 9))
        assert ((wrong * nearest).sum(axis=1) <= support + 1e-7).all()


def test_an_epigraph_keeps_a_normal_of_the_domain_and_drops_noise():
    y, slope = np.array([[1e-3, 9.0]]), np.array([[-2.0, 0.0]])
    kept, support = Epigraph(f.NegativeLog())._minorant(y, slope)
    assert kept == pytest.approx(slope) and support == pytest.approx(0.0, abs=1e-30)
    assert not any(part.any() for part in Epigraph(f.Square())._minorant(y, slope))


def test_a_sum_takes_weights_scales_and_shifts_into_account():
    rng = np.random.default_rng(0)
    signs = np.array([[2.0, -2.0], [-0.5, -0.5]])
    terms = [
        Term(f.Exp(), slice(0, 2), weight=np.array([[3.0], [0.0]])),
        Term(f.Norm2(), np.array([[2, 4], [3, 5]]), 2, 1e10, signs, rng.normal(size=(2, 2))),
    ]
    function, v = BlockSum(7, terms), rng.normal(size=7)
    slope, conjugate = function._minorant(v, function.subgradient(v))
    assert slope == pytest.approx(function.subgradient(v), rel=1e-14)
    assert slope @ v - conjugate == pytest.approx(function.value(v), rel=1e-14)
    slope, conjugate = function._minorant(v, 1e11 * rng.normal(size=7))
    assert slope[1] == slope[6] == 0
    assert all(slope @ u - conjugate <= function.value(u) for u in rng.normal(size=(200, 7)))


class Cosh(f.ConvexFunction):
    elementwise = smooth = True

    def value(self, y):
        return np.cosh(y[:, 0])

    def subgradient(self, y):
        return np.sinh(y)

    def to_cvxpy(self, y):
        return (cp.exp(y) + cp.exp(-y)) / 2


@each([Pinball(), Cosh(), Spread(), FUNCTIONS[-1]])
def test_a_function_with_no_prox_and_no_known_conjugate_has_sharp_minorants(function):
    """The slope is that of a prox, by Clarabel. Many of its points are on kinks, but for Clarabel's error."""
    y, p = draw(function), cp.Variable(draw(function).shape)
    objective = cp.sum(function.to_cvxpy(p)) + cp.sum_squares(p - y) / 2
    with silenced_warnings():
        cp.Problem(cp.Minimize(objective)).solve(cp.CLARABEL, tol_gap_abs=1e-11, tol_gap_rel=1e-11)
    slope, conjugate = function._minorant(p.value, y - p.value)
    assert slope == pytest.approx(y - p.value, abs=1e-6)
    assert (slope * p.value).sum(axis=1) - conjugate == pytest.approx(function.value(p.value), abs=1e-6)
    slope, conjugate = function._minorant(y, 3 * draw(function, 1))
    for v in (draw(function, seed) for seed in range(4)):
        assert ((slope * v).sum(axis=1) - conjugate <= function.value(v) + 1e-8).all()


def matrix(x):
    return cp.reshape(x, (3, 3), order="C")


EXCESSES = {
    "log_sum_exp": lambda x: cp.log_sum_exp(x) - 2,
    "rows, some of them inactive": lambda x: cp.exp(x) + cp.square(x) - 2,
    "a branch that is inactive": lambda x: cp.maximum(cp.pnorm(x, 3), cp.log_sum_exp(x) - 9) - 1,
    "geo_mean": lambda x: 1 - cp.geo_mean(x[:5]),
    "power cones": lambda x: cp.sum(cp.power(cp.abs(x), 1.7, approx=False)) - 1,
    "a general power cone": lambda x: 1 - cp.geo_mean(x[:3], [0.2, 0.3, 0.5], approx=False),
    "normNuc": lambda x: cp.normNuc(matrix(x)) + cp.sum_squares(x) - 1,
    "log_det": lambda x: -cp.log_det((matrix(x) + matrix(x).T) / 2),
    "entropy": lambda x: 2.5 - cp.sum(cp.entr(x)),
}


def constraint_set(name):
    x = cp.Variable(9)
    slack = cp.Variable(EXCESSES[name](x).shape)
    return ConstraintSet(EXCESSES[name](x) + slack <= 0, [x, slack]), 9 + slack.size


@pytest.mark.parametrize("name", EXCESSES)
@pytest.mark.filterwarnings("ignore:geo_mean is being approximated")
@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_a_constraints_normal_is_kept_and_its_support_is_checked(name):
    region, width = constraint_set(name)
    rng = np.random.default_rng(0)
    outside = rng.normal(size=(3, 1, width)) + 3 * (np.arange(width) == width - 1)
    points = [projected(region, y) for y in outside]
    for y, nearest in zip(outside, points, strict=True):
        slope, support = (part / 1e10 for part in region._minorant(nearest, 1e10 * (y - nearest)))
        assert slope == pytest.approx(y - nearest, abs=1e-4)
        assert support == pytest.approx(np.sum(slope * nearest), abs=1e-7)
        slope, support = region._minorant(nearest, rng.normal(size=y.shape))
        assert all(np.sum(slope * point) <= support + 1e-8 for point in points)


def test_a_solver_that_errs_cannot_make_a_false_minorant(monkeypatch):
    (region, width), rng = constraint_set("log_sum_exp"), np.random.default_rng(0)
    monkeypatch.setattr(ConicForm, "_proposal", lambda form, y, slope: rng.normal(size=len(form._offset)))
    points = 30 * rng.normal(size=(500, width))
    points[:, -1] = 2 - logsumexp(points[:, :-1], axis=1)
    for _ in range(10):
        slope, support = region._minorant(points[:1], np.ones((1, width)))
        assert (points @ slope[0] <= support + 1e-9).all()
    monkeypatch.setattr(ConicForm, "_corrected", lambda form, z: form._into_dual(z))
    assert not region._minorant(points[:1], np.ones((1, width)))[0].any()


def test_a_constraints_form_follows_its_parameters():
    x, level = cp.Variable(2), cp.Parameter()
    region = ConstraintSet(cp.log_sum_exp(x) <= level, [x])
    for level.value in (0.0, 5.0):
        _, support = region._minorant(np.full((1, 2), level.value - np.log(2)), np.full((1, 2), 0.5))
        assert support == pytest.approx(level.value - np.log(2), abs=1e-8)


@each([function for function in KNOWN + SETS if function.has_prox and not function.elementwise])
def test_rounding_cannot_lift_a_bound_under_huge_multipliers_and_tiny_weights(function):
    """The tilt is made so that a known point is the minimiser."""
    rng = np.random.default_rng(0)
    for seed in range(40):
        y = 3 * draw(function, seed)[6:7]
        point = function.prox(y, 1.0)
        size, weight = 10 ** rng.uniform(8, 14), 10 ** rng.uniform(-10, 0)
        slope, point = size * function._minorant(point, y - point)[0][0], point[0]
        total = BlockSum(y.size, [Term(function, slice(0, y.size), y.size, size)])
        move = rng.normal(size=y.size) * 10 ** rng.uniform(-12, 0)
        origin = point - move
        move, value = point - origin, total.finite_part(point)
        least = value - slope @ move - weight * (move @ move) / 2
        unit = abs(value) + size * (np.abs(point).sum() + np.abs(origin).sum())
        bound = proximal_bound(total, origin, slope + weight * move, weight, origin)
        assert least - 1e-12 * unit <= bound <= least + 2e-15 * unit


@pytest.mark.parametrize(("factor", "unit"), [(1e-8, 1.0), (1.0, 1e8)])
def test_a_constraints_normal_is_kept_in_any_units(factor, unit):
    """At (1, 1, −1), the set 1/(x₀ x₁) + s ≤ 0 has the normal (−1, −1, 1) and the support −3."""
    x, slack, units = cp.Variable(2), cp.Variable(), np.array([[unit, 1.0, factor]])
    region = ConstraintSet(factor * cp.inv_prod(cp.multiply(1 / units[0, :2], x)) + slack <= 0, [x, slack])
    slope, support = region._minorant(units * [1, 1, -1], [-1, -1, 1] / units)
    assert (slope * units)[0] == pytest.approx([-1, -1, 1], abs=1e-6)
    assert support == pytest.approx(-3, abs=1e-6)


def test_a_variable_in_tiny_units_does_not_hide_a_violation():
    x = cp.Variable(2)
    region = ConstraintSet(cp.exp(1e8 * x[0]) + cp.exp(x[1]) <= 2 * np.e, [x])
    assert region.violation(np.array([[1e-8, 1.0]])) < 1e-15
    assert region.violation(np.array([[1.01e-8, 1.0]])) > 1e-3
