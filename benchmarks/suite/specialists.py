"""MCP regression, NMF, k-means and robust completion, against the solver that is made for each.

Each row has five instances, and gives the medians over them, the worst ratio of times, and the worst ratio of
our value to the peer's. dcmodel runs to its own stop. The completion is that of `als`, where the baseline is
told the rank and stopped at RE 7.5e-5, and the value is RE. Goals: ratios of at most 5, 2.5, 40 and 4, at a
value within 2% of the peer's or better. `nist_speed`, `dccp` and `ratings` have the other specialists.
"""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec

import numpy as np

from benchmarks.baselines.als import reweighted_als
from benchmarks.completion_runs import baseline_lap, dcmodel_lap, scad_from_svd
from benchmarks.race import median_lap
from benchmarks.report import table
from benchmarks.specialists import kmeans, mcp_regression, nmf
from benchmarks.suite import Settings
from benchmarks.suite.als import TARGET
from benchmarks.synthetic import completion_instance

SEEDS = range(5)
DUELS = {
    "MCP regression, 1000 × 5000": ("skglm", mcp_regression),
    "NMF, 300 × 200, rank 8": ("scikit-learn", nmf),
    "k-means, 2000 points": ("scikit-learn", kmeans),
}


def run(settings: Settings) -> Iterator[str]:
    if not (find_spec("skglm") and find_spec("sklearn")):
        yield "Skipped: skglm and scikit-learn are in the `bench` extra."
        return
    rows = [
        _row(name, peer, [duel(seed).run(settings.repeats) for seed in SEEDS])
        for name, (peer, duel) in DUELS.items()
    ]
    rows.append(_row("Completion, 1000 × 1000", "our ALS", [_completion(s, settings.repeats) for s in SEEDS]))
    yield table(
        ["model", "peer", "dcmodel, s", "peer, s", "ours / theirs", "at worst", "value, at worst"], rows
    )


def _completion(seed: int, repeats: int) -> tuple[float, float, float, float]:
    instance = completion_instance(1000, 1000, 10, 0.25, seed=seed)
    ours = median_lap(partial(dcmodel_lap, instance, scad_from_svd, TARGET, to_the_end=True), repeats)
    theirs = median_lap(partial(baseline_lap, instance, partial(reweighted_als, instance), TARGET), repeats)
    return ours.seconds, theirs.seconds, ours.error, theirs.error


def _row(name: str, peer: str, results: list[tuple[float, float, float, float]]) -> tuple[object, ...]:
    ours, theirs, our_values, their_values = np.array(results).T
    medians = (float(np.median(column)) for column in (ours, theirs, ours / theirs))
    return name, peer, *medians, float((ours / theirs).max()), f"{(our_values / their_values).max():.4f}"
