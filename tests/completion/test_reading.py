"""Every form of file gives the same entries as a clean one, or a message that says what to do."""

import bz2
import gzip
import lzma

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest
import scipy.io
import scipy.sparse as sp

from dcmodel._tables import numbering
from dcmodel._tables.coding import encode
from dcmodel._tables.options import ReadOptions, TableError
from dcmodel._tables.reader import read_table

ENTRIES = [
    ("José", "tea", 4.5),
    ("José", "Café", -1.25),
    ("007", "tea", 0.0),
    ("007", "rye bread", 1200.5),
    ("NA", "Café", 3.0),
    ("NA", "rye bread", 2.0),
]
BODY = "".join(f"{row},{col},{value:g}\n" for row, col, value in ENTRIES)
CLEAN = "user,item,rating\n" + BODY
WIDE = "user,tea,Café,rye bread\nJosé,4.5,-1.25,\n007,0,,1200.5\nNA,,3,2\n"
NUMBERED = [("1", "10", 5.0), ("1", "20", 3.0), ("2", "10", 4.0), ("2", "30", 1.0), ("3", "20", 2.0)]


def lines(template, entries=ENTRIES):
    return "".join(template.format(*entry, k=k) + "\n" for k, entry in enumerate(entries))


def european(text):
    return text.replace(",", ";").replace(".", ",")


def entries(table):
    triples = zip(table.rows, table.cols, table.values, strict=True)
    return sorted((table.row_labels[row], table.col_labels[col], value) for row, col, value in triples)


def numbered(matrix):
    return sorted((str(i + 1), str(j + 1), x) for (i, j), x in np.ndenumerate(matrix) if not np.isnan(x))


@pytest.fixture
def read(tmp_path):
    def read(content, **options):
        path = tmp_path / "data"
        path.write_bytes(content if isinstance(content, bytes) else content.encode())
        return read_table(path, ReadOptions(**options))

    return read


SAVED_AS = {
    "clean": lambda text: text,
    "tabs": lambda text: text.replace(",", "\t"),
    "bars": lambda text: text.replace(",", "|"),
    "semicolons": lambda text: text.replace(",", ";"),
    "decimal commas": european,
    "tabs and decimal commas": lambda text: european(text).replace(";", "\t"),
    "quoted decimal commas": lambda text: (
        text.replace("4.5", '"4,5"').replace("-1.25", '"-1,25"').replace("1200.5", '"1200,5"')
    ),
    "thousands": lambda text: text.replace("1200.5", '"1,200.5"'),
    "european thousands": lambda text: european(text).replace("1200,5", "1.200,5"),
    "typographic minus": lambda text: text.replace("-", "−"),
    "declared separator": lambda text: "sep=;\n" + text.replace(",", ";"),
    "bom": lambda text: text.encode("utf-8-sig"),
    "utf-16": lambda text: text.encode("utf-16"),
    "utf-16 without a mark": lambda text: text.encode("utf-16-be"),
    "utf-32": lambda text: text.encode("utf-32"),
    "crlf": lambda text: text.replace("\n", "\r\n"),
    "cr": lambda text: text.replace("\n", "\r"),
    "no last newline": lambda text: text.rstrip("\n"),
    "title": lambda text: "Tasting, spring 2024\n\n" + text,
    "padded title": lambda text: "Tasting,,\n,,\n" + text,
    "comments": lambda text: "# exported today\n# by hand\n" + text,
    "empty rows": lambda text: "\n" + text.replace("\n", "\n\n,,\n  \n"),
    "spaces": lambda text: text.replace(",", " , ").replace("\n", " \n"),
    "trailing separators": lambda text: text.replace("\n", ",\n"),
    "quotes": lambda text: "".join('"' + row.replace(",", '","') + '"\n' for row in text.splitlines()),
    "fenced": lambda text: f"```csv\n{text}```\n",
    "gzip": lambda text: gzip.compress(text.encode(), mtime=0),
    "bzip2": lambda text: bz2.compress(text.encode()),
    "bzip2 -1": lambda text: bz2.compress(text.encode(), 1),
    "xz": lambda text: lzma.compress(text.encode()),
}


@pytest.mark.parametrize("form", SAVED_AS)
@pytest.mark.parametrize("text", [CLEAN, BODY, WIDE], ids=["header", "no header", "wide"])
def test_files_as_people_save_them(read, text, form):
    table = read(SAVED_AS[form](text))
    assert entries(table) == sorted(ENTRIES)
    assert not table.warnings


@pytest.mark.parametrize(
    "text",
    [
        "who,what,liking\n" + BODY,
        "userId,movieId,rating,timestamp\n" + lines("{},{},{},96498270{k}"),
        "who,what,liking,remark\n" + lines('{},{},{},"fine, really"'),
        "rating,item,user\n" + lines("{2},{1},{0}"),
        ",user,item,rating\n" + lines("{k},{},{},{}"),
        '"user","item","rating"\n' + lines('"{k}","{}","{}",{}'),
        lines("{},{},{},2024-03-0{k}"),
    ],
    ids=["any names", "timestamp", "remark", "any order", "pandas index", "R index", "dates"],
)
def test_columns_of_triples_are_found(read, text):
    assert entries(read(text)) == sorted(ENTRIES)


@pytest.mark.parametrize(
    "template", ["{}::{}::{:g}::97830076{k}", "{}\t{}\t{:g}\t87496575{k}", "{},{},{:g}", "  {}   {} {:g}"]
)
def test_numbered_triples_as_in_movielens(read, template):
    assert entries(read(lines(template, NUMBERED))) == NUMBERED


def test_labels_are_text(read):
    labels = ["007", "7", "7.0", "1e3", "NA", "null", "True", 'say "hi", twice']
    frame = pd.DataFrame([(row, col, 1.5) for row in labels for col in "ab"], columns=["user", "item", "y"])
    assert read(frame.to_csv(index=False)).row_labels == labels


def test_repeated_pairs_are_kept_and_counted(read):
    table = read(CLEAN + "José,tea,2\nJosé,tea,4.5\n")
    assert entries(table) == sorted([*ENTRIES, ("José", "tea", 2), ("José", "tea", 4.5)])
    assert table.repeats == 2


def test_lines_are_counted_through_titles_blanks_and_quoted_breaks(read):
    table = read('Title\n\nuser,item,rating,note\na,x,1,"two\nlines"\n\na,y,2,\nb,x,3,\n')
    assert table.lines.tolist() == [4, 7, 8]


def test_a_long_file_is_read_across_batches(read):
    text = "".join(f"{k // 200},{k % 200},{k}.5\n" for k in range(90_000))
    table = read(text)
    assert np.array_equal(table.values, np.arange(90_000) + 0.5)
    assert np.array_equal(table.rows * 200 + table.cols, np.arange(90_000))
    with pytest.raises(TableError, match="line 90001: 'oops'"):
        read(text + "1,1,oops\n")


@pytest.mark.parametrize("encoding, name", [("cp1252", "José"), ("cp1251", "Иван"), ("cp1250", "Łukasz")])
def test_a_code_page_must_be_named(read, encoding, name):
    content = f"user,item,rating\nann,tea,1\n{name},tea,2\n".encode(encoding)
    with pytest.raises(TableError, match=r"line 3: .*--encoding"):
        read(content)
    assert read(content, encoding=encoding).row_labels == ["ann", name]


def test_a_code_page_matters_only_in_what_is_used(read):
    text = "Dégustation\nuser,item,rating,note\nann,tea,1,très bon\nann,rye,2,\n"
    assert len(read(text.encode("cp1252"))) == 2
    with pytest.raises(TableError, match=r"line 2: .*--encoding"):
        read(text.replace("user", "goûteur").encode("cp1252"))


@pytest.mark.parametrize(
    "text, flag, options, first",
    [
        ("a;x;1.234\na;y;12\nb;x;7\n", "--decimal", {"decimal": ","}, ("a", "x", 1234)),
        ("a\tx\t1,234\na\ty\t2,500\n", "--decimal", {"decimal": "."}, ("a", "x", 1234)),
        ("a,x,4,5\na,y,3,0\nb,x,2,5\n", "--columns", {"columns": ("1", "2", "3")}, ("a", "x", 4)),
        ("1,2,3,4\n1,3,2,5\n2,2,1,1\n", "--columns", {"columns": ("1", "2", "4")}, ("1", "2", 4)),
        ("0,1,2\n1,1,5\n1,2,4\n2,1,3\n", "--no-header", {"header": True}, ("1", "1", 5)),
        (
            "lab,probe,low,high\na,x,1.5,2\na,y,2.5,3\n",
            "--columns",
            {"columns": ("lab", "probe", "high")},
            ("a", "x", 2),
        ),
        (
            "conc,probe,lab\n0.5,1,1\n0.5,2,1\n1.7,1,2\n",
            "--columns",
            {"columns": ("lab", "probe", "conc")},
            ("1", "1", 0.5),
        ),
        (
            "dose,hour,effect,ok\n0.5,1,3.2,1\n0.5,2,3.9,1\n1.5,1,4.1,0\n1.5,2,5.5,1\n",
            "--columns",
            {"columns": ("1", "2", "3")},
            ("0.5", "1", 3.2),
        ),
        ("name,art,math\nAl,90,85\nBo,70,75\nCy,60,95\n", "--layout", {"layout": "wide"}, ("Al", "art", 90)),
        (
            "name,math,reading,writing\nAl,90,85,1\nBo,70,75,2\nCy,60,95,3\n",
            "--layout",
            {"layout": "wide"},
            ("Al", "math", 90),
        ),
        ("name,art,reading\nAl,90,85\nBo,,75\n", "--layout", {"layout": "wide"}, ("Al", "art", 90)),
        (
            "p,q,r,s\n10,1.5,2.5,\n30,,1.5,2.5\n20,3.5,,1.5\n",
            "--row-labels",
            {"row_labels": True},
            ("10", "q", 1.5),
        ),
    ],
)
def test_an_ambiguous_file_names_the_flag_that_settles_it(read, text, flag, options, first):
    with pytest.raises(TableError, match=flag):
        read(text)
    assert entries(read(text, **options))[0] == first


@pytest.mark.parametrize(
    "content, message",
    [
        (CLEAN + "ann,tea,good\n", "line 8: 'good' is not a finite number.*--missing"),
        (CLEAN + "ann,tea,inf\n", "line 8: 'inf' is not a finite"),
        (CLEAN + "ann,tea,1e999\n", "line 8: '1e999' is not a finite"),
        (CLEAN + "ann,tea,1_0\n", "line 8: '1_0' is not a finite"),
        (CLEAN + "ann,tea,4,5\n", "line 8: 4 cell"),
        (CLEAN + "ann,tea\n", "line 8: 2 cell"),
        (CLEAN + ",tea,3\n", "line 8: a row label is empty"),
        (CLEAN + '"ann,tea,3\nbob,tea,2\n', "line 8: a quotation mark"),
        (european(CLEAN) + "ann;tea;2.5\n", "line 8: '2.5' does not fit the decimal mark"),
        (WIDE + "ann,1,#DIV/0!,2\n", "line 5: '#DIV/0!'"),
        ("", "empty"),
        ("user,item,rating\n", "no entries"),
        ("a~x~1\na~y~2\n", "--separator"),
        (b"PK\x03\x04abc", "workbook"),
        ('[{"user": 1}]', "JSON"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-12], "damaged"),
    ],
)
def test_a_bad_file_names_the_cause(read, content, message):
    with pytest.raises(TableError, match=f"data: .*{message}"):
        read(content)


def test_separator_and_skip_can_be_given(read):
    text = "a~b~1\n" + CLEAN.replace(",", "~")
    assert entries(read(text, separator="~", skip=1)) == sorted(ENTRIES)


def test_triples_without_a_value_are_left_out_with_a_warning(read):
    table = read(CLEAN + "ann,tea,\nann,rye,n/a\nann,gin,skipped\n", missing=("skipped",))
    assert entries(table) == sorted(ENTRIES)
    assert table.warnings == ["3 line(s) have no value and were left out of the fit"]


@pytest.fixture
def matrix():
    rng = np.random.default_rng(0)
    return np.where(rng.random((12, 8)) < 0.3, np.nan, rng.uniform(-10, 10, (12, 8)).round(2))


def test_wide_tables_as_pandas_and_numpy_write_them(read, matrix, tmp_path):
    frame = pd.DataFrame(matrix, range(1, 13), range(1, 9))
    np.savetxt(tmp_path / "saved", matrix)
    for content in (
        frame.to_csv(),
        frame.to_csv(sep="\t", na_rep="NA"),
        frame.to_csv(index=False),
        frame.to_csv(index=False, header=False),
        (tmp_path / "saved").read_bytes(),
    ):
        assert entries(read(content)) == numbered(matrix)


def test_jester_has_a_count_column_and_99_for_gaps(read, matrix):
    frame = pd.DataFrame(matrix, np.isfinite(matrix).sum(axis=1))
    text = frame.to_csv(header=False, na_rep="99")
    assert entries(read(text, missing=("99",))) == numbered(matrix)
    with pytest.raises(TableError, match="--missing 99"):
        read(text)


def test_a_likely_gap_marker_and_a_total_are_pointed_out(read, matrix):
    text = pd.DataFrame(matrix).to_csv(na_rep="-999")
    assert "--missing=-999" in read(text).warnings[0]
    assert "'Total' was read as data" in read(WIDE + "Total,4.5,1.75,1202.5\n").warnings[0]


@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric"])
@pytest.mark.parametrize("form", [sp.coo_array, np.array], ids=["coordinate", "array"])
def test_matrix_market_as_scipy_writes_it(read, tmp_path, form, symmetry):
    square = np.random.default_rng(0).normal(size=(4, 4))
    matrix = {"general": square[:3], "symmetric": square + square.T, "skew-symmetric": square - square.T}
    scipy.io.mmwrite(tmp_path / "m.mtx", form(matrix[symmetry]), comment="a, b", symmetry=symmetry)
    expected = [entry for entry in numbered(matrix[symmetry]) if entry[2] != 0]
    assert entries(read((tmp_path / "m.mtx").read_bytes())) == expected


@pytest.mark.parametrize(
    "field, body, message",
    [
        ("real", "2 2 2\n1 1 1\n", "declares 2 entries"),
        ("real", "2 2 1\n1 1 1\n2 2 1\n", "line 4: more than"),
        ("real", "2 2 1\n3 1 1\n", "line 3: '3' is not an index"),
        ("real", "2 2 1\n1 1 3,5\n", "line 3: '3,5'"),
        ("complex", "2 2 1\n1 1 1 1\n", "real or integer"),
        ("pattern", "2 2 1\n1 1\n", "real or integer"),
    ],
)
def test_bad_matrix_market(read, field, body, message):
    with pytest.raises(TableError, match=message):
        read(f"%%MatrixMarket matrix coordinate {field} general\n{body}")


@pytest.mark.parametrize(
    "labels",
    [
        ["0", "7", "12"],
        ["7", "07", "+7"],
        ["é", "12345678", "1234567"],
        ["x" * 8, "x" * 9, "x" * 17],
        ["y" * 50, "y"],
    ],
    ids=["numbers", "spellings", "one word", "several words", "long"],
)
@pytest.mark.parametrize("mixer", [numbering._MIXER, np.uint64(0)], ids=["mixed", "colliding"])
def test_every_way_of_numbering_cells_tells_them_apart(monkeypatch, labels, mixer):
    monkeypatch.setattr(numbering, "_MIXER", mixer)
    cells = np.random.default_rng(0).choice(labels, 60).tolist()
    codes, distinct = encode(pa.chunked_array([cells[:25], [], cells[25:]], pa.string())[3:])
    assert [distinct[code] for code in codes] == cells[3:] and sorted(distinct) == sorted(labels)
