"""Choose the weights of several guesses by their errors on held-out cells, whose values are `truths`."""

from functools import cache
from itertools import combinations_with_replacement

import numpy as np

from ..kinds import Kind
from ..scales import FEWEST
from .columns import Columns
from .guesses import Guesses
from .series import SITUATIONS

_PARTS = 4  # the weights that are tried are multiples of a quarter
_BORROWED_CELLS = 5  # what the other columns say about the weights counts as this many of a column's cells


def weights_by_situation(
    guesses: Guesses, truths: dict[int, np.ndarray], situations: dict[int, np.ndarray], columns: Columns
) -> dict[int, np.ndarray]:
    """A situation that a column's held-out cells seldom were in gets the weights that suit them all."""
    overall = best_weights(guesses, truths, columns)
    weights = {col: np.tile(each, (SITUATIONS, 1)) for col, each in overall.items()}
    for situation in range(SITUATIONS):
        cells = {col: codes == situation for col, codes in situations.items()}
        cells = {col: chosen for col, chosen in cells.items() if FEWEST <= chosen.sum() < len(chosen)}
        values = {col: truths[col][chosen] for col, chosen in cells.items()}
        for col, each in best_weights(
            {col: guesses[col][cells[col]] for col in cells}, values, columns
        ).items():
            weights[col][situation] = each
    return weights


def best_weights(guesses: Guesses, truths: dict[int, np.ndarray], columns: Columns) -> dict[int, np.ndarray]:
    """A category takes its best guess. Any other column takes the posterior mean of its weights.

    Under Laplace errors, weights with the mean error e on n cells have the likelihood e⁻ⁿ. A flag's guesses
    are chances, which absolute errors would push to 0 or 1, so its errors are taken to be normal.
    """
    weights, logs = {}, {}
    for col, each in guesses.items():
        values = truths[col][:, None]
        if columns.is_voted(col):
            weights[col] = np.eye(each.shape[1])[(each != values).sum(axis=0).argmin()]
            continue
        misses = (each - values) / (np.abs(each - values).max() or 1.0)
        errors = np.abs(misses @ _grid(each.shape[1]).T)
        sizes = np.sqrt((errors**2).mean(axis=0)) if columns.kinds[col] is Kind.FLAG else errors.mean(axis=0)
        logs[col] = np.log(sizes + 1e-12)
    for size in set(map(len, logs.values())):
        alike = [col for col in logs if len(logs[col]) == size]
        prior = _BORROWED_CELLS * np.mean([logs[col] for col in alike], axis=0)
        for col in alike:
            surprise = len(guesses[col]) * logs[col] + prior
            belief = np.exp(surprise.min() - surprise)
            weights[col] = belief @ _grid(guesses[col].shape[1]) / belief.sum()
    return weights


@cache
def _grid(count: int) -> np.ndarray:
    """Every way of sharing the weight among `count` guesses."""
    choices = combinations_with_replacement(range(count), _PARTS)
    return np.array([np.bincount(choice, minlength=count) for choice in choices]) / _PARTS
