import csv
import os

import numpy as np
import pytest

from dcmodel._atomic_writes import write_atomically
from dcmodel._tables.writer import write_table


def written(path, labels, header=("row", "column", "value")):
    codes = np.arange(len(labels))
    write_table(path, header, labels, ["c"], [(codes, 0 * codes, codes - 1 / 3)])
    with open(path, newline="", encoding="utf-8") as stream:
        return list(csv.reader(stream, delimiter="\t" if path.suffix == ".tsv" else ","))


@pytest.mark.parametrize("name", ["out.csv", "out.tsv"])
def test_labels_and_numbers_come_out_as_they_went_in(tmp_path, name):
    labels = ["007", "-5", "+1.5", "Zoë", "a,b", "a\tb", 'say "hi"', "two\nlines", "100%s", "a=b"]
    rows = written(tmp_path / name, labels)[1:]
    assert [row[0] for row in rows] == labels
    assert [float(row[2]) for row in rows] == [k - 1 / 3 for k in range(len(labels))]


def test_nothing_becomes_a_formula(tmp_path):
    labels = ["=1+1", "+A1", "-2+3", "@SUM(A1)", " =1", "\t=1", '=HYPERLINK("a","b")']
    header, *rows = written(tmp_path / "out.csv", labels, ("=row", "column", "value"))
    assert [row[0] for row in rows] == ["'" + label for label in labels]
    assert header[0] == "'=row"


@pytest.mark.parametrize("failure", [KeyboardInterrupt, OSError])
def test_a_failed_write_leaves_the_old_file_and_nothing_else(tmp_path, failure):
    path = tmp_path / "out"
    path.write_text("old")
    with pytest.raises(failure), write_atomically(path) as stream:
        stream.write(b"half")
        stream.flush()
        assert path.read_text() == "old"
        raise failure
    assert path.read_text() == "old"
    assert list(tmp_path.iterdir()) == [path]


@pytest.mark.skipif(os.name != "posix", reason="needs links and modes")
def test_links_and_permissions_are_kept(tmp_path):
    path, link = tmp_path / "out", tmp_path / "link"
    path.touch(0o600)
    link.symlink_to(path)
    with write_atomically(link) as stream:
        stream.write(b"new")
    assert link.is_symlink()
    assert (path.read_text(), path.stat().st_mode & 0o777) == ("new", 0o600)
