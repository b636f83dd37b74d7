"""The sizes that make γ and every tolerance of a local model free of units."""

import numpy as np

from .._types import Array, Weights

ROUNDING = 4e-16
"""The relative error of a few floating-point operations."""

ROW_ROUNDING = 3e-14
"""The share of a constraint's terms that rounding, ours and a backend's, may leave as a violation."""


class Scales:
    """In units of `unit`, a natural move has the norm `length`, and Φ's terms have slopes of norm `slope`."""

    def __init__(self) -> None:
        self.unit: Weights = 1.0
        self.length = self.slope = 0.0
        self.noise = 0.0
        """The rounding error of Φ."""
        self.sizes: Array = np.zeros(0)
        """A natural move of each entry of x."""

    @property
    def size(self) -> float:
        """How much Φ's terms change over a natural move."""
        return self.slope * self.length

    @property
    def gamma(self) -> float:
        """The γ for which a step down the whole slope is a natural move."""
        return self.slope / self.length

    def norm(self, step: Array) -> float:
        return float(np.linalg.norm(step / self.unit))
