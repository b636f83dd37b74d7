import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel_dppasn import DppasnBackend

from .models import completion, example_2, minimise, phase_retrieval, ramp_svm, variable


@pytest.mark.parametrize("build", [phase_retrieval, ramp_svm, example_2, completion])
def test_touches_the_objective_and_has_one_solution(build):
    problem = minimise(build().objective.expr + 7)
    subproblem = dc.linearize(problem)
    assert isinstance(subproblem, dc.Subproblem)
    assert subproblem.value(subproblem.center) == pytest.approx(problem.objective.value)
    solution = DppasnBackend().solve(subproblem, dc.Accuracy(1e-9))
    assert subproblem.to_cvxpy().solve(cp.CLARABEL) == pytest.approx(solution.q, abs=1e-6)


def test_is_the_formula_of_the_paper():
    x = variable([2.0, 1.0])
    problem = minimise(cp.abs(x[0] ** 2 - 1) + 1e3 * cp.abs(x[1]) - cp.abs(x[0]) + 5)
    subproblem = dc.linearize(problem, gamma=3, alpha=0.5)
    d = np.array([-0.4, 0.3])
    expected = abs(3 + 4 * d[0]) + 1e3 * 1.3 - 2 - d[0] + 5 + 1.5 * d @ d + 0.25 * (4 * d[0]) ** 2
    assert subproblem.value(subproblem.center + d) == pytest.approx(expected)


def test_penalty_and_sign():
    x = variable(0.5)
    subproblem = dc.linearize(cp.Problem(cp.Maximize(2 - x), [x**2 >= 1]), penalty=10)
    assert subproblem.value(subproblem.center) == pytest.approx(-1.5 + 7.5)


def test_unpack_drops_the_epigraph_variables():
    X, y = variable([[1.0, 2.0], [3.0, 4.0]]), variable(5.0)
    subproblem = dc.linearize(minimise(cp.pos(cp.norm(X, "fro") - y**2)))
    values = subproblem.unpack(subproblem.center)
    assert len(subproblem.center) > 5
    assert values[X].tolist() == X.value.tolist() and values[y] == 5
    with pytest.raises(ValueError, match="shape"):
        subproblem.unpack(np.zeros(2))


def test_an_infeasible_center_does_not_loosen_the_constraints():
    x = variable([3.0, 3.0])
    subproblem = dc.linearize(minimise(-cp.norm1(x), x[0] + 2 * x[1] <= 1))
    assert subproblem.value(subproblem.center) == np.inf
    assert np.isfinite(subproblem.value(np.zeros(2)))


def test_bad_input():
    with pytest.raises(ValueError, match="no value in z"):
        dc.linearize(minimise(cp.abs(cp.Variable(name="z"))))
    with pytest.raises(ValueError, match="NaN or infinite"):
        dc.linearize(minimise(cp.log(variable(-1.0))))
    with pytest.raises(ValueError, match="gamma"):
        dc.linearize(phase_retrieval(), gamma=-1)
