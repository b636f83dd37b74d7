"""In any format and any mix of kinds, observed cells come back as they were, and no gap goes unnoticed."""

import csv
import datetime as dt
import io
import sys
from dataclasses import replace
from decimal import Decimal
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq
import pytest
import xlsxwriter

from dcmodel._completion.fit import Report

HEIGHT = 24
FORMATS = ("csv", "tsv", "xlsx", "parquet")
DAY = dt.datetime(2024, 1, 1)

# For each name: its Arrow type, whether its gaps are filled, and its cell for a row k and a random whole n.
COLUMNS = {
    "real": (pa.float64(), True, lambda k, n: n / 7),
    "single": (pa.float32(), True, lambda k, n: n / 8 + 0.0625),
    "skewed": (pa.float64(), True, lambda k, n: 1.1**n),
    "small": (pa.uint8(), True, lambda k, n: n),
    "signed": (pa.int64(), True, lambda k, n: n - 50),
    "price": (pa.decimal128(6, 2), True, lambda k, n: Decimal(4 * n + 1) / 4),
    "smoker": (pa.int8(), True, lambda k, n: k % 2),
    "ok": (pa.bool_(), True, lambda k, n: n > 40),
    "tree": (pa.string(), True, lambda k, n: ("oak, old", "None", "frêne")[n % 3]),
    "size": (pa.dictionary(pa.int8(), pa.string()), True, lambda k, n: "SML"[n % 3]),
    "grade": (pa.large_string(), True, lambda k, n: str(n % 4)),
    "share": (pa.string(), True, lambda k, n: f"{n - 20}%"),
    "cost": (pa.string(), True, lambda k, n: f"${100 * n:,}"),
    "stamp": (pa.int64(), False, lambda k, n: 1700000000123456789 + 1000 * k + 2 * n),
    "customer_no": (pa.int32(), False, lambda k, n: 500_000 + 100 * k + n),
    "postal": (pa.string(), False, lambda k, n: f"0{1000 + n}"),
    "remark": (pa.string(), False, lambda k, n: f'seen "at" gate {k}'),
    "seen": (pa.date32(), False, lambda k, n: DAY.date() + dt.timedelta(k)),
    "moment": (pa.timestamp("ms"), False, lambda k, n: DAY + dt.timedelta(hours=6 * k)),
}


@pytest.fixture(autouse=True)
def quick_fit(double, monkeypatch):
    """The double fills the numbers. Categories get their first level, as the model is not on trial here."""

    def fit(rows, cols, values, shape, settings, progress):
        found, *rest = double(rows, cols, values, shape, settings, progress)
        others = pd.DataFrame(settings.context.others).bfill().ffill().to_numpy()
        return replace(found, report=Report(others)), *rest

    monkeypatch.setattr(sys.modules["dcmodel._completion.fitting"], "fit_entries", fit)


def random_table(rng):
    names = ["real", *rng.choice(list(COLUMNS)[1:], 9, replace=False)]
    columns = {"site": pa.array([f"s{k}" for k in range(HEIGHT)])}
    for name in rng.permutation(names).tolist():
        kind, _, cell = COLUMNS[name]
        gaps = rng.random(HEIGHT) < rng.choice([0, 0.2])
        draws = rng.integers(100, size=HEIGHT).tolist()
        columns[name] = pa.array([None if gaps[k] else cell(k, n) for k, n in enumerate(draws)], kind)
    return pa.table(columns)


def write(table, path):
    rows = [table.column_names, *zip(*(column.to_pylist() for column in table.columns), strict=True)]
    if path.suffix == ".parquet":
        pq.write_table(table, path)
    elif path.suffix == ".xlsx":
        with xlsxwriter.Workbook(path, {"default_date_format": "yyyy-mm-dd hh:mm"}) as book:
            sheet = book.add_worksheet()
            for line, row in enumerate(rows):
                sheet.write_row(line, 0, [str(x) if isinstance(x, int) and x > 2**53 else x for x in row])
    else:
        with path.open("w", encoding="utf-8", newline="") as stream:
            csv.writer(stream, delimiter="\t" if path.suffix == ".tsv" else ",").writerows(rows)


def read(path):
    """The columns by name, with None for a gap, by readers that the command does not use."""
    if path.suffix == ".parquet":
        return pq.read_table(path).to_pydict()
    if path.suffix == ".xlsx":
        rows = list(openpyxl.load_workbook(path).active.values)
    else:
        text = io.StringIO(path.read_text("utf-8"))
        rows = [[x or None for x in row] for row in csv.reader(text, delimiter="\t,"[path.suffix == ".csv"])]
    return {name: list(cells) for name, *cells in zip(*rows, strict=True)}


def meaning(cell):
    """What is left of a cell in a format that lacks its type."""
    if isinstance(cell, dt.date) or str(cell).startswith("2024-"):
        return pd.Timestamp(cell)
    text = str(cell)
    is_number = text.lstrip("-").replace(".", "", 1).isdecimal() and not (
        text[0] == "0" and text[1:2].isdecimal()
    )
    return Decimal(text) if is_number else text


@pytest.mark.parametrize("target", FORMATS)
@pytest.mark.parametrize("source", FORMATS)
def test_observed_cells_come_back_and_each_gap_is_filled_or_named(run, source, target):
    rng = np.random.default_rng([FORMATS.index(source), FORMATS.index(target)])
    given, filled = Path(f"in.{source}"), Path(f"out.{target}")
    for _ in range(4):
        write(random_table(rng), given)
        result = run(f"complete {given} --filled {filled}")
        assert result.status == 0, result.err
        before, after = read(given), read(filled)
        assert list(before) == list(after)
        for name in before:
            pairs = [
                (old, new) for old, new in zip(before[name], after[name], strict=True) if old is not None
            ]
            if source == target:
                assert all(old == new and type(old) is type(new) for old, new in pairs), name
            assert all(meaning(old) == meaning(new) for old, new in pairs), name
            if None in before[name]:
                is_filled = COLUMNS[name][1]
                assert after[name].count(None) == (0 if is_filled else before[name].count(None)), name
                assert (f"column {name!r}" in result.err) != is_filled, name
        if source == target == "parquet":
            assert pq.read_schema(filled).equals(pq.read_schema(given))


def test_fills_are_written_as_the_cells_around_them(run):
    Path("in.csv").write_text('site,share,cost,n\na,4%,"$1,000.50",4\nb,,,\nc,-6%,"$2,000.00",2000\n')
    Path("in.csv").write_text(Path("in.csv").read_text() + 'd,3000%,"$3,000.00",3000\n')
    run("complete in.csv --layout wide --filled out.csv")
    assert '\nb,2000%,"$2,000.00",2000\nc,-6%,' in Path("out.csv").read_text()


def test_integers_become_floats_only_without_rounding(run):
    frame = pd.DataFrame(
        {"a": pd.array([1, None, 1, 4], "Int16"), "b": [1.5, 2.5, 2.25, 7.5], "c": [2.5, 9, 1, 1]}
    )
    frame.to_parquet("in.parquet")
    for flag, kind, fill in (("", "Int16", 2), ("--no-round", "float64", 2.25)):
        run(f"complete in.parquet --layout wide --filled out.parquet {flag}")
        found = pd.read_parquet("out.parquet")["a"]
        assert found.dtype == kind and found.tolist() == [1, fill, 1, 4]


def test_each_cell_of_a_mixed_column_keeps_its_type_in_a_workbook(run):
    tickets = [5000 + k if k % 3 else f"PC {k}" for k in range(12)]
    table = {"site": list("abcdefghijkl"), "x": [1.5, "n/a", "2"] * 4, "y": [2.5] * 12, "z": [2.5] * 12}
    pd.DataFrame(table | {"ticket": tickets}).to_excel("in.xlsx", index=False)
    run("complete in.xlsx --filled out.xlsx")
    assert read(Path("out.xlsx")) == table | {"x": [1.5, 2.5, "2"] * 4, "ticket": tickets}


def test_a_row_of_gaps_stays_in_a_table_whose_labels_have_gaps(run):
    Path("in.csv").write_text("kind,a,b,c\n" + "oak,1.5,2,3\n" * 4 + ",1.5,2,3\n,,,\noak,1.5,2,3\n,,,\n")
    run("complete in.csv --filled out.csv")
    assert read(Path("out.csv"))["kind"] == ["oak"] * 7


@pytest.mark.parametrize("frequency", ["M", "Q", "W", "Y"])
def test_a_period_index_is_kept_and_gives_the_times(run, double, frequency):
    frame = pd.DataFrame(
        {"a": [1.5, None] * 4, "b": 1.5}, pd.period_range("2020-01", periods=8, freq=frequency)
    )
    frame.to_parquet("in.parquet")
    run("complete in.parquet --filled out.parquet")
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), frame.fillna(1.5))
    assert (np.diff(double.calls[0].context.row_times) > 0).all()


def test_dates_before_march_1900_are_text_in_a_workbook(run):
    days = pd.to_datetime(["1900-01-01", "1900-02-28", "1900-03-01"])
    pd.DataFrame({"a": [1.5, None, 2], "b": 1.5, "c": 2.5}, days).to_parquet("in.parquet")
    run("complete in.parquet --filled out.xlsx")
    assert read(Path("out.xlsx"))[None] == ["1900-01-01", "1900-02-28", days[2]]


@pytest.mark.parametrize("number, form", [(1e12, "[h]:mm"), (-1e15, "yyyy-mm-dd")])
def test_a_time_out_of_range_is_named(run, number, form):
    with xlsxwriter.Workbook("in.xlsx") as book:
        sheet = book.add_worksheet()
        for line, row in enumerate([["site", *"abc"], ["p", 1.5, None, 2], ["q", 2.5, 1, 2], ["r", 1, 1, 1]]):
            sheet.write_row(line, 0, row)
        book.add_worksheet("notes").write_number(0, 0, number, book.add_format({"num_format": form}))
    result = run("complete in.xlsx")
    assert result.status == 0 and "'notes' has a date or a duration that is out of range" in result.err
    result = run("complete in.xlsx --sheet notes")
    assert result.status == 1 and "out of range" in result.err
