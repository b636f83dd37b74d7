"""`starts=100` on the problems with nonconvex constraints.

Default options, `seed=0` and no start given. Goal: the best known value, with no constraint violated by more
than 1e-6.
"""

from collections.abc import Iterator
from time import perf_counter

import dcmodel as dc
from benchmarks.problems import CONSTRAINED, REFERENCE
from benchmarks.report import table
from benchmarks.small_runs import violations
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    yield table(
        ["problem", "status", "value", "best known", "largest violation", "seconds"], map(_row, CONSTRAINED)
    )


def _row(name: str) -> tuple[object, ...]:
    reference = REFERENCE[name]
    problem, _ = reference.build()
    began = perf_counter()
    status = dc.solve(problem, starts=100, seed=0).status
    seconds = perf_counter() - began
    return (
        name,
        status,
        f"{problem.objective.value:.7f}",
        f"{reference.best:.7f}",
        max(violations(problem)),
        seconds,
    )
