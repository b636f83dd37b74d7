"""SCAD regression: the native backend against the conic one.

1000 × 5000 data with 20 nonzero coefficients, from zero. The target is an objective at most 1e-5, relatively,
above that of an untimed solve with `tol=1e-10`. Goal: 10 times faster.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

import dcmodel as dc
from benchmarks.backend_race import backend_race, solve_lap
from benchmarks.race import Lap
from benchmarks.suite import Settings
from benchmarks.synthetic import scad_regression


def run(settings: Settings) -> Iterator[str]:
    case = scad_regression(1000, 5000)
    best = dc.solve(case.problem, tol=1e-10).value
    yield backend_race(partial(_lap, best), 10, settings.repeats, "excess")
    yield (
        f"The untimed solve ends at {best:.6g} with {np.count_nonzero(case.x.value)} nonzeros, "
        f"at a relative distance of {case.relative_error():.2g} from the true coefficients."
    )


def _lap(best: float, backend: str) -> Lap:
    problem = scad_regression(1000, 5000).problem
    return solve_lap(problem, lambda: problem.objective.value / best - 1, 1e-5, backend)
