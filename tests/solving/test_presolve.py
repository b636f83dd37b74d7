"""Presolve changes how a model is solved, and neither its answer nor its dual values."""

from itertools import pairwise

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import least_squares, minimize

import dcmodel as dc
from dcmodel._reading import read
from dcmodel._reading.presolve import Ranges

TIMES, DATA = np.arange(-4, 5, 2.0), np.array([110.0, 140, 260, 410, 440])


def misfit():
    a, b, k = cp.Variable(value=1.0), cp.Variable(value=1.0), cp.Variable(bounds=[-4, 4], value=-3.0)
    return cp.sum_squares(DATA - a - b * cp.exp(k * TIMES))


def slope_of_value(solve, step=1e-5):
    """A constraint's dual value is minus the slope of the optimal value in its right-hand side."""
    return -(solve(step) - solve(-step)) / (2 * step)


@pytest.mark.parametrize("attributes", [{}, {"nonneg": True}, {"bounds": [-1e9, np.inf]}])
def test_an_objective_that_an_equation_defines_takes_the_steps_of_its_definition(attributes):
    plain = dc.solve(cp.Problem(cp.Minimize(misfit())))
    t, f = cp.Variable(name="t", **attributes), misfit()
    problem = cp.Problem(cp.Minimize(t), [t == f])
    result = dc.solve(problem)
    assert result.status == "stationary" and result.value == pytest.approx(plain.value, rel=1e-7)
    assert len(result.history) <= 3 * len(plain.history)
    assert t.value == pytest.approx(f.value, rel=1e-12) and result.point[t] == t.value
    assert problem.constraints[0].dual_value == pytest.approx(-1)
    assert "substituted for t" in str(dc.explain(problem))
    assert dc.certify(problem)
    t.value = t.value + 1000
    assert dc.certify(problem).status == "infeasible"


def test_a_zero_objective_through_an_equation():
    x, t = cp.Variable(8), cp.Variable()
    f = cp.sum_squares(x - 1.7 * np.arange(1, 9)) + cp.square(x[0] * x[1] - 2 * 1.7**2)
    problem = cp.Problem(cp.Minimize(t), [t == f])
    assert dc.solve(problem).status == "stationary" and t.value < 1e-12
    assert dc.certify(problem)


def profit(shifts=(0, 0, 0, 0)):
    """A chain of definitions, in entries of one vector, with a bound that binds on one of them."""
    x, z = cp.Variable(2, bounds=[0, 5], value=[1.0, 1.0]), cp.Variable(4)
    rules = [
        2 * z[0] == z[1] - 3 * z[2] + shifts[0],
        z[1] == 20 * cp.log(1 + x[0] * x[1]) + shifts[1],
        z[2] - cp.sum_squares(x) == shifts[2],
        z[2] <= 2 + shifts[3],
        z[3] == 1,
    ]
    return cp.Problem(cp.Minimize(-z[0] + z[3]), rules)


def test_dual_values_are_carried_back_along_a_chain_of_definitions():
    problem = profit()
    assert dc.solve(problem).value == pytest.approx(4 - 10 * np.log(2))
    assert len(read(problem, presolved=True).changes) == 3
    assert max(float(rule.violation()) for rule in problem.constraints) < 1e-9
    for number, rule in enumerate(problem.constraints[:4]):
        slope = slope_of_value(lambda step, n=number: dc.solve(profit(step * np.eye(4)[n])).value)
        assert rule.dual_value == pytest.approx(slope, rel=1e-4)


@pytest.mark.parametrize("size", [3, 300])
def test_a_vector_of_definitions_with_a_bound_on_some_entries(size):
    rng = np.random.default_rng(0)
    x, t, c = cp.Variable(size, value=np.ones(size)), cp.Variable(size), rng.uniform(1, 2, size)
    rules = [t == cp.square(cp.square(x) - c), t[:2] >= 0.25]
    result = dc.solve(cp.Problem(cp.Minimize(c @ t), rules))
    assert result.status == "stationary" and result.value == pytest.approx(0.25 * c[:2].sum())
    assert rules[1].dual_value == pytest.approx(c[:2], rel=1e-5)
    assert rules[0].dual_value == pytest.approx(np.r_[0, 0, -c[2:]], abs=1e-5)


def test_a_variable_that_other_constraints_need_is_left():
    x, t = cp.Variable(), cp.Variable()
    for objective, rules in [
        (t + cp.exp(t), [t == x**2, t <= 3]),
        (t, [t == x**2, t == cp.exp(x)]),
        (t, [t == x**2, cp.SOC(t, cp.hstack([x, 1]))]),
    ]:
        assert not read(cp.Problem(cp.Minimize(objective), rules), presolved=True).changes


def test_a_conflict_names_the_definition_that_it_rests_on():
    x, t = cp.Variable(), cp.Variable()
    rules = [t == cp.square(x), x <= 7, t <= -1]
    result = dc.solve(cp.Problem(cp.Minimize(t), rules))
    assert result.status == "infeasible" and list(map(id, result.conflict)) == [id(rules[0]), id(rules[2])]


def test_a_definition_follows_its_parameter_and_other_processes():
    x, t, c = cp.Variable(), cp.Variable(), cp.Parameter()
    problem = cp.Problem(cp.Minimize(t), [t == cp.square(x * x - 1) + c])
    for c.value, keywords in [(1.0, {}), (3.0, {}), (5.0, {"starts": 2, "n_jobs": 2})]:
        assert dc.solve(problem, **keywords).value == pytest.approx(c.value) == t.value


@pytest.mark.parametrize("sign", [1, -1])
def test_two_inequalities_are_one_equation(sign):
    x = cp.Variable(2, value=[2.0, 2.0])
    rules = [cp.sum_squares(x) <= 1, 3 * cp.sum_squares(x) >= 3]
    centre = np.array([3.0, 4.0]) * (1 if sign > 0 else 0.1)
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - centre)), rules)
    result = dc.solve(problem, max_iter=12)
    assert result.status == "stationary" and x.value == pytest.approx([0.6, 0.8])
    assert [rule.dual_value for rule in rules] == pytest.approx([4, 0] if sign > 0 else [0, 0.5 / 3])
    assert "joined with its opposite" in str(dc.explain(problem)) and "degenerate" not in result.message


def test_only_the_rows_whose_two_sides_meet_are_joined():
    x, low, high = cp.Variable(3, value=[2.0, 2.0, 2.0]), np.array([1, 1, -np.inf]), np.array([1.0, 4, 9])
    rules = [cp.square(x) >= low, cp.square(x) <= high]
    dc.solve(cp.Problem(cp.Minimize(x[0] - x[1] - x[2]), rules))
    assert x.value == pytest.approx([1, 2, 3])
    assert rules[0].dual_value == pytest.approx([0.5, 0, 0], abs=1e-7)
    assert rules[1].dual_value == pytest.approx([0, 1 / 4, 1 / 6], abs=1e-7)


@pytest.mark.parametrize(("sign", "constant"), [(1, 0.0), (-1, 0.0), (1, 0.3)])
def test_a_squared_cone_is_a_cone(sign, constant):
    sites = np.random.default_rng(1).normal(size=(5, 2))
    x, d = cp.Variable(2), cp.Variable(5)
    rules = [cp.sum_squares(x - site) + constant <= d[i] ** 2 for i, site in enumerate(sites)]
    problem = cp.Problem(cp.Minimize(sign * cp.sum(d)), [*rules, sign * d >= 0])
    result = dc.solve(problem)
    best = minimize(lambda p: np.sqrt(((p - sites) ** 2).sum(axis=1) + constant).sum(), [0, 0], tol=1e-12)
    assert result.status == "stationary" and result.value == pytest.approx(best.fun, rel=1e-7)
    far = np.abs(d.value) > 1e-3
    assert np.array([rule.dual_value for rule in rules])[far] == pytest.approx(
        0.5 / np.abs(d.value[far]), 1e-4
    )
    assert "read as a second-order cone" in str(dc.explain(problem))


def test_a_square_without_a_sign_is_no_cone_and_a_cone_names_its_bound_in_a_conflict():
    x, d = cp.Variable(), cp.Variable(value=-3.0)
    rules = [cp.square(x) <= cp.square(d), x >= 2, d <= 1]
    assert dc.solve(cp.Problem(cp.Maximize(d), rules)).value == pytest.approx(-2)
    result = dc.solve(cp.Problem(cp.Maximize(d), [*rules, d >= 0]))
    assert result.status == "infeasible" and len(result.conflict) == 4


@pytest.mark.parametrize(("low", "is_dropped"), [(0.0, True), (-1.0, False)])
def test_a_domain_that_the_bounds_imply_is_dropped(low, is_dropped):
    x = cp.Variable(2, bounds=[low, 2], value=[1.0, 1.0])
    problem = cp.Problem(cp.Maximize(cp.sqrt(x[0] * x[1] + cp.exp(x[0]) - 1)))
    assert ("dropped, as the bounds imply it" in str(dc.explain(problem))) == is_dropped
    assert dc.solve(problem).value == pytest.approx(np.sqrt(3 + np.exp(2)))


@pytest.mark.parametrize("seed", range(20))
def test_an_interval_holds_every_value(seed):
    rng = np.random.default_rng(seed)
    low, high = np.sort(rng.normal(size=(2, 3)) * 2, axis=0)
    x, mixed = cp.Variable(3, bounds=[low, high]), lambda e: rng.normal(size=(3, 3)) @ e + rng.normal(size=3)
    atoms = [
        cp.square,
        cp.abs,
        cp.exp,
        cp.pos,
        cp.logistic,
        cp.nlp.sin,
        cp.huber,
        lambda e: cp.multiply(e, x),
    ]
    atoms += [
        lambda e: cp.log(cp.abs(e) + 0.1),
        lambda e: cp.power(cp.abs(e) + 0.1, rng.choice([-1, 0.5, 3])),
    ]
    e = mixed(rng.choice(atoms)(mixed(rng.choice(atoms)(x))))
    reading = read(cp.Problem(cp.Minimize(cp.sum(e))))
    with np.errstate(all="ignore"):
        least, most = Ranges(reading.model.variables, reading.constraints.statements).of(
            reading.reader.flat(e)
        )
    for share in rng.uniform(-0.3, 1.3, (50, 3)).clip(0, 1):
        x.value = (low + share * (high - low)).clip(low, high)
        slack = 1e-9 * (1 + np.abs(e.value))
        assert (least - slack <= e.value).all() and (e.value <= most + slack).all()


def nearest_of_rank(matrix, rank):
    return np.sum(np.linalg.svd(matrix, compute_uv=False)[rank:] ** 2)


@pytest.mark.parametrize("is_complex", [False, True])
@pytest.mark.parametrize("wrap", [lambda X: X, lambda X: X.T])
def test_a_rank_limit_gives_the_truncated_decomposition(is_complex, wrap):
    rng = np.random.default_rng(0)
    M = rng.normal(size=(6, 4)) + (1j * rng.normal(size=(6, 4)) if is_complex else 0)
    X, k = cp.Variable((6, 4), complex=is_complex), cp.Parameter()
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - M)), [dc.rank(wrap(X)) <= k])
    for k.value in (2, 1, 4, 0, 3):
        result = dc.solve(problem)
        assert result.status == "stationary" and list(map(id, result.point)) == [id(X)]
        assert result.value == pytest.approx(nearest_of_rank(M, int(k.value)), abs=1e-6)
        assert problem.constraints[0].value() and dc.certify(problem)
    X.value = M
    assert dc.certify(problem).status == "infeasible"


@pytest.mark.parametrize(
    "limit",
    [
        lambda X: dc.rank(X) <= 2,
        lambda X: cp.lambda_sum_largest(X, 2) >= cp.trace(X),
        lambda X: cp.trace(X) - cp.lambda_sum_largest(X, 2) == 0,
    ],
)
@pytest.mark.parametrize("attribute", ["PSD", "symmetric"])
def test_the_nearest_correlation_matrix_of_low_rank(limit, attribute):
    rng = np.random.default_rng(3)
    C = np.corrcoef(rng.normal(size=(8, 30)) + rng.normal(size=(8, 2)) @ rng.normal(size=(2, 30)))
    X = cp.Variable((8, 8), **{attribute: True})
    rules = [cp.diag(X) == 1, limit(X), *[X >> 0] * (attribute == "symmetric")]
    problem = cp.Problem(cp.Minimize(cp.sum_squares(X - C)), rules)
    result = dc.solve(problem, starts=3)
    fits = (
        least_squares(lambda a: (np.cos(a[:, None] - a) - C).ravel(), rng.normal(size=8)) for _ in range(9)
    )
    assert result.status == "stationary" and result.value == pytest.approx(
        2 * min(f.cost for f in fits), 1e-6
    )
    assert np.linalg.eigvalsh(X.value)[:6] == pytest.approx(0, abs=1e-12)
    assert "met by writing the matrix as" in str(dc.explain(problem))


def test_a_hankel_matrix_of_rank_one_is_a_geometric_sequence():
    y = 2 * 0.8 ** np.arange(9) + 0.02 * np.random.default_rng(0).normal(size=9)
    x = cp.Variable(9, value=y)
    hankel = cp.vstack([x[i : i + 6] for i in range(4)])
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(x - y)), [dc.rank(hankel) <= 1]))
    fit = least_squares(lambda p: p[0] * p[1] ** np.arange(9) - y, [2, 0.8])
    assert result.status == "stationary" and result.value == pytest.approx(2 * fit.cost, rel=1e-6)


def test_other_uses_of_rank_are_refused_with_the_form_that_works():
    X = cp.Variable((3, 3))
    for problem in (cp.Problem(cp.Minimize(dc.rank(X))), cp.Problem(cp.Minimize(0), [dc.rank(X) >= 1])):
        with pytest.raises(dc.ModelError, match=r"dc.rank\(X\) <= k"):
            dc.solve(problem)
    with pytest.raises(dc.ModelError, match="must be a number"):
        dc.solve(cp.Problem(cp.Minimize(0), [dc.rank(X) <= cp.Variable()]))
    with pytest.raises(dc.ModelError, match="takes a matrix"):
        dc.rank(cp.Variable(3))
    assert dc.solve(cp.Problem(cp.Minimize(cp.sum(X)), [dc.rank(X) <= -1])).status == "infeasible"


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm1])
@pytest.mark.parametrize("levels", [1, 3])
def test_residuals_that_an_equation_defines_are_read_into_the_loss(loss, levels):
    times = np.linspace(0, 5, 30)
    y = 300 * np.exp(-0.7 * times) + 40 + np.random.default_rng(0).normal(0, 2, 30)
    x, r, curve, z = cp.Variable(3, value=np.ones(3)), cp.Variable(30), cp.Variable(30), cp.Variable()
    model = x[0] * cp.exp(-x[1] * times) + x[2]
    plain = dc.solve(cp.Problem(cp.Minimize(loss(model - y))))
    rules = [r == model - y] if levels == 1 else [r == curve - y, model == curve, z == loss(r)]
    problem, x.value = cp.Problem(cp.Minimize(loss(r) if levels == 1 else z), rules), np.ones(3)
    result = dc.solve(problem)
    assert result.value == pytest.approx(plain.value) and len(result.history) == len(plain.history)
    assert r.value == pytest.approx(model.value - y, abs=1e-10) and dc.certify(problem)
    clear = np.abs(r.value) > 1e-6
    slopes = 2 * r.value if loss is cp.sum_squares else np.sign(r.value)
    assert rules[0].dual_value[clear] == pytest.approx(-slopes[clear], abs=1e-4)
    assert rules[0].dual_value.sum() == pytest.approx(0, abs=1e-4), "the slope in x[2]"


def test_the_states_of_a_trajectory_are_left():
    states = [cp.Variable() for _ in range(8)]
    rules = [after == cp.nlp.sin(before) for before, after in pairwise(states)]
    assert not read(
        cp.Problem(cp.Minimize(cp.sum_squares(cp.hstack(states) - 1)), rules), presolved=True
    ).changes


def test_a_convex_constraint_on_a_factored_matrix_proves_nothing_and_its_conflict_has_the_limit():
    X = cp.Variable((2, 2), PSD=True)
    rules = [dc.rank(X) <= 1, cp.abs(X[0, 1]) <= 0.5, cp.diag(X) >= 1]
    result = dc.solve(cp.Problem(cp.Minimize(cp.trace(X)), rules))
    assert result.status == "locally_infeasible" and len(result.conflict) == 3


def test_a_matrix_that_an_atom_holds_symmetric_is_not_substituted():
    x, Y = cp.Variable(2, value=[1.0, 2.0]), cp.Variable((2, 2))
    matrix = cp.bmat([[0, cp.exp(x[0])], [cp.exp(x[1]), 0]])
    dc.solve(cp.Problem(cp.Minimize(cp.lambda_max(Y) + cp.sum_squares(x - [1, 2])), [matrix == Y]))
    assert x.value[0] == pytest.approx(x.value[1])


def test_an_even_power_has_its_range_on_both_sides_of_zero():
    """The bound on t does not follow from those of x, although it does for x ≥ 0."""
    x, t = cp.Variable(bounds=[-3, 1], value=-0.5), cp.Variable(bounds=[None, 2])
    result = dc.solve(cp.Problem(cp.Minimize(x - t), [t == x**4]))
    assert result.status == "stationary" and result.value == pytest.approx(-(2**0.25) - 2)
