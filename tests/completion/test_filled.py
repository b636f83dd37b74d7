"""`--filled` gives back the table that it was given. The fit's double fills every gap with the median."""

import datetime as dt
import sys
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

from dcmodel._tables import workbook_writer

TABLE = """\
site,mass,kind,depth,count,flow
007,1.50,"oak, old",,4,1e3
7,NA,,0.30000000000000004,5,2000
Zoë,2.5,-,7,6,
b,3,elm,8.25,7,4000
"""
FILLED = """\
site,mass,kind,depth,count,flow
007,1.50,"oak, old",6,4,1e3
7,6,,0.30000000000000004,5,2000
Zoë,2.5,-,7,6,6
b,3,elm,8.25,7,4000
"""
pytestmark = pytest.mark.usefixtures("double")


def text(path):
    return Path(path).read_text("utf-8")


def cells(path):
    return [[cell.value for cell in row] for row in openpyxl.load_workbook(path).active]


@pytest.fixture(autouse=True)
def table(run):
    Path("in.csv").write_text("Survey of 2024\n\n" + TABLE, "utf-8")


def test_only_the_gaps_change_and_the_title_goes(run):
    assert "filled:         3 gaps, in out.csv" in run("complete in.csv --filled out.csv").out
    assert text("out.csv") == FILLED
    run("complete in.csv --filled out.tsv")
    assert pd.read_csv("out.tsv", sep="\t", dtype=str).equals(pd.read_csv("out.csv", dtype=str))


def test_decimal_commas_become_points(run):
    Path("in.csv").write_bytes("ort;a;b;c\nKöln;1.200,50;;3\nUlm;2,25;−4;5\n".encode("utf-16"))
    run("complete in.csv --filled out.csv")
    assert text("out.csv") == "ort,a,b,c\nKöln,1200.50,3,3\nUlm,2.25,-4,5\n"


@pytest.mark.parametrize("suffix", ["xlsx", "parquet"])
def test_typed_files_hold_the_same_table_and_can_be_read_again(run, suffix):
    run(f"complete in.csv --filled out.{suffix}")
    if suffix == "xlsx":
        header, *rows = cells("out.xlsx")
        found = pd.DataFrame(rows, columns=header)
    else:
        found = pd.read_parquet("out.parquet")
    assert found["site"].tolist() == ["007", "7", "Zoë", "b"] and found["count"].dtype == np.int64
    assert found["depth"].tolist() == [6, 0.30000000000000004, 7, 8.25]
    assert "1 gap(s) stay in the column 'kind'" in run(f"complete out.{suffix} --filled again.csv").err
    assert text("again.csv") == FILLED.replace("1.50", "1.5").replace("1e3", "1000")


def test_no_cell_becomes_a_formula(run):
    words = ["=1+1", "+A1", "@SUM(A1)", "{=A1}", "<r><t>x</t></r>"]
    frame = pd.DataFrame({"=name": words, "a": [1.5, None, 2, 3, 4], "-b": 2.5, "c": 1.5, "note": words})
    frame.to_csv("in.csv", index=False)
    run("complete in.csv --filled out.xlsx")
    sheet = openpyxl.load_workbook("out.xlsx").active
    assert [cell.value for cell in sheet["A"]] == ["=name", *words]
    assert {cell.data_type for cell in (*sheet["A"], *sheet["E"], *sheet[1])} == {"s"}
    assert "'=name', '-b', 'note', text that a spreadsheet" in run("complete in.csv --filled out.csv").err
    assert text("out.csv").startswith("'=name,a,'-b,c,note\n'=1+1,1.5,2.5,1.5,'=1+1\n'+A1,")


def test_a_workbook_keeps_its_dates_flags_and_years(run):
    rows = [
        ["day", 2001, 2002, 2003, "ok"],
        *([dt.datetime(2024, 1, k), 1.5, 1.5, k, k > 2] for k in range(1, 5)),
    ]
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    book.active["B3"] = None
    book.save("in.xlsx")
    run("complete in.xlsx --filled out.xlsx")
    assert cells("out.xlsx") == rows


def test_parquet_keeps_its_index_order_and_types(run):
    frame = pd.DataFrame(
        {
            "kind": pd.Categorical(list("xyxy"), list("yx"), ordered=True),
            "a": pd.array([2, None, 2, 2], "Int64"),
            "b": np.float32([2, 2, np.nan, 0.1]),
            "c": np.int16([1, 2, 2, 4]),
            "at": pd.date_range("2024-01-01", periods=4, tz="UTC"),
        },
        pd.Index(list("pqrs"), name="site"),
    )
    frame.to_parquet("in.parquet")
    assert run("complete in.parquet --filled out.parquet").status == 0
    expected = frame.fillna({"a": 2, "b": 2})
    pd.testing.assert_frame_equal(pd.read_parquet("out.parquet"), expected)


@pytest.mark.parametrize(
    "content, flags",
    [
        ("user,item,rating,note\nann,tea,2,ok\nann,rye,{},\nbob,rye,2,fine\n", ""),
        ("2,{},2.5\n1.5,2,2\n", "--layout wide --no-header --no-row-labels"),
        (",north,north,south\n,1,2,1\nsite,,,\np,2,{},2\nq,2,2.5,2\nr,1,2,2\n", "--header-lines 2"),
    ],
    ids=["triples", "bare numbers", "two header lines"],
)
def test_other_layouts_are_written_as_they_were(run, content, flags):
    Path("in.csv").write_text(content.format(""))
    run(f"complete in.csv --filled out.csv {flags}")
    assert text("out.csv") == content.format(2)


def test_what_cannot_be_written_is_refused_before_the_fit(run, double, monkeypatch):
    assert "must end in .csv" in run("complete in.csv --filled out.json").err
    assert "an input file" in run("complete in.csv --filled in.csv").err
    Path("old.csv").write_bytes(TABLE.replace("Zoë", "c").replace("elm", "frêne").encode("cp1252"))
    assert "line 5: 'fr?ne' is not UTF-8" in run("complete old.csv --filled out.csv").err
    Path("in.mtx").write_text("%%MatrixMarket matrix coordinate real general\n2 2 1\n1 1 1\n")
    assert "with --out" in run("complete in.mtx --filled out.csv").err
    monkeypatch.setattr(workbook_writer, "_MOST_ROWS", 4)
    assert "a workbook holds 4 rows, not 5" in run("complete in.csv --filled out.xlsx").err
    monkeypatch.setitem(sys.modules, "xlsxwriter", None)
    assert "pip install xlsxwriter" in run("complete in.csv --filled out.xlsx").err
    assert not double.calls and not list(Path().glob("out*"))
