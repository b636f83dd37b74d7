"""The whole fit of `RobustCompletion`, choice of λ included, against one solve at the chosen λ.

The one solve is the fit's last, with the same objective and tolerance, but from a clipped SVD start. It is
told the chosen rank, and its start is timed. The synthetic cases are 1000 × 1000, rank 10, SR 0.15. Goal: at
most 6 times one solve.
"""

from collections.abc import Iterator
from statistics import median
from time import perf_counter
from typing import Any
from unittest.mock import patch

import numpy as np

from benchmarks.estimator_runs import Data, as_data, read_ratings, timed_fit, warm_up
from benchmarks.report import table
from benchmarks.suite import Settings
from benchmarks.synthetic import completion_instance
from dcmodel._completion import path
from dcmodel._completion.offsets import constant, median_offsets
from dcmodel._completion.problem import minimise
from dcmodel._completion.starts import widened


def run(settings: Settings) -> Iterator[str]:
    cases = {
        f"noise {noise}": as_data(completion_instance(1000, 1000, 10, 0.15, noise))
        for noise in ("I", "III", "V")
    }
    if settings.movielens is not None:
        cases["MovieLens u1"] = read_ratings(settings.movielens / "u1.base")
    warm_up()
    rows = [(name, *_row(data, settings.repeats)) for name, data in cases.items()]
    yield table(["data", "rank", "solves", "whole fit, s", "one solve, s", "ratio"], rows)


def _row(data: Data, repeats: int) -> tuple[object, ...]:
    with patch.object(path, "minimise", wraps=minimise) as solves:
        rank = timed_fit(data)[0].rank_
    whole = median(timed_fit(data)[1] for _ in range(repeats))
    one = median(_cold_seconds(solves.call_args, rank) for _ in range(repeats))
    return rank, solves.call_count, whole, one, whole / one


def _cold_seconds(last_solve: Any, rank: int) -> float:
    objective, entries, _ = last_solve.args
    began, rng = perf_counter(), np.random.default_rng(0)
    start = median_offsets(entries) if any(objective.offset_ridges) else constant(entries.shape)
    while start.rank < rank:
        start, _ = widened(start, entries, rank - start.rank, rng)
    minimise(objective, entries, start, **last_solve.kwargs)
    return perf_counter() - began
