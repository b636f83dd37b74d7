"""A slice of the fuzzer's models, and proof that its checks can fail."""

from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from benchmarks.fuzz import draw, examine
from benchmarks.fuzz.bounds import false_bound, watching
from benchmarks.fuzz.checks import evidence
from benchmarks.fuzz.landscape import Landscape
from benchmarks.fuzz.search import descent_slope

pytestmark = pytest.mark.filterwarnings("ignore")


@pytest.mark.parametrize("number", range(12))
def test_no_status_is_false(number):
    """Without `escape`, which would take most of the time."""
    specimen = draw(1, number)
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
    for specimen in (draw(2, number) for number in range(12)):
        if specimen.nature == "ordinary" and specimen.discrete is None:
            for status in ("stationary", "infeasible", "unbounded"):
                found.append("false status" in evidence(specimen, replace(result, status=status)))
    assert len(found) >= 18 and all(found)


def test_a_raised_bound_is_found_out():
    x, rng = cp.Variable(2, value=[2.0, 1.0]), np.random.default_rng(0)
    with watching() as answers:
        dc.solve(cp.Problem(cp.Minimize(cp.norm1(x**2 - 1) + x[0] * x[1])))
    assert answers and false_bound(answers, rng) is None
    assert false_bound([(asked, replace(found, q_lb=found.q + 1e-6)) for asked, found in answers], rng)
