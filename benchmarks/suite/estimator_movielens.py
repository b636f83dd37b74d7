"""`RobustCompletion` with no options on MovieLens-100K's u1 split.

λ and the offsets are chosen on entries held out of u1.base; u1.test is only scored. Seed 0 is the default,
and the others show how much the draw of those entries matters. Goal: NMAE ≤ 0.183.
"""

from collections.abc import Iterator

import numpy as np

from benchmarks.estimator_runs import read_ratings, timed_fit, warm_up
from benchmarks.report import table
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    if settings.movielens is None:
        yield "Skipped: give the folder of u1.base and u1.test with `--movielens`."
        return
    training, (pairs, ratings) = (read_ratings(settings.movielens / name) for name in ("u1.base", "u1.test"))
    warm_up()
    rows = []
    for seed in range(5):
        model, seconds = timed_fit(training, seed=seed)
        errors = model.predict(pairs) - ratings
        nmae, rmse = f"{np.abs(errors).mean() / 4:.4f}", f"{np.sqrt(np.mean(errors**2)):.3f}"
        outliers = f"{len(model.outliers_) / len(training[1]):.2%}"
        rows.append((seed, model.result_.status, nmae, rmse, model.rank_, model.lam_, outliers, seconds))
    yield table(["seed", "status", "NMAE", "RMSE", "rank", "λ", "outliers", "seconds"], rows)
