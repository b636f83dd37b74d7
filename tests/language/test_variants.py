"""Every atom against CVXPY's value and optimum: on one entry, with each type of number, on plain matrices."""

import warnings
from fractions import Fraction

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc

from .catalogue import AFFINE, NONLINEAR, PSD, RADIUS, data
from .harness import assert_matches_clarabel, assert_read_right, clarabel, solve, weighted

pytestmark = pytest.mark.filterwarnings("ignore")

ONE_ENTRY = [(), (1,), (1, 1)]
ATOMS = AFFINE | NONLINEAR


def built(build, *arguments):
    """The expression, or None if CVXPY itself cannot make and evaluate it."""
    try:
        with warnings.catch_warnings(action="ignore"):
            expression = build(*arguments)
        return expression if expression.size and np.isfinite(weighted(expression).value) else None
    except Exception:
        return None


def assert_solved_as_by_cvxpy(expression, x, target, constraints):
    """In whichever sign is convex; the value must also be the one that CVXPY gives the point."""
    objective = (1 if expression.is_convex() else -1) * weighted(expression) + 2 * cp.sum_squares(x - target)
    problem = cp.Problem(cp.Minimize(objective), constraints)
    if objective.is_convex() and np.isfinite(clarabel(problem)):  # it is not for the 2 largest of 1 entry
        result = assert_matches_clarabel(problem)
        assert result.value == pytest.approx(objective.value, rel=1e-6, abs=1e-6)


def on_one_entry(name):
    for shape in ONE_ENTRY:
        for case in ATOMS[name]:
            if shape == (1, 1) or case.kind not in ("symmetric", "definite"):
                x = case._replace(shape=shape).variable()
                if (expression := built(case.build, x)) is not None:
                    yield case, x, expression


@pytest.mark.parametrize("name", [name for name in ATOMS if any(on_one_entry(name))])
def test_one_entry(name):
    solved = set()
    for case, x, expression in on_one_entry(name):
        assert_read_right(expression, case.tolerance)
        if name in NONLINEAR and x.shape not in solved:
            solved.add(x.shape)
            box = [x >= x.value - RADIUS, x <= x.value + RADIUS]
            assert_solved_as_by_cvxpy(expression, x, x.value, box)


def test_most_atoms_take_one_entry():
    assert sum(any(on_one_entry(name)) for name in ATOMS) >= 80


PAIRS = {
    "sum": lambda a, b: a + b,
    "quotient": lambda a, b: a / b,
    "product": cp.multiply,
    "star": lambda a, b: a * b,
    "matmul": cp.matmul,
    "maximum": cp.maximum,
    "minimum": cp.minimum,
    "kl_div": cp.kl_div,
    "rel_entr": cp.rel_entr,
    "quad_over_lin": cp.quad_over_lin,
    "quad_form": cp.quad_form,
    "matrix_frac": cp.matrix_frac,
    "kron": cp.kron,
    "convolve": cp.convolve,
    "vdot": cp.vdot,
    "dotsort": cp.dotsort,
    "diff_pos": cp.diff_pos,
}


@pytest.mark.parametrize("name", PAIRS)
def test_two_arguments_of_mixed_shapes(name):
    def sides(number):
        arrays = [np.asarray(number + data(*shape) / 9) for shape in [*ONE_ENTRY, (2,), (2, 1)]]
        return [*(cp.Variable(a.shape, value=a) for a in arrays), *map(cp.Constant, arrays)]

    expressions = [built(PAIRS[name], a, b) for a in sides(1.7) for b in sides(0.8)]
    expressions = [e for e in expressions if e is not None and e.variables()]
    assert expressions
    for expression in expressions:
        assert_read_right(expression)


@pytest.mark.parametrize("shape", ONE_ENTRY)
@pytest.mark.parametrize("other", ONE_ENTRY)
def test_a_number_over_one_entry(shape, other):
    s, t = cp.Variable(shape, nonneg=True), cp.Variable(other)
    assert dc.solve(cp.Problem(cp.Minimize(1 / s + s + (t - s) ** 2))).value == pytest.approx(2)


NUMBERS = {
    "power": (cp.power, [-2, -1, 0, 1, 2, 3, 4, 6, 8]),
    "exact power": (lambda x, p: cp.power(x, p, approx=False), [-1, 2, 3, 4, 6]),
    "pnorm": (cp.pnorm, [-1, 1, 2, 3, 4]),
    "norm": (cp.norm, [1, 2, 3]),
    "mixed_norm": (lambda x, p: cp.mixed_norm(cp.reshape(x, (2, 2), "C"), p, p), [1, 2]),
    "huber": (cp.huber, [0, 1]),
    "sum_largest": (cp.sum_largest, [1, 2, 4]),
    "sum_smallest": (cp.sum_smallest, [1, 3]),
    "lambda_sum_largest": (lambda x, k: cp.lambda_sum_largest(cp.diag(x), k), [1, 2]),
    "scalene": (lambda x, a: cp.scalene(x, a, a + 1), [1]),
    "geo_mean": (lambda x, w: cp.geo_mean(x, [w, 1, 0, w]), [2]),
    "quad_over_lin": (cp.quad_over_lin, [2]),
    "kl_div": (cp.kl_div, [2]),
    "kl_div from a number": (lambda x, a: cp.kl_div(a, x), [0, 2]),
    "maximum": (cp.maximum, [0, 1]),
    "quotient": (lambda x, a: x / a, [-2]),
    "exponential": (lambda x, a: cp.power(a, x), [2]),
    "var": (lambda x, ddof: cp.var(x, ddof=ddof), [1]),
}
TYPES = [int, float, np.int64, np.float32, Fraction, lambda number: cp.Parameter(nonneg=True, value=number)]


@pytest.mark.parametrize(("name", "number"), [(name, n) for name in NUMBERS for n in NUMBERS[name][1]])
def test_a_number_means_the_same_in_every_type(name, number):
    """The target lies partly outside the positive half line, so that a wrong domain shows."""
    build, start, values = NUMBERS[name][0], np.array([0.5, 1.4, 0.8, 1.1]), []
    x, target = cp.Variable(4, value=start), np.array([-1.0, 2, 0.5, -0.3])
    plain = build(x, number)
    sign = 1 if plain.is_convex() else -1
    for kind in TYPES:
        x.value = start
        if (expression := built(lambda kind=kind: build(x, kind(number)))) is not None:
            assert_read_right(expression)
            values.append(
                solve(cp.Problem(cp.Minimize(sign * weighted(expression) + cp.sum_squares(x - target)))).value
            )
    best = clarabel(cp.Problem(cp.Minimize(sign * weighted(plain) + cp.sum_squares(x - target))))
    assert len(values) >= 2
    assert values == pytest.approx([best] * len(values), rel=1e-5)


OF_MATRICES = {
    "lambda_max": cp.lambda_max,
    "lambda_min": cp.lambda_min,
    "lambda_sum_largest": lambda x: cp.lambda_sum_largest(x, 2),
    "lambda_sum_smallest": lambda x: cp.lambda_sum_smallest(x, 2),
    "log_det": cp.log_det,
    "matrix_frac": lambda x: cp.matrix_frac(data(3), x),
    "matrix_frac of a matrix": lambda x: cp.matrix_frac(x[:, :2] - 1, x),
    "normNuc": cp.normNuc,
    "quad_form": lambda x: cp.quad_form(data(3), x),
    "sigma_max": cp.sigma_max,
    "tr_inv": cp.tr_inv,
}


@pytest.mark.parametrize("shift", [0.0, data(3, 3) / 5], ids=["plain", "shifted"])
@pytest.mark.parametrize("name", OF_MATRICES)
def test_a_matrix_that_is_not_declared_symmetric(name, shift):
    """CVXPY solves tr_inv on the symmetric part, but then calls its value infinite."""
    x = cp.Variable((3, 3), value=2 * np.eye(3) - shift)
    held = [x + shift == (x + shift).T] if name == "tr_inv" else []
    expression, target = OF_MATRICES[name](x + shift), PSD[:3, :3] + 3 * np.eye(3) + data(3, 3)
    objective = (1 if expression.is_convex() else -1) * expression + cp.sum_squares(x - target)
    result = solve(cp.Problem(cp.Minimize(objective)))
    assert result.status == "stationary"
    assert result.value == pytest.approx(objective.value, rel=1e-6)
    assert result.value == pytest.approx(clarabel(cp.Problem(cp.Minimize(objective), held)), rel=1e-5)


@pytest.mark.parametrize("through", ["log_det", "matrix inequality"])
def test_a_drawn_start_leaves_no_skew_part_in_the_answer(through):
    x = cp.Variable((3, 3))
    gain, cone = (cp.log_det(x), []) if through == "log_det" else (cp.trace(x), [x >> np.eye(3) / 2])
    result = dc.solve(cp.Problem(cp.Maximize(gain + cp.nlp.sin(x[0, 0])), [cp.trace(x) <= 3, *cone]))
    assert result.status == "stationary"
    assert x.value == pytest.approx(x.value.T, abs=1e-7)


def test_a_matrix_inequality_binds_the_symmetric_part():
    x = cp.Variable((3, 3))
    assert_matches_clarabel(cp.Problem(cp.Minimize(cp.sum_squares(x - data(3, 3))), [x >> np.eye(3)]))


@pytest.mark.parametrize("atom", [cp.kl_div, cp.rel_entr])
def test_relative_entropy_with_zeros_in_the_data(atom):
    counts = np.array([0, 1, 2.0])
    x = cp.Variable(3, nonneg=True, value=counts)
    extra = 0 if atom is cp.kl_div else cp.sum(x)
    assert dc.certify(cp.Problem(cp.Minimize(cp.sum(atom(counts, x)) + extra)))
    y, target = cp.Variable(3), np.array([-1, 1, 3])
    for flip in (1, -1):
        whole, rest = (atom(*(a, b)[::flip]) for a, b in ((counts, y), (counts[1:], y[1:])))
        best = clarabel(cp.Problem(cp.Minimize(cp.sum(rest) + cp.sum_squares(y - target)), [y[0] == 0]))
        result = solve(cp.Problem(cp.Minimize(cp.sum(whole) + cp.sum_squares(y - target))))
        assert (result.status, result.value, y.value[0]) == ("stationary", pytest.approx(best), 0)


@pytest.mark.parametrize("sign", [1, -1])
def test_dotsort_with_many_weights(sign):
    x, target = cp.Variable(30, value=data(30)), data(30) * 4
    objective = sign * cp.dotsort(x, data(5, 5)) + cp.sum_squares(x - target)
    assert_read_right(objective)
    if sign > 0:
        assert assert_matches_clarabel(cp.Problem(cp.Minimize(objective))).backend == "dppasn"
    else:  # the weights go to the entries in the target's order
        weights = np.sort(np.pad(data(5, 5).ravel(), (0, 5)))
        best = -weights @ np.sort(target) - weights @ weights / 4
        assert solve(cp.Problem(cp.Minimize(objective))).value == pytest.approx(best)


@pytest.mark.parametrize("matrix", [lambda s: s, lambda s: 2 * cp.Constant(s), lambda s: cp.Constant(s) + s])
def test_a_nearly_singular_covariance(matrix):
    """ARPACK, which CVXPY asks for the form's sign, does not converge on it."""
    root = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 30)))[0] * np.logspace(-4, 0, 30)
    w, covariance = cp.Variable(30, value=np.full(30, 1 / 30)), root @ root.T
    risk = cp.quad_form(w, matrix((covariance + covariance.T) / 2))
    assert_read_right(data(30) @ w / cp.sqrt(risk) + cp.abs(risk - cp.norm1(w)))
    assert dc.solve(cp.Problem(cp.Minimize(risk), [cp.sum(w) == 1])).status == "stationary"
