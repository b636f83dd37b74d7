"""The batched algebra of leaving a cell out, against doing it one cell at a time."""

from itertools import product

import numpy as np
import pytest
from scipy.stats import cauchy, multivariate_t

from dcmodel._completion.covariance.rows import RowModel, condition
from dcmodel._completion.covariance.search import sound_cells
from dcmodel._completion.regression import leave_out
from dcmodel._completion.tails import without_tails

RNG = np.random.default_rng(0)
LOADINGS = RNG.normal(size=(6, 2))
COVARIANCE = LOADINGS @ LOADINGS.T + 0.04 * np.eye(6)
MODEL = RowModel(np.zeros(6), np.linalg.inv(COVARIANCE), 8.0, 0.05, np.zeros(6))
TABLE = RNG.multivariate_normal(np.zeros(6), COVARIANCE, 30)
KEPT = RNG.random(TABLE.shape) < 0.7


def test_both_models_predict_a_cell_as_the_normal_law_does_from_the_others():
    means, variances = np.empty((2, *TABLE.shape))
    for row, col in np.ndindex(TABLE.shape):
        others = np.flatnonzero(KEPT[row] & (np.arange(6) != col))
        slopes = np.linalg.solve(COVARIANCE[np.ix_(others, others)], COVARIANCE[others, col])
        means[row, col] = slopes @ TABLE[row, others]
        variances[row, col] = COVARIANCE[col, col] - slopes @ COVARIANCE[others, col]
    given = condition(MODEL, TABLE, KEPT)
    assert given.predictions == pytest.approx(means) and given.variances == pytest.approx(variances)

    rows, cols = np.indices(TABLE.shape).reshape(2, -1)
    found = leave_out(rows, cols, TABLE.ravel(), LOADINGS, np.full(180, 0.2), KEPT.ravel(), 30)
    assert found.residuals == pytest.approx((TABLE - means).ravel())
    assert 0.2 * found.inflation == pytest.approx(np.sqrt(variances).ravel())


def test_the_search_finds_the_likeliest_errors():
    table = TABLE[:12].copy()
    table[:8, 1] += 9
    table[4:10, 4] -= 7

    def likelihood(row, kept):
        sound = multivariate_t.logpdf(row[kept], shape=COVARIANCE[np.ix_(kept, kept)], df=8)
        return sound + np.sum(np.log(0.05) + cauchy.logpdf(row[~kept], scale=5))

    choices = [np.array(kept) for kept in product([True, False], repeat=6) if sum(kept) >= 3]
    expected = [max(choices, key=lambda kept: likelihood(row, kept)) for row in table]
    assert np.array_equal(sound_cells(MODEL, table), expected)


def test_a_long_tail_is_excused_and_errors_that_stand_apart_are_not():
    rng, cols = np.random.default_rng(1), np.zeros(1000, int)
    tail = np.abs(rng.standard_t(1.5, 1000))
    assert np.mean(tail > 4) > 0.07 and without_tails(cols, 100 * tail, tail, tail, tail > 4).mean() < 0.03
    apart = np.r_[rng.uniform(10, 20, 80), np.abs(rng.normal(size=920))]
    assert without_tails(cols, 100 * rng.normal(size=1000), apart, apart, apart > 4)[:80].all()
