"""What a solve does to the process around it: Numba's cache and threads, and BLAS's."""

import os
import shutil
import subprocess
import sys
import threading
from pathlib import Path

import cvxpy as cp
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

import dcmodel as dc

ONE_KERNEL = """
import numpy as np, dcmodel as dc
from dcmodel._maps.pattern import Pattern
assert Pattern((1, 1), np.zeros(1, int), np.zeros(1, int)).product(np.ones((2, 4))) == 4
"""

SOLVE_AND_FORK = """
import cvxpy as cp, multiprocessing, numba, numpy as np, dcmodel as dc, sys
g = np.random.default_rng(0); i, j = np.nonzero(g.random((250, 250)) < 0.25)
U, V = (cp.Variable((250, 5), value=g.normal(size=(250, 5))) for _ in "UV")
dc.solve(cp.Problem(cp.Minimize(cp.norm1(dc.sampled_product(U, V, i, j) - 1))), max_iter=1)
total = numba.njit(parallel=True)(lambda a: a.sum())
child = multiprocessing.get_context("fork").Process(target=total, args=(np.ones(100),), daemon=True)
child.start(); child.join(60); sys.exit(child.exitcode != 0)
"""


def stderr_of(script, **keywords):
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, **keywords)
    assert done.returncode == 0, done.stderr
    return done.stderr


def test_only_the_run_that_compiles_says_so(tmp_path):
    first, second = (stderr_of(ONE_KERNEL, env=os.environ | {"NUMBA_CACHE_DIR": str(tmp_path)}) for _ in "12")
    assert (first.count("compiling"), second) == (1, "")


def test_kernels_compile_where_no_cache_can_be_written(tmp_path):
    shutil.copytree(Path(dc.__file__).parent, tmp_path / "dcmodel", ignore=shutil.ignore_patterns("__pyc*"))
    for name in ("dcmodel/_maps/__pycache__", "home"):  # files where folders are wanted stop root too
        (tmp_path / name).touch()
    kept = {k: v for k, v in os.environ.items() if k not in ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME")}
    assert "NUMBA_CACHE_DIR" in stderr_of(
        ONE_KERNEL, cwd=tmp_path, env=kept | {"HOME": str(tmp_path / "home")}
    )


@pytest.mark.skipif(sys.platform != "linux", reason="forking is Linux's way")
def test_a_child_forked_after_a_solve_may_run_parallel_numba():
    assert "Terminating" not in stderr_of(SOLVE_AND_FORK)


def test_overlapping_solves_leave_blas_its_threads():
    first_in, second_in, first_out = (threading.Event() for _ in range(3))

    def solve(entered, go_on):
        x = cp.Variable(value=3.0)
        problem = cp.Problem(cp.Minimize(x**4 - x**2))
        dc.solve(problem, starts=2, callback=lambda _: (entered.set(), go_on.wait(20)))

    def blas_threads():
        return [pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"]

    with threadpool_limits(2, "blas"):
        before = blas_threads()
        second = threading.Thread(target=lambda: (first_in.wait(20), solve(second_in, first_out)))
        second.start()
        solve(first_in, second_in)
        first_out.set()
        second.join()
        assert blas_threads() == before
