"""Small files of the kinds that people have, through the command. All labels and values are invented."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

FILES = Path(__file__).parent / "files"


@pytest.fixture
def complete(run):
    def complete(name, flags=""):
        shutil.copy(FILES / name, name)
        return run(f"complete {name} --out gaps.csv --outliers suspects.csv {flags}")

    return complete


def test_mixed_units_are_filled_better_than_by_each_median(complete):
    assert complete("mixed_units.csv").err == ""
    truth = pd.read_csv(FILES / "mixed_units_truth.csv", names=["row", "column", "value"], header=0)
    both = pd.read_csv("gaps.csv").merge(truth)
    medians = pd.read_csv("mixed_units.csv", index_col=0).median()[both["column"]].to_numpy()
    ours, plain = (
        (both["value"] - guess).abs().groupby(both["column"]).mean()
        for guess in (both["prediction"], medians)
    )
    assert len(both) == len(truth) and (ours < plain).all()
    assert len(pd.read_csv("suspects.csv")) <= 2


def test_two_typos_come_first(complete):
    complete("mixed_units_two_typos.csv", "--plot fit.png")
    suspects = pd.read_csv("suspects.csv")[["row", "column"]].to_numpy().tolist()
    assert sorted(suspects[:2]) == [["site07", "lead"], ["site09", "acidity"]] and len(suspects) <= 4


@pytest.mark.parametrize("flags", ["", "--max-rank 8"], ids=["covariance", "low rank"])
def test_rows_of_different_size_are_judged_by_their_own_noise(run, flags):
    frame = pd.read_csv(FILES / "clean_skewed_counts.csv", index_col=0)
    frame.loc["town0", "2000"] += 900  # less than the noise of the largest towns
    frame.to_csv("towns.csv")
    run(f"complete towns.csv --outliers suspects.csv {flags}")
    suspects = pd.read_csv("suspects.csv")
    assert suspects.iloc[0].tolist()[:2] == ["town0", 2000] and len(suspects) < 0.03 * frame.size


def test_an_empty_column_stays_empty(complete):
    result = complete("empty_column_and_row.csv", "--filled full.csv")
    assert "stay empty: 'x'" in result.err and "typical value: 'site04'" in result.err
    assert pd.read_csv("full.csv").isna().sum().to_dict() == dict.fromkeys(["site", *"vwyz"], 0) | {"x": 12}
    assert "x" not in set(pd.read_csv("gaps.csv")["column"]) and pd.read_csv("suspects.csv").empty


@pytest.mark.parametrize("flags", ["", "--max-rank 2"], ids=["covariance", "low rank"])
def test_a_constant_column_is_filled_with_its_constant(complete, flags):
    complete("constant_column.csv", flags)
    assert pd.read_csv("gaps.csv").query("column == 'x'")["prediction"].tolist() == [1.0]


def test_a_small_noisy_table_is_not_interpolated(complete, run):
    result = complete("pandas_index_and_day.csv", "--test pandas_index_and_day.csv")
    summary = dict(line.split(":", 1) for line in result.out.splitlines())
    assert result.err == "" and pd.read_csv("suspects.csv").empty
    assert "covariance" in summary["model"] or int(summary["rank"]) <= 2
    assert float(summary["MAE"]) > 0.2  # the noise is 0.3


@pytest.mark.parametrize(
    "name, flags, shape, said",
    [
        ("wide_two_label_columns.csv", "", (12, 6), "labelled by land and measure"),
        ("duplicate_column_names.csv", "", (12, 5), "duplicate column names: 'temp', 'hum'"),
        ("zero_means_unrated.csv", "", (30, 12), "there are no gaps, and 57% of the values are 0"),
        ("nbsp_in_label.csv", "", (7, 5), r"'Anna\xa0Berg' and 'Anna Berg' differ only in spaces"),
        ("bank_export.csv", "", (12, 7), "set aside:      Country Code, Indicator Name, Indicator Code"),
        ("text_column_last.csv", "", (12, 5), "flag:           kind"),
        ("wide_with_score_column.csv", "", (20, 5), "a wide table"),
        ("wide_subject_A_to_J.csv", "", (20, 10), "a wide table"),
        ("value_first.tsv", "", (5, 6), "triples in columns date, station, level"),
        ("gap_in_first_text_column.csv", "", (40, 3), "flag:           site"),
        ("mixed_codes.csv", "", (40, 3), "set aside:      ticket"),
        ("percent.csv", "", (40, 4), "count:          share"),
        ("two_dots_gap.csv", "", (20, 5), "a wide table"),
        ("long_third_key.csv", "--columns country,year,count", (6, 5), "'type' tells them apart"),
    ],
)
def test_layouts_that_are_read(complete, double, name, flags, shape, said):
    result = complete(name, flags)
    assert result.status == 0 and said in result.out + result.err
    assert double.calls[0].shape == shape
    assert len(pd.read_csv("gaps.csv")) == np.prod(shape) - len(
        set(zip(double.calls[0].rows, double.calls[0].cols, strict=True))
    )


@pytest.mark.parametrize(
    "name, cause, flags, shape",
    [
        ("long_third_key.csv", "'type' tells them apart", "--columns 'country,year+type,count'", (6, 10)),
        ("r_long_value_first.csv", "or one entry a line", "--columns Subject,Days,Reaction", (8, 10)),
        ("first_column_named_time.csv", "'reaction time', may hold", "--no-row-labels", (20, 5)),
        ("two_header_rows.csv", "two header lines", "--header-lines 2", (12, 6)),
    ],
)
def test_layouts_that_ask(complete, double, name, cause, flags, shape):
    result = complete(name)
    assert result.status == 1 and cause in result.err and flags.split()[0] in result.err
    assert complete(name, flags).status == 0 and double.calls[0].shape == shape
