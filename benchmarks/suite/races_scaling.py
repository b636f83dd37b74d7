"""Some of the races with ten times the data: time and memory.

Times are processor times of a warm solve on one thread. Memory is the peak of what Python, NumPy and SciPy
allocate during another solve. Goal: neither grows faster than the data.
"""

import time
import tracemalloc
from collections.abc import Iterator

from benchmarks.races import RACES
from benchmarks.races.case import Case, one_thread
from benchmarks.report import table
from benchmarks.suite import Settings

GROWN = {
    "mcp_ridge": {"n": 2000, "p": 25_000},
    "group_mcp": {"n": 2000, "groups": 5000},
    "nmf_kl": {"m": 1200, "n": 500},
    "kmeans_expanded": {"n": 20_000},
    "trimmed_squares": {"n": 50_000},
    "max_affine": {"n": 20_000},
    "blind_deconvolution": {"n": 30_000},
    "pose_graph": {"n": 20_000},
}
"""For each race, the sizes at which it has ten times the data."""


def run(settings: Settings) -> Iterator[str]:
    rows = []
    with one_thread():
        for name, sizes in GROWN.items():
            small, large = (_measure(RACES[name](0, **each), settings.repeats) for each in ({}, sizes))
            rows.append((name, *large, large[1] / small[1], large[2] / small[2]))
    yield table(["race", "status", "seconds", "MB", "time grows", "memory grows"], rows)


def _measure(case: Case, repeats: int) -> tuple[str, float, float]:
    times = []
    for _ in range(repeats):
        began = time.process_time()
        case.ours()
        times.append(time.process_time() - began)
    tracemalloc.start()
    status, megabytes = case.ours()[1], tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return status, min(times), megabytes
