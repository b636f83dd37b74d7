"""Each column's kind, as the command finds it in a file, and what follows from it for reading."""

import numpy as np
import pandas as pd
import pytest

from dcmodel._cli import arguments
from dcmodel._completion.dates import as_days
from dcmodel._completion.kinds import Kind
from dcmodel._completion.skew import Warp
from dcmodel._tables.options import ReadOptions, TableError
from dcmodel._tables.reader import read_table

RNG = np.random.default_rng(0)
HEIGHT = 60
BASE = pd.DataFrame(RNG.normal(size=(HEIGHT, 4)).round(2), columns=list("abcd"))


def cycle(*cells):
    return np.resize(np.array(cells, object), HEIGHT)


def each(template):
    return [template.format(k) for k in RNG.permutation(HEIGHT) + 1000]


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        text = content if isinstance(content, str) else content.to_csv(index=False)
        (tmp_path / "data").write_text(text, "utf-8")
        return read_table(tmp_path / "data", ReadOptions(**options))

    return read


@pytest.mark.parametrize(
    "name, cells, kind",
    [
        ("x", RNG.normal(size=HEIGHT), "real"),
        ("x", RNG.lognormal(0, 2, HEIGHT), "skewed"),
        ("x", 1e6 - RNG.lognormal(0, 2, HEIGHT), "skewed"),
        ("x", RNG.poisson(3, HEIGHT), "count"),
        ("x", each("{}.0"), "count"),
        ("number_of_kids", cycle(0, 1, 2), "count"),
        ("x", [1] + [0] * (HEIGHT - 1), "flag"),
        ("member", cycle(0, 1), "flag"),
        ("x", cycle("yes", "no", "NA"), "flag"),
        ("x", cycle(10, 20, 80), "category"),
        ("x", cycle("1", "2", "3+"), "category"),
        ("subject", cycle("art", "maths", "music"), "category"),
        ("subject", cycle("S1", "S2", "S3"), "identifier"),
        ("customer_no", each("{}"), "identifier"),
        ("orderId", each("{}"), "identifier"),
        ("x", each("0{}"), "identifier"),
        ("x", each("170000000012345{}"), "identifier"),
        ("x", ["PC 17", "A/5 211", "C 4", *each("{}")[3:]], "identifier"),
        ("x", each("seen at gate {}"), "text"),
        ("x", cycle("$5", "€5"), "text"),
        ("x", pd.date_range("2024-01-01", periods=HEIGHT).strftime("%d.%m.%Y"), "date"),
        ("year", cycle(2001, 2003, 2002), "date"),
        ("year", cycle(2001, 2002, 2003, None), "count"),
        ("time", RNG.normal(size=HEIGHT), "real"),
    ],
)
def test_the_kind_of_a_column(read, name, cells, kind):
    assert dict(read(BASE.assign(**{name: cells})).kinds)[name] == kind


@pytest.mark.parametrize(
    "cell, value",
    [("41%", 41), ("-4.5 %", -4.5), ("$1,211", 1211), ("-$3.50", -3.5), ("($20)", -20), ("7 €", 7)],
)
def test_a_cell_with_a_unit_mark_is_a_number(read, cell, value):
    table = read((10 * BASE).round().astype(int).assign(x=cell), layout="wide", row_labels=False)
    assert set(table.values[table.cols == 4]) == {value}


def test_percentages_can_still_be_names(read):
    assert read(BASE.set_axis(["5%", "25%", "75%", "95%"], axis=1).to_csv()).col_labels[0] == "5%"


@pytest.mark.parametrize(
    "cells, gaps",
    [(("oak", "elm", "NA"), 20), (("oak", "None", "-"), 0), (("EU", "NA", "AS"), 0), (("EU", "NA", ""), 20)],
)
def test_what_is_a_gap_among_words(read, cells, gaps):
    assert np.isnan(read(BASE.assign(x=cycle(*cells))).context.others).sum() == gaps


def test_a_few_words_among_measurements_are_named(read):
    with pytest.raises(TableError, match=r"line 2: 'n.d.'.*--missing"):
        read(BASE.assign(x=cycle("n.d.", 1.5, 2.5, 3.5)))


def test_the_user_settles_a_kind(read):
    frame = BASE.assign(zip=each("{}"), region=cycle(1, 2, 3), note="oak")
    table = read(frame, kind=(("zip", "real"), ("region", "category"), ("a", "identifier")))
    assert table.col_labels == [*"bcd", "zip"] and table.context.other_kinds == ("category",)
    for name, kind, message in [
        ("note", "real", "'oak' is not a finite number"),
        ("note", "date", "cannot be read as dates"),
        ("region", "flag", "3 different values"),
        ("nowhere", "real", "--kind: no single column"),
    ]:
        with pytest.raises(TableError, match=message):
            read(frame, kind=((name, kind),))
    assert tuple(Kind) == arguments._KINDS


@pytest.mark.parametrize(
    "cells, steps",
    [
        (["2024-01-31", "2024-02-01 12:00", "2024-02-02T00:00:00+00:00"], [1.5, 0.5]),
        (["01/02/2024", "02/02/2024", "03/02/2024"], [1, 1]),
        (["02/01/2024", "02/02/2024", "02/03/2024"], [1, 1]),
        (["01/02/2024", "01/03/2024", "13/03/2024"], [29, 12]),
        (["Jan 2024", "Feb 2024", "Mar 2024"], [31, 29]),
        (["2023Q3", "2023Q4", "2024Q1"], [91, 91]),
        (list(pd.period_range("2024-01-01", periods=3, freq="W").astype(str)), [7, 7]),
    ],
)
def test_dates_as_people_write_them(cells, steps):
    assert np.diff(as_days(cells)).tolist() == steps


@pytest.mark.parametrize(
    "text",
    [
        "date,level\n" + "".join(f"2024-01-{k:02},{k if k % 4 else ''}\n" for k in range(1, 9)),
        "date,cars,bikes\n" + "".join(f"2024-01-{k:02},{k},{k % 3}\n" for k in range(1, 9)),
        "land,year,gdp,debt\n" + "".join(f"{'ab'[k % 2]},{2000 + k // 2},{k}.5,{k}\n" for k in range(8)),
        "mass,kind\n" + "".join(f"{k % 3}.5,{'ab'[k % 2]}\n" for k in range(8)),
    ],
    ids=["one series", "counts by day", "a panel", "two columns"],
)
def test_narrow_tables_of_records_are_wide(read, text):
    table = read(text)
    assert table.description.startswith("a wide table") and len(table.row_labels) == 8


def test_a_warp_evens_out_the_tails_and_can_be_undone():
    values = 3 + RNG.lognormal(0, 2, 2000)
    warp = Warp.of(values)
    low, middle, high = np.quantile(warp.forward(values), [0.1, 0.5, 0.9])
    assert high - middle == pytest.approx(middle - low, rel=0.01)
    assert warp.back(warp.forward(values)) == pytest.approx(values)
