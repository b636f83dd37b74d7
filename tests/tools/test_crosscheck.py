import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.problems import REFERENCE

from .faulty import EVASIONS, LIES, Faulty
from .models import APPLICATIONS, minimise, phase_retrieval, reference, variable


def check(problem, backends=("dppasn", "conic"), **keywords):
    return dc.crosscheck(problem, backends, **{"verbose": False, "separate_runs": False, **keywords})


@pytest.mark.parametrize("name", REFERENCE)
def test_agrees_on_the_reference_problems(name):
    report = check(reference(name))
    assert report.agree, report


@pytest.mark.parametrize("build", APPLICATIONS)
def test_agrees_on_the_applications(build):
    report = check(build())
    assert report.agree, report


@pytest.mark.parametrize("factor", [1e-6, 1e6])
def test_the_scale_of_the_objective_does_not_matter(factor):
    report = check(minimise(factor * phase_retrieval().objective.expr + 1e3))
    assert report.agree, report


@pytest.mark.parametrize("place", [0, 1])
@pytest.mark.parametrize("lie", LIES)
def test_catches_a_faulty_backend_in_either_place(lie, place):
    spoil, words = LIES[lie]
    backends = ["dppasn"]
    backends.insert(place, Faulty(spoil))
    report = check(phase_retrieval(), backends, separate_runs=True, max_iter=8)
    assert report.status == "disagree" and not report.agree and not report
    assert words in str(report)
    assert len(report.steps) > 2  # the run went on
    assert not any("bound of dppasn" in fault for fault in report.faults)


def test_a_wrong_point_is_too_far_for_its_gap():
    report = check(phase_retrieval(), ["dppasn", Faulty(LIES["wrong point"][0])])
    assert "apart" in report.faults[1]


@pytest.mark.parametrize("evasion", EVASIONS)
def test_a_vacuous_check_is_not_agreement(evasion):
    report = check(phase_retrieval(), [Faulty(EVASIONS[evasion]), "dppasn"])
    assert report.status == "inconclusive" and not report.agree
    assert "faulty left a wide gap" in str(report)


def test_no_subproblem_is_not_agreement():
    report = check(phase_retrieval(), max_iter=0)
    assert report.status == "inconclusive" and report.steps == []


def test_survives_when_every_backend_fails():
    report = check(phase_retrieval(), [Faulty(LIES["exception"][0])] * 2, separate_runs=True)
    assert report.status == "disagree"
    assert list(report.runs) == ["faulty", "faulty #2"] and report.same_minimum is None


def test_names_what_a_backend_cannot_take():
    x = variable([0.1, 0.2])
    problem = minimise(-cp.norm1(x), cp.ExpCone(x[0], 1, 2 - x[1]), x >= -1)
    with pytest.raises(dc.ModelError, match="dppasn cannot take ExpCone"):
        check(problem)
    report = check(problem, ["conic", "conic:SCS"])
    assert report.agree, report
    assert [answer.solution.method for answer in report.steps[0].answers] == ["CLARABEL", "SCS"]


def test_different_minima_are_no_disagreement():
    report = check(reference("B.6"), separate_runs=True)
    assert report.same_minimum is True
    report.runs["conic"] = report.runs["conic"]._replace(value=0.0)
    assert report.agree and report.same_minimum is False
    assert "different local minima" in str(report)


def test_leaves_the_problem_as_it_was():
    x, y = variable([1.0, 2.0]), cp.Variable()
    problem = minimise(cp.sum_squares(x) + cp.abs(y**2 - 1) - cp.norm1(x))
    assert check(problem, separate_runs=True).agree
    assert x.value.tolist() == [1.0, 2.0] and y.value is None and problem.status is None


def test_prints_the_steps_unless_told_not_to(capsys):
    problem = minimise(phase_retrieval().objective.expr + 100)
    report = check(problem)
    assert capsys.readouterr().out == ""
    assert report.steps[-1].answers[0].q == pytest.approx(100)
    dc.crosscheck(problem)
    printed = capsys.readouterr().out
    assert printed.split()[:6] == ["step", "backend", "q", "q_lb", "gap", "ms"]
    assert printed.count("conic") > len(report.steps) and "agree:" in printed


@pytest.mark.parametrize("backends", ["conic", ["conic"], np.array([])])
def test_needs_two_backends(backends):
    with pytest.raises(ValueError, match="two or more"):
        check(phase_retrieval(), backends)


def test_backends_that_both_find_a_clash_agree():
    x = variable([0.1, 0.2])
    report = check(minimise(-cp.norm1(x), x[0] + 2 * x[1] >= 3, cp.norm(x) <= 1))
    assert report.agree, report
