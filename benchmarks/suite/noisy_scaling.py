"""`RobustCompletion` on noisy data, from 300,000 to 10 million observations.

The matrix has rank 5 and entries of variance 1, ten times as many rows as columns, and 100 observations a row
at random places. Each has normal noise of deviation 0.5, and 5% are gross errors. One fit of each size in a
fresh process, whose peak includes the data. Goals: level columns per observation, and under 4 GB.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from benchmarks.estimator_runs import timed_fit, warm_up
from benchmarks.isolation import isolated, peak_gigabytes
from benchmarks.report import table
from benchmarks.sampling import sample_entries
from benchmarks.suite import Settings

HEIGHTS = 3_000, 10_000, 30_000, 100_000
RANK, PER_ROW, NOISE, GROSS = 5, 100, 0.5, 0.05


def run(settings: Settings) -> Iterator[str]:
    header = ["observations", "status", "rank", "RMS error", "seconds", "peak GB"]
    rows = [isolated(partial(measure, height)) for height in HEIGHTS]
    yield table([*header, "µs an observation", "bytes an observation"], rows)


def measure(height: int) -> tuple[object, ...]:
    """The error is against the true matrix, at entries drawn anew."""
    warm_up()
    idle, rng, count = peak_gigabytes(), np.random.default_rng(0), PER_ROW * height
    left, right = rng.standard_normal((height, RANK)), rng.standard_normal((height // 10, RANK)) / RANK**0.5

    def truth(pairs: np.ndarray) -> np.ndarray:
        return sum(left[pairs[:, 0], k] * right[pairs[:, 1], k] for k in range(RANK))

    pairs = np.column_stack(sample_entries(len(left), len(right), count, "uniform", rng))
    values = truth(pairs) + rng.standard_normal(count) * np.where(rng.random(count) < GROSS, 10, NOISE)
    model, seconds = timed_fit((pairs, values))
    peak, fresh = peak_gigabytes(), rng.integers([len(left), len(right)], size=(100_000, 2))
    error = float(np.sqrt(np.mean((model.predict(fresh) - truth(fresh)) ** 2)))
    each = 1e6 * seconds / count, 1e9 * (peak - idle) / count
    return f"{count:,}", model.result_.status, model.rank_, error, seconds, peak, *each
