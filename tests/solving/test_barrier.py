"""The barrier path, against published optima, and its place in a run."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._accelerators.barrier import follow_path, smooth_program
from dcmodel._form import Scaling
from dcmodel._reading import read


def hs71(units, factor):
    """Hock and Schittkowski's problem 71."""
    y = cp.Variable(4, bounds=[units, 5 * units])
    x = y / units
    objective = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    constraints = [x[0] * x[1] * x[2] * x[3] >= 25, cp.sum_squares(x) == 40]
    return cp.Problem(cp.Minimize(factor * objective), constraints)


@pytest.mark.parametrize(("units", "factor"), [(1.0, 1.0), (1e4, 1e-3), (1e-3, 1e5)])
def test_a_path_reaches_the_published_optimum_in_any_units(units, factor):
    model = read(hs71(units, factor)).model
    end = follow_path(smooth_program(model), Scaling(model.at(units * np.array([1.0, 5.0, 5.0, 1.0]))))
    assert end.has_converged
    assert end.x / units == pytest.approx([1.0, 4.7429996, 3.8211500, 1.3794083], abs=1e-3)


def test_a_model_with_a_subtracted_kink_has_no_path():
    x = cp.Variable(3)
    assert smooth_program(read(cp.Problem(cp.Maximize(cp.norm1(x - 1)), [x[0] * x[1] == 2])).model) is None


def circles(count=12):
    rng = np.random.default_rng(0)
    centres, radius = cp.Variable((count, 2), value=rng.random((count, 2))), cp.Variable(value=0.01)
    i, j = np.triu_indices(count, 1)
    apart = cp.sum(cp.square(centres[i] - centres[j]), axis=1) >= 4 * cp.square(radius)
    return cp.Problem(cp.Maximize(radius), [apart, centres >= radius, centres <= 1 - radius])


@pytest.mark.parametrize("backend", ["auto", "dppasn"])
def test_only_the_automatic_backend_follows_a_path_and_the_record_says_so(backend):
    problem = circles()
    result = dc.solve(problem, backend=backend, escape=False)
    assert result.status == "stationary" and dc.certify(problem).stationary
    assert any("barrier path" in record.method for record in result.history) == (backend == "auto")


def test_a_path_finishes_where_many_variables_arrive_at_their_bounds():
    """Forty days of a battery under a sigmoid tariff."""
    hours, rng = 960, np.random.default_rng(13)
    load = 20 + 45 * np.cos(np.arange(hours) * 2 * np.pi / 24) + rng.normal(0, 5, hours)
    x, level = cp.Variable(hours, bounds=[-1, 0.4]), cp.Variable(hours + 1, bounds=[0, 100])
    grid, rules = load + 100 * x, [level[0] == 0, level[1:] == level[:-1] + 100 * x]
    bill = cp.sum(cp.multiply(grid, 1 + 9 / (1 + cp.exp(-grid / 5)))) + 100 * cp.max(grid)
    cp.Problem(cp.Minimize(cp.sum(cp.maximum(grid, 10 * grid)) + 100 * cp.max(grid)), rules).solve(
        cp.CLARABEL
    )
    of_linear_program = bill.value
    result = dc.solve(cp.Problem(cp.Minimize(bill), rules), warm_start=False)
    assert result.status == "stationary" and result.value < of_linear_program
    assert any("barrier path" in record.method for record in result.history)
