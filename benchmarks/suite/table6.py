"""The paper's Table 6 at its full size: MovieLens-1M under five kinds of noise.

Our copy lacks the rarest films: it is 6040 × 3449, not 6040 × 3706. Users and films are shuffled, a share SR
of all places is drawn as in `table3`, and the ratings found there, less 3, are seen, 30% of them with noise.
NMAE is on the other ratings. The paper averages five instances a row; here there is one, with the paper's
c_λ, r = 100, a randomised SVD start and the defaults. Each solve is limited to 20 seconds.
"""

from collections.abc import Iterator
from time import perf_counter

import numpy as np

import dcmodel as dc
from benchmarks.completion_model import fitted_values, rank_found, sparsity_ratio
from benchmarks.completion_runs import scad_from_svd, warm_up
from benchmarks.published import TABLE_6
from benchmarks.ratings import read_table
from benchmarks.report import table
from benchmarks.sampling import sample_entries
from benchmarks.suite import Settings
from benchmarks.synthetic import CORRUPTED_SHARE, NOISES, CompletionInstance


def run(settings: Settings) -> Iterator[str]:
    if settings.tables is None:
        yield "Skipped: give the folder of ml1m.npz with `--tables`."
        return
    warm_up()
    ratings, rows = read_table(settings.tables / "ml1m.npz"), []
    for case, (c_lambda, nmae, *published) in TABLE_6.items():
        rows.append((*case, c_lambda, "iLPA, published", f"{nmae:.4f}", *published, ""))
        rows.append((*case, c_lambda, "defaults", *solve_one(*ratings, *case, c_lambda)))
    yield table(["noise", "SR", "c_λ", "method", "NMAE", "rank", "SPR", "seconds", "status"], rows)


def solve_one(
    users: np.ndarray,
    films: np.ndarray,
    stars: np.ndarray,
    shape: tuple[int, int],
    noise: str,
    share: float,
    c_lambda: float,
) -> tuple[object, ...]:
    rng, (height, width) = np.random.default_rng(0), shape
    places = rng.permutation(height)[users] * width + rng.permutation(width)[films]
    order = places.argsort()
    (users, films), values = np.divmod(places[order], width), stars[order] - 3
    drawn = np.zeros(shape, dtype=bool)
    drawn[sample_entries(height, width, round(share * height * width), "top_score", rng)] = True
    seen = drawn[users, films]
    noisy = values[seen] + NOISES[noise](rng, seen.sum()) * (rng.random(seen.sum()) < CORRUPTED_SHARE)
    instance = CompletionInstance(
        users[seen], films[seen], noisy, np.empty((height, 0)), np.empty((width, 0))
    )
    began = perf_counter()
    problem, U, V = scad_from_svd(instance, c_lambda)
    status = dc.solve(problem, time_limit=20).status
    seconds, found = perf_counter() - began, (U.value, V.value)
    nmae = np.abs(fitted_values(users[~seen], films[~seen], *found) - values[~seen]).mean() / 4
    return f"{nmae:.4f}", rank_found(*found), sparsity_ratio(instance, *found), seconds, status
