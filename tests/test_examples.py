"""Each script in examples/ runs, and finds what it says that it finds."""

import runpy
from pathlib import Path

import numpy as np
import pytest

EXAMPLES = Path(__file__).parents[1] / "examples"
ELSEWHERE = {"movielens", "own_backend", "own_function", "pictures"}  # tested below, or in tests/tools
ROOTS = np.sqrt(2 + np.sqrt(3)), np.sqrt(2 - np.sqrt(3))  # of x² + y² = 4 with x y = 1
CLAIMS = {
    "beamforming": lambda g: g["reached"].dual_value.sum() == pytest.approx(g["result"].value, rel=1e-4),
    "circle_packing": lambda g: g["radius"].value == pytest.approx((2**0.5 - 1) / 2, abs=1e-7),
    "few_holdings": lambda g: np.count_nonzero(g["w"].value) == 5,
    "image_restoration": lambda g: g["error"] < 0.02,
    "max_cut": lambda g: ((g["weights"] @ (2 * g["side"].value - 1)) * (2 * g["side"].value - 1)).max() <= 0,
    "nonconvex_constraints": lambda g: g["x"].value == pytest.approx(ROOTS),
    "output_feedback": lambda g: np.linalg.eigvals(g["closed"].value).real.max() < 0,
    "phase_retrieval": lambda g: g["error"] < 1e-8,
    "ramp_svm": lambda g: g["accuracy"] > 0.95 > g["hinge_accuracy"],
    "robust_completion": lambda g: g["found_rank"] == 4 and g["error"] < 1e-4,
    "scad_regression": lambda g: g["selected"].tolist() == [0, 1, 2, 3],
    "sparse_recovery": lambda g: g["error"] < 1e-6 < 0.1 < g["l1_error"],
}


def test_every_script_is_covered():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == CLAIMS.keys() | ELSEWHERE


@pytest.mark.parametrize("name", CLAIMS)
def test_example(name):
    names = runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert (names["result"].status, names["result"].backend) == ("stationary", "dppasn")
    assert CLAIMS[name](names)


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
