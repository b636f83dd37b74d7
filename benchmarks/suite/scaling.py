"""Time per step and peak memory from 250,000 to 9 million observations.

The paper's model on n × n, rank 15, noise V, SR 0.25, from r = 100 with c_λ = 0.08; one run of each size in a
fresh process. The last column leaves out what the process held before the data was made. Goal: linear growth,
so that the two columns per observation stay level.
"""

from collections.abc import Iterator

from benchmarks.completion_runs import footprint
from benchmarks.report import table
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    header = ["n", "observations", "RE", "steps", "seconds", "seconds a step", "peak GB"]
    yield table(
        [*header, "ns a step an observation", "bytes an observation"], map(_row, (1000, 2000, 4000, 6000))
    )


def _row(n: int) -> tuple[object, ...]:
    solve, count = footprint(n, 15, 0.08), n * n // 4
    step = solve.seconds / solve.steps
    each = 1e9 * step / count, 1e9 * (solve.peak - solve.idle) / count
    return n, f"{count:,}", solve.error, solve.steps, solve.seconds, step, solve.peak, *each
