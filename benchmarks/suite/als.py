"""The paper's completion model against reweighted ALS that is told the rank.

1000 × 1000, rank 10, noise V, SR 0.25, distinct independent samples. dcmodel starts from r = 100 with
c_λ = 0.07. The target is RE ≤ 7.5e-5; starts and model building are timed. Goal: at most 8 times ALS's time.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.baselines.als import reweighted_als
from benchmarks.completion_runs import baseline_lap, dcmodel_lap, scad_from_svd
from benchmarks.race import median_lap, standings
from benchmarks.suite import Settings
from benchmarks.synthetic import completion_instance

TARGET = 7.5e-5


def run(settings: Settings) -> Iterator[str]:
    instance = completion_instance(1000, 1000, 10, 0.25)
    ours = partial(dcmodel_lap, instance, scad_from_svd, TARGET)
    methods = {
        "ALS": partial(baseline_lap, instance, partial(reweighted_als, instance), TARGET),
        "dcmodel": ours,
        "dcmodel, on to its own stop": partial(ours, to_the_end=True),
    }
    yield standings({name: median_lap(lap, settings.repeats) for name, lap in methods.items()})
