"""`dc.RobustCompletion` on the synthetic instances and on MovieLens."""

from pathlib import Path
from time import perf_counter
from typing import Any

import numpy as np

import dcmodel as dc
from benchmarks.synthetic import CompletionInstance, completion_instance

Data = tuple[np.ndarray, np.ndarray]


def as_data(instance: CompletionInstance) -> Data:
    return np.column_stack([instance.rows, instance.cols]), instance.values


def read_ratings(path: Path) -> Data:
    table = np.loadtxt(path, dtype=int, usecols=range(3))
    return table[:, :2], table[:, 2].astype(float)


def timed_fit(data: Data, **parameters: Any) -> tuple[dc.RobustCompletion, float]:
    began = perf_counter()
    model = dc.RobustCompletion(**parameters).fit(*data)
    return model, perf_counter() - began


def warm_up() -> None:
    """Load the native backend's kernels."""
    timed_fit(as_data(completion_instance(400, 400, 5, 0.4)))


def relative_error(model: dc.RobustCompletion, instance: CompletionInstance) -> float:
    """RE of the whole prediction, center and offsets included. Every row and column must have been seen."""
    tall, wide = (np.ones(size) for size in instance.shape)
    left = np.column_stack([model.row_factors_, model.center_ + model.row_offsets_, tall])
    return instance.relative_error(left, np.column_stack([model.col_factors_, wide, model.col_offsets_]))
