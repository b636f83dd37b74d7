"""Every function's affine minorants: they lie under it, and they keep a slope that is exact."""

import cvxpy as cp
import numpy as np
import pytest

from dcmodel import _functions as f
from dcmodel._functions.blocks import BlockSum, Term
from dcmodel._functions.conic_sets import Epigraph
from dcmodel._functions.support import Support

from .test_functions import CONES, FUNCTIONS, SETS, draw, each, inside
from .test_own_atoms import PinballWithProx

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
