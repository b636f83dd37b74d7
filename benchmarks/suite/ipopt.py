"""ℓ1 completion: dcmodel against CVXPY's `nlp=True` with IPOPT.

120 × 120, rank 3, noise V, half the entries seen; the same CVXPY model and SVD start. The target is RE ≤
1e-5. IPOPT's iterates cannot be watched, so it is timed with the least `max_iter` that reaches the target,
found by bisection. Goal: 30 times faster.
"""

from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import replace
from functools import cache, partial

from benchmarks.completion_runs import dcmodel_lap, half_seen, l1_from_svd
from benchmarks.peers import has_ipopt, solve_with_ipopt
from benchmarks.race import Lap, Stopwatch, median_lap, standings
from benchmarks.suite import Settings
from benchmarks.synthetic import CompletionInstance

TARGET = 1e-5
MOST_STEPS = 127


def run(settings: Settings) -> Iterator[str]:
    if not has_ipopt():
        yield "Skipped: IPOPT is not installed; it is in the `bench` extra."
        return
    instance = half_seen(120)
    ours = median_lap(partial(dcmodel_lap, instance, l1_from_svd, TARGET), settings.repeats)
    _ipopt_lap(half_seen(20), 5)  # loads the library
    lap = cache(partial(_ipopt_lap, instance))
    least = bisect_left(range(MOST_STEPS), True, key=lambda steps: lap(steps).reached)
    yield standings({"dcmodel": ours, "nlp=True, one run": lap(least)})


def _ipopt_lap(instance: CompletionInstance, steps: int) -> Lap:
    watch = Stopwatch(TARGET)
    problem, U, V = l1_from_svd(instance)
    solve_with_ipopt(problem, max_iter=steps)
    return replace(watch.finish(lambda: instance.relative_error(U.value, V.value)), steps=steps)
