"""The defaults, the native backend and the conic one, on the same model and to the same target."""

from collections.abc import Callable
from functools import partial

import cvxpy as cp

import dcmodel as dc
from benchmarks.race import Lap, Stopwatch, capped_lap, median_lap, standings
from benchmarks.synthetic import phase_retrieval

SHORTEST_CAP, LONGEST_CAP = 30.0, 120.0


def backend_race(lap: Callable[..., Lap], goal: float, repeats: int, measure: str) -> str:
    """Standings of `lap(backend=...)`. A backend that is named takes every step, with no moves or sweeps.

    The named backends' runs are capped at twice what shows a ratio of `goal` to the defaults.
    """
    laps = {"defaults": median_lap(partial(lap, backend="auto"), repeats)}
    cap = min(max(2 * goal * laps["defaults"].seconds, SHORTEST_CAP), LONGEST_CAP)
    for backend in ("dppasn", "conic"):
        laps[f"{backend}, one run"] = capped_lap(
            partial(lap, backend=backend), partial(_warm_up, backend), cap
        )
    return standings(laps, measure)


def solve_lap(problem: cp.Problem, error: Callable[[], float], target: float, backend: str) -> Lap:
    """`dc.solve`, reading the model included, until `error()` is at most `target`."""
    watch = Stopwatch(target)
    dc.solve(problem, backend=backend, callback=lambda _: watch.step(error))
    return watch.finish(error)


def _warm_up(backend: str) -> None:
    dc.solve(phase_retrieval(10, 100).problem, backend=backend)
