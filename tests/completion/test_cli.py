import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from dcmodel._cli import commands
from dcmodel._completion import RobustCompletion

USERS = ["007", "7", "=1+1", "Zoë", "NA", "bob"]
ITEMS = ["a", "b", "c", "d", "e"]


@pytest.fixture(autouse=True)
def files(run):
    """Entry (i, j) is i + j. Two are left out, one is repeated, and the one on line 8 is wrong."""
    entries = {(user, item): i + j for i, user in enumerate(USERS) for j, item in enumerate(ITEMS)}
    del entries["007", "b"], entries["=1+1", "d"]
    entries["7", "c"] = 100
    lines = [f"{user},{item},{value}\n" for (user, item), value in entries.items()]
    Path("train.csv").write_text("".join(["user,item,rating\n", *lines, lines[0]]), "utf-8")
    Path("test.csv").write_text("user,item,rating\n007,b,4\n=1+1,d,1\n")
    Path("pairs.csv").write_text("Zoë,e\n007,b\n", "utf-8")


def summary(text):
    return {name: value.strip() for name, value in (line.split(":", 1) for line in text.splitlines())}


def rows(path):
    return pd.read_csv(path, dtype={"user": str}, keep_default_na=False).to_numpy().tolist()


def test_the_summary(run):
    result = run("complete train.csv --test test.csv")
    assert (result.status, result.err) == (0, "")
    lines = summary(result.out)
    assert lines["observations"] == "29 in 6 rows and 5 columns"
    assert (lines["repeated pairs"], lines["rank"], lines["outliers"][:2]) == ("1", "0", "1 ")
    errors = [float(lines[name]) for name in ("MAE", "RMSE", "NMAE")]
    assert errors == pytest.approx([3.5, np.sqrt(12.5), 3.5 / 9], rel=1e-3)


def test_out_holds_the_pairs_asked_for_or_else_the_test_pairs_or_else_the_gaps(run):
    gaps = [["007", "b", pytest.approx(1)], ["'=1+1", "d", pytest.approx(5)]]
    run("complete train.csv --out gaps.csv")
    run("complete train.csv --test test.csv --out tested.csv")
    run("complete train.csv --test test.csv --predict pairs.csv --out asked.csv")
    assert rows("gaps.csv") == rows("tested.csv") == gaps
    assert [row[2] for row in rows("asked.csv")] == pytest.approx([7, 1])


def test_outliers_name_their_line(run):
    run("complete train.csv --outliers odd.csv")
    assert Path("odd.csv").read_text().startswith("user,item,value,prediction,residual,line\n")
    assert rows("odd.csv") == [["7", "c", 100, pytest.approx(3), pytest.approx(97), 8]]


def test_a_saved_model_predicts_the_same_and_standard_output_holds_only_the_table(run):
    first = run("complete train.csv --predict pairs.csv --save model")
    assert first.out.startswith("row,column,prediction\nZoë,e,") and "rank" in first.err
    assert run("predict model pairs.csv").out == first.out


def test_its_own_output_can_be_read_back(run):
    run("complete train.csv --save model --out gaps.csv")
    again = run("predict model gaps.csv")
    assert (again.out, again.err) == (Path("gaps.csv").read_text(), "")


def test_a_model_with_integer_labels_serves_a_text_file(run):
    RobustCompletion().fit(np.add.outer(np.arange(5.0), np.arange(5.0))).save("model")
    Path("pairs.csv").write_text("4,3\n")
    assert run("predict model pairs.csv").out == "row,column,prediction\n4,3,7.0\n"


def test_a_wide_table_with_a_gap_marker(run):
    Path("wide.csv").write_text(",a,b,c,d\nx,1,2,3,4\ny,2,3,99,5\nz,3,4,5,6\n")
    assert run("complete wide.csv --missing 99 --out gaps.csv").status == 0
    assert rows("gaps.csv") == [["y", "c", pytest.approx(4)]]


def test_other_files_are_matched_by_column_name(run):
    Path("turned.csv").write_text("rating,item,user\n1,b,007\n")
    assert float(summary(run("complete train.csv --test turned.csv").out)["MAE"]) == pytest.approx(
        0, abs=1e-6
    )


def test_unseen_labels_are_counted_and_swapped_ones_refused(run):
    Path("pairs.csv").write_text("bob,a\nnew,a\n")
    assert "1 of 2 pairs have a label" in run("complete train.csv --predict pairs.csv").err
    Path("pairs.csv").write_text("a,bob\nb,bob\n")
    assert "--predict-columns" in run("complete train.csv --predict pairs.csv").err
    assert "bob,a," in run("complete train.csv --predict pairs.csv --predict-columns 2,1").out


def test_flags_reach_the_fit(run, double):
    out = run("complete train.csv --loss l1 --lam 2 --max-rank 3 --offsets no --seed 4 --clip 1,5").out
    call = double.calls[0]
    assert (call.loss, call.lam, call.max_rank, call.offsets, call.seed) == ("l1", 2, 3, False, 4)
    assert summary(out)["predictions"] == "from 1 to 5"


@pytest.mark.parametrize(
    "line, message",
    [
        ("complete absent.csv", "absent.csv: No such file"),
        ("complete train.csv --test absent.csv", "absent.csv: No such file"),
        ("complete train.csv --test pairs.csv", "pairs.csv: line 1: found 2 of the 3 columns"),
        ("complete train.csv --out train.csv", "an input file"),
        ("complete train.csv --test test.csv --save ./test.csv", "an input file"),
        ("complete train.csv --out a.csv --outliers a.csv", "also the file for --out"),
        ("complete train.csv --save nowhere/model.npz", "no folder nowhere"),
        ("complete train.csv --out .", "a folder"),
        ("complete train.csv --out a.xlsx", "plain text"),
        ("complete train.csv --plot a.doc", ".png"),
        ("complete train.csv --lam -1", "lam must be"),
        ("complete train.csv --encoding klingon", "unknown encoding"),
        ("complete train.csv --columns user,item,stars", "no single column is 'stars'"),
        ("complete", "FILE"),
        ("predict train.csv pairs.csv", "not a dcmodel model"),
        ("predict train.csv pairs.csv --out pairs.csv", "an input file"),
    ],
)
def test_mistakes_are_caught_in_one_line_before_the_fit(run, double, line, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    result = run(line)
    assert result.status in (1, 2) and not double.calls
    assert result.err.startswith("dcmodel: error: ") and result.err.count("\n") == 1
    assert message in result.err
    assert {path: path.read_bytes() for path in Path().iterdir()} == before


@pytest.mark.skipif(os.name != "posix", reason="needs links")
@pytest.mark.parametrize("link", [os.link, os.symlink])
def test_an_input_is_known_through_a_link(run, link):
    link("train.csv", "alias.csv")
    assert "an input file" in run("complete train.csv --out alias.csv").err


def test_too_many_gaps_to_list(run, double, monkeypatch):
    monkeypatch.setattr(commands, "MOST_GAPS", 0)
    assert "--predict" in run("complete train.csv --out gaps.csv").err
    assert not double.calls


def test_an_unfinished_fit_warns_and_an_interrupted_one_writes_nothing(run, double):
    double.status = "interrupted"
    assert run("complete train.csv --save model").status == 130
    assert not Path("model").exists()
    double.status = "iteration_limit"
    warning = run("complete train.csv --save model").err
    assert "iteration_limit" in warning and "--max-rank" in warning and "try more steps" not in warning
    assert Path("model").exists()


def test_progress_shows_on_a_terminal(run, monkeypatch):
    monkeypatch.setattr(sys.stderr, "isatty", lambda: True)
    assert "s  lambda " in run("complete train.csv").err


def test_the_plot_shows_kept_entries_and_outliers(run):
    image = pytest.importorskip("matplotlib.image")
    assert run("complete train.csv --plot fit.png").status == 0
    pixels = (image.imread("fit.png")[..., :3] * 255).round()
    for colour in ((0x00, 0x72, 0xB2), (0xD5, 0x5E, 0x00)):
        assert (pixels == colour).all(axis=-1).sum() > 100


def test_the_module_runs_as_a_program():
    done = subprocess.run([sys.executable, "-m", "dcmodel", "complete", "--help"], capture_output=True)
    assert done.returncode == 0 and b"--outliers" in done.stdout
