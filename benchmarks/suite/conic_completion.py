"""ℓ1 completion: the native backend against the conic one.

200 × 200, rank 3, noise V, half the entries seen, from the SVD start. The target is RE ≤ 1e-5.
Goal: 50 times faster.
"""

from collections.abc import Iterator
from functools import partial

from benchmarks.backend_race import backend_race
from benchmarks.completion_runs import dcmodel_lap, half_seen, l1_from_svd
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    yield backend_race(partial(dcmodel_lap, half_seen(200), l1_from_svd, 1e-5), 50, settings.repeats, "RE")
