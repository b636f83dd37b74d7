"""Steering and cartpole on grids that grow tenfold: time and memory.

Memory is the peak of what Python, NumPy and SciPy allocate during a second solve, so it leaves out compiled
libraries' own; the process's peak stands beside it. Goal: at most 20 times the time and the memory.
"""

import tracemalloc
from collections.abc import Callable, Iterator
from functools import partial
from statistics import median
from time import perf_counter

import cvxpy as cp

import dcmodel as dc
from benchmarks.isolation import isolated, peak_gigabytes
from benchmarks.nlp.runs import TIME_LIMIT
from benchmarks.nlp.trajectories import cartpole, steering
from benchmarks.report import table
from benchmarks.suite import Settings

GRIDS = (40, 400, 4000)


def run(settings: Settings) -> Iterator[str]:
    rows = []
    for model in (steering, cartpole):
        before = None
        for grid in GRIDS:
            status, steps, seconds, allocated, peak = isolated(
                partial(_measure, model, grid, settings.repeats)
            )
            growth = (seconds / before[0], allocated / before[1]) if before else ("", "")
            rows.append((model.__name__, grid, status, steps, seconds, allocated, peak, *growth))
            before = seconds, allocated
    yield table(
        ["model", "grid", "status", "steps", "seconds", "MB", "process, MB", "time grows", "memory grows"],
        rows,
    )


def _measure(
    model: Callable[[int], cp.Problem], grid: int, repeats: int
) -> tuple[str, int, float, float, float]:
    dc.solve(model(grid), max_iter=2)  # loads what a model of this size needs
    times = []
    for _ in range(repeats):
        problem, began = model(grid), perf_counter()
        result = dc.solve(problem, time_limit=TIME_LIMIT)
        times.append(perf_counter() - began)
    problem, peak = model(grid), 1e3 * peak_gigabytes()
    tracemalloc.start()
    dc.solve(problem, time_limit=TIME_LIMIT)
    return result.status, len(result.history), median(times), tracemalloc.get_traced_memory()[1] / 1e6, peak
