"""The cost of `import dcmodel`, and of compiling the kernels on the first run.

Imports are timed in fresh processes. Each model is then solved in two more, the first of which finds Numba's
cache empty. Goal: the import adds under 20% to `import cvxpy`.
"""

import subprocess
import sys
from collections.abc import Callable, Iterator
from functools import partial
from tempfile import TemporaryDirectory
from time import perf_counter

import cvxpy as cp
import numpy as np

import dcmodel as dc
from benchmarks.completion_runs import scad_from_svd
from benchmarks.isolation import isolated
from benchmarks.problems import REFERENCE
from benchmarks.report import table
from benchmarks.suite import Settings
from benchmarks.synthetic import completion_instance

_TIME_IMPORTS = """
from time import perf_counter as now
began = now(); import cvxpy; between = now(); import dcmodel
print(between - began, now() - between)
"""


def run(settings: Settings) -> Iterator[str]:
    cvxpy, ours = np.median([_import_seconds() for _ in range(settings.repeats + 1)][1:], axis=0)
    yield table(
        ["import cvxpy, s", "then import dcmodel, s", "added"], [(cvxpy, ours, f"{ours / cvxpy:.1%}")]
    )
    rows = []
    for label, build in {"B.3": _small, "1000 × 1000 completion": _completion}.items():
        with TemporaryDirectory() as cache:
            first, second = (
                isolated(partial(_solve_seconds, build), NUMBA_CACHE_DIR=cache) for _ in range(2)
            )
        rows.append((label, first, second, first - second))
    yield table(["model", "first run, s", "second run, s", "compiling, s"], rows)


def _import_seconds() -> list[float]:
    return [float(word) for word in subprocess.check_output([sys.executable, "-c", _TIME_IMPORTS]).split()]


def _small() -> cp.Problem:
    return REFERENCE["B.3"].build()[0]


def _completion() -> cp.Problem:
    return scad_from_svd(completion_instance(1000, 1000, 10, 0.25))[0]


def _solve_seconds(build: Callable[[], cp.Problem]) -> float:
    problem, began = build(), perf_counter()
    dc.solve(problem, seed=0)
    return perf_counter() - began
