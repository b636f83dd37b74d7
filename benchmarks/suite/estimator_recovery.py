"""`RobustCompletion` with no options, under the paper's five kinds of noise.

1000 × 1000, rank 10, SR 0.15, distinct independent samples, 30% of them corrupted; five instances a row. RE
is that of the whole prediction, center and offsets included. Goals: rank 10 and RE ≤ 1e-3 on every instance.
"""

from collections.abc import Iterator
from statistics import median

from benchmarks.estimator_runs import as_data, relative_error, timed_fit, warm_up
from benchmarks.report import table
from benchmarks.suite import Settings
from benchmarks.synthetic import NOISES, completion_instance

SEEDS = range(5)


def run(settings: Settings) -> Iterator[str]:
    warm_up()
    yield table(["noise", "ranks", "median RE", "worst RE", "median seconds"], map(_row, NOISES))


def _row(noise: str) -> tuple[object, ...]:
    ranks, errors, seconds = zip(*(_fit(noise, seed) for seed in SEEDS), strict=True)
    return noise, " ".join(map(str, ranks)), median(errors), max(errors), median(seconds)


def _fit(noise: str, seed: int) -> tuple[int, float, float]:
    instance = completion_instance(1000, 1000, 10, 0.15, noise, seed=seed)
    model, seconds = timed_fit(as_data(instance))
    return model.rank_, relative_error(model, instance), seconds
