"""Nothing is factorised once the deadline has passed. The clock here counts factorisations, not seconds."""

import time

import numpy as np
import programs
import pytest

import dcmodel as dc
from benchmarks.limit_models import grid_control, laplacian, low_rank, output_feedback
from dcmodel._errors import OutOfTime
from dcmodel._limits import check_deadline, until
from dcmodel._maps import ldl, multifrontal
from dcmodel._starts import matrix_inequalities
from dcmodel.subproblem import Accuracy, Normal
from dcmodel_dppasn import DppasnBackend
from dcmodel_dppasn.systems import conjugate_gradients


class Clock:
    """It stands still, but for one second after each call of a function that `charge` was given."""

    def __init__(self, monkeypatch):
        self.now, self._monkeypatch = 0.0, monkeypatch
        monkeypatch.setattr(time, "perf_counter", lambda: self.now)

    def charge(self, owner, name):
        function = getattr(owner, name)

        def charged(*given):
            result = function(*given)
            self.now += 1
            return result

        self._monkeypatch.setattr(owner, name, charged)


@pytest.fixture
def clock(monkeypatch):
    return Clock(monkeypatch)


@pytest.mark.parametrize("limit", [1, 2, 5, 9])
@pytest.mark.parametrize("build", [lambda: grid_control(12, 2), lambda: low_rank("norm >=", 600)])
def test_no_factorisation_begins_after_the_limit(build, limit, clock):
    clock.charge(Normal, "factor")
    result = dc.solve(build(), time_limit=limit)
    assert (result.status, clock.now) == ("time_limit", limit) and np.isfinite(result.value)
    check_deadline()  # the deadline ended with the solve


def test_a_factorisation_stops_half_way_and_can_be_done_again(clock, monkeypatch):
    monkeypatch.setattr(ldl, "_ONE_CALL", 0.0)
    clock.charge(multifrontal, "eliminate")
    rows, right = laplacian(40, 2), np.ones(1600)
    normal = Normal(None, rows)
    earlier, fronts = normal.factor(1.0, 1.0), clock.now
    with until(fronts + 2), pytest.raises(OutOfTime):
        normal.factor(5.0, 1.0)
    assert clock.now == fronts + 2 < 2 * fronts
    solution = earlier.solve(right)
    np.testing.assert_allclose(rows.T @ (rows @ solution) + solution, right, atol=1e-12)


def test_the_quadratic_solver_returns_what_it_has_at_its_deadline(clock):
    clock.charge(Normal, "factor")
    subproblem = programs.packing(np.random.default_rng(0), 1e-3, size=12)
    found = DppasnBackend().solve(subproblem, Accuracy(1e-10, deadline=1.0))
    assert clock.now == 1 and found.q_lb <= DppasnBackend().solve(subproblem, Accuracy(1e-10)).q


def test_conjugate_gradients_stop_at_the_deadline(clock):
    def product(v):
        clock.now += 1
        return laplacian(500, 1) @ v

    assert not conjugate_gradients(product, np.ones(500), np.copy, 100, deadline=3.0)[1]
    assert clock.now == 3


@pytest.mark.parametrize("limit", [5, 300])
def test_the_path_inside_matrix_inequalities_begins_no_descent_after_the_limit(limit, clock, monkeypatch):
    clock.charge(Normal, "factor")
    beginnings, descend = [], matrix_inequalities.Ilpa.descend
    monkeypatch.setattr(
        matrix_inequalities.Ilpa, "descend", lambda run: beginnings.append(clock.now) or descend(run)
    )
    result = dc.solve(output_feedback(4), time_limit=limit)
    assert result.status == "time_limit" and np.isfinite(result.value)
    assert beginnings[-2] < beginnings[-1] == limit  # the last is the run's own, which reports the point


def test_the_deadline_does_not_reach_into_a_callback(clock):
    factors = []

    def callback(record):
        clock.now = 10.0
        factors.append(Normal(None, np.eye(2)).factor(1.0, 1.0))

    assert dc.solve(grid_control(5, 2), time_limit=5, callback=callback).status == "time_limit"
    assert len(factors) == 1
