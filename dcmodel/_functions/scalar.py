"""Smooth convex functions of one variable, whose prox solves p + step φ′(p) = y by Newton's method."""

from abc import abstractmethod

import numpy as np

from .._types import Array, Weights
from .base import ConvexFunction, Minorant, ProxJacobian

EDGE = 1e-8
"""How far below a closed end of its domain an argument still counts as being on that end."""


class ScalarFunction(ConvexFunction):
    """A smooth convex function of one variable, given by its derivatives and its conjugate."""

    smooth = True
    elementwise = True
    lower = -np.inf
    """The left end of the domain."""

    @abstractmethod
    def _slope(self, y: Array) -> Array:
        """φ′, which may be infinite at `lower`."""

    @abstractmethod
    def _curvature(self, y: Array) -> Array:
        """φ″."""

    @abstractmethod
    def _conjugate(self, slope: Array) -> Array:
        """φ*, for slopes within `_slope_range`. It may be infinite at their ends."""

    @property
    def _slope_range(self) -> tuple[float, float]:
        """The ends of the domain of φ*."""
        return -np.inf, np.inf

    def _minorant(self, y: Array, slope: Array) -> Minorant:
        with np.errstate(all="ignore"):
            slope = slope.clip(*self._slope_range)
            conjugate = self._conjugate(slope[:, 0])
            if (infinite := ~np.isfinite(conjugate)).any():
                slope[infinite], conjugate[infinite] = self._tangent(y[infinite])
        return slope, conjugate

    def subgradient(self, y: Array) -> Array:
        # An infinite slope at the end of the domain is taken from just inside it.
        return self._slope(np.where(y <= self.lower, self.lower + 1e-14, y))

    def prox(self, y: Array, step: Weights) -> Array:
        """Run Newton's method, safeguarded by bisection. Entries that have converged are set aside."""
        result, places = np.empty(y.size), np.arange(y.size)
        shape, y, step = y.shape, y.ravel(), (step + np.zeros(y.shape)).ravel()
        with np.errstate(all="ignore"):
            # For any p in the domain, the root lies between p and y − step · φ′(p).
            point = np.where(y > self.lower, np.clip(y, -30.0, 30.0), self.lower + 1.0)
            other = np.clip(y - step * self._slope(point), max(self.lower + 1e-300, -1e300), 1e300)
            low, high = np.minimum(point, other), np.maximum(point, other)
            moved = np.full(y.shape, np.inf)
            for _ in range(200):
                residual = point + step * self._slope(point) - y
                low, high = np.where(residual <= 0, point, low), np.where(residual < 0, high, point)
                slope = 1.0 + step * self._curvature(point)
                # An infinite slope would give a zero step, which would look like convergence.
                newton = point - residual / np.where(slope < np.inf, slope, np.nan)
                length = np.abs(newton - point)
                done = (length <= 1e-15 * np.abs(point)) | (high - low <= 1e-15 * np.abs(point))
                if done.all():
                    break
                following = np.where(done, point, newton)
                halved = np.flatnonzero(
                    ~(done | ((newton >= low) & (newton <= high) & (length <= 0.5 * moved)))
                )
                following[halved] = _middle(low[halved], high[halved])
                point, moved = following, np.abs(following - point)
                if 2 * np.count_nonzero(done) > len(done):
                    result[places], left = point, np.flatnonzero(~done)
                    places, y, step, point, low, high, moved = (
                        each[left] for each in (places, y, step, point, low, high, moved)
                    )
        result[places] = point
        return result.reshape(shape)

    def prox_jacobian(self, y: Array, step: Weights) -> ProxJacobian:
        with np.errstate(all="ignore"):
            bend = np.nan_to_num(step * self._curvature(self.prox(y, step)))
        return ProxJacobian(1.0 / (1.0 + bend))


def _middle(low: Array, high: Array) -> Array:
    """Return a point that bisects the bracket: the geometric mean if it spans orders of magnitude."""
    small, large = np.minimum(np.abs(low), np.abs(high)), np.maximum(np.abs(low), np.abs(high))
    geometric = np.sign(low + high) * np.sqrt(np.maximum(small, 1e-300)) * np.sqrt(large)
    middle = np.where(large > 100.0 * small, geometric, (low + high) / 2.0)
    return np.where((low < 0) & (high > 0), 0.0, middle)


def on_half_line(y: Array) -> Array:
    """Return y with tiny negative entries set to zero, and with NaN for the truly negative ones."""
    return np.where(y >= -EDGE, np.maximum(y, 0.0), np.nan)
