"""`RobustCompletion` against Surprise's SVD on Jester5k and MovieLens-1M, both with their defaults.

Each is timed once, fitting and predicting, with a fifth of the ratings held out. Goals: at most 3 times
Surprise's time, and NMAE at most 0.156 and 0.168.
"""

from collections.abc import Iterator
from importlib.util import find_spec

from benchmarks.estimator_runs import warm_up
from benchmarks.ratings import against_surprise
from benchmarks.report import table
from benchmarks.suite import Settings

FILES = {"Jester5k": "jester5k.npz", "MovieLens-1M": "ml1m.npz"}


def run(settings: Settings) -> Iterator[str]:
    if settings.tables is None or find_spec("surprise") is None:
        yield "Skipped: it needs the `bench` extra, and `--tables` with jester5k.npz and ml1m.npz."
        return
    warm_up()
    rows = []
    for name, file in FILES.items():
        ours, theirs, *errors = against_surprise(settings.tables / file).run(1, warm_up=False)
        rows.append((name, ours, theirs, ours / theirs, *(f"{error:.4f}" for error in errors)))
    yield table(["data", "dcmodel, s", "Surprise, s", "ours / theirs", "our NMAE", "their NMAE"], rows)
