"""Each script in examples/ runs, and finds what it says that it finds."""

import ast
import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
GALLERY = sorted(path for path in EXAMPLES.glob("*.py") if path.stem != "movielens")


@pytest.mark.parametrize("path", GALLERY, ids=lambda path: path.stem)
def test_example_states_a_formula_and_ends_by_asserting_its_claims(path):
    script = ast.parse(path.read_text(encoding="utf-8"))
    assert ".. math::" in ast.get_docstring(script)
    assert isinstance(script.body[-1], ast.Assert)


@pytest.mark.gallery
@pytest.mark.parametrize("path", GALLERY, ids=lambda path: path.stem)
def test_example_passes_its_assertions_and_shows_a_plot(path, monkeypatch):
    pyplot, shown = pytest.importorskip("matplotlib.pyplot"), []
    pyplot.switch_backend("agg")
    pyplot.close("all")
    monkeypatch.setattr(pyplot, "show", lambda: shown.extend(pyplot.get_fignums()))
    runpy.run_path(str(path), run_name="__main__")
    pyplot.close("all")
    assert shown


def test_the_ratings_example_beats_a_constant(tmp_path, monkeypatch):
    rng = np.random.default_rng(0)
    users, items = np.indices((120, 100)).reshape(2, -1)[:, rng.permutation(12_000)]
    ratings = np.clip(np.round(3 + rng.normal(size=120)[users] * rng.normal(size=100)[items] * 2), 1, 5)
    table = np.column_stack([users + 1, items + 1, ratings, users])
    for name, part in (("train", table[:9000]), ("test", table[9000:])):
        np.savetxt(tmp_path / name, part, "%d", "\t")
    monkeypatch.setattr("sys.argv", ["movielens.py", str(tmp_path / "train"), str(tmp_path / "test")])
    names = runpy.run_path(str(EXAMPLES / "movielens.py"), run_name="__main__")
    assert names["nmae"] < 0.6 * np.abs(ratings - 3).mean() / 4
