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
