import numpy as np
import pytest

from dcmodel._completion import RobustCompletion
from dcmodel._completion.clipping import rating_range
from dcmodel._completion.fit import Fit

RNG = np.random.default_rng(0)
LEFT, RIGHT = RNG.normal(size=(2, 70, 2))
SIGNAL = (LEFT @ RIGHT.T).ravel()
NOISY = SIGNAL + RNG.normal(size=SIGNAL.size)
STARS = np.clip(np.round(3 + NOISY / 2), 1, 5)
UNIFORM = np.add.outer(np.arange(0, 700, 10), np.linspace(0, 1, 70)).ravel()
WHOLE = np.outer(RNG.integers(1, 3, 70), RNG.integers(1, 4, 70)).ravel().astype(float)


def corrupted(values, share):
    rng = np.random.default_rng(1)
    return values + (rng.random(len(values)) < share) * 100 * rng.standard_cauchy(len(values))


@pytest.mark.parametrize("unit", [1, 1e-6, 1e6])
@pytest.mark.parametrize(
    "values, predictions, expected",
    [
        (STARS, 3 + SIGNAL / 2, (1, 5)),
        (np.r_[55, -40, STARS[2:]], 3 + SIGNAL / 2, (1, 5)),
        (np.clip(np.round(6 + NOISY), 1, 10) / 2, 3 + SIGNAL / 2, (0.5, 5)),
        (np.clip(4 * NOISY, -10, 10), 4 * SIGNAL, (-10, 10)),
        (NOISY, SIGNAL, None),
        (SIGNAL, SIGNAL, None),
        (corrupted(SIGNAL, 0.3), SIGNAL, None),
        (corrupted(UNIFORM, 0.3), UNIFORM, None),
        (WHOLE, WHOLE, None),
    ],
    ids=["stars", "typos", "halves", "slider", "noisy", "exact", "corrupted", "exact flat", "exact whole"],
)
def test_only_ratings_have_a_range(values, predictions, expected, unit):
    scale = unit * 1.48 * np.median(np.abs(predictions - np.median(predictions)))
    fit = Fit(LEFT, RIGHT, 0.0, np.zeros(70), np.zeros(70), scale, 1.0, 3 * scale)
    found = rating_range(unit * values, unit * predictions, fit)
    assert found == (expected and pytest.approx(unit * np.array(expected)))


@pytest.mark.parametrize("clip, expected", [("auto", 10), (False, 10), (True, 9), ((0, 7.5), 7.5)])
def test_exact_data_is_predicted_beyond_its_range_unless_asked(clip, expected):
    matrix = np.add.outer(np.arange(6.0), np.arange(6.0))
    matrix[5, 5] = np.nan
    assert RobustCompletion(clip=clip).fit(matrix).predict([(5, 5)]) == pytest.approx([expected])


def test_ratings_are_predicted_within_their_scale():
    rng = np.random.default_rng(0)
    taste = np.add.outer(rng.normal(size=40), rng.normal(size=40)) + rng.normal(size=(40, 40))
    stars = np.clip(np.round(3 + taste), 1, 5)
    pairs = np.argwhere(stars)
    assert RobustCompletion(clip=False).fit(stars).predict(pairs).min() < 1
    predictions = RobustCompletion().fit(stars).predict(pairs)
    assert (predictions.min(), predictions.max()) == (1, 5)
