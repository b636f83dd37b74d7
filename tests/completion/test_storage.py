import datetime as dt
import json
import pickle
from dataclasses import replace
from decimal import Decimal
from pathlib import Path
from uuid import UUID

import numpy as np
import pandas as pd
import pytest

from dcmodel._completion import RobustCompletion
from dcmodel._completion.fit import Report

# Format version 1, spelled out without the writer. Files like this exist, so this must never change.
METADATA = """{
  "parameters": {"loss": "mcp", "lam": null, "max_rank": 4, "offsets": "auto", "clip": [1, 5],
                 "seed": 0, "backend": "auto"},
  "row_labels": ["007", 7], "col_labels": [["tuple", ["a", 1]], ["date", "2024-03-01"]],
  "names": ["user", "item"], "clip": [1.0, 5.0],
  "center": 3.0, "scale": 1.5, "lam": 0.25, "outlier_threshold": 2.0
}"""
VERSION_1 = {
    "format_version": np.array(1),
    "metadata": np.frombuffer(METADATA.encode(), np.uint8),
    "left": np.array([[1.0], [2.0]]),
    "right": np.array([[0.5], [2.0]]),
    "row_offsets": np.array([0.25, -0.25]),
    "col_offsets": np.array([-1.0, 0.0]),
    "outlier_positions": np.array([3]),
    "outlier_rows": np.array([1]),
    "outlier_cols": np.array([0]),
    "outlier_values": np.array([30.0]),
}


def test_a_version_1_file_opens(tmp_path):
    np.savez(tmp_path / "old.npz", **VERSION_1)
    model = RobustCompletion.load(tmp_path / "old.npz")
    pairs = [("007", ("a", 1)), (7, dt.date(2024, 3, 1)), (7, "new")]
    with pytest.warns(UserWarning, match="not in the fit"):
        assert model.predict(pairs).tolist() == [2.75, 5.0, 2.75]
    assert (model.loss, model.clip, model.lam_, model.rank_, model.result_) == ("mcp", (1, 5), 0.25, 1, None)
    assert model.outliers_.loc[3].tolist() == [7, ("a", 1), 30.0, 2.75, 27.25]


def test_the_writer_writes_version_1_without_pickle(tmp_path):
    np.savez(tmp_path / "old.npz", **VERSION_1)
    RobustCompletion.load(tmp_path / "old.npz").save(tmp_path / "new")
    with np.load(tmp_path / "new", allow_pickle=False) as archive:
        assert set(archive) == set(VERSION_1)
        assert json.loads(archive["metadata"].tobytes()) == json.loads(METADATA)
        assert all(np.array_equal(archive[name], VERSION_1[name]) for name in set(archive) - {"metadata"})


def test_labels_keep_their_types(tmp_path):
    labels = [
        *("007", "Zoë\0", 7, 10**30, 2.5, True, b"\xff", ("a", (1, None)), Decimal("1.10"), UUID(int=5)),
        *(dt.date(2024, 1, 2), dt.time(3, 4), dt.datetime(2024, 1, 3, 4), dt.timedelta(1, 2)),
        *(pd.Timestamp("2024-01-05", tz="UTC"), pd.Timedelta(3), pd.Period("2024-01"), pd.Interval(0, 1)),
    ]
    pairs = [(label, col) for label in labels for col in range(3)]
    model = RobustCompletion(max_rank=np.int64(2)).fit(pairs, np.r_[1e3, 1 : len(pairs)])
    model.save(tmp_path / "model.npz")
    loaded = RobustCompletion.load(tmp_path / "model.npz")
    assert [(type(label), label) for label in loaded.row_labels_] == [(type(x), x) for x in labels]
    assert np.array_equal(loaded.predict(pairs), model.predict(pairs))
    assert loaded.get_params() == model.get_params()
    assert len(model.outliers_) and loaded.outliers_.equals(model.outliers_)


def test_a_label_that_would_need_pickle_is_refused(tmp_path):
    with pytest.raises(TypeError, match="cannot be saved"):
        RobustCompletion().fit([(frozenset(), 1)], [1]).save(tmp_path / "model.npz")
    assert not list(tmp_path.iterdir())


@pytest.mark.parametrize(
    "change, message",
    [
        ({"format_version": np.array(4)}, "upgrade dcmodel"),
        ({"format_version": None}, "not a dcmodel model"),
        ({"left": None}, "damaged"),
        ({"left": np.array([[{}], [{}]])}, "damaged.*allow_pickle"),
        ({"left": np.ones((3, 1))}, "differ in size"),
        ({"left": np.full((2, 1), np.nan)}, "not finite"),
        ({"outlier_rows": np.array([9])}, "outside the matrix"),
        ({"metadata": np.frombuffer(b"[]", np.uint8)}, "damaged"),
    ],
)
def test_other_archives_are_refused(tmp_path, change, message):
    arrays = {name: array for name, array in (VERSION_1 | change).items() if array is not None}
    np.savez(tmp_path / "model.npz", **arrays)
    with pytest.raises(ValueError, match=message):
        RobustCompletion.load(tmp_path / "model.npz")


def test_a_truncated_file_is_refused(tmp_path):
    path = tmp_path / "model.npz"
    np.savez(path, **VERSION_1)
    path.write_bytes(path.read_bytes()[:-100])
    with pytest.raises(ValueError, match="damaged"):
        RobustCompletion.load(path)


@pytest.mark.parametrize("name", ["model.npz", "model.pickle"])
@pytest.mark.parametrize(
    "release, method, outlier",
    [("ed7f5d5", "low rank", ["site2", "d", 900]), ("6ea1d0d", "covariance", ["site2", "b", 9000])],
)
def test_models_of_the_releases_predict_as_they_did(tmp_path, release, method, outlier, name):
    path = Path(__file__).parent / f"release_{release}" / name
    if path.suffix == ".pickle":
        pytest.importorskip("pandas", "3.0", "pandas 3 wrote its labels, and pandas 2 cannot read those")
    model = RobustCompletion.load(path) if path.suffix == ".npz" else pickle.loads(path.read_bytes())
    pairs = [(row, col) for row in [*model.row_labels_, "new"] for col in [*model.col_labels_, "new"]]
    model.save(tmp_path / "again.npz")
    for each in (model, RobustCompletion.load(tmp_path / "again.npz"), pickle.loads(pickle.dumps(model))):
        with pytest.warns(UserWarning, match="not in the fit"):
            assert np.array_equal(
                each.predict(pairs), np.load(path.parent / "predictions.npy"), equal_nan=True
            )
        assert each.outliers_.iloc[0].tolist()[:3] == outlier
        assert (each.method_, each.median_columns_) == (method, [])
        assert (each.col_scales_ is None) == (method == "low rank")
    assert name == "model.npz" or str(model.result_).startswith("stationary")


def test_version_2_keeps_the_covariance_fills_and_the_empty_columns(tmp_path):
    frame = pd.read_csv(Path(__file__).parent / "files" / "mixed_units_two_typos.csv", index_col=0)
    with pytest.warns(UserWarning, match="stay empty: 'none'"):
        model = RobustCompletion().fit(frame.assign(none=np.nan))
    model.save(tmp_path / "model.npz")
    loaded = RobustCompletion.load(tmp_path / "model.npz")
    pairs = pd.MultiIndex.from_product([model.row_labels_, model.col_labels_])
    assert np.array_equal(loaded.predict(pairs), model.predict(pairs), equal_nan=True)
    assert np.isnan(loaded.predict([("site00", "none")])) and loaded.method_ == "covariance"
    assert loaded.outliers_.equals(model.outliers_) and np.array_equal(loaded.col_scales_, model.col_scales_)

    with np.load(tmp_path / "model.npz") as archive:
        assert archive["format_version"] == 2
        np.savez(tmp_path / "cut.npz", **(dict(archive) | {"table": archive["table"][1:]}))
    with pytest.raises(ValueError, match="damaged"):
        RobustCompletion.load(tmp_path / "cut.npz")


SECOND_RELEASE = Path(__file__).parent / "release_6ea1d0d"


@pytest.mark.filterwarnings("ignore:Trying to unpickle estimator")
def test_imputers_of_the_second_release_fill_as_they_did():
    table, *expected = np.load(SECOND_RELEASE / "imputed.npy")
    imputers = pickle.loads((SECOND_RELEASE / "imputers.pickle").read_bytes())
    for imputer, filled in zip(imputers, expected, strict=True):
        assert imputer.transform(table) == pytest.approx(filled, rel=1e-9, nan_ok=True)
        assert imputer.get_params()["add_indicator"] is False and len(imputer.get_feature_names_out()) == 5


@pytest.mark.parametrize(
    "change",
    [{"medians": np.array([np.nan, 4.0])}, {"table": np.array([[1.0, 4], [3, 4]]), "blends_factors": True}],
    ids=["medians", "neighbours in time"],
)
def test_version_3_keeps_what_a_low_rank_model_gains(tmp_path, change):
    np.savez(tmp_path / "old.npz", **VERSION_1)
    model = RobustCompletion.load(tmp_path / "old.npz")
    fit = replace(model._model.fit, report=Report(failed=[1]), **change)
    model._adopt(replace(model._model, fit=fit)).save(tmp_path / "new.npz")
    loaded, day = RobustCompletion.load(tmp_path / "new.npz"), dt.date(2024, 3, 1)
    assert loaded.predict([("007", day), (7, day)]).tolist() == [4, 4]
    assert (loaded.method_, loaded.median_columns_) == ("low rank", [day])
    with np.load(tmp_path / "new.npz") as archive:
        assert archive["format_version"] == 3
