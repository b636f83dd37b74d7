"""Discrete models against enumeration, or against HiGHS where they are linear."""

from itertools import combinations, permutations, product

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.discrete_families import FAMILIES, best_subset, holdings, signs

Min, Max = cp.Minimize, cp.Maximize


def solved(problem, **keywords):
    result = dc.solve(problem, **keywords)
    assert result.status == "stationary", result
    assert problem.objective.value == pytest.approx(result.value)
    assert all(np.max(constraint.violation()) <= 1e-7 for constraint in problem.constraints)
    for variable in problem.variables():
        if variable.attributes["boolean"] is True or variable.attributes["integer"] is True:
            assert (variable.value == np.round(variable.value)).all()
    assert dc.certify(problem)
    return result


def test_boolean_holdings():
    """For independent assets the two quietest are best, and all four give 1/(1 + 1/2 + 1/3 + 1/4)."""
    w, held = cp.Variable(4), cp.Variable(4, boolean=True)
    rules = [cp.sum(w) == 1, w >= 0, w <= held, cp.sum(held) <= 2]
    result = solved(cp.Problem(Min(cp.quad_form(w, np.diag([1.0, 2, 3, 4]))), rules))
    assert (result.value, result.bound) == pytest.approx((2 / 3, 12 / 25))
    assert list(held.value) == [1, 1, 0, 0] and list(w.value[2:]) == [0, 0]
    assert all(
        words in result.message for words in ("local search", "Stationary means", "beats 0.48,", "SCIP")
    )


@pytest.mark.parametrize("family", FAMILIES)
def test_the_benchmark_families(family):
    instance = FAMILIES[family](100)
    assert instance.is_optimal(solved(instance.problem).value)


@pytest.mark.parametrize(("scale", "shift"), [(1e-7, 0.0), (1e7, 0.0), (1.0, 1e6)])
def test_the_objective_may_be_rescaled_and_shifted(scale, shift):
    instance = holdings(3, n=10, k=3)
    problem = cp.Problem(Min(scale * instance.problem.objective.expr + shift), instance.problem.constraints)
    assert (solved(problem).value - shift) / scale == pytest.approx(instance.optimum, rel=1e-6)


@pytest.mark.parametrize(("units", "origin"), [(np.logspace(-3, 3, 8), 0.0), (1e-6, 0.0), (1.0, 1e5)])
def test_the_unknowns_may_be_rescaled_and_shifted(units, origin):
    rng, x = np.random.default_rng(0), cp.Variable(8)
    A, b = rng.standard_normal((12, 8)) + rng.standard_normal((12, 1)), rng.standard_normal(12)
    best = min(np.linalg.lstsq(A[:, part], b)[1][0] for part in combinations(range(8), 3))
    problem = cp.Problem(
        Min(cp.sum_squares((A * units) @ (x - origin) - b)), [dc.cardinality(x - origin) <= 3]
    )
    assert solved(problem).value == pytest.approx(best)


def knapsack(rng):
    x, weights = cp.Variable(16, boolean=True), rng.integers(10, 100, (2, 16))
    return Max((weights.mean(axis=0) + rng.uniform(0, 30, 16)) @ x), [weights @ x <= 300]


def assignment(rng):
    X, weights = cp.Variable((3, 8), boolean=True), rng.integers(5, 25, (3, 8))
    rules = [cp.sum(X, axis=0) == 1, cp.sum(cp.multiply(weights, X), axis=1) <= 36]
    return Min(cp.sum(cp.multiply(rng.integers(10, 50, (3, 8)), X))), rules


def facilities(rng):
    built, X = cp.Variable(6, boolean=True), cp.Variable((6, 10), nonneg=True)
    cost = rng.uniform(0.3, 1, 6) @ built + cp.sum(cp.multiply(rng.random((6, 10)), X))
    return Min(cost), [cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) <= 4 * built]


def disjunctions(rng):
    start, before, lengths = cp.Variable(4), cp.Variable(6, boolean=True), rng.integers(2, 9, 4)
    i, j = np.triu_indices(4, 1)
    rules = [
        start >= rng.integers(0, 6, 4),
        start[i] + lengths[i] <= start[j] + 99 * (1 - before),
        start[j] + lengths[j] <= start[i] + 99 * before,
    ]
    return Min(rng.uniform(1, 3, 4) @ start), rules


def makespan(rng):
    X, end = cp.Variable((3, 7), boolean=True), cp.Variable()
    return Min(end), [
        cp.sum(X, axis=0) == 1,
        cp.sum(cp.multiply(rng.integers(5, 50, (3, 7)), X), axis=1) <= end,
    ]


def coins(rng):
    x = cp.Variable(5, integer=True)
    return Min(cp.sum(x)), [np.array([7, 11, 23, 37, 53]) @ x == 531, x >= 0]


def absolute_misfit(rng):
    x = cp.Variable(10, boolean=True)
    return Min(cp.norm1(rng.standard_normal((10, 10)) @ x - rng.standard_normal(10))), []


@pytest.mark.parametrize(
    "model", [knapsack, assignment, facilities, disjunctions, makespan, coins, absolute_misfit]
)
def test_linear_models_agree_with_highs(model):
    exact = cp.Problem(*model(np.random.default_rng(0))).solve(cp.HIGHS)
    problem = cp.Problem(*model(np.random.default_rng(0)))
    result = solved(problem)
    assert result.value == pytest.approx(exact)
    assert (result.value - result.bound) * (1 if isinstance(problem.objective, Min) else -1) >= 0


def test_quadratic_assignment_has_no_bound():
    flows, distances = np.random.default_rng(0).random((2, 4, 4))
    X = cp.Variable((4, 4), boolean=True)
    rules = [cp.sum(X, axis=0) == 1, cp.sum(X, axis=1) == 1]
    result = solved(cp.Problem(Min(cp.sum(cp.multiply(flows, X @ distances @ X.T))), rules))
    best = min((flows * distances[np.ix_(order, order)]).sum() for order in permutations(range(4)))
    assert result.value == pytest.approx(best) and result.bound is None


def test_integers_far_from_the_origin():
    rng = np.random.default_rng(0)
    A, centre, x = rng.standard_normal((4, 4)), 1e5 * rng.standard_normal(4), cp.Variable(4, integer=True)
    grid = np.array(list(product(range(-4, 5), repeat=4))) + centre.round()
    best = np.linalg.norm((grid - centre) @ A.T, axis=1).min()
    assert solved(cp.Problem(Min(cp.norm(A @ x - A @ centre)))).value == pytest.approx(best)


def test_a_nonconvex_constraint_on_booleans():
    rng = np.random.default_rng(0)
    A, prices, x = rng.standard_normal((10, 10)), rng.random(10), cp.Variable(10, boolean=True)
    points = (signs(10) + 1) / 2
    best = (points[np.linalg.norm(points @ A, axis=1) >= 9] @ prices).min()
    assert solved(cp.Problem(Min(prices @ x), [cp.norm(x @ A) >= 9])).value == pytest.approx(best)


def test_a_matrix_inequality_on_integers():
    x = cp.Variable(2, integer=True)
    problem = cp.Problem(Min(x[0] + 2 * x[1]), [cp.bmat([[x[0], 2.5], [2.5, x[1]]]) >> 0])
    assert solved(problem).value == min(a + 2 * b for a, b in product(range(9), repeat=2) if a * b >= 6.25)


@pytest.mark.parametrize(
    ("attributes", "expected"),
    [
        ({"integer": [(0, 2)]}, [2, 0.3, -1]),
        ({"integer": [(0,), (2,)]}, [2, 0.3, -1]),
        ({"boolean": [(0,)], "integer": [(1,)]}, [1, 0, -0.8]),
        ({"integer": True, "bounds": [-0.5, 1.5]}, [1, 0, 0]),
    ],
)
def test_attributes(attributes, expected):
    x = cp.Variable(3, **attributes)
    dc.solve(cp.Problem(Min(cp.sum_squares(x - [1.7, 0.3, -0.8]))))
    assert x.value == pytest.approx(expected, abs=1e-6)


def test_indices_of_a_matrix_go_by_axis_as_in_cvxpy():
    X = cp.Variable((2, 2), integer=[(0, 1), (1, 1)])
    problem = cp.Problem(Min(cp.sum(cp.abs(X - 0.4))))
    problem.solve(cp.HIGHS)
    exact, X.value = X.value, None
    dc.solve(problem)
    assert X.value == pytest.approx(exact, abs=1e-6)


def test_logic():
    a, b, c = (cp.Variable(boolean=True) for _ in range(3))
    rules = [cp.logic.Xor(a, b, c) == 1, cp.logic.implies(a, b) == 1, cp.logic.And(~a, c) == 0]
    assert solved(cp.Problem(Max(3 * a - b + c), rules)).value == 3
    assert solved(cp.Problem(Min(3 * a - b + c), rules)).value == -1


def test_a_price_and_a_limit_that_are_parameters():
    rng = np.random.default_rng(0)
    A, b, x = rng.standard_normal((10, 6)), rng.standard_normal(10), cp.Variable(6)
    price, k = cp.Parameter(), cp.Parameter()
    problem = cp.Problem(Min(cp.sum_squares(A @ x - b) + price * dc.cardinality(x)), [dc.cardinality(x) <= k])
    for price.value, k.value in ((0.3, 6), (0.0, 2), (0.1, 0)):
        supports = [part for size in range(1, int(k.value) + 1) for part in combinations(range(6), size)]
        fits = [np.linalg.lstsq(A[:, part], b)[1][0] + price.value * len(part) for part in supports]
        assert solved(problem).value == pytest.approx(min([b @ b, *fits]))
        assert np.count_nonzero(x.value) <= k.value


def test_few_jumps():
    signal, x = np.random.default_rng(0).standard_normal(10).cumsum(), cp.Variable(10)
    problem = cp.Problem(Min(cp.sum_squares(x - signal)), [dc.cardinality(cp.diff(x)) <= 2])
    splits = (np.split(signal, cuts) for cuts in combinations(range(1, 10), 2))
    assert solved(problem).value == pytest.approx(min(sum(p.var() * len(p) for p in s) for s in splits))
    assert np.sort(np.abs(np.diff(x.value)))[-3] < 1e-14


def test_few_trades_leave_the_other_entries_exactly_as_they_were():
    held, target, w = np.array([0.1, 0.2, 0.3, 0.4]), np.array([0.4, 0.25, 0.25, 0.1]), cp.Variable(4)
    solved(cp.Problem(Min(cp.sum_squares(w - target)), [cp.sum(w) == 1, dc.cardinality(w - held) <= 2]))
    assert list(w.value[1:3]) == [0.2, 0.3] and w.value[[0, 3]] == pytest.approx([0.4, 0.1])


def test_limits_on_sectors_on_the_whole_and_on_trades():
    target, held, x = np.array([5.0, 4, 3, 2, 1, 0.5]), np.array([0.0, 0, 0, 0, 2, 2]), cp.Variable(6)
    limits = [dc.cardinality(x[:3]) <= 1, dc.cardinality(x) <= 3, dc.cardinality(x - held) <= 2]
    problem = cp.Problem(Min(cp.sum_squares(x - target)), limits)
    points = np.array(list(product(*zip(target, held, np.zeros(6), strict=True))))
    counts = [np.count_nonzero(part, axis=1) for part in (points[:, :3], points, points - held)]
    allowed = points[(np.array(counts).T <= [1, 3, 2]).all(axis=1)]
    assert solved(problem).value == pytest.approx(((allowed - target) ** 2).sum(axis=1).min())


def test_a_count_of_complex_entries():
    target, z = np.array([1 + 1j, 2j, 1.5, -0.1 + 3j]), cp.Variable(4, complex=True)
    solved(cp.Problem(Min(cp.sum_squares(z - target)), [dc.cardinality(z) <= 2]))
    assert list(z.value[[0, 2]]) == [0, 0] and z.value[[1, 3]] == pytest.approx(target[[1, 3]])


def test_the_sparsest_solution():
    A, x = np.random.default_rng(0).standard_normal((5, 9)), cp.Variable(9)
    assert solved(cp.Problem(Min(dc.cardinality(x)), [A @ x == A[:, 2] - 3 * A[:, 7]])).value == 2


def test_a_count_of_integers():
    x = cp.Variable(4, integer=True)
    solved(cp.Problem(Min(cp.sum_squares(x - [3.2, -7.6, 0.4, 5.1])), [dc.cardinality(x) <= 2]))
    assert list(x.value) == [0, -8, 0, 5]


def test_a_count_of_rows():
    target, X = np.random.default_rng(0).standard_normal((5, 3)), cp.Variable((5, 3))
    problem = cp.Problem(Min(cp.sum_squares(X - target)), [dc.cardinality(cp.norm(X, 2, axis=1)) <= 2])
    assert solved(problem).value == pytest.approx(np.sort((target**2).sum(axis=1))[:3].sum())
    assert np.count_nonzero(X.value) == 6


def test_sparse_principal_component_on_the_sphere():
    covariance, x = np.cov(np.random.default_rng(0).standard_normal((5, 9))), cp.Variable(5)
    problem = cp.Problem(Max(cp.quad_form(x, covariance)), [cp.sum_squares(x) == 1, dc.cardinality(x) <= 2])
    best = max(np.linalg.eigvalsh(covariance[np.ix_(s, s)])[-1] for s in combinations(range(5), 2))
    assert solved(problem).value == pytest.approx(best)


def test_many_starts_give_the_same_in_other_processes():
    here, there = (dc.solve(best_subset(1, n=8, k=2).problem, starts=3, n_jobs=jobs) for jobs in (1, 2))
    assert [run.value for run in here.runs] == [run.value for run in there.runs]
    assert here.value == pytest.approx(min(run.value for run in here.runs))
