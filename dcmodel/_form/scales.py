"""The scales that make γ, and every tolerance of a local model, independent of the user's units.

There are two ways to find them. `scaling.Scaling` reads them off the model at one point, and
`slopes.SlopeScales` estimates them more cheaply along a run of first-order steps.
"""

import numpy as np

from .._types import Array, Weights

ROUNDING = 4e-16
"""The relative error of a few floating-point operations."""

ROW_ROUNDING = 3e-14
"""Rounding error, ours and a backend's, may leave a violation of this fraction of a constraint's terms."""


class Scales:
    """Steps are measured in the norm ‖d / unit‖.

    In that norm, a move of every variable by its scale has the length `length`, and the gradients of Φ's
    terms have the norm `slope`.
    """

    def __init__(self) -> None:
        self.unit: Weights = 1.0
        self.length = self.slope = 0.0
        self.noise = 0.0
        """The rounding error of Φ."""
        self.sizes: Array = np.zeros(0)
        """The scale of each entry of x."""

    @property
    def size(self) -> float:
        """How much Φ's terms change, to first order, when every variable moves by its scale."""
        return self.slope * self.length

    @property
    def gamma(self) -> float:
        """The reference γ, at which a steepest-descent step is one scale long."""
        return self.slope / self.length

    def norm(self, step: Array) -> float:
        return float(np.linalg.norm(step / self.unit))
