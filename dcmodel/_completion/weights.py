"""The weights of the objective, from the size of the data and the noise that a fit has left.

All are for values in units of the spread that the factors have to explain, so the noise starts at about 1.
"""

from dataclasses import dataclass

import numpy as np

from .entries import Entries
from .problem import Objective
from .spread import EXACT


@dataclass(frozen=True)
class Weights:
    """`offset_variances` are those of the row and column offsets, and None for a model without them."""

    loss: str
    offset_variances: tuple[float, float] | None

    def objective(self, entries: Entries, lam: float, noise: float, peak: float) -> Objective:
        """The ridges act as normal priors: they matter on noisy data, and fade as a fit becomes exact."""
        ridge = 0.45 * _sign_norm(entries) * min(noise, 1.0) ** 4 if noise > 0.5 else 0.0
        fade = min(1.0, lam / (0.015 * natural_lam(entries, noise))) ** 2
        offset_ridges = None
        if self.offset_variances:
            rows, cols = (
                0.6 * max(fade * noise, 10 * EXACT) / variance for variance in self.offset_variances
            )
            offset_ridges = rows, cols
        return Objective(self.loss, max(3 * noise, peak / 3, 1.0), lam, fade * ridge, offset_ridges)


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
