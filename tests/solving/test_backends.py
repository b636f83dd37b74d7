"""The two backends on the same random subproblems, which between them hold every convex function."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sp

import dcmodel as dc
from dcmodel import _functions as f
from dcmodel._functions import Absolute, Norm2
from dcmodel._functions.blocks import BlockSum, Term
from dcmodel._functions.proximal_bound import proximal_bound
from dcmodel._maps.linear import Composition, Matrix
from dcmodel_conic import ConicBackend
from dcmodel_dppasn import DppasnBackend
from dcmodel_dppasn.envelope import Envelope
from dcmodel_dppasn.long_l1 import LongL1

GROUPS = 3
ENDS = np.array([[0.1], [-np.inf], [0.3]]), np.array([[0.9], [0.7], [0.3]])
# A function, its width, and a point of its domain for each group.
FUNCTIONS = [
    *(
        (function, 1, [0.3])
        for function in (
            f.Absolute(),
            f.PositivePart(),
            f.Square(),
            f.Huber(0.0, 0.5),
            f.Huber(0.2, 0.7),
            f.Power(1.5),
            f.Power(4.0, even=True),
            f.Power(0.5),
            f.Power(-1.0),
            f.Exp(),
            f.Logistic(),
            f.NegativeLog(),
            f.NegativeEntropy(),
            f.XExp(),
            f.Box(*ENDS),
        )
    ),
    *(
        (function, 4, [0.1, 0.2, 0.2, 0.5])
        for function in (
            f.Norm2(),
            f.NormInf(),
            f.Maximum(),
            f.SumLargest(2.5),
            f.Ball(),
            f.Simplex(),
            f.SecondOrderCone(),
        )
    ),
]
NAMES = [function.name for function, _, _ in FUNCTIONS]


def block_sum(rng, picks, spare=0):
    """Weighted, scaled and shifted terms side by side, and a point at which their sum is finite."""
    terms, point = [], []
    for pick in picks:
        function, width, inside = FUNCTIONS[pick]
        at = rng.normal(size=(GROUPS, width))
        scale = rng.uniform(0.5, 2, (GROUPS, 1)) * rng.choice([-1, 1], (GROUPS, width))
        index = slice(len(point), len(point) + at.size)
        weight = rng.uniform(0.3, 3, (GROUPS, 1))
        terms.append(Term(function, index, width, weight, scale, np.array(inside) - scale * at, 1e-7))
        point += at.ravel().tolist()
    return BlockSum(len(point) + spare, terms), np.array(point + [0.5] * spare)


def random_subproblem(seed, in_outer, in_regularizer):
    rng = np.random.default_rng([seed, in_outer, in_regularizer])
    outer, inner = block_sum(rng, [in_outer, rng.integers(5)])
    regularizer, center = block_sum(rng, [in_regularizer], spare=4)
    jacobian = Matrix(rng.normal(size=(len(inner), len(center))))
    gamma, alpha = 10 ** rng.uniform(-1, 1), 10 ** rng.uniform(-3, 0)
    return dc.Subproblem(
        center, inner, jacobian, outer, regularizer, 3 * rng.normal(size=len(center)), gamma, alpha, 1.0
    )


def assert_both_close_the_gap(subproblem):
    scale = 1 + abs(subproblem.value(subproblem.center))
    native, conic = (
        b.solve(subproblem, dc.Accuracy(1e-8 * scale)) for b in (DppasnBackend(), ConicBackend())
    )
    for one, other in ((native, conic), (conic, native)):
        assert one.q == pytest.approx(subproblem.value(one.x), abs=1e-12 * scale)
        assert one.q_lb == pytest.approx(subproblem.dual(one.multiplier), abs=1e-11 * scale)
        assert one.q_lb <= other.q + 1e-8 * scale
        assert one.q - one.q_lb <= 1e-6 * scale
    return min(native.q, conic.q) + 1e-8 * scale


def test_the_list_holds_every_function_with_a_prox():
    kinds = {getattr(f, name) for name in f.__all__} - {f.ConvexFunction, f.ConvexSet, f.ProxJacobian}
    assert kinds == {type(function) for function, _, _ in FUNCTIONS}


@pytest.mark.parametrize("seed", range(2))
@pytest.mark.parametrize("pick", range(len(FUNCTIONS)), ids=NAMES)
def test_each_bound_is_under_the_other_value_and_stays_so_when_stopped_early(pick, seed):
    subproblem = random_subproblem(seed, pick, (pick + 7 * seed) % len(FUNCTIONS))
    minimum = assert_both_close_the_gap(subproblem)
    stopped = [DppasnBackend(max_iter=1), DppasnBackend(max_iter=3), ConicBackend(max_iter=2)]
    bounds = [backend.solve(subproblem, dc.Accuracy(0.0)).q_lb for backend in stopped]
    assert all(-np.inf < bound <= minimum for bound in bounds)
    assert bounds[0] < minimum - 1e-7  # it really was stopped early


@pytest.mark.parametrize("pick", range(len(FUNCTIONS)), ids=NAMES)
def test_any_multiplier_gives_a_bound(pick):
    subproblem = random_subproblem(5, pick, pick)
    minimum = subproblem.to_cvxpy().solve(cp.CLARABEL)
    rng = np.random.default_rng(pick)
    assert max(subproblem.dual(rng.normal(size=len(subproblem.inner))) for _ in range(20)) <= minimum + 1e-7


@pytest.mark.parametrize(
    ("rows", "columns", "form"),
    [
        (600, 120, "dense"),
        (60, 600, "dense"),
        (900, 700, "sparse"),
        (600, 120, "unstored"),
        (80, 900, "dead columns"),
    ],
)
@pytest.mark.parametrize("gamma", [1.0, 1e-3])
def test_each_way_of_solving_the_newton_system(rows, columns, form, gamma):
    rng = np.random.default_rng(rows)
    matrix = rng.normal(size=(rows, columns)) * (
        np.arange(columns) < (300 if form == "dead columns" else columns)
    )
    jacobian = Matrix(
        sp.diags_array([1.0, -2.0, 1.0], offsets=[0, -1, -200], shape=matrix.shape)
        if form == "sparse"
        else matrix
    )
    if form == "unstored":
        jacobian = Composition(jacobian, Matrix(np.eye(columns)))
    outer = BlockSum(
        rows, [Term(f.Absolute(), slice(0, rows - 20)), Term(f.Norm2(), slice(rows - 20, rows), 10)]
    )
    regularizer = BlockSum(columns, [Term(f.Norm2(), slice(0, columns), 4, 2.0)])
    parts = (
        rng.normal(size=columns),
        rng.normal(size=rows),
        jacobian,
        outer,
        regularizer,
        rng.normal(size=columns) / 2,
    )
    assert_both_close_the_gap(dc.Subproblem(*parts, gamma, 1e-3, 0.0))


def test_the_native_backend_calls_no_conic_solver(monkeypatch):
    monkeypatch.delattr(cp.Problem, "get_problem_data")
    x = cp.Variable(3, value=[4.0, -2.0, 9.0])
    constraints = [cp.sum(x) == 1, x[0] - x[1] <= 2, cp.norm1(x) <= 3]
    result = dc.solve(cp.Problem(cp.Maximize(cp.norm(x)), constraints), backend="dppasn")
    assert (result.status, result.value) == ("stationary", pytest.approx(5**0.5))


@pytest.mark.parametrize("backend", ["SCS", "conic:scs", "OSQP", ConicBackend("SCS", eps=1e-9)])
def test_other_cvxpy_solvers_by_name(backend):
    x = cp.Variable(2, value=[3.0, 1.0])
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(x - 1) - cp.norm1(x))), backend=backend)
    assert (result.status, result.value) == ("stationary", pytest.approx(-2.5))
    assert result.backend in ("conic:SCS", "conic:OSQP")


def test_auto_says_why_and_the_native_backend_names_what_it_lacks():
    x = cp.Variable(2, name="x", value=np.ones(2))
    problem = cp.Problem(cp.Minimize(cp.pnorm(x, 3) + cp.square(x[0] * x[1] - 4)))
    with pytest.raises(dc.ModelError, match=r"dppasn cannot take .*\(pnorm\)"):
        dc.solve(problem, backend="dppasn")
    result = dc.solve(problem)
    assert (result.status, result.backend) == ("stationary", "conic")
    assert "pnorm" in result.backend_reason
    assert all(record.exact_bound and np.isfinite(record.q_lb) for record in result.history)
    subtracted = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(x) - cp.pnorm(x, 3))))
    assert (subtracted.backend, subtracted.value) == ("dppasn", pytest.approx(-0.25))


def test_the_compiled_l1_envelope_is_the_general_one():
    origin, direction = np.random.default_rng(0).normal(size=(2, 140_000))
    function = BlockSum(len(origin), [Term(f.Absolute(), slice(0, len(origin)), weight=1.5)])
    fast, general = (kind(function, 0.4, origin, 0.7, direction) for kind in (LongL1, Envelope))
    assert (fast.value, fast.slope) == pytest.approx((general.value, general.slope), rel=1e-10)
    assert np.allclose(fast.gradient, general.gradient)
    assert np.allclose(fast.hessian(0.01, 0.3).diagonal, general.hessian(0.01, 0.3).diagonal)


@pytest.mark.parametrize("short", [0.0, 1e-12, 1e-9, 1e-6])
def test_a_multiplier_just_inside_its_bound_under_a_tiny_weight(short):
    """The minimum of w |v| − ζ (v − 0.3) + α (v − 0.3)²/2 is at most 0.3 ζ + 0.045 α, at the kink."""
    weight, alpha = 9.4e8, np.array([4.6e-6])
    function, zeta = (
        BlockSum(1, [Term(Absolute(), slice(0, 1), weight=weight)]),
        np.array([weight * (1 - short)]),
    )
    bound = proximal_bound(function, np.array([0.3]), zeta, alpha, np.zeros(1))
    assert 0.3 * zeta[0] * (1 - 1e-14) <= bound <= 0.3 * zeta[0] + 0.045 * alpha[0]


def test_a_bound_holds_where_the_squares_of_the_multipliers_overflow():
    """The tilt is outside the norm's ball, so a step of 1 along it gains that much."""
    function = BlockSum(2, [Term(Norm2(), slice(0, 2), 2, weight=2e154)])
    tilt = np.array([2e154 + 1e150, 0.0])
    with np.errstate(all="ignore"):
        assert proximal_bound(function, np.zeros(2), tilt, 1e150, np.zeros(2)) <= -0.49e150
