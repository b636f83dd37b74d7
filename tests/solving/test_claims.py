"""Models on which a judge that went by guessed scales alone made false claims, and others of their kinds."""

import cvxpy as cp
import numpy as np
import pytest
from scipy.optimize import minimize_scalar

import dcmodel as dc
from dcmodel._reading.presolve import Presolved
from dcmodel_dppasn import DppasnBackend


def ends_at(problem, right, within=1e-6, **keywords):
    result = dc.solve(problem, **keywords)
    assert (result.status, result.value) == ("stationary", pytest.approx(right, rel=within, abs=within))
    return result


# Degenerate constraints


@pytest.fixture(params=[True, False], ids=["presolved", "as written"])
def either_presolve(request, monkeypatch):
    """Presolve removes these degeneracies, but the judge must cope with any that it does not see."""
    if not request.param:
        monkeypatch.setattr("dcmodel._reading.problem.presolve", lambda _, f, rows, __: Presolved(f, rows))


def test_a_stiff_constraint_is_not_taken_for_a_degenerate_one():
    """A short line between two buses: the rows are steep, but the point is regular."""
    angle, made = cp.Variable(2, value=np.zeros(2)), cp.Variable(2, bounds=[0, 5], value=np.ones(2))
    flow = 1e4 * cp.nlp.sin(angle[0] - angle[1])
    problem = cp.Problem(cp.Minimize(cp.square(made) @ [1, 3]), [made[0] == flow, made[1] + flow == 4])
    assert "degenerate" not in ends_at(problem, 12).message


@pytest.mark.parametrize("seed", range(4))
@pytest.mark.usefixtures("either_presolve")
def test_the_apex_of_a_squared_cone_is_left(seed):
    x, d = cp.Variable(), cp.Variable(nonneg=True)
    ends_at(cp.Problem(cp.Minimize(d + 3 * (x - 1) ** 2), [x**2 <= d**2]), 11 / 12, seed=seed)


@pytest.mark.parametrize(("count", "shift", "unit"), [(3, 0, 1), (6, 100, 1), (6, 0, 1e3), (30, 0, 1)])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.usefixtures("either_presolve")
def test_a_location_model_with_squared_distances_agrees_with_its_conic_form(count, shift, unit, seed):
    rng = np.random.default_rng(seed)
    sites, weights = shift + unit * rng.random((count, 2)), rng.uniform(1, 3, count)
    x, d = cp.Variable(2), cp.Variable(count, nonneg=True)
    right = cp.Problem(cp.Minimize(weights @ cp.norm(x[None, :] - sites, axis=1))).solve(cp.CLARABEL)
    x.value, d.value = sites[0], np.linalg.norm(sites - sites[0], axis=1)
    rows = [cp.sum_squares(x - site) <= d[k] ** 2 for k, site in enumerate(sites)]
    ends_at(cp.Problem(cp.Minimize(weights @ d), rows), right, 1e-5)


@pytest.mark.usefixtures("either_presolve")
def test_an_apex_that_is_the_solution_is_accepted():
    x, d = cp.Variable(value=1.0), cp.Variable(nonneg=True, value=2.0)
    problem = cp.Problem(cp.Minimize(3 * d + (x - 1) ** 2), [x**2 <= d**2])
    ends_at(problem, 1.0, 1e-5)
    assert dc.certify(problem)


@pytest.mark.usefixtures("either_presolve")
def test_certify_refuses_a_point_beside_the_apex():
    x, d = cp.Variable(value=1e-6), cp.Variable(nonneg=True, value=0.0)
    verdict = dc.certify(cp.Problem(cp.Minimize(d + 3 * (x - 1) ** 2), [x**2 <= d**2]))
    assert (verdict.status, verdict.better_value) == ("not_stationary", pytest.approx(11 / 12))


@pytest.mark.parametrize("other", [lambda g: g >= 1, lambda g: 50 * g >= 50, lambda g: g == 1])
@pytest.mark.usefixtures("either_presolve")
def test_an_equation_in_two_parts_is_solved_as_one(other):
    x = cp.Variable(2, value=[0.0, 1.0])
    g = x[0] ** 2 + x[1]
    right = minimize_scalar(lambda a: (a - 3) ** 2 + (2 - a * a) ** 2, (1, 2)).fun
    ends_at(cp.Problem(cp.Minimize(cp.sum_squares(x - [3, -1])), [g <= 1, other(g)]), right)


@pytest.mark.parametrize("size", [3, 30])
def test_a_sphere_between_a_norm_and_a_square_is_followed(size):
    target, x = np.random.default_rng(0).normal(size=size), cp.Variable(size, value=np.eye(size)[0])
    problem = cp.Problem(cp.Maximize(target @ x), [cp.norm(x) <= 1, cp.sum_squares(x) >= 1])
    ends_at(problem, np.linalg.norm(target))


def test_a_circle_is_followed_past_the_bounds_that_touch_it():
    u = cp.Variable(2, bounds=[-1, 1], value=[1.0, 1e-6])
    ends_at(cp.Problem(cp.Maximize(u @ [4.0, -3.0]), [cp.sum_squares(u) == 1]), 5.0)


# Outliers and small numbers


def regression(outlier, rows=300, loss=cp.abs):
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(rows, 5)), cp.Variable(5, value=np.zeros(5))
    b = A @ np.ones(5) + 0.1 * rng.normal(size=rows)
    b[0] = outlier
    return cp.Problem(cp.Minimize(cp.sum(loss(A @ x - b)))), x


LOSSES = {
    "l1": cp.abs,
    "huber": cp.huber,
    "scad": lambda e: dc.scad(e, rho=0.5),
    "cauchy": lambda e: cp.log(1 + e**2),
}


@pytest.mark.parametrize("loss", LOSSES)
@pytest.mark.parametrize(
    ("outlier", "rows"), [(1e6, 12000), (1e6, 40), (1e9, 300), (1e12, 300), (1e9, 12000)]
)
def test_one_outlier_neither_blunts_the_verdict_nor_stops_the_fit(loss, outlier, rows):
    problem, x = regression(outlier, rows, LOSSES[loss])
    assert not dc.certify(problem)
    assert dc.solve(problem).status == "stationary"
    assert x.value == pytest.approx(np.ones(5), abs=0.1)
    assert dc.certify(problem)


@pytest.mark.parametrize("unit", [1e-6, 1e-12])
def test_the_verdict_on_a_fit_does_not_depend_on_the_unit_of_its_data(unit):
    t, w = np.linspace(0, 5, 40), cp.Variable(2, value=[1.0, 0.2])
    problem = cp.Problem(
        cp.Minimize(cp.sum_squares(unit * w[0] * cp.exp(-w[1] * t) - 2 * unit * np.exp(-0.7 * t)))
    )
    assert not dc.certify(problem)
    assert (dc.solve(problem).status, w.value) == ("stationary", pytest.approx([2, 0.7]))


@pytest.mark.parametrize("loss", [cp.sum_squares, cp.norm1, cp.norm2])
@pytest.mark.parametrize(("of_data", "of_x"), [(1e-7, 1.0), (1e-9, 1e-9)])
def test_a_linear_fit_of_tiny_data_is_not_stationary_at_zero(loss, of_data, of_x):
    A, x = np.random.default_rng(0).normal(size=(20, 3)), cp.Variable(3, value=np.zeros(3))
    problem = cp.Problem(cp.Minimize(loss(of_data / of_x * A @ x - of_data * A @ np.ones(3))))
    assert not dc.certify(problem)
    assert (dc.solve(problem).status, x.value / of_x) == ("stationary", pytest.approx(np.ones(3), rel=1e-4))


@pytest.mark.parametrize("least", [1e-7, 1e-12, 1e-20])
@pytest.mark.parametrize("costs", [[0.6, 0.6], [0.5, 0.8], np.linspace(2, 3, 20)])
def test_a_phase_that_has_vanished_comes_back(least, costs):
    """Its energy is homogeneous, and falls along the mixture exp(−costs) if those sum to more than 1."""
    n = cp.Variable(len(costs), bounds=[least, 10], value=np.full(len(costs), least))
    y = cp.Variable(value=np.log(2))
    energy = n @ cp.log(n / cp.sum(n)) + np.array(costs) @ n
    problem = cp.Problem(cp.Minimize(energy + 50 * cp.exp(y) - 100 * y))
    assert not dc.certify(problem)
    assert (dc.solve(problem).status, n.value.max()) == ("stationary", pytest.approx(10))


def test_a_phase_that_should_vanish_is_accepted():
    n, y = cp.Variable(2, bounds=[1e-12, 10], value=[1.0, 2.0]), cp.Variable(value=1.0)
    energy = n @ cp.log(n / cp.sum(n)) + np.array([0.8, 1.5]) @ n
    ends_at(cp.Problem(cp.Minimize(energy + 50 * cp.exp(y) - 100 * y)), 100 - 100 * np.log(2))


def test_a_violation_is_not_excused_by_a_huge_factor_beside_a_tiny_one():
    x, y = cp.Variable(value=1.7e-8), cp.Variable(value=3.01 / 1.7e-8)
    assert dc.certify(cp.Problem(cp.Minimize((x + 4) ** 2), [x * y + x == 3])).status == "infeasible"


@pytest.mark.parametrize("width", [1e-3, 1e-9])
def test_the_pole_of_a_mixtures_likelihood_is_not_stationary(width):
    readings = np.random.default_rng(0).normal(size=8)
    mean, deviation = cp.Variable(value=readings[0]), cp.Variable(nonneg=True, value=width)
    peak = cp.exp(-(((readings - mean) / deviation) ** 2) / 2) / deviation
    problem = cp.Problem(cp.Maximize(cp.sum(cp.log(peak + np.exp(-(readings**2) / 2)))))
    assert not dc.certify(problem)
    assert dc.solve(problem).status == "unbounded"


# Saddles of large models


@pytest.mark.parametrize(("order", "loss"), [(48, cp.sum_squares), (300, cp.sum_squares), (60, cp.abs)])
@pytest.mark.parametrize("nonneg", [False, True])
def test_equal_columns_do_not_end_a_factorisation_at_rank_one(order, loss, nonneg):
    rng = np.random.default_rng(0)
    matrix = rng.random((order, 3)) @ rng.random((3, order))
    U, V = (cp.Variable(shape, nonneg=nonneg, value=np.ones(shape)) for shape in ((order, 3), (3, order)))
    assert dc.solve(cp.Problem(cp.Minimize(cp.sum(loss(U @ V - matrix))))).status == "stationary"
    assert U.value @ V.value == pytest.approx(matrix, abs=0.02)


def test_one_negative_eigenvalue_beside_a_cluster_is_found():
    axes = np.linalg.qr(np.random.default_rng(0).normal(size=(850, 850)))[0]
    x = cp.Variable(850, value=axes.T @ (np.arange(850) > 0))  # on top of one double well
    assert dc.certify(cp.Problem(cp.Minimize(cp.sum_squares(cp.square(axes @ x) - 1)))).status == "saddle"


def test_a_maximum_of_the_violation_is_not_locally_infeasible(monkeypatch):
    monkeypatch.setattr("dcmodel._form.Model.forms_hessian", False)
    A, x = np.random.default_rng(0).normal(size=(15, 20)), cp.Variable(20, value=np.zeros(20))
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x)), [cp.square(A @ x) >= 1])
    assert dc.solve(problem, escape=False, max_iter=30).status != "locally_infeasible"
    assert (A @ x.value).any()


# Overflow


def test_an_overflow_is_no_evidence_of_unboundedness():
    y = cp.Variable(value=1.0)
    assert dc.solve(cp.Problem(cp.Maximize(cp.log(1 + cp.exp(y)) - 1e-4 * y**2))).status != "unbounded"


def test_rows_that_meet_far_away_bound_the_objective():
    x = cp.Variable(2, value=[0.0, 0.0])
    problem = cp.Problem(cp.Maximize(x[0]), [x[0] <= x[1], (1 + 1e-10) * x[1] <= x[0] + 1])
    assert dc.solve(problem, backend="dppasn", max_iter=100).status != "unbounded"


# What a result says of itself


class Counting(dc.Backend):
    name, takes_curvature, calls = "mine", True, 0

    def solve(self, subproblem, accuracy, warm=None):
        self.calls += 1
        found = DppasnBackend().solve(subproblem, accuracy, warm)
        return dc.Solution(found.x, found.q, found.q_lb, found.multiplier, found.warm)


def denoising():
    picture, X = np.random.default_rng(0).random((46, 46)), cp.Variable((46, 46), value=np.zeros((46, 46)))
    return cp.Problem(cp.Minimize(cp.sum_squares(X - picture) + 0.1 * cp.tv(X)))


def fit():
    t, w = np.linspace(0, 5, 40), cp.Variable(2, value=[1.0, 0.2])
    return cp.Problem(
        cp.Minimize(cp.sum_squares(w[0] * cp.exp(-w[1] * t) - 2 * np.exp(-0.7 * t) + np.sin(t) / 9))
    )


@pytest.mark.parametrize(("model", "move"), [(denoising, "primal-dual sweeps"), (fit, "Gauss-Newton")])
def test_a_named_backend_takes_every_step(model, move):
    automatic = dc.solve(model(), tol=1e-6)
    assert move in automatic.history[0].method
    named = dc.solve(model(), backend=(backend := Counting()), tol=1e-6)
    assert {record.method for record in named.history} == {"mine"}
    assert backend.calls >= len(named.history)
    assert (named.status, named.value) == ("stationary", pytest.approx(automatic.value, rel=1e-5))


def test_a_records_gap_is_that_of_its_subproblem():
    x = cp.Variable(value=2.0)
    problem = cp.Problem(cp.Minimize(cp.abs(x**2 - 1) - 0.5 * cp.abs(x - 3) + 0.2 * cp.abs(x)))
    history = dc.solve(problem, escape=False).history
    assert max(abs(record.q - record.q_lb) for record in history) < 1e-9
    assert any(record.objective > record.q + 1e-3 for record in history)  # the model can lie under Φ


def test_the_result_names_the_tolerance_that_it_was_judged_at():
    x = cp.Variable(2, value=[-1.2, 1.0])
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3) + cp.sum(cp.nlp.sin(x))))
    rough = dc.solve(problem, tol=1e-12, options=dc.Options.paper(stall_tol=1e-3, gamma=3))
    assert (rough.status, rough.tol) == ("stationary", 1e-3) and "tol=0.001" in str(rough)
    assert dc.solve(problem).tol == 1e-9


@pytest.mark.parametrize("side", [1, -1])
def test_both_branches_of_a_squared_equation_are_tried(side):
    """At x = 0 the branches d = x and d = −x meet. One rises, and the other leads to the optimum."""
    x, d = cp.Variable(value=0.0), cp.Variable(nonneg=True, value=0.0)
    ends_at(cp.Problem(cp.Minimize(d + 3 * (x - side) ** 2), [x**2 == d**2]), 11 / 12, escape=False)


@pytest.mark.parametrize("seed", range(6))
def test_cancellation_far_out_in_a_flat_loss_is_no_gain(seed):
    rng = np.random.default_rng(seed)
    a, x = rng.normal(size=150), cp.Variable(value=0.0)
    y = 0.7 * a + 0.1 * rng.normal(size=150)
    y[0] = -1e12
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum(dc.mcp(a * x - y)))))
    assert x.value == pytest.approx(0.7, abs=0.05)
    assert result.value == pytest.approx(dc.mcp(a * x.value - y).value.sum(), abs=1e-2)


@pytest.mark.parametrize(("constant", "factor"), [(1.0, 1.0), (3.0, 0.5)])
def test_a_written_out_softplus_does_not_overflow(constant, factor):
    y = cp.Variable(value=1.0)
    ends_at(
        cp.Problem(cp.Minimize(1e-5 * y**2 - cp.log(constant + factor * cp.exp(y)))), -25000 - np.log(factor)
    )


def test_a_kink_in_an_equation_gets_its_multiplier():
    """The set is y = 2 max(x, 0) − x/2, and the objective rises along both of its arms."""
    x, y = cp.Variable(2, value=[0.3, -0.2]), cp.Variable(value=1.0)
    result = ends_at(cp.Problem(cp.Minimize(y + 0.1 * cp.sum(x)), [y == cp.sum(2 * cp.pos(x) - x / 2)]), 0.0)
    assert result.tol == 1e-9


def test_a_small_slope_is_not_hidden_by_a_multiplier_at_its_price():
    x, target = cp.Variable(2, value=[1.0, 0.0]), np.array([2.0, 0.012])
    g = cp.sum_squares(x)
    assert not dc.certify(cp.Problem(cp.Minimize(cp.sum_squares(x - target)), [g <= 1, g >= 1]))


def test_a_run_does_not_creep_along_a_maximum_of_the_violation():
    u, box = cp.Variable(2, value=np.zeros(2)), cp.Variable(2, bounds=[0.1, 10], value=[5.0, 5.0])
    result = ends_at(cp.Problem(cp.Minimize(box[0] * box[1]), [cp.sum_squares(u) == 1]), 0.01)
    assert len(result.history) < 100


def test_a_spectral_atom_whose_weight_vanishes_inside_a_kink():
    """At y = 0 the product gives the eigenvalue no weight, so there is no matrix to examine."""
    x, y = cp.Variable((2, 2), symmetric=True, value=np.eye(2)), cp.Variable(value=0.0)
    ends_at(
        cp.Problem(cp.Minimize(cp.abs(y * cp.lambda_max(x) - 1) + cp.sum_squares(x - np.diag([2, 1])))), 0.0
    )


@pytest.mark.parametrize("unit", [1e-6, 1.0, 1e6])
@pytest.mark.parametrize("backend", ["auto", "conic"])
def test_a_long_chain_of_growth_is_decided(unit, backend):
    x = unit * cp.Variable(60)
    rows = [x[0] >= 1, x[1:] >= 1e11 ** (1 / 59) * x[:-1]]
    ends_at(cp.Problem(cp.Minimize(x[-1]), rows), 1e11, backend=backend)


def test_the_rounding_of_a_prox_does_not_lift_a_bound_of_zero():
    rng = np.random.default_rng(0)
    x = cp.Variable(40, value=rng.uniform(-1, 0.5, 40))
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum(cp.pos(x - rng.uniform(0.6, 1, 40))))), backend="dppasn")
    assert all(record.q_lb <= 0 for record in result.history)
