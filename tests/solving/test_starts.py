"""Many starts: here, in processes, and on a Dask cluster."""

import threading

import cvxpy as cp
import joblib
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._solving import solve as solving
from dcmodel._starts import multistart as starts
from dcmodel._starts.plan import Plan
from dcmodel._starts.single import Outcome


def bumpy():
    x, weight = cp.Variable(2, value=[2.9, -2.1]), cp.Parameter(value=3.0)
    ripple = dc.smooth_map(lambda t: np.cos(5 * t), x, jacobian=lambda t: np.diag(-5 * np.sin(5 * t)))
    objective = cp.sum_squares(x - 0.3) + weight * cp.sum(ripple) - cp.abs(x[0])
    return cp.Problem(cp.Minimize(objective), [cp.abs(x) <= 4]), x


def outcomes(**keywords):
    problem, x = bumpy()
    result = dc.solve(problem, starts=6, **keywords)
    return x.value.tolist(), [(run.status, run.value, len(run.history)) for run in result.runs]


def test_the_users_start_is_the_first_and_the_best_is_returned():
    alone = dc.solve(bumpy()[0], escape=False)
    problem, x = bumpy()
    result = dc.solve(problem, starts=12, escape=False)
    best = min(result.runs, key=lambda run: run.value)
    assert len(result.runs) == 12
    assert result.runs[0].value == alone.value > result.value == best.value
    assert x.value == pytest.approx(best.point[x])


def test_the_seed_decides_the_starts():
    assert outcomes(seed=1, escape=False) == outcomes(seed=1, escape=False) != outcomes(seed=2, escape=False)


def test_an_infeasible_run_never_wins():
    z = cp.Variable(value=-2.0)
    problem = cp.Problem(cp.Minimize(z), [z**4 - 4 * z**2 - z <= -4, cp.abs(z) <= 3])
    result = dc.solve(problem, starts=8, escape=False)
    assert result.runs[0].status == "locally_infeasible"
    assert result.runs[0].value < result.value
    assert (result.status, result.value) == ("stationary", pytest.approx(1))


def test_the_answer_does_not_depend_on_n_jobs():
    assert outcomes(n_jobs=2) == outcomes(n_jobs=1)


def test_starts_run_on_a_dask_cluster():
    distributed = pytest.importorskip("distributed")
    settings = {"n_workers": 1, "threads_per_worker": 2, "host": "127.0.0.1", "dashboard_address": None}
    with distributed.LocalCluster(**settings) as cluster, distributed.Client(cluster) as client:
        with joblib.parallel_config(backend="dask"):
            found = outcomes(escape=False)
        tasks = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert sum(tasks.values()) > 0
    assert found == outcomes(escape=False)


@pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")
@pytest.mark.parametrize("backend", ["multiprocessing", "threading"])
def test_starts_run_under_any_joblib_backend(backend):
    def values(**keywords):
        x = cp.Variable(2, value=[2.9, -2.1])
        problem = cp.Problem(cp.Minimize(cp.sum_squares(x) + 3 * cp.sum(cp.nlp.cos(5 * x))))
        return [run.value for run in dc.solve(problem, starts=3, **keywords).runs]

    with joblib.parallel_config(backend=backend):
        shared = values(n_jobs=2)
    assert shared == values()


def test_a_finished_task_is_handed_over_while_a_later_one_still_runs():
    released = threading.Event()
    with joblib.parallel_config(backend="threading"):
        results = iter(
            starts.in_workers(lambda waits: not waits or released.wait(20), [(False,), (True,)], 2)
        )
        assert next(results)
        released.set()
        assert next(results)


def test_workers_do_not_read_the_model_again_once_time_has_run_out(monkeypatch):
    readings, read = [], solving.read
    monkeypatch.setattr(solving, "read", lambda *given, **how: readings.append(1) or read(*given, **how))
    with joblib.parallel_config(backend="threading"):
        result = dc.solve(bumpy()[0], starts=6, n_jobs=2, time_limit=0)
    assert [run.status for run in result.runs] == ["time_limit"] * 6
    assert len(readings) == 2  # once by the solve itself, and once by the worker of the first start
    assert np.isfinite(result.value)


def test_products_that_are_zero_beside_a_curved_function_of_a_kink():
    x = cp.Variable(3, bounds=[0, 1], value=np.full(3, 0.5))
    result = dc.solve(cp.Problem(cp.Minimize(x[0] * x[1] + x[0] + cp.exp(cp.abs(x[2] - 0.3)))))
    assert result.status == "stationary" and result.value == pytest.approx(1.0)


def test_a_smooth_model_keeps_its_stationary_answer_when_a_later_start_runs_out_of_time(monkeypatch):
    run = Plan.run

    def only_the_first(plan, number, *others, **keywords):
        return Outcome("time_limit", "") if number else run(plan, number, *others, **keywords)

    monkeypatch.setattr(Plan, "run", only_the_first)
    x = cp.Variable(value=2.0)
    result = dc.solve(cp.Problem(cp.Minimize(cp.square(cp.square(x) - 1))), starts=3)
    assert result.status == "stationary" and x.value == pytest.approx(1.0, abs=1e-4)
    assert any("Time ran out" in note for note in result.notes)
