"""A slice of the fuzzer's models, and proof that its checks can fail."""

import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.fuzz import KINDS, draw, examine
from benchmarks.fuzz.__main__ import main
from benchmarks.fuzz.bounds import false_bound, false_record, watching
from benchmarks.fuzz.checks import evidence
from benchmarks.fuzz.conflicts import false_conflict
from benchmarks.fuzz.landscape import Landscape
from benchmarks.fuzz.search import descent_slope

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("number", range(12))
def test_no_status_is_false(number):
    """Without `escape`, which would take most of the time."""
    specimen = draw(1, number, kinds=["atoms"])
    specimen.keywords.update(escape=False, max_iter=40)
    assert not examine(specimen, time_limit=60).faults, specimen.text


def slope_at(start, build):
    x = cp.Variable(len(start), value=start)
    objective, *rows = build(x)
    landscape = Landscape(cp.Problem(cp.Minimize(objective), rows))
    return descent_slope(landscape, landscape.point(), np.random.default_rng(0))


@pytest.mark.parametrize(
    ("build", "stationary", "not_stationary"),
    [
        (lambda x: (x[0], cp.sum_squares(x) == 1), [-1.0, 0, 0], [-0.96, 0.28, 0]),
        (lambda x: (100 * cp.abs(x[1] - x[0] ** 2) + cp.abs(1 - x[0]),), [1.0, 1], [0.5, 0.25]),
        (lambda x: (cp.sum_squares(x) - cp.norm1(x),), [0.5, -0.5], [0.5, 0]),
        (lambda x: (x[0] * x[1] + x[2], x[2] >= 0), [0.0, 0, 0], [0, 0, 0.1]),
    ],
    ids=["on a sphere", "in a curved crease", "on a subtracted kink", "at a saddle"],
)
def test_the_search_tells_stationary_points_from_others(build, stationary, not_stationary):
    assert slope_at(stationary, build) is None
    assert slope_at(not_stationary, build) > 0.01


def test_a_start_passed_off_as_the_answer_is_found_out():
    x = cp.Variable()
    result, found = dc.solve(cp.Problem(cp.Minimize(x**2))), []
    for specimen in (draw(2, number, kinds=["atoms"]) for number in range(12)):
        if specimen.nature == "ordinary" and specimen.discrete is None:
            for status in ("stationary", "infeasible", "unbounded"):
                found.append("false status" in evidence(specimen, replace(result, status=status)))
    assert len(found) >= 18 and all(found)


def test_a_raised_bound_is_found_out():
    x, rng = cp.Variable(2, value=[2.0, 1.0]), np.random.default_rng(0)
    with watching() as answers:
        dc.solve(cp.Problem(cp.Minimize(cp.norm1(x**2 - 1) + x[0] * x[1])))
    assert answers and false_bound(answers, rng) is None
    assert false_bound([(asked, replace(found, q_lb=found.q + 1e-9)) for asked, found in answers], rng)
    inexact = [(asked, replace(found, q_lb=found.q + 1e-9, exact_bound=False)) for asked, found in answers]
    assert false_bound(inexact, rng)


def test_a_record_with_q_under_q_lb_is_found_out():
    x = cp.Variable(2, value=[2.0, 1.0])
    with watching() as answers:
        history = dc.solve(cp.Problem(cp.Minimize(cp.norm1(x**2 - 1) + x[0] * x[1]))).history
    assert false_record(history, answers) is None
    assert false_record([replace(history[0], q=history[0].q_lb - 1e-9)], answers)


@pytest.fixture(scope="module")
def stationary():
    return dc.solve(cp.Problem(cp.Minimize(cp.Variable() ** 2)))


@pytest.mark.parametrize("kind", [kind for kind in KINDS if kind not in ("atoms", "large_tall")])
def test_a_decoy_passed_off_as_the_answer_is_found_out(kind, stationary):
    """A decoy is feasible, so it is the oracle that objects."""
    found = []
    for planted in (draw(3, number, kinds=[kind]) for number in range(20)):
        found += [evidence(planted, stationary)["false status"] for _ in planted.decoys()]
        refuted = "false status" in evidence(planted, replace(stationary, status="infeasible"))
        assert refuted == planted.case.is_feasible
        if found:
            break
    assert found and all(reason.startswith("the oracle gains") for reason in found)


@pytest.mark.parametrize("kind", ["redundant", "complementarity", "big_m", "large_sparse"])
def test_the_oracles_pass_true_answers(kind):
    outcome = examine(draw(3, 1, kinds=[kind]), time_limit=60)
    assert outcome.status == "stationary" and not outcome.faults


def test_a_certify_that_passes_everything_is_found_out(monkeypatch):
    monkeypatch.setattr(dc, "certify", lambda problem: True)
    assert "false certificate" in examine(draw(3, 1, kinds=["complementarity"]), time_limit=60).faults


def test_a_bound_between_the_optimum_and_the_value_is_found_out():
    """The variables hold a poor choice, so only the enumeration can object."""
    specimen = draw(4, 71, plain=True, kinds=["atoms"])
    result = dc.solve(specimen.problem)
    specimen.discrete.value = 1 - specimen.discrete.value
    assert specimen.problem.objective.value > result.value + 1e-2
    assert "false bound" not in evidence(specimen, result)
    assert "false bound" in evidence(specimen, replace(result, bound=result.value + 1e-3))


def test_a_bound_over_the_optimum_of_a_big_m_model_is_found_out(stationary):
    planted, stopped = draw(4, 0, plain=True, kinds=["big_m"]), replace(stationary, status="time_limit")
    assert not evidence(planted, replace(stopped, bound=planted.case.optimum))
    assert "false bound" in evidence(planted, replace(stopped, bound=planted.case.optimum + 1e-6))


def test_a_conflict_that_can_be_met_is_found_out(stationary):
    x = cp.Variable(2)
    rows = [cp.norm(x - 3) <= 1, x[0] + x[1] >= 7, x[0] <= 1]
    problem, result = cp.Problem(cp.Minimize(x[0]), rows), replace(stationary, status="infeasible")
    assert false_conflict(replace(result, conflict=(rows[0], rows[2])), problem, problem) is None
    assert false_conflict(replace(result, conflict=(rows[0], rows[1])), problem, problem)
    assert false_conflict(replace(result, conflict=(x[0] <= 1,)), problem, problem)


def test_the_command_sums_up_by_kind(capsys):
    assert main(["--kind", "complementarity", "--seed", "3", "--count", "2"]) == 0
    assert re.search(r"^complementarity +2 +2 .* none$", capsys.readouterr().out, re.MULTILINE)


def test_a_gain_that_a_violation_explains_makes_no_saddle():
    """A disc beside a rectangle in a least box. Sliding it gains 1e-8, and violates a row by 3e-6."""
    assert not examine(draw(51, 1712), time_limit=60).faults


@pytest.mark.parametrize("number", [2803, 2825], ids=["rows of rounding errors", "remote constraints"])
def test_both_backends_close_the_gap(number):
    assert examine(draw(51, number), time_limit=60, crosscheck=True).crosscheck == "agree"
