"""The paper's completion model on MovieLens-100K's u1 split.

Ratings − 3, r = 100, c_λ = 0.3, a = 4, ρ = 0.01, the SVD start and the defaults. NMAE is on u1.test, of
the predictions as they are and clipped to [1, 5]. Goal: at most 0.187.
"""

from collections.abc import Iterator
from pathlib import Path
from time import perf_counter

import numpy as np

import dcmodel as dc
from benchmarks.completion_model import fitted_values, rank_found
from benchmarks.completion_runs import scad_from_svd, warm_up
from benchmarks.report import table
from benchmarks.suite import Settings
from benchmarks.synthetic import CompletionInstance

USERS, FILMS = 943, 1682


def run(settings: Settings) -> Iterator[str]:
    if settings.movielens is None:
        yield "Skipped: give the folder of u1.base and u1.test with `--movielens`."
        return
    training, (users, films, ratings) = (_read(settings.movielens / name) for name in ("u1.base", "u1.test"))
    instance = CompletionInstance(*training, np.empty((USERS, 0)), np.empty((FILMS, 0)))  # no true factors
    warm_up()
    began = perf_counter()
    problem, U, V = scad_from_svd(instance, 0.3)
    result = dc.solve(problem)
    seconds = perf_counter() - began
    predicted = fitted_values(users, films, U.value, V.value)
    errors = [f"{np.abs(guess - ratings).mean() / 4:.4f}" for guess in (predicted, predicted.clip(-2, 2))]
    row = result.status, *errors, rank_found(U.value, V.value), len(result.history), seconds
    yield table(["status", "NMAE", "NMAE, clipped", "rank", "steps", "seconds"], [row])


def _read(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Users and films counted from zero, in row-major order, and their ratings − 3."""
    users, films, ratings = np.loadtxt(path, dtype=int, usecols=range(3), unpack=True)
    order = np.lexsort((films, users))
    return users[order] - 1, films[order] - 1, ratings[order] - 3.0
