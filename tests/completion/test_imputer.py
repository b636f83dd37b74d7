"""`RobustImputer`, and the accuracy on real tables of the model that it shares with `RobustCompletion`."""

import doctest
import subprocess
import sys

import numpy as np
import pandas as pd
import polars as pl
import pytest
from sklearn.datasets import load_diabetes, load_wine
from sklearn.experimental import enable_iterative_imputer  # noqa: F401
from sklearn.impute import IterativeImputer, KNNImputer
from sklearn.linear_model import Ridge
from sklearn.pipeline import make_pipeline
from sklearn.utils import estimator_checks

import dcmodel as dc
from dcmodel._completion.mixed import validation

WINE = load_wine(as_frame=True).data


def damaged(truth, wrong=0.0):
    rng = np.random.default_rng(0)
    gaps = rng.random(truth.shape) < 0.2
    planted = (rng.random(truth.shape) < wrong) & ~gaps
    shifts = truth.std(axis=0) * rng.uniform(5, 10, truth.shape) * rng.choice([-1, 1], truth.shape)
    return np.where(gaps, np.nan, truth + planted * shifts), gaps, planted


def error(filled, truth, gaps):
    return (np.abs(filled - truth) / truth.std(axis=0))[gaps].mean()


@pytest.mark.filterwarnings("ignore:X .* feature names")
def test_scikit_learns_own_checks(monkeypatch):
    monkeypatch.setattr(validation, "_ENOUGH", 0)  # one fold in each of its hundred fits
    estimator_checks.check_estimator(dc.RobustImputer(), on_skip=None)
    for check in (
        estimator_checks.check_dataframe_column_names_consistency,
        estimator_checks.check_transformer_get_feature_names_out_pandas,
        estimator_checks.check_set_output_transform_pandas,
        estimator_checks.check_set_output_transform_polars,
    ):
        check("RobustImputer", dc.RobustImputer())


@pytest.mark.filterwarnings("ignore::sklearn.exceptions.ConvergenceWarning")
@pytest.mark.parametrize("wrong, bound", [(0.0, 1.1), (0.05, 1.0)])
@pytest.mark.parametrize(
    "truth", [WINE.to_numpy(), load_diabetes(scaled=False).data], ids=["wine", "diabetes"]
)
def test_real_tables_against_scikit_learns_imputers(truth, wrong, bound):
    table, gaps, _ = damaged(truth, wrong)
    mean, spread = np.nanmean(table, axis=0), np.nanstd(table, axis=0)
    peers = (
        peer.fit_transform((table - mean) / spread) * spread + mean
        for peer in (IterativeImputer(), KNNImputer())
    )
    filled = dc.RobustImputer().fit_transform(table)
    assert error(filled, truth, gaps) < bound * min(error(peer, truth, gaps) for peer in peers)
    assert np.array_equal(filled[~gaps], table[~gaps])


def test_planted_errors_are_flagged_and_little_else():
    table, gaps, planted = damaged(WINE.to_numpy(), 0.05)
    model = dc.RobustCompletion().fit(table)
    flagged = planted[~gaps][model.outliers_.index]
    assert flagged.sum() >= 0.9 * planted.sum() and (~flagged).sum() < 0.01 * table.size
    # The two share their model, but the imputer screens each row alone, and so excuses no cell as a tail.
    alike = np.isclose(model.predict(np.argwhere(gaps)), dc.RobustImputer().fit_transform(table)[gaps])
    assert alike.mean() > 0.99


@pytest.mark.parametrize("max_rank", [None, 2], ids=["covariance", "low rank"])
def test_a_columns_unit_changes_only_its_own_fills(max_rank):
    table, gaps, _ = damaged(WINE.to_numpy()[::2, 6:], 0.03)
    units = np.r_[1000, np.ones(6)]
    one, other = (dc.RobustCompletion(max_rank=max_rank).fit(each) for each in (table, table * units))
    pairs = np.argwhere(gaps)
    assert other.predict(pairs) == pytest.approx(one.predict(pairs) * units[pairs[:, 1]], rel=1e-9)
    assert other.outliers_.index.equals(one.outliers_.index)


def test_new_rows_are_filled_one_by_one_and_a_typo_in_them_has_no_say():
    table, gaps, _ = damaged(WINE.to_numpy())
    imputer, new = dc.RobustImputer().fit(table[::2]), table[1::2]
    filled, truth = imputer.transform(new), WINE.to_numpy()[1::2]
    assert error(filled, truth, gaps[1::2]) < 0.8 * error(np.nanmedian(table, axis=0), truth, gaps[1::2])
    assert imputer.transform(new[5:6]) == pytest.approx(filled[5:6])
    typos, blanks = new.copy(), new.copy()
    typos[:, 0], blanks[:, 0] = 1e4, np.nan
    assert imputer.transform(typos)[:, 1:] == pytest.approx(imputer.transform(blanks)[:, 1:])
    assert np.isfinite(imputer.transform(np.full((1, 13), np.nan))).all()


def test_a_wide_table_in_mixed_units_is_filled_from_its_low_rank():
    rng = np.random.default_rng(1)
    signal = rng.normal(size=(80, 2)) @ rng.normal(size=(2, 90)) + rng.normal(size=90) * 5
    truth = (signal + 0.05 * rng.normal(size=signal.shape)) * 10 ** rng.uniform(-3, 3, 90)
    table, gaps, _ = damaged(truth, 0.05)
    imputer = dc.RobustImputer().fit(table[:60])
    assert (
        imputer.method_ == "low rank" and error(imputer.transform(table[60:]), truth[60:], gaps[60:]) < 0.08
    )


def test_frames_keep_their_names_and_their_kind_of_gap():
    frame = pd.DataFrame(damaged(WINE.to_numpy()[:60, :3])[0], range(100, 160), list("abc"))
    expected = dc.RobustImputer().fit_transform(frame.to_numpy())
    for form in (frame.astype("Float64"), frame.astype("Float64").astype(object)):
        filled = dc.RobustImputer().set_output(transform="pandas").fit_transform(form)
        pd.testing.assert_frame_equal(filled, pd.DataFrame(expected, frame.index, frame.columns))
    filled = dc.RobustImputer().set_output(transform="polars").fit_transform(pl.from_pandas(frame))
    assert filled.columns == list("abc") and np.array_equal(filled, expected)
    assert np.array_equal(
        dc.RobustImputer().fit_transform(np.ma.masked_equal(frame.fillna(-1).to_numpy(), -1)), expected
    )
    assert (
        make_pipeline(dc.RobustImputer(), Ridge()).fit(frame, expected[:, 0]).score(frame, expected[:, 0])
        > 0.99
    )


def test_no_nan_is_passed_on_and_nothing_is_invented():
    frame = pd.DataFrame(
        {"a": [1.0, np.nan, 1, 1], "b": np.nan, "user_id": [7, 8, None, 9], "name": [*"pq", None, "r"]}
    )
    with pytest.warns(UserWarning, match="get 0: 'b'"), pytest.warns(UserWarning, match="'user_id', 'name'"):
        filled = dc.RobustImputer().fit_transform(frame)
    assert filled.tolist() == [[1, 0, 7, "p"], [1, 0, 8, "q"], [1, 0, -1, "missing"], [1, 0, 9, "r"]]


def pets():
    kind = np.arange(60) % 3
    frame = pd.DataFrame(
        {
            "animal": pd.array(np.array(["cat", "dog", "pony"])[kind], "string"),
            "use": pd.Categorical(np.array([20, 80, 10])[kind], [80, 20, 10, 5], ordered=True),
            "tame": pd.array(kind == 1, "boolean"),
            "legs": pd.array(2 * kind + np.arange(60) % 2, "Int64"),
        }
    )
    return frame, frame.mask(np.eye(60, 4, dtype=bool))


@pytest.mark.parametrize("max_rank", [None, 1], ids=["covariance", "low rank"])
def test_categories_are_filled_with_their_own_levels_and_keep_their_types(max_rank):
    truth, gappy = pets()
    imputer = dc.RobustImputer(max_rank=max_rank, add_indicator=True).set_output(transform="pandas")
    filled = imputer.fit_transform(gappy)
    assert filled["animal"].tolist() == truth["animal"].tolist() and filled["use"].equals(truth["use"])
    assert set(filled["tame"]) == {0, 1} and (filled["legs"] % 1 == 0).all()
    assert np.array_equal(filled[[f"missingindicator_{name}" for name in truth]], gappy.isna())
    assert list(imputer.kinds_.values()) == ["category", "category", "flag", "count"]
    new = imputer.transform(truth[:1].assign(animal="yak", legs=pd.NA))
    assert new["animal"].tolist() == ["yak"] and new.notna().all(axis=None)


def test_kinds_can_be_given_and_object_arrays_hold_any_gap():
    table = np.array([[k, 2 * k + k % 2, "ab"[k > 9]] for k in range(20)], object)
    table[3, 0], table[15, 1], table[18, 2] = pd.NA, None, np.nan
    imputer = dc.RobustImputer(kinds={0: "real"})
    filled = imputer.fit_transform(table)
    assert 0 < abs(filled[3, 0] - 3) < 1 and filled[15, 1] in (30, 31) and filled[18, 2] == "b"
    frame = pd.DataFrame(table).rename(columns=str)
    assert imputer.set_output(transform="polars").fit_transform(frame)["2"][18] == "b"


@pytest.mark.parametrize(
    "parameters, more, message",
    [
        ({"kinds": {"tail": "real"}}, {}, "'tail', which is not among"),
        ({"kinds": {"legs": "whole"}}, {}, "one of real, skewed"),
        ({"kinds": {"animal": "real"}}, {}, "'animal' cannot be of the kind real"),
        ({"add_indicator": "yes"}, {}, "add_indicator must be"),
        ({}, {"born": pd.Timestamp("2024-01-01")}, "'born' holds times"),
        ({}, {"mass": np.inf}, "'mass' holds infinity"),
    ],
)
def test_bad_input_is_named(parameters, more, message):
    with pytest.raises(ValueError, match=message):
        dc.RobustImputer(**parameters).fit(pets()[1].assign(**more))


@pytest.mark.parametrize("estimator", [dc.RobustImputer, dc.RobustCompletion])
def test_the_examples_in_the_docstrings(estimator):
    (examples,) = doctest.DocTestFinder(recurse=False).find(estimator, globs={})
    outcome = doctest.DocTestRunner().run(examples)
    assert outcome.attempted and not outcome.failed


def test_only_making_one_needs_scikit_learn():
    script = "import sys; sys.modules['sklearn'] = None; from dcmodel import *; print('in'); RobustImputer()"
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.stdout == "in\n" and "pip install -U scikit-learn" in done.stderr
