"""Accuracy and peak memory on the paper's 1000 × 1000 case.

Rank 10, noise V, SR 0.25, distinct independent samples, from r = 100 with c_λ = 0.07; one run in a fresh
process. Goals: rank 10 and RE ≤ 1e-4, in under 1 GB.
"""

from collections.abc import Iterator

from benchmarks.completion_runs import footprint
from benchmarks.report import table
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    solve = footprint(1000, 10, 0.07)
    row = solve.status, solve.error, solve.rank, solve.steps, solve.peak, solve.seconds
    yield table(["status", "RE", "rank", "steps", "peak GB", "seconds"], [row])
