"""The paper's small examples, against their published optima."""

from itertools import pairwise

import numpy as np
import pytest

import dcmodel as dc
from benchmarks.problems import CONSTRAINED, REFERENCE, UNCONSTRAINED


def solved(name, start, **keywords):
    problem, x = REFERENCE[name].build()
    x.value = start
    first = problem.objective.value
    return first, dc.solve(problem, **keywords), x


@pytest.mark.parametrize("backend", ["dppasn", "conic"])
@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_the_objective_falls_at_every_step_to_a_stationary_point(name, backend):
    for start in REFERENCE[name].starts(3):
        first, result, _ = solved(name, start, backend=backend, escape=backend == "dppasn")
        values = [first, *(record.objective for record in result.history)]
        assert (result.status, result.backend) == ("stationary", backend)
        assert all(after < before for before, after in pairwise(values))
        assert all(r.q_lb <= r.q + 1e-9 * (1 + abs(r.q)) for r in result.history)
        assert result.value == values[-1]
        assert result.certificate <= 1e-6


@pytest.mark.parametrize("name", UNCONSTRAINED)
def test_one_start_reaches_the_best_point(name):
    for start in REFERENCE[name].starts(8, seed=1):
        _, result, x = solved(name, start)
        assert REFERENCE[name].is_best(result.value)
        assert x.value == pytest.approx(REFERENCE[name].solution, abs=1e-4)


@pytest.mark.parametrize("name", CONSTRAINED)
def test_many_starts_reach_the_best_value_under_nonconvex_constraints(name):
    _, result, _ = solved(name, None, starts=100 if name == "hesse" else 6)
    assert result.status == "stationary"
    assert REFERENCE[name].is_best(result.value)
    assert result.violation <= 1e-6


def test_escape_is_what_leaves_a_poor_minimum():
    _, stuck, _ = solved("B.5", np.array([1.0, 0.75, 0.25]), escape=False)
    _, free, _ = solved("B.5", np.array([1.0, 0.75, 0.25]))
    assert (stuck.value, free.value) == (pytest.approx(3.75), pytest.approx(3.5))
    assert any(record.escaped for record in free.history)
    assert any("escape" in note for note in free.notes)


@pytest.mark.parametrize("name", ["B.1", "B.3", "B.6"])
def test_the_printed_rules_begin_each_step_at_the_given_gamma(name):
    _, result, _ = solved(name, np.array([3.0, 2.0]), options=dc.Options.paper(mu=10, gamma=0.01))
    doublings = np.log2([record.gamma / 0.01 for record in result.history])
    assert result.status == "stationary"
    assert REFERENCE[name].is_best(result.value)
    assert doublings == pytest.approx(doublings.round())
