"""Robust phase retrieval: the native backend against the conic one.

n = 500, m = 4000, a tenth of the measurements grossly wrong. The target is a relative distance of 1e-5 from
the signal, up to sign. Goal: 10 times faster.
"""

from collections.abc import Iterator

from benchmarks.backend_race import backend_race, solve_lap
from benchmarks.race import Lap
from benchmarks.suite import Settings
from benchmarks.synthetic import phase_retrieval


def run(settings: Settings) -> Iterator[str]:
    yield backend_race(_lap, 10, settings.repeats, "distance")


def _lap(backend: str) -> Lap:
    case = phase_retrieval(500, 4000)
    return solve_lap(case.problem, case.relative_error, 1e-5, backend)
