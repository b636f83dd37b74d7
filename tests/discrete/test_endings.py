"""Statuses, refusals and the other tools, on discrete models."""

from types import SimpleNamespace

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.discrete_families import best_subset, boolean_least_squares

Min, Max = cp.Minimize, cp.Maximize


def nearest(*constraints, **attributes):
    x = cp.Variable(3, name="x", **attributes)
    return x, cp.Problem(Min(cp.sum_squares(x - [0.9, 0.2, 0.6])), [each(x) for each in constraints])


@pytest.mark.parametrize(
    ("constraints", "attributes", "status"),
    [
        ([lambda x: cp.sum(x) >= 3.5], {"boolean": True}, "infeasible"),
        ([lambda x: x >= 0.2, lambda x: x <= 0.8], {"integer": True}, "infeasible"),
        ([lambda x: x >= 1, lambda x: dc.cardinality(x) <= 2], {}, "infeasible"),
        ([lambda x: dc.cardinality(x) <= -1], {}, "infeasible"),
        ([lambda x: cp.sum(x) == 1.5], {"boolean": True}, "locally_infeasible"),
        ([lambda x: cp.sum_squares(x) == 7], {"integer": True}, "locally_infeasible"),
        (
            [lambda x: x <= 1, lambda x: cp.sum(x) >= 2.5, lambda x: dc.cardinality(x) <= 2],
            {},
            "locally_infeasible",
        ),
    ],
)
def test_only_an_empty_relaxation_is_called_infeasible(constraints, attributes, status):
    x, problem = nearest(*constraints, **attributes)
    result = dc.solve(problem)
    assert result.status == status
    if status == "infeasible":
        assert x.value is None and result.value == np.inf
    else:
        assert result.violation > 0.1 and dc.certify(problem).status == "infeasible"


def test_unbounded():
    n, t, b = cp.Variable(integer=True), cp.Variable(), cp.Variable(boolean=True)
    assert dc.solve(cp.Problem(Max(n), [n >= 0])).status == "unbounded"
    assert dc.solve(cp.Problem(Min(t + b), [t <= b])).status == "unbounded"


def test_an_unbounded_relaxation_of_a_bounded_model():
    x = cp.Variable(2)
    result = dc.solve(cp.Problem(Max(cp.sum(x)), [cp.abs(x[0] - x[1]) <= 1, dc.cardinality(x) <= 1]))
    assert (result.status, result.bound) == ("stationary", None) and result.value == pytest.approx(1)


@pytest.mark.parametrize("family", [best_subset, boolean_least_squares])
@pytest.mark.parametrize("by_key", [False, True])
def test_a_callback_or_ctrl_c_leaves_the_best_choice(family, by_key):
    problem, seen = family(0, n=8).problem, []

    def callback(record):
        seen.append((record.objective, problem.objective.value))
        if by_key:
            raise KeyboardInterrupt
        return True

    result = dc.solve(problem, callback=callback, starts=2)
    assert result.status == "interrupted" and len(seen) == 1
    assert (result.value, problem.objective.value) == pytest.approx(seen[0])
    assert dc.certify(problem).status != "infeasible"


def test_an_error_in_the_callback_puts_the_values_back():
    x, problem = nearest(boolean=True)
    with pytest.raises(ZeroDivisionError):
        dc.solve(problem, callback=lambda record: 1 / 0)
    assert x.value is None


def test_limits():
    x, problem = nearest(boolean=True)
    assert dc.solve(problem, time_limit=0).status == "time_limit" and x.value is None
    x.value = np.array([0, 1, 0])
    assert dc.solve(problem, max_iter=0).status == "iteration_limit" and list(x.value) == [0, 1, 0]
    result = dc.solve(problem)
    values = [record.objective for record in result.history]
    assert values == sorted(values, reverse=True) and values[0] == pytest.approx(1.81)
    assert values[-1] == result.value == pytest.approx(0.21)


def test_a_failure_of_the_conic_solver_is_noted_and_left_to_ilpa(monkeypatch):
    failure = SimpleNamespace(status="NumericalError", z=np.zeros(999))
    monkeypatch.setattr("dcmodel._discrete.program.Program.solved", lambda *_: failure)
    x, problem = nearest(lambda x: dc.cardinality(x) <= 1)
    x.value = [1.0, 0.0, 0.0]
    result = dc.solve(problem)
    assert result.bound is None and "Clarabel failed" in result.notes[0]
    assert result.status == "stationary" and result.value == pytest.approx(0.4)


def test_the_method_of_a_cvxpy_problem(capsys):
    _, problem = nearest(lambda x: dc.cardinality(x) <= 1)
    assert problem.solve(method="ilpa", verbose=True) == pytest.approx(0.4)
    assert problem.status == cp.OPTIMAL and "local search" in capsys.readouterr().out


@pytest.mark.parametrize(
    ("attributes", "point", "status", "words"),
    [
        ({"boolean": True}, [0.9, 0.2, 0.6], "infeasible", "not a whole number"),
        ({"boolean": True}, [2, 0, 0], "infeasible", "within its bounds"),
        ({"boolean": True}, [1, 0, 1], "infeasible", "cardinality(x) <= 1"),
        ({"boolean": True}, [0, 0, 1], "not_stationary", "a flip or a swap"),
        ({"boolean": True}, [1 - 1e-9, 0, 0], "stationary", "flips and swaps"),
        ({}, [0.9, 0, 1e-3], "infeasible", "cardinality(x) <= 1"),
        ({}, [0.5, 0, 0], "not_stationary", "held fixed"),
        ({}, [0, 0, 0.6], "not_stationary", "a flip or a swap"),
        ({}, [0.9, 0, 0], "stationary", "flips and swaps"),
    ],
)
def test_certify(attributes, point, status, words):
    x, problem = nearest(lambda x: dc.cardinality(x) <= 1, **attributes)
    x.save_value(np.array(point, dtype=float))
    verdict = dc.certify(problem)
    assert verdict.status == status and words in verdict.message and list(x.value) == point
    if status == "not_stationary":
        x.value = verdict.better_point[x]
        assert problem.objective.value == pytest.approx(verdict.better_value)
        assert verdict.better_value < verdict.value and np.count_nonzero(x.value) == 1


@pytest.mark.parametrize(
    ("constraint", "rewrite"),
    [
        (lambda x: dc.cardinality(x) >= 2, "Boolean variable b"),
        (lambda x: dc.cardinality(x) == 2, "Boolean variable b"),
        (lambda x: cp.Parameter(value=-1.0) * dc.cardinality(x) <= x[0], "Boolean variable b"),
        (lambda x: cp.sqrt(dc.cardinality(x)) <= 2, "variable t"),
        (lambda x: dc.cardinality(cp.exp(x) - 2) <= 2, "new variable y"),
    ],
)
def test_refusals_give_a_rewrite(constraint, rewrite):
    with pytest.raises(dc.ModelError, match=rewrite):
        dc.solve(nearest(constraint)[1])


def test_a_rewarded_count_and_bad_indices_are_refused():
    x = cp.Variable(3)
    with pytest.raises(dc.ModelError, match="rewarded"):
        dc.solve(cp.Problem(Min(cp.sum_squares(x) - dc.cardinality(x))))
    with pytest.raises(dc.ModelError, match="indices of x do not fit"):
        dc.solve(nearest(integer=[(0, 3)])[1])


@pytest.mark.parametrize("tool", [dc.linearize, dc.crosscheck])
def test_the_tools_for_continuous_models_say_so(tool):
    for x, problem in (nearest(boolean=True), nearest(lambda x: dc.cardinality(x) <= 1)):
        x.value = np.zeros(3)
        with pytest.raises(dc.ModelError, match=r"nly dc\.solve, dc\.certify and dc\.explain"):
            tool(problem)


def test_explain_shows_the_dc_forms():
    x, n, b = (
        cp.Variable(3, name="x"),
        cp.Variable(3, integer=[(0,)], name="n"),
        cp.Variable(boolean=True, name="b"),
    )
    problem = cp.Problem(Min(cp.sum_squares(x - n + b) + dc.cardinality(n)), [dc.cardinality(x) <= 1])
    text = str(dc.explain(problem))
    assert "z = b is Boolean: β Σ (z − z²)" in text and "z = n is integer in 1 of its 3 entries" in text
    assert text.count("‖e‖₁ − the sum of the k largest") == text.count("Σ (β|eᵢ| − λ)₊") == 1
    assert x.value is None


def test_a_relaxation_that_ends_infeasible_is_solved_again_from_another_start():
    x, n = cp.Variable(value=1.0), cp.Variable(integer=True, bounds=[0, 5])
    two_wells = cp.minimum((x - 1) ** 2 + 0.5, (x + 1) ** 2 - 0.1)  # only the well at x = −1 goes under zero
    result = dc.solve(cp.Problem(cp.Minimize((n - 2.2) ** 2 + cp.square(x**2 - 1)), [two_wells <= 0]))
    assert (result.status, n.value) == ("stationary", 2)
    assert x.value == pytest.approx(-1, abs=1e-3)
    assert any("solved again" in note for note in result.notes)


def test_kicks_leave_time_for_the_verdict(monkeypatch):
    monkeypatch.setattr("dcmodel._discrete.search._OPTIONAL_TIME", 0.0)
    result = dc.solve(nearest(lambda x: dc.cardinality(x) <= 1)[1], time_limit=600)
    assert result.status == "stationary" and any("cut short" in note for note in result.notes)
