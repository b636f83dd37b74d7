"""NIST's 27 regressions from their second starts: dcmodel against SciPy's `least_squares`.

Both have their defaults, so SciPy differences a NumPy residual and stops at 1e-8. dcmodel's time includes
reading the CVXPY problem. Goal: at most 2.5 times SciPy's time in geometric mean.
"""

from collections.abc import Iterator
from statistics import geometric_mean
from time import perf_counter

import numpy as np
from scipy.optimize import least_squares

import dcmodel as dc
from benchmarks.nist import MODELS, Dataset, build, digits, read_dataset, residuals
from benchmarks.report import table
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    if settings.nist is None:
        yield "Skipped: give the folder of NIST's .dat files with `--nist`."
        return
    rows = []
    for name in MODELS:
        dataset = read_dataset(settings.nist / f"{name}.dat")
        laps = [(*_dcmodel(dataset), *_scipy(dataset)) for _ in range(settings.repeats + 1)]
        medians = np.median(laps[1:], axis=0).tolist()  # the first lap warms the caches
        rows.append((name, *medians, medians[0] / medians[2]))
    yield table(["data set", "dcmodel, ms", "digits", "SciPy, ms", "digits", "ratio"], rows)
    _, ours, our_digits, peer, peer_digits, ratios = zip(*rows, strict=True)
    yield (
        f"Geometric means: dcmodel {geometric_mean(ours):.1f} ms, SciPy {geometric_mean(peer):.1f} ms, "
        f"ratio {geometric_mean(ratios):.2f}. The median of the right digits is "
        f"{np.median(our_digits):.1f} against {np.median(peer_digits):.1f}."
    )


def _dcmodel(dataset: Dataset) -> tuple[float, float]:
    problem, b = build(dataset)
    b.value, began = dataset.starts[1], perf_counter()
    dc.solve(problem)
    return 1e3 * (perf_counter() - began), digits(b.value, dataset.certified)


def _scipy(dataset: Dataset) -> tuple[float, float]:
    function, began = residuals(dataset), perf_counter()
    with np.errstate(all="ignore"):
        found = least_squares(function, dataset.starts[1]).x
    return 1e3 * (perf_counter() - began), digits(found, dataset.certified)
