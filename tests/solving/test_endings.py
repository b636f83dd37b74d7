"""Each status, and what is left in the variables."""

import inspect

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel_conic import ConicBackend
from dcmodel_dppasn import DppasnBackend


def valley():
    x = cp.Variable(2, value=[-1.2, 1.0])
    return cp.Problem(cp.Minimize(100 * cp.square(x[1] - x[0] ** 2) + cp.square(1 - x[0]))), x


def assert_holds_the_last_step(problem, result, status):
    assert result.status == status
    assert result.value == result.history[-1].objective == pytest.approx(problem.objective.value)
    assert result.value < 24.2


class Faulty(DppasnBackend):
    """Does `fault` from its fourth subproblem on."""

    def __init__(self, fault):
        super().__init__()
        self.fault, self.calls = fault, 0

    def solve(self, subproblem, accuracy, warm=None):
        self.calls += 1
        return super().solve(subproblem, accuracy, warm) if self.calls < 4 else self.fault(subproblem)


def test_cvxpy_style_solve_fills_the_problem():
    z = cp.Variable(value=0.5)
    problem = cp.Problem(cp.Maximize(z**2 + z - z**4))
    assert problem.solve(method="ilpa", backend="dppasn") == problem.value == pytest.approx(1.054784)
    assert problem.status == cp.OPTIMAL
    assert dc.solve(problem).history[-1].objective == pytest.approx(-1.054784)


def test_iteration_limit_and_going_on():
    problem, x = valley()
    result = dc.solve(problem, max_iter=2)
    assert_holds_the_last_step(problem, result, "iteration_limit")
    assert (len(result.history), problem.status) == (2, cp.USER_LIMIT)
    assert dc.solve(problem).status == "stationary"
    assert x.value == pytest.approx([1, 1])


def test_time_limit(monkeypatch):
    problem, _ = valley()
    clock = [0.0]
    monkeypatch.setattr("time.perf_counter", lambda: clock[0])
    result = dc.solve(problem, time_limit=2.5, callback=lambda record: clock.__setitem__(0, clock[0] + 1))
    assert_holds_the_last_step(problem, result, "time_limit")
    assert len(result.history) == 3


@pytest.mark.parametrize("starts", [1, 3])
def test_ctrl_c(starts):
    def press(subproblem):
        raise KeyboardInterrupt

    problem, _ = valley()
    assert_holds_the_last_step(
        problem, dc.solve(problem, backend=Faulty(press), starts=starts), "interrupted"
    )


def test_a_callback_sees_each_point_and_can_stop():
    problem, _ = valley()
    seen = []
    result = dc.solve(problem, callback=lambda record: seen.append(problem.objective.value) or len(seen) == 3)
    assert_holds_the_last_step(problem, result, "interrupted")
    assert seen == pytest.approx([record.objective for record in result.history])


@pytest.mark.parametrize(
    "fault",
    [
        lambda subproblem: dc.Solution(subproblem.center * np.nan, np.nan, np.nan),
        lambda subproblem: dc.Solution(subproblem.center, subproblem.value(subproblem.center), -np.inf),
    ],
)
def test_a_failing_backend_is_a_numerical_error(fault):
    problem, _ = valley()
    result = dc.solve(problem, backend=Faulty(fault))
    assert_holds_the_last_step(problem, result, "numerical_error")
    assert "could not" in result.message


def test_auto_says_so_when_it_falls_back(monkeypatch):
    monkeypatch.setattr(
        DppasnBackend, "solve", lambda _, sub, *rest: dc.Solution(sub.center, np.inf, -np.inf)
    )
    z = cp.Variable(value=0.5)
    result = dc.solve(cp.Problem(cp.Minimize(z**4 - z**2 - z)))
    assert (result.status, result.value) == ("stationary", pytest.approx(-1.054784))
    assert any("conic backend took over" in note for note in result.notes)


def test_a_huge_gamma_is_not_mistaken_for_stationarity():
    z = cp.Variable(value=1.0)
    wrong = dc.smooth_map(lambda t: t**2, z, jacobian=lambda t: -2 * t)
    assert dc.solve(cp.Problem(cp.Minimize(wrong))).status == "numerical_error"
    problem, x = valley()
    assert dc.solve(problem, options=dc.Options(gamma=1e18)).status == "stationary"
    assert x.value == pytest.approx([1, 1])


CLASHES = {
    "bounds": lambda x: [x >= 1, x <= 0],
    "rows": lambda x: [x[0] + x[1] >= 3, x[0] + x[1] <= 1],
    "equalities": lambda x: [cp.sum(x) == 1, 2 * cp.sum(x) == 3],
    "balls": lambda x: [cp.norm(x) <= 1, cp.sum_squares(x - 2) <= 1],
    "a nest": lambda x: [cp.norm1(x) <= 1, x[0] >= 2],
    "a cone": lambda x: [cp.exp(x[0]) <= x[1], x[1] <= -1],
    "a constant": lambda x: [cp.sum_squares(x) <= -1],
}


@pytest.mark.parametrize("objective", [cp.sum_squares, lambda x: x[0] * x[1]], ids=["convex", "nonconvex"])
@pytest.mark.parametrize("clash", CLASHES)
def test_infeasible(clash, objective):
    x = cp.Variable(2, value=[5.0, 6.0])
    problem = cp.Problem(cp.Minimize(objective(x)), CLASHES[clash](x))
    result = dc.solve(problem)
    assert (result.status, result.value, problem.status) == ("infeasible", np.inf, cp.INFEASIBLE)
    assert x.value.tolist() == [5, 6]


@pytest.mark.parametrize(
    ("constraints", "least"),
    [
        (lambda x: [cp.sum_squares(x) >= 4, cp.abs(x) <= 1], 2),
        (lambda x: [cp.nlp.sin(x[0]) == 1.5], 0.5),
        (lambda x: [x[0] * x[1] >= 1e-3, x[0] >= 0, x[1] <= 0], 1e-3),
    ],
)
def test_locally_infeasible(constraints, least):
    x = cp.Variable(2, value=[0.5, -0.2])
    result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(x)), constraints(x)))
    assert (result.status, result.violation) == ("locally_infeasible", pytest.approx(least, rel=1e-4))


UNBOUNDED = {
    "linear": lambda x: (cp.Minimize(cp.sum(x)), []),
    "concave": lambda x: (cp.Maximize(cp.sum_squares(x)), []),
    "a norm": lambda x: (cp.Maximize(cp.norm1(x)), [x[0] + x[1] == 1]),
    "a saddle": lambda x: (cp.Minimize(x[0] ** 2 - 2 * x[1] ** 2), []),
    "an odd power": lambda x: (cp.Minimize(cp.sum(dc.power(x - 3, 3))), []),
    "exponential": lambda x: (cp.Maximize(cp.sum(cp.exp(x))), []),
    "logarithmic": lambda x: (cp.Maximize(cp.log(1 + x[0] ** 2)), []),
    "at a pole": lambda x: (cp.Minimize(cp.sum(cp.log(x))), [x >= 0]),
    "outside a disc": lambda x: (cp.Minimize(x[0]), [cp.sum_squares(x) >= 1, x[1] >= 2]),
}


@pytest.mark.parametrize("backend", ["auto", "dppasn", "conic"])
@pytest.mark.parametrize("kind", UNBOUNDED)
def test_unbounded(kind, backend):
    problem = cp.Problem(*UNBOUNDED[kind](cp.Variable(2, value=[1.0, 2.0])))
    result = dc.solve(problem, backend=backend)
    assert (result.status, problem.status) == ("unbounded", cp.UNBOUNDED)
    assert result.value == (np.inf if isinstance(problem.objective, cp.Maximize) else -np.inf)


@pytest.mark.parametrize("objective", [lambda z: cp.exp(-z), cp.inv_pos, lambda z: -dc.atan(z) + np.pi / 2])
def test_an_infimum_that_is_not_attained_is_not_unbounded(objective):
    result = dc.solve(cp.Problem(cp.Minimize(objective(cp.Variable(value=1.0)))), backend="dppasn")
    assert (result.status, result.value) == ("stationary", pytest.approx(0, abs=1e-7))


def test_a_limit_keeps_a_feasible_point_if_there_was_one():
    x = cp.Variable(2, value=[-1.0, 0.0])
    problem = cp.Problem(cp.Minimize(cp.sum(x)), [cp.sum_squares(x) == 1])
    result = dc.solve(problem, max_iter=1, options=dc.Options(accelerate=False))
    assert result.history[0].violation > 1e-3
    assert (result.status, result.violation, x.value.tolist()) == ("iteration_limit", 0, [-1, 0])


@pytest.mark.parametrize(
    ("keywords", "error", "text"),
    [
        ({"max_iters": 5}, TypeError, "Did you mean 'max_iter'"),
        ({"solver": "SCS"}, TypeError, "backend"),
        ({"gamma": 1}, TypeError, r"Options\(gamma"),
        ({"backend": "dpasn"}, ValueError, "Did you mean 'dppasn'"),
        ({"backend": "conic:NOPE"}, ValueError, "not installed"),
        ({"backend": "dppasn:fast"}, ValueError, "dppasn"),
        ({"backend": 3}, TypeError, "backend must be"),
        ({"tol": -1}, ValueError, "tol must be"),
        ({"tol": np.nan}, ValueError, "tol must be"),
        ({"starts": 0}, ValueError, "starts must be"),
        ({"max_iter": 2.5}, ValueError, "max_iter must be"),
        ({"n_jobs": 0}, ValueError, "n_jobs must be"),
        ({"time_limit": "1"}, ValueError, "time_limit must be"),
        ({"escape": "no"}, ValueError, "escape must be"),
        ({"callback": 1}, TypeError, "callback must be"),
        ({"options": {"mu": 1}}, TypeError, "dc.Options"),
    ],
)
def test_a_bad_keyword_is_named_and_changes_nothing(keywords, error, text):
    problem, x = valley()
    with pytest.raises(error, match=text):
        dc.solve(problem, **keywords)
    assert x.value.tolist() == [-1.2, 1]


def test_bad_options_are_named():
    with pytest.raises(TypeError, match="Did you mean 'kappa'"):
        dc.Options(kapa=1)
    with pytest.raises(ValueError, match="growth must be a finite number above 1"):
        dc.Options.paper(growth=1)


def test_the_table_has_a_row_for_each_step(capsys):
    result = dc.solve(valley()[0], verbose=True)
    lines = capsys.readouterr().out.splitlines()
    rows = [line.split() for line in lines if line[:5].strip().isdigit()]
    assert [float(row[3]) for row in rows] == pytest.approx([record.q_lb for record in result.history])
    assert "Status: stationary" in lines


def test_cvxpys_word_alone_is_no_certificate(monkeypatch):
    for kind in (DppasnBackend, ConicBackend):
        monkeypatch.setattr(kind, "solve", lambda _, sub, *rest: dc.Solution(sub.center, np.inf, -np.inf))
    result = dc.solve(cp.Problem(cp.Minimize(cp.abs(cp.Variable() - 2) + 1)))
    assert (result.status, result.value) == ("numerical_error", pytest.approx(1))
    assert any("CVXPY's own answer" in note for note in result.notes)


def test_a_start_that_needed_the_conic_backend_says_so():
    class WithoutPowers(DppasnBackend):
        def accepts(self, function):
            return not function.name.startswith("power")

    z = cp.Variable(value=-3.0)
    result = dc.solve(cp.Problem(cp.Minimize(z - cp.log(z))), backend=WithoutPowers())
    assert (result.backend, result.value) == ("dppasn", pytest.approx(1))
    assert any("The conic backend did that" in note for note in result.notes)


def test_ctrl_c_while_cvxpy_solves_a_convex_problem(monkeypatch):
    def press(*_, **__):
        raise KeyboardInterrupt

    x = cp.Variable(value=3.0)
    problem = cp.Problem(cp.Minimize(cp.abs(x - 1)))
    monkeypatch.setattr(cp.Problem, "get_problem_data", press)
    assert (dc.solve(problem).status, x.value) == ("interrupted", 3)


def test_a_run_with_no_point_claims_none():
    x = cp.Variable(2)
    result = dc.solve(cp.Problem(cp.Minimize(-cp.norm(x)), [x[0] + 2 * x[1] == 50, x >= 0]), time_limit=1e-9)
    assert (result.status, x.value) == ("time_limit", None)
    assert "hold the best point" not in result.message


def test_warm_start_says_whether_the_values_are_the_start():
    x = cp.Variable(value=-50.0)
    problem = cp.Problem(cp.Minimize(cp.nlp.cos(x)))
    assert problem.solve(method="ilpa", warm_start=True) == pytest.approx(-1) and x.value < -40
    assert problem.solve(method="ilpa", warm_start=False) == pytest.approx(-1) and abs(x.value) < 10


def test_help_shows_the_keywords():
    assert {"backend", "tol", "starts", "options"} < set(inspect.signature(dc.solve).parameters)


def test_a_record_counts_the_iterations_of_corrections():
    class Counting(DppasnBackend):
        count = 0

        def solve(self, subproblem, accuracy, warm=None):
            solution = super().solve(subproblem, accuracy, warm)
            self.count += solution.iterations
            return solution

    x, backend, counts = cp.Variable(2, value=[-1.0, 0.1]), Counting(), []
    problem = cp.Problem(cp.Minimize(2 * (cp.sum_squares(x) - 1) - x[0]), [cp.sum_squares(x) == 1])
    result = dc.solve(problem, backend=backend, callback=lambda _: counts.append(backend.count))
    assert np.cumsum([record.iterations for record in result.history]).tolist() == counts
