"""Clarabel stops at Ctrl-C and at its time limit, and gives the same answer from a child process."""

import signal
import subprocess
from types import SimpleNamespace

import clarabel
import cvxpy as cp
import numpy as np
import pytest

from benchmarks.limit_models import convex_grid, lyapunov
from dcmodel._clarabel import calls, run_clarabel_for_cvxpy


def with_every_cone():
    x, X = cp.Variable(4), cp.Variable((2, 2), PSD=True)
    rows = [cp.sum(x) == 3, cp.norm(x) <= 2, cp.PowCone3D(x[0], x[1], 0.9, 0.3), X[0, 1] >= x[2]]
    rows.append(cp.PowConeND(x[:3], cp.Constant(0.5), np.array([0.2, 0.3, 0.5])))
    return cp.Problem(cp.Minimize(cp.sum_squares(x) + cp.exp(x[3]) + cp.trace(X)), rows)


def solved(problem, **options):
    data, chain, inverse = problem.get_problem_data(cp.CLARABEL, solver_opts={})
    problem.unpack_results(run_clarabel_for_cvxpy(data, options), chain, inverse)
    return problem.status, problem.value, problem.solver_stats.num_iters


@pytest.fixture(autouse=True)
def usual_ctrl_c():
    """A shell starts a background job with Ctrl-C ignored."""
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, before)


@pytest.fixture
def children(monkeypatch):
    """Every program goes to a child process, and each process is listed here."""
    started, start = [], subprocess.Popen.__init__
    monkeypatch.setattr(calls, "_has_short_iterations", lambda *_: False)
    monkeypatch.setattr(
        subprocess.Popen, "__init__", lambda p, *a, **k: started.append(p) or start(p, *a, **k)
    )
    return started


def test_a_child_process_gives_cvxpys_own_answer(children):
    problem = with_every_cone()
    problem.solve(cp.CLARABEL, max_step_fraction=0.5)
    expected = problem.status, problem.value, problem.solver_stats.num_iters
    assert solved(with_every_cone(), max_step_fraction=0.5) == expected and len(children) == 1


@pytest.mark.filterwarnings("ignore:Solution may be inaccurate")
def test_the_child_is_gone_after_the_time_limit(children):
    assert solved(with_every_cone(), time_limit=1e-9)[::2] == (cp.USER_LIMIT, 0)
    assert children[0].returncode not in (None, 0)


def test_the_child_is_gone_after_ctrl_c(children, monkeypatch):
    monkeypatch.setattr(subprocess.Popen, "communicate", lambda *_, **__: signal.raise_signal(signal.SIGINT))
    with pytest.raises(KeyboardInterrupt):
        solved(with_every_cone())
    assert children[0].returncode not in (None, 0)


def test_a_child_that_fails_gives_its_reason(children):
    with pytest.raises(cp.SolverError, match="direct_solve_method"):
        solved(with_every_cone(), direct_solve_method="none such")


def test_ctrl_c_stops_clarabel_after_the_iteration_in_which_it_came(monkeypatch):
    iterations, build = [], clarabel.DefaultSolver

    def pressing(*given):
        solver = build(*given)

        def set_callback(callback):
            def press(info):
                iterations.append(info.iterations)
                if info.iterations == 2:
                    signal.raise_signal(signal.SIGINT)
                return callback(info)

            solver.set_termination_callback(press)

        return SimpleNamespace(solve=solver.solve, set_termination_callback=set_callback)

    monkeypatch.setattr(clarabel, "DefaultSolver", pressing)
    with pytest.raises(KeyboardInterrupt):
        solved(with_every_cone())
    assert iterations[-1] == 2 and signal.getsignal(signal.SIGINT) is signal.default_int_handler


@pytest.mark.parametrize(
    ("build", "size", "where"),
    [(convex_grid, 10, "here"), (convex_grid, 26, "child"), (lyapunov, 20, "here"), (lyapunov, 50, "child")],
)
def test_fill_decides_where_clarabel_runs(build, size, where, monkeypatch):
    monkeypatch.setattr(clarabel, "DefaultSolver", lambda *_: None)
    monkeypatch.setattr(calls, "_here", lambda *_: "here")
    monkeypatch.setattr(calls, "_in_child", lambda *_: "child")
    assert run_clarabel_for_cvxpy(build(size).get_problem_data(cp.CLARABEL)[0], {}) == where


def test_a_panic_in_the_chordal_decomposition_is_survived(monkeypatch):
    expected, real = solved(with_every_cone()), clarabel.DefaultSolver

    def panicking(*arguments):
        if arguments[-1].chordal_decomposition_enable:
            raise type("PanicException", (BaseException,), {})
        return real(*arguments)

    monkeypatch.setattr(clarabel, "DefaultSolver", panicking)
    assert solved(with_every_cone())[:2] == pytest.approx(expected[:2])


def test_any_other_panic_is_a_failure_of_the_solver(monkeypatch):
    def panicking(*_):
        raise type("PanicException", (BaseException,), {})

    monkeypatch.setattr(clarabel, "DefaultSolver", panicking)
    with pytest.raises(cp.SolverError):
        solved(with_every_cone())
