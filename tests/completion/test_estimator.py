import pickle
import sys
import tracemalloc
from types import SimpleNamespace

import numpy as np
import pandas as pd
import polars as pl
import pytest
import scipy.sparse as sp
from sklearn.base import clone, is_regressor
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold
from sklearn.pipeline import make_pipeline
from sklearn.utils.validation import check_is_fitted

from dcmodel._completion import RobustCompletion
from dcmodel._completion.fit import Fit

TRUTH = np.add.outer(np.arange(8.0), np.arange(7.0) / 2)
PAIRS = np.argwhere(np.ones_like(TRUTH))
VALUES = TRUTH.ravel()


def fitted_entries(double):
    call = double.calls[-1]
    return sorted(zip(call.rows.tolist(), call.cols.tolist(), call.values.tolist(), strict=True))


def test_parameters_reach_the_fit_and_survive_cloning(double):
    settings = {"loss": "mcp", "lam": 2.0, "max_rank": 3, "offsets": False, "seed": 5, "backend": "conic"}
    model = RobustCompletion().set_params(**settings)
    messages = []
    assert model.fit(PAIRS, VALUES, progress=messages.append) is model
    assert {name: getattr(double.calls[0], name) for name in settings} == settings
    assert messages == ["fitting"]
    assert clone(model).get_params() == settings | {"clip": "auto"}
    assert not hasattr(clone(model), "rank_")
    assert repr(RobustCompletion(lam=2.0)) == "RobustCompletion(lam=2.0)"


def test_an_unknown_parameter_suggests_the_nearest():
    with pytest.raises(ValueError, match="did you mean 'max_rank'"):
        RobustCompletion().set_params(maxrank=3)


@pytest.mark.parametrize(
    "name, value",
    [("loss", "l2"), ("lam", -1), ("lam", np.nan), ("max_rank", 0), ("offsets", "no"), ("clip", (5, 1))],
)
def test_bad_parameters_are_refused_by_fit(name, value):
    model = RobustCompletion(**{name: value})
    with pytest.raises(ValueError, match=f"{name} must be"):
        model.fit(PAIRS, VALUES)


def test_use_before_fit(monkeypatch):
    model = RobustCompletion()
    for use in (lambda: model.predict(PAIRS), lambda: model.rank_, lambda: check_is_fitted(model)):
        with pytest.raises(NotFittedError):
            use()
    monkeypatch.delitem(sys.modules, "sklearn.exceptions")
    with pytest.raises(ValueError, match="call fit first"):
        model.predict(PAIRS)
    assert not hasattr(model, "rank_")


def test_it_works_inside_scikit_learn():
    pipeline = make_pipeline(RobustCompletion())
    grid = {"robustcompletion__clip": [(0, 1), False]}
    search = GridSearchCV(pipeline, grid, cv=KFold(3, shuffle=True, random_state=0)).fit(PAIRS, VALUES)
    assert search.best_params_ == {"robustcompletion__clip": False}
    assert is_regressor(RobustCompletion())


def test_pickle_and_score():
    model = pickle.loads(pickle.dumps(RobustCompletion().fit(PAIRS, VALUES)))
    assert model.predict(PAIRS) == pytest.approx(VALUES)
    assert model.score(PAIRS, VALUES + 2) == pytest.approx(-2)
    assert model.predict([]).shape == (0,)


def test_attributes_add_up_to_the_predictions():
    model = RobustCompletion().fit(PAIRS[::-1], VALUES[::-1])
    offsets = model.center_ + np.add.outer(model.row_offsets_, model.col_offsets_)
    assert offsets + model.row_factors_ @ model.col_factors_.T == pytest.approx(TRUTH)
    assert (model.rank_, model.result_.status, list(model.row_labels_)) == (0, "stationary", list(range(8)))


@pytest.mark.parametrize(
    "labels",
    [
        list("hgfedcba"),
        [1, "1", 2.5, ("a", 1), b"x", "007", -7, 10**30],
        [2**62 + k for k in range(8)],
        list(pd.date_range("2024-01-01", periods=8)),
    ],
    ids=["text", "mixed", "large", "dates"],
)
@pytest.mark.parametrize("container", [list, pd.DataFrame, pd.MultiIndex.from_tuples])
def test_any_labels_in_any_container(labels, container):
    pairs = [(labels[row], col / 2) for row, col in PAIRS.tolist()]
    model = RobustCompletion().fit(container(pairs), VALUES)
    assert set(model.row_labels_) == set(labels)
    assert model.predict(pairs) == pytest.approx(VALUES)


def test_named_columns_are_matched_by_name():
    frame = pd.DataFrame(PAIRS, columns=["user", "item"]).astype("category")
    model = RobustCompletion().fit(frame, pd.Series(VALUES))
    assert model.predict(frame[["item", "user"]]) == pytest.approx(VALUES)


def test_unseen_labels_get_the_offsets():
    model = RobustCompletion().fit(PAIRS, VALUES)
    expected = model.center_ + np.array([model.row_offsets_[7], model.col_offsets_[6], 0])
    with pytest.warns(UserWarning, match="label.s. were not in the fit"):
        assert model.predict([(7, "new"), (-1, 6), ("new", "new")]) == pytest.approx(expected)


def test_labels_of_the_wrong_type_draw_a_warning():
    with pytest.warns(UserWarning, match="'3' is unseen, but 3 was fitted"):
        RobustCompletion().fit(PAIRS, VALUES).predict([("3", 1)])


def test_outliers_come_worst_first_with_labels_and_positions():
    values = VALUES.copy()
    values[[3, 20]] += [50, -90]
    outliers = RobustCompletion().fit([(f"r{i}", j) for i, j in PAIRS], values).outliers_
    assert list(outliers.index) == [20, 3]
    assert outliers[["row", "column"]].to_numpy().tolist() == [["r2", 6], ["r0", 3]]
    assert outliers["residual"].tolist() == pytest.approx([-90, 50])
    assert outliers["prediction"].tolist() == pytest.approx(VALUES[[20, 3]])


@pytest.mark.parametrize("form", ["coo", "csr", "csc", "lil", "dok"])
@pytest.mark.parametrize("kind", [sp.coo_array, sp.coo_matrix])
def test_stored_zeros_are_data(double, kind, form):
    RobustCompletion().fit(kind(([0, 2, 3], ([0, 0, 1], [0, 1, 1]))).asformat(form))
    assert fitted_entries(double) == [(0, 0, 0), (0, 1, 2), (1, 1, 3)]


def test_diagonal_storage_and_repeats(double):
    RobustCompletion().fit(sp.dia_array(([[0, 4]], [0]), shape=(2, 2)))
    assert fitted_entries(double) == [(0, 0, 0), (1, 1, 4)]
    RobustCompletion().fit(sp.coo_array(([1, 2], ([0, 0], [0, 0]))))
    assert fitted_entries(double) == [(0, 0, 1), (0, 0, 2)]


@pytest.mark.parametrize(
    "form", [np.array, np.ma.masked_invalid, pd.DataFrame, lambda m: pd.DataFrame(m).astype("Float64")]
)
def test_gaps_in_a_dense_matrix(double, form):
    RobustCompletion().fit(form(np.array([[0, np.nan], [2, 3]])))
    assert fitted_entries(double) == [(0, 0, 0), (1, 0, 2), (1, 1, 3)]


def test_a_frame_keeps_its_labels_in_order_and_its_empty_rows():
    frame = pd.DataFrame(TRUTH.copy(), list("hgfedcba"), list("ztuvwxy"))
    frame.loc["g"] = np.nan
    model = RobustCompletion().fit(frame)
    assert model.row_labels_.equals(frame.index) and model.col_labels_.equals(frame.columns)
    assert model.predict([("a", "y")]) == pytest.approx(TRUTH[7, 6])
    with pytest.warns(UserWarning, match="such as 'new'"):
        assert model.predict([("g", "t")]) == model.predict([("new", "t")])


def test_a_repeated_index_draws_a_warning(double):
    with pytest.warns(UserWarning, match="16 rows have only 8 labels.*reset the index"):
        RobustCompletion().fit(pd.concat([pd.DataFrame(TRUTH)] * 2))


def test_a_column_without_data_stays_empty_unless_the_matrix_is_sparse():
    table = np.c_[TRUTH, np.full(8, np.nan)]
    with pytest.warns(UserWarning, match="no data, and stay empty: 7"):
        assert np.isnan(RobustCompletion().fit(table).predict([(0, 7), (0, 6)])).tolist() == [True, False]
    with pytest.warns(UserWarning, match="no data, and get only the offsets'"):
        assert np.isfinite(RobustCompletion().fit(sp.coo_array(np.nan_to_num(table + 1))).predict([(0, 7)]))


def test_polars_frames_keep_their_names():
    model = RobustCompletion().fit(pl.DataFrame(TRUTH, schema=list("tuvwxyz")))
    assert model.predict([(2, "v"), (3, "z")]) == pytest.approx([TRUTH[2, 2], TRUTH[3, 6]])
    pairs = pl.DataFrame({"user": PAIRS[:, 0], "item": [f"i{col}" for col in PAIRS[:, 1]]})
    assert RobustCompletion().fit(pairs, VALUES).predict(pairs["item", "user"]) == pytest.approx(VALUES)


@pytest.mark.parametrize(
    "X, y, message",
    [
        (PAIRS, VALUES[1:], "56 pairs"),
        (PAIRS.T, VALUES, r"shape \(m, 2\)"),
        ([(0, 0), (0, 1)], [1, np.nan], "position 1 is nan"),
        ([(0, 0), (None, 1)], [1, 2], "row label at position 1 is missing"),
        ([(0, 0)], ["good"], "real numbers"),
        ([(0, 0)], [1j], "real numbers"),
        ([], [], "no observations"),
        (np.full((3, 3), np.nan), None, "no observations"),
        ([[1, np.inf], [1, 2]], None, r"\(0, 1\) is infinite"),
        (PAIRS, None, r"fit\(pairs, values\)"),
        (np.c_[PAIRS, VALUES, VALUES], None, r"fit\(pairs, values\)"),
        (np.c_[PAIRS, np.r_[np.nan, VALUES[1:]]], None, r"fit\(pairs, values\)"),
        (sp.eye_array(2), [1, 2], r"fit\(matrix\)"),
    ],
)
def test_bad_data_is_refused(X, y, message):
    with pytest.raises(ValueError, match=message):
        RobustCompletion().fit(X, y)


def test_memory_grows_with_the_observations_alone(monkeypatch):
    def fit_entries(rows, cols, values, shape, *_):
        left, right = (np.zeros((size, 10)) for size in shape)
        return Fit(left, right, 0.0, left[:, 0], right[:, 0], 1.0, 1.0, 3.0), None, None

    monkeypatch.setitem(sys.modules, "dcmodel._completion.fitting", SimpleNamespace(fit_entries=fit_entries))
    rng, count = np.random.default_rng(0), 1_000_000
    pairs, values = rng.integers([20_000, 5_000], size=(count, 2)), rng.normal(size=count)
    tracemalloc.start()
    try:
        RobustCompletion().fit(pairs, values).predict(pairs)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert peak < 100 * count
