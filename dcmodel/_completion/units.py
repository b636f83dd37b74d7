"""The units of the fit, in which nothing depends on those of the data."""

from dataclasses import dataclass, replace

import numpy as np

from .entries import Entries
from .fit import Factors
from .offsets import constant, median_offsets
from .spread import center_and_scale, level_step


@dataclass(frozen=True)
class Units:
    """A value is center + scale · unit · (the value that is fitted).

    `scale` is the spread of the data, and `unit` the share of it that the first offsets leave to the factors.
    """

    center: float
    scale: float
    unit: float

    @property
    def size(self) -> float:
        return self.scale * self.unit

    @property
    def lam(self) -> float:
        """The factor from a λ of the fit to the user's, which is for the values divided by `scale` alone."""
        return float(np.sqrt(self.unit))


def standardise(data: Entries, offsets: bool) -> tuple[Entries, Factors, Units]:
    """The entries in the units of the fit, a start of rank 0, and the way back."""
    center, scale = center_and_scale(data.values)
    with np.errstate(over="ignore"):
        values = ((data.values - center) / scale).clip(-1e100, 1e100)
    entries = replace(data, values=values, step=level_step(values))
    start = median_offsets(entries) if offsets else constant(data.shape)
    unit = entries.noise(start)
    unit = unit if unit > 1e-6 else 1.0  # else the offsets are all that there is
    start = replace(start, row_offsets=start.row_offsets / unit, col_offsets=start.col_offsets / unit)
    return entries.in_units(unit), start, Units(center, scale, unit)
