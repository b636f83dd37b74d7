"""NIST's 27 nonlinear regressions, from both of their starts.

Each is `sum_squares` of the residual, with default options. The figure is the number of right digits in the
worst parameter. Goal: four or more in at least 50 of the 54 runs.
"""

from collections.abc import Iterator
from time import perf_counter

import numpy as np

import dcmodel as dc
from benchmarks.nist import MODELS, Dataset, build, digits, read_dataset
from benchmarks.report import table
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    if settings.nist is None:
        yield "Skipped: give the folder of NIST's .dat files with `--nist`."
        return
    datasets = [read_dataset(settings.nist / f"{name}.dat") for name in MODELS]
    fits = {dataset.name: [_fit(dataset, start) for start in dataset.starts] for dataset in datasets}
    header = [f"start {start}: {label}" for start in (1, 2) for label in ("digits", "status", "seconds")]
    yield table(["data set", *header], [(name, *first, *second) for name, (first, second) in fits.items()])
    passed = [right >= 4 for pair in fits.values() for right, _, _ in pair]
    yield f"{sum(passed)} of {len(passed)} runs have four right digits in every parameter."


def _fit(dataset: Dataset, start: np.ndarray) -> tuple[float, str, float]:
    problem, b = build(dataset)
    b.value = start
    began = perf_counter()
    status = dc.solve(problem).status
    return digits(b.value, dataset.certified), status, perf_counter() - began
