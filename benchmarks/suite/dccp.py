"""B.1 to B.6: dcmodel against DCCP, and the cost of `escape`.

Each method runs to its own stop from the same 20 starts, reading the model included. Times are medians over
the starts, and Nopt counts the runs that end within 1e-5 of the best value. DCCP has the lifted form and
`tau_ini=1`. Goal: with `escape=False`, 3 times faster in geometric mean.
"""

from collections.abc import Iterator
from statistics import geometric_mean, median

from benchmarks.peers import has_dccp, solve_with_dccp
from benchmarks.problems import UNCONSTRAINED
from benchmarks.report import table
from benchmarks.small_runs import Method, by_dcmodel, from_each_start
from benchmarks.suite import Settings

STARTS = 20
METHODS: dict[str, Method] = {
    "DCCP": lambda problem, _: solve_with_dccp(problem),
    "escape=False": by_dcmodel(escape=False),
    "defaults": by_dcmodel(),
}


def run(settings: Settings) -> Iterator[str]:
    if not has_dccp():
        yield "Skipped: DCCP is not installed; it is in the `bench` extra."
        return
    rows = []
    for name in UNCONSTRAINED:
        runs = [from_each_start(name, method, STARTS) for method in METHODS.values()]
        peer, plain, escaping = (1e3 * median(each.seconds) for each in runs)
        nopts = ", ".join(str(each.nopt) for each in runs)
        rows.append((name, nopts, peer, plain, escaping, peer / plain, escaping / plain))
    means = map(geometric_mean, list(zip(*rows, strict=True))[2:])
    times = [f"{label}, ms" for label in METHODS]
    header = ["problem", "Nopt of each", *times, "DCCP / escape=False", "defaults / escape=False"]
    yield table(header, [*rows, ("geometric mean", "", *means)])
