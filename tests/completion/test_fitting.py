"""The real fit, end to end."""

import pickle
import tracemalloc
from dataclasses import dataclass, replace

import numpy as np
import pytest

from dcmodel._completion import RobustCompletion, problem
from dcmodel._completion.entries import Entries
from dcmodel._completion.parameters import LOSSES


@dataclass
class Case:
    truth: np.ndarray
    pairs: np.ndarray
    values: np.ndarray
    wrong: np.ndarray

    def fit(self, **parameters):
        return RobustCompletion(**parameters).fit(self.pairs, self.values)

    def predictions(self, model):
        return model.predict(np.argwhere(np.ones_like(self.truth))).reshape(self.truth.shape)

    def error(self, model, rows=slice(None)):
        return np.sqrt(np.mean((self.predictions(model) - self.truth)[rows] ** 2)) / self.truth.std()


def low_rank(height, width, rank, draw="standard_normal"):
    sample = getattr(np.random.default_rng(0), draw)
    return sample(size=(height, rank)) @ sample(size=(rank, width))


def observe(truth, seen=0.5, wrong=0.1, noise=0.0, repeats=1):
    """A share `wrong` of the values is off by 5 to 15 standard deviations of the table."""
    rng = np.random.default_rng(1)
    pairs = np.argwhere(rng.random(truth.shape) < seen).repeat(repeats, axis=0)
    count = len(pairs)
    is_wrong = rng.random(count) < wrong
    errors = noise * rng.normal(size=count) + is_wrong * rng.uniform(5, 15, count) * rng.choice(
        [-1, 1], count
    )
    return Case(truth, pairs, truth[tuple(pairs.T)] + truth.std() * errors, np.flatnonzero(is_wrong))


def assert_recovered(case, model, rank):
    assert (model.rank_, model.result_.status) == (rank, "stationary")
    assert case.error(model) < 1e-3
    assert sorted(model.outliers_.index) == list(case.wrong)


@pytest.mark.parametrize(
    "height, width, rank, seen, wrong",
    [
        (3, 4, 1, 1.0, 0.0),
        (20, 15, 1, 0.9, 0.02),
        (60, 50, 5, 1.0, 0.1),
        (100, 80, 3, 0.4, 0.0),
        (100, 80, 3, 0.5, 0.2),
        (300, 200, 1, 0.1, 0.1),
        (600, 15, 2, 0.9, 0.03),
        (200, 200, 20, 0.7, 0.1),
        (110, 110, 30, 1.0, 0.0),
    ],
)
def test_exact_data_is_recovered_without_offsets_or_clipping(height, width, rank, seen, wrong):
    case = observe(low_rank(height, width, rank), seen, wrong)
    model = case.fit()
    assert_recovered(case, model, rank)
    assert not model.row_offsets_.any() and not model.col_offsets_.any() and model.clip_ is None


@pytest.mark.parametrize("loss", LOSSES)
def test_every_loss_withstands_errors_of_any_size(loss):
    case = observe(low_rank(80, 60, 2))
    case.values[case.wrong[:3]] = 1e6, -1e15, 1e300
    assert_recovered(case, case.fit(loss=loss), 2)


def test_cauchy_noise_on_three_entries_in_ten():
    case, rng = observe(low_rank(300, 300, 10), 0.4, 0.0), np.random.default_rng(2)
    case.values += (rng.random(len(case.values)) < 0.3) * rng.standard_cauchy(len(case.values))
    model = case.fit()
    assert model.rank_ == 10 and case.error(model) < 1e-3


@pytest.mark.parametrize("draw", ["random", "lognormal"])
def test_positive_and_skewed_tables(draw):
    case = observe(low_rank(150, 100, 3, draw))
    assert_recovered(case, case.fit(), 3)


def test_weak_components_are_found():
    left, _, right = np.linalg.svd(low_rank(150, 150, 3))
    case = observe(left[:, :3] * [1, 0.1, 0.01] @ right[:3])
    assert_recovered(case, case.fit(), 3)


@pytest.mark.parametrize("size", [0.2, 100])
def test_offsets_do_not_count_towards_the_rank(size):
    rng = np.random.default_rng(2)
    case = observe(
        low_rank(100, 80, 2) + size * np.add.outer(rng.normal(size=100), rng.normal(size=80)) + 1e6
    )
    model = case.fit()
    assert_recovered(case, model, 2)
    assert model.row_offsets_.any() and model.col_offsets_.any()


def test_offsets_on_request():
    plain = observe(low_rank(80, 60, 2))
    assert_recovered(plain, plain.fit(offsets=True), 2)
    shifted = observe(plain.truth + np.linspace(-2, 2, 80)[:, None])
    model = shifted.fit(offsets=False)
    assert_recovered(shifted, model, 3)
    assert not model.row_offsets_.any()


def test_dense_noise_is_averaged_and_not_taken_for_outliers():
    case = observe(low_rank(200, 200, 4), 0.35, noise=0.2)
    model = case.fit()
    found = set(model.outliers_.index)
    assert model.rank_ == 4 and case.error(model) < 0.12
    assert found >= set(case.wrong) and len(found) < 1.03 * len(case.wrong)


def test_pure_noise_has_rank_zero():
    assert RobustCompletion().fit(np.random.default_rng(0).normal(size=(120, 100))).rank_ == 0


@pytest.mark.parametrize("middle", [3.3, 4.8], ids=["spread out", "mostly five stars"])
def test_stars_beat_the_median_and_have_few_outliers(middle):
    noise = np.random.default_rng(2).normal(size=(200, 150))
    case = observe((middle + 0.6 * low_rank(200, 150, 2) + 0.4 * noise).round().clip(1, 5), 0.4, 0.0)
    model = case.fit()
    errors = np.abs(case.predictions(model) - case.truth)
    assert errors.mean() < 0.85 * np.abs(np.median(case.values) - case.truth).mean()
    assert model.clip_ == (1, 5) and len(model.outliers_) < 0.01 * len(case.values)


@pytest.mark.parametrize("factor, shift", [(1e-9, 0.0), (1e9, 0.0), (-3.0, 1e6)])
def test_a_change_of_units_changes_only_the_units(factor, shift):
    case = observe(low_rank(150, 150, 2), noise=0.1)
    model, other = case.fit(), replace(case, values=factor * case.values + shift).fit()
    assert (other.rank_, other.lam_) == (model.rank_, pytest.approx(model.lam_, rel=1e-2))
    assert (case.predictions(other) - shift) / factor == pytest.approx(case.predictions(model), abs=0.02)
    assert other.outlier_threshold_ == pytest.approx(abs(factor) * model.outlier_threshold_, rel=1e-2)


@pytest.mark.parametrize("shape", [(1, 1), (1, 5), (4, 1), (2, 2)])
def test_the_smallest_tables_are_reproduced(shape):
    case = observe(low_rank(*shape, 1), 1.0, 0.0)
    model = case.fit()
    assert case.predictions(model) == pytest.approx(case.truth, abs=1e-4)
    assert model.outliers_.empty


@pytest.mark.parametrize("value", [0.0, -7.5, 1e12])
def test_constant_data(value):
    table = np.full((9, 8), value)
    assert RobustCompletion().fit(table).outliers_.empty
    table[0, 0], table[1, 1] = np.nan, value + 5
    model = RobustCompletion().fit(table)
    assert model.rank_ == 0 and model.predict([(0, 0), (1, 1)]) == pytest.approx(value)
    assert model.outliers_[["row", "column"]].to_numpy().tolist() == [[1, 1]]


def test_a_diagonal_leaves_nothing_to_hold_out():
    model = RobustCompletion().fit([(k, k) for k in range(6)], np.arange(6.0))
    assert np.isfinite(model.predict([(0, 5), (2, 2)])).all()


@pytest.mark.filterwarnings("ignore:.*not in the fit")
def test_very_sparse_rows_neither_spoil_the_others_nor_run_wild():
    case = observe(low_rank(160, 100, 3), np.where(np.arange(160) < 40, 0.02, 0.5)[:, None])
    model = case.fit()
    assert model.rank_ == 3 and case.error(model, slice(40, None)) < 1e-3
    assert case.error(model, slice(40)) < 2


def test_repeated_pairs_in_any_order():
    case = observe(low_rank(60, 50, 2), 0.35, repeats=3)
    assert_recovered(case, case.fit(), 2)
    assert case.error(RobustCompletion().fit(case.pairs[::-1], case.values[::-1])) < 1e-3


def test_the_split_keeps_repeats_together_and_empties_no_row():
    case = observe(low_rank(200, 30, 1), 0.05, repeats=2)
    entries, _ = Entries.sorted(*case.pairs.T, case.values, (200, 30))
    held = entries.held_out(np.random.default_rng(0))
    training, held_out = entries[~held], entries[held]
    assert len(held_out) and len(training) + len(held_out) == len(entries)
    assert set(training.rows) == set(entries.rows)
    assert not set(30 * training.rows + training.cols) & set(30 * held_out.rows + held_out.cols)


def test_lam_and_max_rank_are_obeyed():
    case = observe(low_rank(80, 60, 3))
    chosen = case.fit().lam_
    model = case.fit(lam=chosen)
    assert_recovered(case, model, 3)
    assert model.lam_ == chosen
    assert case.fit(lam=1e4).rank_ == 0
    assert case.fit(max_rank=2).rank_ == 2


def test_the_conic_backend():
    case = observe(low_rank(15, 12, 1), 0.9, 0.03)
    model = case.fit(backend="conic")
    assert_recovered(case, model, 1)
    assert model.result_.backend == "conic"


def test_a_fit_is_repeatable_pickles_reports_and_leaves_its_input_alone():
    case, lines = observe(low_rank(40, 30, 2), 0.7), []
    case.values.flags.writeable = case.pairs.flags.writeable = False
    model = pickle.loads(pickle.dumps(RobustCompletion().fit(case.pairs, case.values, progress=lines.append)))
    assert np.array_equal(case.predictions(model), case.predictions(case.fit()))
    assert model.result_.status == "stationary" and lines[-1].endswith("rank 2")


def test_an_interrupted_solve_is_the_last(monkeypatch):
    solve, calls = problem.solve_request, []

    def press_ctrl_c(record):
        calls.append(record)
        raise KeyboardInterrupt

    def watched(model, request, began):
        return solve(model, replace(request, callback=press_ctrl_c), began)

    monkeypatch.setattr(problem, "solve_request", watched)
    assert observe(low_rank(40, 30, 2)).fit().result_.status == "interrupted"
    assert len(calls) == 1


def test_nothing_as_large_as_the_table_is_formed():
    rng, size = np.random.default_rng(0), 10_000
    pairs = rng.integers(size, size=(100_000, 2))
    values = rng.normal(size=len(pairs))
    RobustCompletion(lam=1e3).fit(pairs, values)  # compiles the kernels, whose memory must not count
    tracemalloc.start()
    try:
        RobustCompletion(lam=1e3).fit(pairs, values)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < size**2
