"""Which entries of a matrix are observed, in time and memory linear in their number.

Every sampler gives each entry a random key and keeps the `count` smallest. Row and column weights take three
values, so the matrix is nine blocks of equal weight. Only the entries whose key is under a threshold are
generated, by geometric skips through each block; the result has the distribution of the full construction.
"""

from collections.abc import Callable
from itertools import product
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq

_HEAVIEST = 16.0


class Sampler(NamedTuple):
    key: Callable[
        [np.ndarray, float], np.ndarray
    ]  # of a uniform number and a weight; increasing in the first
    chance: Callable[[float, np.ndarray], np.ndarray]  # that the key of an entry of this weight is under t


SAMPLERS = {
    # Independent draws with repeats thrown away: the key is the time at which an entry is first drawn.
    "independent": Sampler(
        lambda u, weight: -np.log1p(-u) / weight, lambda t, weight: -np.expm1(-t * weight)
    ),
    # The entries with the highest score Uniform(0, 1)·p_i·p_j.
    "top_score": Sampler(
        lambda u, weight: _HEAVIEST - (1 - u) * weight,
        lambda t, weight: np.clip(1 - (_HEAVIEST - t) / weight, 0, 1),
    ),
    # The same chance for every entry.
    "uniform": Sampler(lambda u, weight: u, lambda t, weight: np.full_like(weight, min(t, 1))),
}


def sample_entries(
    n1: int, n2: int, count: int, sampler: str, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Rows and columns of `count` distinct entries, in row-major order."""
    if not 0 < count <= n1 * n2:
        raise ValueError(f"cannot observe {count} entries of a {n1} × {n2} matrix")
    key, chance = SAMPLERS[sampler]
    blocks = list(product(_bands(n1), _bands(n2)))
    sizes = np.array([len(rows) * len(cols) for (rows, _), (cols, _) in blocks])
    weights = np.array([p * q for (_, p), (_, q) in blocks])
    wanted = min(_with_margin(count), n1 * n2)
    chances = chance(brentq(lambda t: sizes @ chance(t, weights) - wanted, 0, 64), weights)

    positions, keys = [], []
    for ((rows, _), (cols, _)), weight, probability in zip(blocks, weights, chances, strict=True):
        row, col = np.divmod(_successes(len(rows) * len(cols), probability, rng), len(cols))
        positions.append((row + rows.start) * n2 + col + cols.start)
        keys.append(key(rng.uniform(0, probability, row.size), weight))
    keys = np.concatenate(keys)
    kept = np.concatenate(positions)[np.argpartition(keys, count - 1)[:count]]
    del positions, keys, row, col
    kept.sort()
    return np.divmod(kept, n2)


def _bands(n: int) -> list[tuple[range, float]]:
    """The paper's weights p_k: 2 on the first tenth, 4 on the second and 1 on the rest."""
    bands = [(range(n // 10), 2.0), (range(n // 10, n // 5), 4.0), (range(n // 5, n), 1.0)]
    return [(band, weight) for band, weight in bands if band]


def _with_margin(mean: float) -> int:
    """A number some ten standard deviations above a binomial count with this mean."""
    return int(mean + 10 * np.sqrt(mean) + 100)


def _successes(trials: int, probability: float, rng: np.random.Generator) -> np.ndarray:
    """The indices of the successes among independent trials."""
    if probability == 0:
        return np.empty(0, dtype=np.int64)
    indices = np.cumsum(rng.geometric(probability, _with_margin(trials * probability))) - 1
    return indices[: np.searchsorted(indices, trials)]
