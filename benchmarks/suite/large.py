"""The paper's largest synthetic case, on one thread and on two.

6000 × 6000, rank 15, noise V, SR 0.25, distinct independent samples, from r = 100 with c_λ = 0.08; one run
each in a fresh process, whose peak includes making the data. Goals: RE ≤ 7e-5, under 3 GB, and two threads
1.6 times faster than one.
"""

from collections.abc import Iterator

from benchmarks.completion_runs import footprint
from benchmarks.report import table
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    solves = {threads: footprint(6000, 15, 0.08, threads) for threads in (1, 2)}
    rows = [
        (threads, s.status, s.error, s.rank, s.steps, s.peak, s.seconds, solves[1].seconds / s.seconds)
        for threads, s in solves.items()
    ]
    yield table(["threads", "status", "RE", "rank", "steps", "peak GB", "seconds", "speed-up"], rows)
