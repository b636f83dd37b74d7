"""How the files beside this one were made, with the release ed7f5d5 installed. Do not make them again."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import dcmodel as dc

HERE = Path(__file__).parent

rng = np.random.default_rng(0)
table = (rng.normal(size=(14, 1)) @ rng.normal(size=(1, 7)) + 0.05 * rng.normal(size=(14, 7))) * 10 + 50
table[rng.random(table.shape) < 0.15], table[:, 6], table[2, 3] = np.nan, np.nan, 900
frame = pd.DataFrame(table, [f"site{row}" for row in range(14)], list("abcdefg"))
model = dc.RobustCompletion().fit(frame)
model.save(HERE / "model.npz")
(HERE / "model.pickle").write_bytes(pickle.dumps(model))
pairs = [(row, col) for row in [*frame.index, "new"] for col in [*frame.columns, "new"]]
np.save(HERE / "predictions.npy", model.predict(pairs))
