"""AC optimal power flow on six networks of PGLib-OPF, from a flat start, with 120 s for each solve.

The cost is given against the library's baseline. Times are processor times.
"""

from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import cvxpy as cp

from benchmarks.library.grids import GRIDS, best_cost, grid
from benchmarks.library.runs import Run, by_dcmodel, by_ipopt, forked
from benchmarks.peers import has_ipopt
from benchmarks.report import table
from benchmarks.suite import Settings
from benchmarks.suite.library import warm_up

LIMIT = 120.0


def run(settings: Settings) -> Iterator[str]:
    if (folder := settings.library) is None:
        yield "Skipped: give the folder of the networks' .npz files with `--library`."
        return
    warm_up(folder)
    rows = []
    for name in GRIDS:
        ours, theirs = (
            _solved(by_dcmodel, folder, name),
            _solved(by_ipopt, folder, name) if has_ipopt() else Run(),
        )
        excess = f"{ours.value / best_cost(folder, name) - 1:+.0e}"
        rows.append((name, ours.status, excess, ours.seconds, theirs.seconds, ours.seconds / theirs.seconds))
    yield table(["network", "status", "cost", "dcmodel, s", "IPOPT, s", "ratio"], rows)


def _solved(solve: Callable[[cp.Problem, float], Run], folder: Path, name: str) -> Run:
    return forked(partial(solve, grid(folder, name), LIMIT), 2 * LIMIT) or Run()
