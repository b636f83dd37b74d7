"""The outcome of a search for outliers."""

from typing import NamedTuple

import numpy as np


class Verdict(NamedTuple):
    """The outliers' positions, worst first, and the size of residual that makes a typical entry one."""

    positions: np.ndarray
    threshold: float

    @classmethod
    def of(cls, sizes: np.ndarray, suspect: np.ndarray, threshold: float) -> "Verdict":
        positions = np.flatnonzero(suspect)
        return cls(positions[np.argsort(-sizes[positions], kind="stable")], threshold)
