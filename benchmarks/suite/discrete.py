"""Boolean and cardinality models: how often the optimum is found, and the cost of a limit on holdings.

Each family has 30 seeded instances, with optima by enumeration. The first of ten starts is the default solve,
so `starts=10` is run only where that missed. DCCP has the usual form for it, x² = 1 or ‖x‖₁ ≤ the sum of
the k largest |xᵢ|, with its defaults; its answer is rounded, and its continuous part refitted. Times are
medians of processor time. Goals: 80% by default, 95% with ten starts, and 20 of 500 assets in at most 10
times as long as with no limit.
"""

from collections.abc import Callable, Iterator
from statistics import median
from time import process_time

import cvxpy as cp
import numpy as np

import dcmodel as dc
from benchmarks.discrete_families import FAMILIES, Instance, market, portfolio
from benchmarks.peers import dccp_with_defaults, has_dccp
from benchmarks.report import table
from benchmarks.suite import Settings

INSTANCES = 30


def run(settings: Settings) -> Iterator[str]:
    header = ["family", "defaults", "starts=10", "DCCP", "defaults, s", "DCCP, s"]
    yield table(header, [(name, *_rates(family)) for name, family in FAMILIES.items()])
    yield table(["500 assets", "value", "held", "s", "over no limit"], _large(settings.repeats))


def _rates(family: Callable[[int], Instance]) -> tuple[object, ...]:
    found, seconds = np.zeros((3, INSTANCES)), np.zeros((2, INSTANCES))
    for seed in range(INSTANCES):
        instance, began = family(seed), process_time()
        found[:2, seed] = _is_found(instance)
        seconds[0, seed] = process_time() - began
        if not found[0, seed]:
            found[1, seed] = _is_found(family(seed), starts=10)
        if has_dccp():
            began = process_time()
            answered = dccp_with_defaults(instance.by_hand, seed)
            seconds[1, seed] = process_time() - began
            found[2, seed] = answered and instance.is_optimal(instance.rounded())
    ours, again, theirs = (f"{rate:.0%}" for rate in found.mean(axis=1))
    our_time, their_time = map(float, np.median(seconds, axis=1))
    return (ours, again, theirs, our_time, their_time) if has_dccp() else (ours, again, "", our_time, "")


def _is_found(instance: Instance, **keywords: int) -> bool:
    result = dc.solve(instance.problem, **keywords)
    return result.status == "stationary" and instance.is_optimal(result.value)


def _large(repeats: int) -> Iterator[tuple[object, ...]]:
    data, held = market(0, 500, factors=10), cp.Variable(500, boolean=True)
    limits = {
        "no limit": lambda w: [],
        "20, by cardinality": lambda w: [dc.cardinality(w) <= 20],
        "20, by Booleans": lambda w: [w <= held, cp.sum(held) <= 20],
    }
    medians = []
    for name, limit in limits.items():
        seconds = []
        for _ in range(repeats):
            (w, objective, rules), held.value = portfolio(*data), None
            began = process_time()
            result = dc.solve(cp.Problem(objective, rules + limit(w)))
            seconds.append(process_time() - began)
        medians.append(median(seconds))
        yield (
            name,
            f"{result.value:.6g}",
            np.count_nonzero(w.value > 1e-9),
            medians[-1],
            medians[-1] / medians[0],
        )
