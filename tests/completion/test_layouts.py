"""Wide tables with titles, labels and text, workbooks and Parquet files, and files that are too large."""

import gzip
import io
import sys
import zipfile

import numpy as np
import openpyxl
import pandas as pd
import polars as pl
import pytest

from dcmodel._tables import limits
from dcmodel._tables.options import ReadOptions, TableError
from dcmodel._tables.reader import read_table

NUMBERS = np.random.default_rng(0).uniform(1, 90, (12, 4)).round(2)
NUMBERS[[0, 3, 7], [1, 3, 0]] = np.nan
FRAME = pd.DataFrame(NUMBERS, columns=["pH", "mass", "depth", "flow"])
SITES = [f"site {letter}" for letter in "abcdefghijkl"]
LABELLED = FRAME.set_axis(pd.Index(SITES, name="site"))


def read(tmp_path, content, **options):
    (tmp_path / "data").write_bytes(content.encode() if isinstance(content, str) else content)
    return read_table(tmp_path / "data", ReadOptions(**options))


def assert_holds(table, labels=SITES):
    dense = np.full(NUMBERS.shape, np.nan)
    dense[table.rows, table.cols] = table.values
    assert np.array_equal(dense, NUMBERS, equal_nan=True) and table.row_labels == labels


def workbook(**sheets):
    book, stream = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append([None if cell != cell else cell for cell in row])
    book.save(stream)
    return stream.getvalue()


ROWS = [["site", *FRAME], *LABELLED.reset_index().to_numpy().tolist()]


@pytest.mark.parametrize(
    "before, after, aside",
    [
        ({"site": SITES}, {"ok": [True, False] * 6, "seen": "2024-03-01"}, []),
        ({"series": "rain", "site": SITES, "code": list("ABCDEFGHIJKL")}, {}, ["series", "code"]),
        ({"kind": ["oak", "elm"] * 6, "site": SITES}, {}, []),
        ({"site": SITES}, {"area": ["02134", "10001"] * 6, "probe_id": range(12)}, ["probe_id"]),
    ],
    ids=["flags and dates", "a constant first", "a group first", "codes"],
)
def test_text_columns_are_no_values_and_those_that_say_nothing_are_set_aside(tmp_path, before, after, aside):
    table = read(tmp_path, FRAME.assign(**before, **after)[[*before, *FRAME, *after]].to_csv(index=False))
    assert_holds(table)
    assert table.set_aside == aside and not table.warnings


def test_labels_may_take_several_columns_or_repeat(tmp_path):
    panel = FRAME.set_axis(
        pd.MultiIndex.from_product([list("abc"), range(2001, 2005)], names=["land", "year"])
    )
    assert_holds(read(tmp_path, panel.to_csv()), [f"{land} / {year}" for land, year in panel.index])
    table = read(tmp_path, panel.droplevel("year").to_csv())
    assert_holds(table, [land + number for land in "abc" for number in ("", " (2)", " (3)", " (4)")])
    assert "duplicate row names: 'a', 'b', 'c'" in table.warnings[0]


def test_flags_name_the_labels_and_what_is_set_aside(tmp_path):
    text = FRAME.assign(gears=[*range(11), "none at all"], site=SITES).to_csv(index=False)
    with pytest.raises(TableError, match=r"line 13: 'none at all'.*'gears'.*--set-aside"):
        read(tmp_path, text)
    assert_holds(read(tmp_path, text, labels=("site",), set_aside=("gears",)))


def test_a_line_of_units_is_a_second_header_line(tmp_path):
    text = LABELLED.to_csv().replace("\n", "\n,,kg,m,l/s\n", 1)
    with pytest.raises(TableError, match="two header lines"):
        read(tmp_path, text)
    with pytest.raises(TableError, match="two header lines"):
        read(tmp_path, text.replace(",,kg,m,l/s", ",-,-,-,-"))
    table = read(tmp_path, text, header_lines=2)
    assert_holds(table)
    assert table.col_labels == ["pH", "mass / kg", "depth / m", "flow / l/s"]


@pytest.mark.parametrize("padding", ["", ",,,"])
def test_titles_and_notes_are_left_out(tmp_path, padding):
    title = f"Source,Our survey{padding}\n\nUpdated,2024-03-01{padding}\n"
    table = read(tmp_path, title + LABELLED.to_csv() + f",,,,\nAll figures are provisional{padding}\n")
    assert_holds(table)
    assert "notes from line 18" in table.description and "title that ends on line 3" in table.description


def test_a_row_of_gaps_is_a_row_of_an_unlabelled_table(tmp_path):
    table = read(tmp_path, FRAME.to_csv(index=False).replace("\n", "\n,,,\n\n", 1))
    assert len(table.row_labels) == 13 and (table.rows[0], table.lines[0]) == (1, 4)


def test_measurements_are_not_taken_for_labels(tmp_path):
    text = "girth,height,volume\n" + "".join(f"{8.1 + k // 1.2},{70 + k % 4},{k}.5\n" for k in range(12))
    with pytest.raises(TableError, match="--layout wide"):
        read(tmp_path, text)


def test_a_workbook_with_a_title_a_margin_and_notes(tmp_path):
    rows = [[None, "Survey"], [], *([None, *row] for row in ROWS)]
    rows[3][3] = "n/a"
    table = read(tmp_path, workbook(Notes=[["Made in", 2024]], Data=rows))
    assert_holds(table)
    assert table.lines[0] == 4 and "sheet 'Data'" in table.description


def test_one_of_several_sheets_must_be_chosen(tmp_path):
    content = workbook(old=ROWS[:5], new=ROWS)
    with pytest.raises(TableError, match=r"'old', 'new' all hold data.*--sheet"):
        read(tmp_path, content)
    with pytest.raises(TableError, match="no sheet 'next'"):
        read(tmp_path, content, sheet="next")
    assert_holds(read(tmp_path, content, sheet="new"))
    assert_holds(read(tmp_path, content, sheet="2"))


def test_a_missing_package_is_named(tmp_path, monkeypatch):
    monkeypatch.setitem(sys.modules, "python_calamine", None)
    with pytest.raises(TableError, match="pip install python-calamine"):
        read(tmp_path, workbook(Data=ROWS))


def test_parquet_as_pandas_and_polars_write_it(tmp_path):
    stream = io.BytesIO()
    pl.from_pandas(LABELLED.reset_index()).write_parquet(stream)
    for content in (LABELLED.to_parquet(), LABELLED.rename_axis(None).to_parquet(), stream.getvalue()):
        assert_holds(read(tmp_path, content))
    long = LABELLED.reset_index().melt("site").dropna().astype({"site": "category"})
    table = read(tmp_path, long.to_parquet(index=False))
    assert table.names == ("site", "variable", "value") and table.values.tolist() == long["value"].tolist()


@pytest.mark.parametrize("content", [LABELLED.to_parquet(), workbook(Data=ROWS)], ids=["Parquet", "xlsx"])
def test_a_cut_file_is_damaged(tmp_path, content):
    with pytest.raises(TableError, match="damaged"):
        read(tmp_path, content[:-50])


@pytest.mark.parametrize(
    "content, limit, message",
    [
        (LABELLED.to_csv() * 30, "MOST_BYTES", "holds more than the limit of 0.004 MB"),
        (gzip.compress(b"a,b,1\n" * 1000, mtime=0), "MOST_BYTES", "unpacks to more than"),
        (workbook(Data=ROWS), "MOST_WORKBOOK_BYTES", "unpacks to more than"),
        (pd.DataFrame({"note": ["x" * 100] * 100}).to_parquet(), "MOST_BYTES", "unpacks to more than"),
        (pd.DataFrame(np.zeros((3000, 2))).to_parquet(), "MOST_CELLS", "3,000 rows and 2 columns"),
    ],
    ids=["text", "gzip", "xlsx", "repeated text", "Parquet"],
)
def test_a_file_past_a_limit_is_refused(tmp_path, monkeypatch, content, limit, message):
    monkeypatch.setattr(limits, limit, 4000)
    with pytest.raises(TableError, match=message):
        read(tmp_path, content)


def test_a_stray_cell_in_the_far_corner_is_refused(tmp_path):
    book, stream = openpyxl.load_workbook(io.BytesIO(workbook(Data=ROWS))), io.BytesIO()
    book["Data"]["XFD1048576"] = 1
    book.save(stream)
    with pytest.raises(TableError, match="1,048,576 rows and 16,384 columns"):
        read(tmp_path, stream.getvalue())


def test_another_zip_archive_is_no_workbook(tmp_path):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as archive:
        archive.writestr("data.csv", LABELLED.to_csv())
    with pytest.raises(TableError, match="extract it"):
        read(tmp_path, stream.getvalue())
