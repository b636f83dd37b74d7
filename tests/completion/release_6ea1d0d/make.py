"""How the files beside this one were made, with the release 6ea1d0d installed. Do not make them again."""

import pickle
from pathlib import Path

import numpy as np
import pandas as pd

import dcmodel as dc

HERE = Path(__file__).parent

rng = np.random.default_rng(0)
angle = rng.uniform(0, 6, 60)
table = np.c_[angle, 100 * np.sin(angle), (3 * angle).round(), np.cos(angle), np.full(60, np.nan)]
table[:, [1, 3]] += rng.normal(size=(60, 2)) * [5, 0.05]
table[rng.random(table.shape) < 0.15], table[2, 1] = np.nan, 9000
frame = pd.DataFrame(table, [f"site{row}" for row in range(60)], list("abcde"))
model = dc.RobustCompletion().fit(frame)
model.save(HERE / "model.npz")
(HERE / "model.pickle").write_bytes(pickle.dumps(model))
pairs = [(row, col) for row in [*frame.index, "new"] for col in [*frame.columns, "new"]]
np.save(HERE / "predictions.npy", model.predict(pairs))

imputers = [dc.RobustImputer().fit(table), dc.RobustImputer(max_rank=2).fit(table)]
(HERE / "imputers.pickle").write_bytes(pickle.dumps(imputers))
np.save(HERE / "imputed.npy", [table, *(imputer.transform(table) for imputer in imputers)])
