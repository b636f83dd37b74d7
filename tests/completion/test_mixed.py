"""The fills of tables with categories, flags, skewed columns and dates. All values are invented."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import dcmodel as dc
from dcmodel._completion import fitting
from dcmodel._completion.entries import Entries
from dcmodel._completion.medians import better_medians
from dcmodel._completion.mixed.forest import Forest
from dcmodel._completion.mixed.series import interpolated
from dcmodel._completion.mixed.timeline import Timeline
from dcmodel._completion.mixed.validation import folds

FILES = Path(__file__).parent / "files"


@pytest.fixture(autouse=True)
def brief_low_rank(monkeypatch):
    """Where the low-rank fit only describes a table, its last solve has no bearing on the fills."""
    monkeypatch.setattr(fitting, "_BRIEF", 1)


@pytest.fixture
def complete(run):
    """Run the command on a sample file or a frame. The result gains the filled `table` and the `suspects`."""

    def complete(source, flags=""):
        if isinstance(source, str):
            shutil.copy(FILES / source, "in.csv")
        else:
            source.to_csv("in.csv", index=False)
        result = run(f"complete in.csv --filled out.csv --outliers suspects.csv {flags}")
        assert result.status == 0, result.err
        result.table, result.suspects = pd.read_csv("out.csv"), pd.read_csv("suspects.csv")
        return result

    return complete


def with_gaps(frame, names, seed=0):
    gaps = np.random.default_rng(seed).random((len(frame), len(names))) < 0.15
    return frame.assign(**frame[names].mask(gaps))


def error(filled, given, truth, name):
    return (filled[name] - truth[name]).abs()[given[name].isna()].mean()


@pytest.mark.parametrize("flags", ["", "--max-rank 2"])
def test_rare_flags_leave_age_alone(complete, flags):
    result = complete("rare_flags.csv", flags)
    assert result.table["age"].between(20, 69).all() and "age" not in set(result.suspects["column"])


def test_a_mixed_table_is_filled_according_to_its_kinds(complete):
    rng = np.random.default_rng(0)
    kind, smoker = rng.integers(3, size=150), rng.integers(2, size=150)
    truth = pd.DataFrame(
        {
            "tree": np.array(["oak", "elm", "ash"])[kind],
            "mass": np.array([300, 700, 500])[kind] + 60 * smoker + rng.normal(0, 5, 150),
            "smoker": smoker,
            "kids": np.array([0, 2, 6])[kind] + rng.poisson(0.5, 150),
            "use": np.array([10, 80, 20])[kind],
            "noise": rng.normal(size=150),
            "customer_no": rng.permutation(150) + 523_000,
        }
    )
    given = with_gaps(truth, list(truth))
    result = complete(given, "--plot fit.svg")
    filled = result.table
    for name in ("tree", "smoker", "use"):
        assert set(filled[name]) == set(truth[name])
        assert (filled[name] == truth[name])[given[name].isna()].mean() > 0.8
    assert (filled["mass"] - truth["mass"])[given["mass"].isna()].abs().median() < 10
    assert (filled["kids"] % 1 == 0).all()
    assert filled["customer_no"].equals(given["customer_no"]) and "'customer_no'" in result.err
    assert filled["noise"][given["noise"].isna()].tolist() == pytest.approx(
        [given["noise"].median()] * given["noise"].isna().sum()
    )
    summary = {name: text.strip() for name, text in (line.split(":", 1) for line in result.out.splitlines())}
    assert (summary["category"], summary["flag"], summary["count"]) == ("tree, use", "smoker", "kids")
    assert "fills noise," in summary["note"] and "rank" not in summary
    picture = Path("fit.svg").read_text("utf-8")
    assert "Held-out error" in picture and "Singular" not in picture
    assert (complete(given, "--no-round").table["kids"] % 1 != 0).any()


def test_skewed_and_mostly_zero_columns_are_not_errors_but_a_typo_among_them_is():
    rng = np.random.default_rng(0)
    amounts = rng.lognormal(3, [3, 1, 1, 0.3], (300, 4)) * (rng.random((300, 4)) < [1, 0.15, 0.5, 0.5])
    table = np.c_[amounts, rng.normal(size=300), rng.random(300) < 0.04]
    table[7, 0] = -500
    outliers = dc.RobustCompletion().fit(table).outliers_
    assert outliers.iloc[0].tolist()[:2] == [7, 0] and len(outliers) < 0.01 * table.size


def test_a_small_category_far_from_the_rest_is_no_error(complete):
    rng = np.random.default_rng(0)
    is_whale = np.arange(120) % 12 == 0
    truth = pd.DataFrame({"x": rng.normal(size=120), "wet": rng.integers(2, size=120)})
    truth = truth.assign(
        mass=rng.normal(10, 1, 120) + 900 * is_whale, kind=np.where(is_whale, "whale", "fish")
    )
    result = complete(truth.assign(mass=truth["mass"].mask(truth.index < 14)), "--layout wide")
    assert (result.suspects["value"] < 100).all() and (result.table["mass"] - truth["mass"]).abs().max() < 100


def test_categories_are_filled_beside_a_low_rank_fit(complete):
    rng = np.random.default_rng(0)
    level = rng.normal(size=(240, 1))
    truth = pd.DataFrame(level + rng.normal(0, 0.05, (240, 12))).add_prefix("c")
    truth = truth.assign(c0=rng.normal(0, 0.5, 240), sign=np.where(level[:, 0] > 0, "up", "down"))
    given = with_gaps(truth, ["c0", "c1", "sign"])
    result = complete(given, "--max-rank 1")
    assert "low rank" in result.out and error(result.table, given, truth, "c1") < 0.1
    assert (result.table["sign"] == truth["sign"]).mean() > 0.98


@pytest.mark.parametrize("is_wary, failing", [(False, [1, 2]), (True, [2])])
def test_a_low_rank_column_that_loses_to_its_median_gets_it(is_wary, failing):
    rng = np.random.default_rng(0)
    table = rng.normal(size=(100, 3))
    data, _ = Entries.sorted(*np.indices(table.shape).reshape(2, -1), table.ravel(), table.shape)
    held = data.rows < 40
    plain = np.abs(table[:40] - np.median(table[40:], axis=0))
    errors = plain + np.array([-0.5, 0.01, 2]) + np.resize([0.3, -0.3], (40, 1))
    found = better_medians(data, held, errors.ravel(), is_wary)
    assert np.flatnonzero(~np.isnan(found)).tolist() == failing and found[2] == np.median(table[:, 2])


def test_a_daily_series_is_filled_as_well_as_by_interpolation(complete):
    given, truth = (pd.read_csv(FILES / name) for name in ("series.csv", "series_truth.csv"))
    result = complete(given.sample(frac=1, random_state=0))
    filled = result.table.sort_values("date", ignore_index=True)
    straight = given.drop(columns="date").interpolate(limit_direction="both")
    assert error(filled, given, truth, "north") < 1.1 * error(straight, given, truth, "north")
    assert "in time:" in result.out


def test_a_file_of_dates_and_levels(complete):
    days = pd.date_range("2024-01-01", periods=60)[np.arange(60) % 7 < 5]
    truth = pd.DataFrame({"date": days, "level": 0.5 + (days - days[0]).days})
    given = truth.assign(level=truth["level"].mask(truth.index % 4 == 2))
    assert complete(given).table["level"].tolist() == pytest.approx(truth["level"].tolist(), abs=0.05)


def panel():
    rng = np.random.default_rng(0)
    index = pd.MultiIndex.from_product([range(2000, 2020), range(1, 7)], names=["year", "firm"])
    walks = rng.normal(size=(20, 6, 2)).cumsum(axis=0) + rng.normal(0, 20, (6, 2))
    truth = pd.DataFrame(walks.reshape(-1, 2), index, ["sales", "debt"]).reset_index()
    given = with_gaps(truth, ["sales"])
    series = given.groupby("firm")["sales"]
    straight = series.transform(lambda each: each.interpolate(limit_direction="both")).to_frame()
    return truth, given, error(straight, given, truth, "sales")


def test_a_panel_is_interpolated_within_each_group(complete):
    truth, given, to_match = panel()
    result = complete(given.assign(firm="f" + given["firm"].astype(str)))
    assert error(result.table, given, truth, "sales") < 1.1 * to_match and "within each firm" in result.out


@pytest.mark.parametrize("form", ["a MultiIndex", "years as columns"])
def test_labels_give_the_dates_in_python(form):
    truth, given, to_match = panel()
    gaps = given[given["sales"].isna()]
    if form == "a MultiIndex":
        model = dc.RobustCompletion().fit(given.set_index(["firm", "year"]))
        fills = model.predict(
            [((firm, year), "sales") for firm, year in zip(gaps.firm, gaps.year, strict=True)]
        )
    else:
        model = dc.RobustCompletion().fit(given.pivot(index="firm", columns="year", values="sales"))
        fills = model.predict(gaps[["firm", "year"]])
    assert np.abs(fills - truth["sales"][gaps.index]).mean() < 1.1 * to_match


def test_interpolation_leaves_a_cell_out_and_stays_in_its_group():
    table = np.array([[1, 0], [9, 0], [np.nan, 0], [5, 0], [100, 1], [7, 2], [np.nan, 2]])
    timeline = Timeline.of(np.array([0, 1, 2, 4, 0, 0, 1.0]), table, (1,))
    expected = [9, 2, 9 - 4 / 3, 9, np.nan, np.nan, 7]
    assert interpolated(table, timeline)[:, 0] == pytest.approx(expected, nan_ok=True)


def test_held_out_cells_come_in_runs_where_the_gaps_do():
    table = np.where(np.arange(400)[:, None] // 20 == 3, np.nan, np.ones((400, 2)))
    timeline = Timeline.of(np.arange(400.0), table, ())
    held = next(folds(table, np.array([True, True]), timeline, np.random.default_rng(0)))
    assert np.array_equal(held[:, 0], held[:, 1]) and not np.isnan(table[held]).any()
    assert held[:, 0].sum() >= 10 * np.count_nonzero(np.diff(held[:, 0].astype(int)) == 1) > 0


@pytest.mark.parametrize("is_class", [False, True])
def test_a_forest_finds_donors_by_the_features_that_matter(is_class):
    rng = np.random.default_rng(0)
    features = rng.uniform(-1, 1, (600, 5))
    target = 1.0 * (features[:, 0] * features[:, 1] > 0)
    donors = Forest.grow(features[:500], target[:500], is_class, 31, rng).donors(features[500:])
    assert np.mean(np.median(target[donors], axis=0) == target[500:]) > 0.85
