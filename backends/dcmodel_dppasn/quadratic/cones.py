"""Self-dual cones K that hold some rows y. Their multipliers are −z, which K holds too.

Both methods linearise a cone to dy − E dz = −residual, for a positive definite E that a `Frame` describes.
Vectors are flat, with one cone after another.
"""

from abc import ABC, abstractmethod
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]

SLACK = 1e100
"""A softness that stands for infinity: the row's multiplier does not move."""


class Frame(NamedTuple):
    """E⁻¹ = diag(1 / softness) + Rᵀ diag(1 / extra) R, where R is `rotation`. `extra` may be negative."""

    softness: Array
    rotation: Any
    extra: Array


class Scaling(ABC):
    """Nesterov and Todd's W for the slacks s and multipliers m, with W⁻¹s = W m. Then E = WᵀW."""

    @abstractmethod
    def frame(self, floor: Array) -> Frame:
        """E + floor."""

    @abstractmethod
    def shift(self, target: float, ds: Array, dm: Array) -> Array:
        """The r for which s + Δs + E Δm = r aims at s ∘ m = target, given the predictor's ds and dm."""

    @abstractmethod
    def soften(self, dm: Array) -> Array:
        """E dm."""


class Cones(ABC):
    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count, self.width = shape

    def level(self, values: Array) -> Array:
        """The largest value of each cone, at each of its entries."""
        return values.reshape(self.count, -1).max(axis=1).repeat(self.width)

    @property
    @abstractmethod
    def identity(self) -> Array:
        """The centre e. ⟨e, e⟩ is the barrier's degree."""

    @abstractmethod
    def scaling(self, s: Array, m: Array) -> Scaling: ...

    @abstractmethod
    def speed(self, x: Array, dx: Array) -> float:
        """The reciprocal of the longest step along dx that stays in the cones; not positive if all do."""

    @abstractmethod
    def project(self, p: Array, stiffness: Array, floor: Array) -> tuple[Array, Frame]:
        """The projection of p, and E + floor, where E = (1 − J) / (stiffness J) for its Jacobian J."""


class SecondOrder(Cones):
    """Rows (v, t) with ‖v‖ ≤ t."""

    @property
    def identity(self) -> Array:
        return np.tile(np.arange(self.width) == self.width - 1, self.count).astype(float)

    def scaling(self, s: Array, m: Array) -> Scaling:
        return _Boost(s.reshape(self.count, -1), m.reshape(self.count, -1))

    def speed(self, x: Array, dx: Array) -> float:
        x, dx = x.reshape(self.count, -1), dx.reshape(self.count, -1)
        size = _hyperbolic_norm(x)
        x, dx = x / size, dx / size
        height = x[:, -1:] * dx[:, -1:] - _dot(x[:, :-1], dx[:, :-1])  # of dx, once x is moved to the centre
        across = dx[:, :-1] - (height + dx[:, -1:]) / (x[:, -1:] + 1) * x[:, :-1]
        return float((np.sqrt(_dot(across, across)) - height).max())

    def project(self, p: Array, stiffness: Array, floor: Array) -> tuple[Array, Frame]:
        p = p.reshape(self.count, -1)
        norm, high, low = _axes(p)
        top, bottom = p[:, -1:] + norm, p[:, -1:] - norm
        projection = (np.maximum(top, 0.0) * high + np.maximum(bottom, 0.0) * low) * np.sqrt(0.5)
        ratio = np.maximum(-bottom, 0.0) / (top * stiffness[:: self.width, None])
        across = np.where(top > 0, np.minimum(ratio, SLACK), SLACK)
        eigenvalues = across, np.where(top > 0, 0.0, SLACK), np.where(bottom > 0, 0.0, SLACK)
        return projection.ravel(), _frame(high, low, eigenvalues, floor)


class _Boost(Scaling):
    """W is `size` across the two axes, and that times `stretch` or over it along them."""

    def __init__(self, s: Array, m: Array) -> None:
        s_norm, m_norm = _hyperbolic_norm(s), _hyperbolic_norm(m)
        s_unit, m_unit = s / s_norm, m / m_norm
        w = s_unit - m_unit
        w[:, -1] = s_unit[:, -1] + m_unit[:, -1]
        w /= np.sqrt(2 + 2 * _dot(s_unit, m_unit))
        norm, self._high, self._low = _axes(w)
        self._size, self._stretch = np.sqrt(s_norm / m_norm), w[:, -1:] + norm
        self._point, self._determinant = self._power(m, 1), s_norm * m_norm

    def frame(self, floor: Array) -> Frame:
        across, ratio = self._size**2, self._stretch**2
        return _frame(self._high, self._low, (across, across * ratio, across / ratio), floor)

    def shift(self, target: float, ds: Array, dm: Array) -> Array:
        left, right, point = self._power(ds, -1), self._power(dm, 1), self._point
        height = target - _dot(left, right)
        across = -left[:, -1:] * right[:, :-1] - right[:, -1:] * left[:, :-1]
        height = (point[:, -1:] * height - _dot(point[:, :-1], across)) / self._determinant  # Jordan division
        return self._power(np.hstack([(across - height * point[:, :-1]) / point[:, -1:], height]), 1).ravel()

    def soften(self, dm: Array) -> Array:
        return self._power(dm, 2).ravel()

    def _power(self, x: Array, power: int) -> Array:
        x, high, low, stretch = x.reshape(self._high.shape), self._high, self._low, self._stretch**power
        along = (stretch - 1) * _dot(high, x) * high + (1 / stretch - 1) * _dot(low, x) * low
        return self._size**power * (x + along)


def _dot(left: Array, right: Array) -> Array:
    return np.einsum("gk,gk->g", left, right)[:, None]


def _hyperbolic_norm(x: Array) -> Array:
    norm = np.sqrt(_dot(x[:, :-1], x[:, :-1]))
    return np.sqrt((x[:, -1:] - norm) * (x[:, -1:] + norm))


def _axes(x: Array) -> tuple[Array, Array, Array]:
    """‖v‖, and the unit vectors along (v/‖v‖, 1) and (−v/‖v‖, 1)."""
    norm = np.sqrt(_dot(x[:, :-1], x[:, :-1]))
    high = x * (np.sqrt(0.5) / norm)
    high[norm[:, 0] == 0] = np.sqrt(0.5 / (x.shape[1] - 1))
    low = -high
    high[:, -1] = low[:, -1] = np.sqrt(0.5)
    return norm, high, low


def _frame(high: Array, low: Array, eigenvalues: tuple[Array, ...], floor: Array) -> Frame:
    """From E's eigenvalues across the two axes, and along each."""
    count, width = high.shape
    across, *along = (eigenvalue + floor[::width, None] for eigenvalue in eigenvalues)
    weights = (1 / np.concatenate(along) - 1 / np.tile(across, (2, 1)))[:, 0]
    entries = (
        np.concatenate([high, low]).ravel(),
        np.tile(np.arange(high.size), 2),
        np.arange(2 * count + 1) * width,
    )
    rotation = sp.csr_array(entries, (2 * count, high.size))
    return Frame(across.repeat(width), rotation, np.where(np.abs(weights) * SLACK > 1, 1 / weights, SLACK))
