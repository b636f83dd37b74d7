"""The conic backend's bound and point where scales are extreme, against the native backend's."""

import os
import signal
import subprocess
import sys
from dataclasses import replace

import cvxpy as cp
import numpy as np
import programs
import pytest

import dcmodel as dc
from benchmarks.completion_model import paper_model, svd_start
from benchmarks.completion_runs import half_seen
from dcmodel.subproblem import Curvature
from dcmodel_conic import ConicBackend
from dcmodel_dppasn import DppasnBackend

EXACTLY = dc.Accuracy(0.0)


@pytest.mark.parametrize("gamma", [1e-2, 1e-10])
def test_the_gap_closes_in_any_units_and_under_heavy_weights(gamma):
    for seed in range(12):
        rng = np.random.default_rng(seed)
        factor, subproblem = programs.rescaled(programs.small(rng, gamma), rng, decades=6)
        least, found = (backend.solve(subproblem, EXACTLY) for backend in (DppasnBackend(), ConicBackend()))
        size = factor + abs(least.q)
        assert least.q - 1e-7 * size <= found.q_lb <= least.q + 1e-11 * size
        assert found.q <= least.q + 1e-7 * size


def test_a_multiplier_outside_its_domain_is_repaired_where_alpha_is_tiny():
    subproblem = replace(programs.fit(np.random.default_rng(0), 1e-3, size=8), alpha=1e-22, curvature=None)
    curved = replace(subproblem, curvature=Curvature(None, np.zeros(len(subproblem.inner))))
    least = DppasnBackend().solve(curved, EXACTLY)
    rough = ConicBackend("SCS", eps_abs=1e-6, eps_rel=1e-6).solve(subproblem, EXACTLY)
    assert subproblem.dual(least.multiplier * (1 + 1e-6)) < -1e6
    assert least.q - 1e-2 < rough.q_lb <= least.q + 1e-9


def test_maxima_of_an_ill_conditioned_matrix_are_cross_checked():
    rng = np.random.default_rng(0)
    left, _, right = np.linalg.svd(rng.normal(size=(12, 5)), full_matrices=False)
    x = cp.Variable(5, value=np.ones(5))
    rows = (left * np.geomspace(1, 1e-5, 5)) @ right @ x - rng.normal(size=12)
    problem = cp.Problem(cp.Minimize(cp.max(rows) + cp.norm1(rows) - 0.5 * cp.abs(rows[0])))
    assert dc.crosscheck(problem, verbose=False, separate_runs=False).status == "agree"


LONG_SOLVE = """
import sys, numpy as np, dcmodel as dc, programs, os, signal, threading, scs
from dcmodel_conic import ConicBackend
solve = scs.SCS.solve
def interrupted(self, *arguments, **keywords):
    threading.Timer(0.5, os.kill, (os.getpid(), signal.SIGINT)).start()
    return solve(self, *arguments, **keywords)
scs.SCS.solve = interrupted
backend = ConicBackend("SCS", eps_abs=0.0, eps_rel=0.0, max_iters=10**9)
backend.solve(programs.packing(np.random.default_rng(0), 1e-3), dc.Accuracy(0.0))
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it sends a POSIX signal")
def test_ctrl_c_inside_a_solver_that_catches_it_is_passed_on():
    paths = os.pathsep.join([os.path.dirname(__file__), *sys.path])
    ended = subprocess.run(
        [sys.executable, "-c", LONG_SOLVE],
        env=os.environ | {"PYTHONPATH": paths},
        capture_output=True,
        timeout=120,
    )
    assert ended.returncode == -signal.SIGINT and b"KeyboardInterrupt" in ended.stderr


def far_from_feasible():
    x = cp.Variable(3, value=np.zeros(3))
    rows = [x[0] + x[1] >= 3e9, x[1] - x[2] == 1e9, cp.norm(x - 2e9) <= 1.5e9]
    return cp.Problem(cp.Minimize(cp.norm1(x - 1e9) - 0.5 * cp.abs(x[0])), rows)


def one_huge_reading():
    rng, x = np.random.default_rng(0), cp.Variable(2, value=np.zeros(2))
    rows = rng.normal(size=(60, 2))
    readings = np.r_[1e9, (rows @ [1.0, -2.0] + 0.1 * rng.normal(size=60))[1:]]
    return cp.Problem(cp.Minimize(cp.sum(cp.huber(rows @ x - readings)) - 0.1 * cp.norm1(x)))


def tiny_readings():
    t, w = np.linspace(0, 5, 12), cp.Variable(2, value=[1.0, 0.2])
    readings = 2 * np.exp(-0.7 * t) + 0.05 * np.random.default_rng(0).normal(size=12)
    return cp.Problem(cp.Minimize(cp.norm1(1e-11 * w[0] * cp.exp(-w[1] * t) - 1e-11 * readings)))


@pytest.mark.parametrize("build", [far_from_feasible, one_huge_reading, tiny_readings])
def test_badly_scaled_models_are_cross_checked(build):
    report = dc.crosscheck(build(), verbose=False, separate_runs=False, max_iter=10)
    assert report.agree, report


def test_an_image_and_a_completion_model_are_cross_checked_on_real_subproblems():
    rng = np.random.default_rng(0)
    picture = np.kron(rng.random((4, 4)), np.ones((8, 8))) + 0.1 * rng.normal(size=(32, 32))
    X = cp.Variable((32, 32), value=np.zeros((32, 32)))
    instance = half_seen(24)
    for problem in (
        cp.Problem(cp.Minimize(cp.sum_squares(X - picture) + 0.3 * cp.tv(X))),
        paper_model(instance, 0.06, svd_start(instance, 5))[0],
    ):
        report = dc.crosscheck(problem, verbose=False, separate_runs=False, max_iter=3)
        assert report.agree and len(report.steps) >= 3, report


def test_a_far_tangent_of_a_singular_curvature_cannot_lift_the_bound():
    """Along the null space tᵀC t is all rounding, and may come out negative."""
    for seed in range(20):
        root = np.random.default_rng(seed).normal(size=(1, 2))
        rows = (programs.f.Absolute(), 1, 1.0, np.eye(2), np.zeros(2))
        subproblem = programs.assemble([rows], np.zeros(2), root.T @ root, 1.0)
        assert subproblem.dual(np.zeros(2), tangent=1e11 * np.array([root[0, 1], -root[0, 0]])) <= 0.0


@pytest.mark.parametrize("backend", [DppasnBackend(), ConicBackend()], ids=lambda backend: backend.name)
def test_the_gap_closes_on_a_chain_of_growth_whose_sizes_are_far_too_small(backend):
    """Minimise the last x under x[0] ≥ 1e6 and x[t + 1] ≥ 1.25 x[t], from the solution. The sizes are 1."""
    x = 1e6 * 1.25 ** np.arange(60)
    rows = 1.25 * np.eye(59, 60) - np.eye(59, 60, 1)
    chain = (programs.hard(np.full(59, -np.inf), np.zeros(59)), 1, 1.0, rows, np.zeros(59))
    bounds = np.r_[x[0], np.full(59, -np.inf)], np.inf
    subproblem = replace(programs.assemble([chain], np.eye(60)[-1], None, 1e-20, bounds), center=x)
    found = backend.solve(subproblem, dc.Accuracy(1e-10 * x[-1]))
    assert -1e-9 * x[-1] <= found.q_lb <= 0.0
