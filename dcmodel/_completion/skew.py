"""Lopsided columns: those with a lump of equal values, and skewed ones, which a change of scale evens out."""

from dataclasses import dataclass

import numpy as np

from .scales import FEWEST

_LUMP = 0.3  # from this share of equal values on, the median distance says little about the others
_SHAPELY = 15  # values; the quantiles of fewer say little about their shape
_SKEWED = 2.5  # the ratio of the two tails' lengths; a lognormal column has it from a σ of about 0.7
_LARGEST_EXPONENT = 100.0  # keeps a wild prediction finite


def lump(values: np.ndarray) -> float | None:
    """The value that a large share of a column has, as zero in one of claims or of rainfall."""
    levels, counts = np.unique(values, return_counts=True)
    return float(levels[counts.argmax()]) if counts.max() >= max(_LUMP * len(values), FEWEST) else None


@dataclass(frozen=True)
class Warp:
    """y = log(1 + z) for z ≥ 0 and y = z below, where z = (x − `knee`) / `width`.

    The width is negative if the long tail is the lower one, and zero if the column is left as it is. The
    straight part keeps a value on the wrong side of the column, such as a negative weight, far out.
    """

    knee: float = 0.0
    width: float = 0.0

    @classmethod
    def of(cls, values: np.ndarray) -> "Warp":
        """Put the first decile, the median and the ninth decile equally far apart.

        Quantiles are not swayed by gross errors, and make the result independent of the column's unit and
        origin. Values at the knee are left out, so that a column of mostly zeros is shaped by the others.
        """
        for sign in (1, -1) if len(values) >= _SHAPELY else ():
            knee = np.quantile(sign * values, 0.1, method="lower")
            beyond = sign * values[sign * values > knee] - knee
            if 2 * len(beyond) >= _SHAPELY:
                middle, far = np.quantile(beyond, [4 / 9, 8 / 9])
                if far - middle > _SKEWED * middle:
                    return cls(float(sign * knee), float(sign * middle * (middle / (far - 2 * middle))))
        return cls()

    @property
    def bends(self) -> bool:
        return self.width != 0

    def forward(self, values: np.ndarray) -> np.ndarray:
        if not self.bends:
            return values
        with np.errstate(over="ignore"):
            shifted = (values - self.knee) / self.width
        return np.minimum(shifted, 0) + np.log1p(np.maximum(shifted, 0))

    def back(self, warped: np.ndarray) -> np.ndarray:
        if not self.bends:
            return warped
        return self.knee + self.width * (np.minimum(warped, 0) + np.expm1(warped.clip(0, _LARGEST_EXPONENT)))
