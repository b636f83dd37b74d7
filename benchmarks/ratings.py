"""Tables of ratings, from `.npz` files that hold `rows` and `cols` (from 0), `values` and `shape`."""

from pathlib import Path

import numpy as np
import pandas as pd

import dcmodel as dc
from benchmarks.specialists import Duel

HELD_OUT = 0.2


def read_table(path: Path) -> tuple[np.ndarray, np.ndarray, np.ndarray, tuple[int, int]]:
    with np.load(path) as table:
        rows, cols, (height, width) = (table[name].astype(int) for name in ("rows", "cols", "shape"))
        return rows, cols, table["values"].astype(float), (int(height), int(width))


def against_surprise(path: Path, seed: int = 0) -> Duel:
    """Both with their defaults, from arrays to the NMAE on a fifth of the entries, which is held out."""
    from surprise import SVD, Dataset, Reader

    rows, cols, values, _ = read_table(path)
    pairs, scale = np.column_stack([rows, cols]), (values.min(), values.max())
    test = np.random.default_rng(seed).random(len(values)) < HELD_OUT

    def nmae(predictions: np.ndarray) -> float:
        return np.abs(predictions - values[test]).mean() / np.ptp(scale)

    def ours() -> float:
        return nmae(dc.RobustCompletion().fit(pairs[~test], values[~test]).predict(pairs[test]))

    def theirs() -> float:
        frame = pd.DataFrame({"row": rows[~test], "col": cols[~test], "value": values[~test]})
        training = Dataset.load_from_df(frame, Reader(rating_scale=scale)).build_full_trainset()
        model = SVD(random_state=seed).fit(training)
        return nmae(np.array([model.predict(*pair).est for pair in pairs[test].tolist()]))

    return Duel(ours, theirs)
