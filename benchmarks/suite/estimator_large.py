"""`RobustCompletion` with no options on 10 million entries of a 200,000 × 20,000 matrix.

Rank 5, noise V on 30% of the entries, distinct independent samples; one run in a fresh process, whose peak
includes the data. The emptiest rows have about ten entries, too few to recover, so RE is not small: the last
column counts the rows that are right to 1e-3. The dense matrix would take 32 GB. Goal: under 4 GB.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from benchmarks.estimator_runs import as_data, relative_error, timed_fit, warm_up
from benchmarks.isolation import isolated, peak_gigabytes
from benchmarks.report import table
from benchmarks.suite import Settings
from benchmarks.synthetic import completion_instance


def run(settings: Settings) -> Iterator[str]:
    yield table(["status", "rank", "peak GB", "seconds", "RE", "rows recovered"], [isolated(_measure)])


def _measure() -> tuple[object, ...]:
    warm_up()
    instance = completion_instance(200_000, 20_000, 5, 0.0025)
    data = as_data(instance)
    instance = replace(instance, rows=data[0][:, 0], cols=data[0][:, 1])  # one copy of the pairs is enough
    model, seconds = timed_fit(data)
    peak = peak_gigabytes()

    some = slice(None, None, 1000)  # of the columns
    truth = instance.left @ instance.right[some].T
    predicted = model.row_factors_ @ model.col_factors_[some].T
    predicted += model.center_ + np.add.outer(model.row_offsets_, model.col_offsets_[some])
    recovered = np.mean(np.linalg.norm(predicted - truth, axis=1) <= 1e-3 * np.linalg.norm(truth, axis=1))
    error = relative_error(model, instance)
    return model.result_.status, model.rank_, peak, seconds, error, f"{recovered:.2%}"
