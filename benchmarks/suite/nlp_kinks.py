"""Control and power flow with kinks in the cost, against the same models without.

The kinks are an ℓ1 cost, a capped one, and a worst-case term. Solves are timed and judged as in `nlp_large`.
Goal: at most 3 times the smooth model's time.
"""

from collections.abc import Iterator
from functools import cache
from statistics import geometric_mean

from benchmarks.nlp import KINKED, LARGE
from benchmarks.nlp.runs import Run, median_run, run_dcmodel, warm_up
from benchmarks.report import table
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    @cache
    def timed(name: str) -> Run:
        return median_run(run_dcmodel, name, (LARGE | KINKED)[name], settings.repeats)

    warm_up()
    rows, ratios = [], []
    for name in KINKED:
        kinked, smooth = timed(name), timed(name.rpartition("_")[0])
        ratios.append(kinked.seconds / smooth.seconds)
        rows.append((name, kinked.steps, *kinked.cells(), smooth.steps, *smooth.cells(), ratios[-1]))
    yield table(["problem", "steps", "kinked", "seconds", "steps", "smooth", "seconds", "ratio"], rows)
    yield f"Kinked over smooth: {geometric_mean(ratios):.2f} in geometric mean, at most {max(ratios):.1f}."
