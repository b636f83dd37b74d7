"""The weights of the objective, from the size of the data and the noise that a fit has left.

All are for values in units of the spread that the factors have to explain, so the noise starts at about 1.
"""

from dataclasses import dataclass

import numpy as np

from .entries import Entries
from .problem import Objective
from .spread import EXACT, NOISY

_FADE_BELOW = 0.015  # of the natural λ


@dataclass(frozen=True)
class Weights:
    """`offset_variances` are those of the row and column offsets, with None for those that are left out."""

    loss: str
    offset_variances: tuple[float | None, float | None]

    def objective(self, entries: Entries, lam: float, noise: float, peak: float) -> Objective:
        """The ridges act as normal priors on noisy data. They fade with the noise, and at the path's end.

        The knee rises with `peak`, the size of the fit's largest entries, so that those of a skewed table do
        not pass for outliers before they are fitted.
        """
        fade = min(1.0, lam / (_FADE_BELOW * natural_lam(entries, noise))) ** 2
        # A ridge of half the norm would suppress just the columns that pure noise can produce.
        ridge = 0.45 * _sign_norm(entries) * fade * min(noise, 1.0) ** 4 if noise > NOISY else 0.0
        rows, cols = (
            variance and 0.6 * max(fade * noise, 0.01) / variance for variance in self.offset_variances
        )
        return Objective(self.loss, max(3 * noise, peak / 3, 1.0), lam, ridge, (rows, cols))


def natural_lam(entries: Entries, noise: float) -> float:
    """The order of λ at which a column fitted to pure noise gains as much loss as it costs in penalty.

    With d = (√n1 + √n2)², it gains about d·noise, and has the singular value noise·√(d n1 n2 / m).
    """
    edge = np.sqrt(entries.shape).sum()
    return float(edge * np.sqrt(max(noise, EXACT) * _sign_norm(entries)))


def _sign_norm(entries: Entries) -> float:
    """The spectral norm of random signs on as many entries, evenly spread."""
    height, width = entries.shape
    return float(np.sqrt(entries.shape).sum() * np.sqrt(len(entries) / (height * width)))
