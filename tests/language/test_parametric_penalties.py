"""Folded penalties whose a and ρ are Parameters, against the same penalties with numbers."""

import pickle

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc

DATA = np.array([-3.0, -0.7, 0.1, 0.6, 0.9, 1.4, 2.5])


def solved(problem):
    (x,) = problem.variables()
    x.value = DATA
    result = dc.solve(problem, escape=False)
    assert result.status == "stationary" and result.value == pytest.approx(problem.objective.value)
    return x.value


def denoising(penalty, **settings):
    x = cp.Variable(len(DATA))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - DATA) + 0.7 * cp.sum(penalty(x, **settings))))


@pytest.mark.parametrize("penalty", [dc.scad, dc.mcp, dc.capped_l1])
def test_each_solve_reads_the_parameters_values(penalty):
    width, a = cp.Parameter(pos=True), cp.Parameter()
    takes_a = penalty is not dc.capped_l1
    problem = denoising(penalty, rho=1 / width, **({"a": a} if takes_a else {}))
    assert len(problem.parameters()) == 1 + takes_a
    for width.value, a.value in ((1.0, 3.0), (0.25, 3.0), (0.25, 8.0)):
        twin = denoising(penalty, rho=1 / width.value, **({"a": a.value} if takes_a else {}))
        assert solved(problem) == pytest.approx(solved(twin), abs=1e-5)


def test_it_can_be_pickled():
    problem = denoising(dc.mcp, rho=cp.Parameter(value=2.0))
    assert solved(pickle.loads(pickle.dumps(problem))) == pytest.approx(solved(problem))


@pytest.mark.parametrize(("value", "words"), [(None, "has no value"), (-1.0, "above 0 for rho")])
def test_a_bad_value_is_named(value, words):
    with pytest.raises(dc.ModelError, match=words):
        dc.solve(denoising(dc.mcp, rho=cp.Parameter(value=value)))


@pytest.mark.parametrize("rho", [cp.Variable(), cp.Parameter(2), cp.Parameter(complex=True)])
def test_other_expressions_are_refused(rho):
    with pytest.raises(dc.ModelError, match="one real Parameter for rho"):
        dc.scad(cp.Variable(2), rho=rho)
