"""The paper's Example 2 on pictures of three sizes: a truncated loss and total variation.

The picture is blurred, and 30% of its pixels are then set to 0 or 1. Each size is solved once with the
defaults, and once without `escape`. Goal: the time grows at most 25-fold from 128² to 512².
"""

from collections.abc import Iterator
from time import perf_counter

import numpy as np

import dcmodel as dc
from benchmarks.report import table
from benchmarks.specialists import blurred_picture
from benchmarks.suite import Settings

SIDES = 128, 256, 512


def run(settings: Settings) -> Iterator[str]:
    _solve(64, None)  # loads the kernels
    rows = []
    for label, escape in {"defaults": None, "escape=False": False}.items():
        runs = [_solve(side, escape) for side in SIDES]
        rows += [(label, side, *each, each[-1] / runs[0][-1]) for side, each in zip(SIDES, runs, strict=True)]
    yield table(["options", "side", "status", "mean error", "steps", "seconds", "time / 128²'s"], rows)


def _solve(side: int, escape: bool | None) -> tuple[str, float, int, float]:
    problem, u, truth = blurred_picture(side)
    began = perf_counter()
    result = dc.solve(problem, escape=escape)
    return result.status, float(np.abs(u.value - truth).mean()), len(result.history), perf_counter() - began
