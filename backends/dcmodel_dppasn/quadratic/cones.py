"""The constraint that some rows y lie in a self-dual cone K, and the second-order cone in particular.

The multipliers of these rows are m = −z, and lie in K too. The active-set method and the interior-point
method both linearise the cone's conditions to Δy − E Δz = −residual, for a positive definite matrix E that a
`Frame` describes. Vectors are flat, with one cone after another.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

Array = NDArray[Any]

SLACK = 1e100
"""An entry of E that stands for infinity, so that the row's multiplier does not move."""

_HALF, _SIGNS = 0.5**0.5, np.array([1.0, -1.0])


class Frame(NamedTuple):
    """The matrix E, given by E⁻¹ = diag(1 / softness) + Rᵀ diag(1 / extra) R. `extra` may be negative."""

    softness: Array
    blocks: Array  # The diagonal blocks of R, one for each cone.
    extra: Array

    def rotate(self, y: Any) -> Any:
        """R y, for a vector or a matrix."""
        count, height, width = self.blocks.shape
        if isinstance(y, np.ndarray):
            return (self.blocks @ y.reshape(count, width, -1)).reshape(-1, *y.shape[1:])
        columns = np.arange(count * width).reshape(count, width).repeat(height, axis=0)
        entries = self.blocks.ravel(), columns.ravel(), np.arange(count * height + 1) * width
        return sp.csr_array(entries, (count * height, count * width)) @ y

    def unrotate(self, z: Array) -> Array:
        """Rᵀ z."""
        return (z.reshape(len(self.blocks), 1, -1) @ self.blocks).ravel()


class Scaling(ABC):
    """The Nesterov-Todd scaling W of the slacks s and multipliers m, with W⁻¹s = W m. Then E = WᵀW."""

    @abstractmethod
    def frame(self, floor: Array) -> Frame:
        """Return E + diag(floor) as a `Frame`."""

    @abstractmethod
    def shift(self, target: float, ds: Array, dm: Array) -> Array:
        """Return the right-hand side r of the corrector's equation s + Δs + E Δm = r.

        The equation aims at s ∘ m = target · e, where ∘ is the cone's Jordan product and e its identity. The
        predictor's steps `ds` and `dm` give the second-order term.
        """

    @abstractmethod
    def soften(self, dm: Array) -> Array:
        """E dm."""


class Cones(ABC):
    """A batch of `count` cones of one kind, each with `width` entries."""

    def __init__(self, shape: tuple[int, ...]) -> None:
        self.count, self.width = shape

    def level(self, values: Array) -> Array:
        """The largest value of each cone, at each of its entries."""
        return values.reshape(self.count, -1).max(axis=1).repeat(self.width)

    @property
    @abstractmethod
    def identity(self) -> Array:
        """The identity e of the cones' Jordan algebra. ⟨e, e⟩ is the degree of the barrier."""

    @abstractmethod
    def scaling(self, s: Array, m: Array) -> Scaling: ...

    @abstractmethod
    def speed(self, x: Array, dx: Array) -> float:
        """Return 1 / t for the longest step x + t dx that stays in the cones, or at most 0 if all do.

        The vector x may be several points of the cones, one after another.
        """

    @abstractmethod
    def project(self, p: Array, stiffness: Array) -> tuple[Array, Callable[[Array], Frame]]:
        """Return the projection of p on the cones, and a function that maps `floor` to E + diag(floor).

        Here E = (I − J) (stiffness · J)⁻¹, where J is the Jacobian of the projection.
        """


class SecondOrder(Cones):
    """Rows (v, t) with ‖v‖ ≤ t."""

    @property
    def identity(self) -> Array:
        return np.tile(np.arange(self.width) == self.width - 1, self.count).astype(float)

    def scaling(self, s: Array, m: Array) -> Scaling:
        return _Boost(s.reshape(self.count, -1), m.reshape(self.count, -1))

    def speed(self, x: Array, dx: Array) -> float:
        x, dx = x.reshape(-1, self.width), dx.reshape(-1, self.width)
        size = _hyperbolic_norm(x)
        x, dx = x / size, dx / size
        # This is the last entry of dx after the automorphism of the cone that maps x to e.
        height = x[:, -1:] * dx[:, -1:] - _dot(x[:, :-1], dx[:, :-1])
        across = dx[:, :-1] - (height + dx[:, -1:]) / (x[:, -1:] + 1) * x[:, :-1]
        return float((np.sqrt(_dot(across, across)) - height).max())

    def project(self, p: Array, stiffness: Array) -> tuple[Array, Callable[[Array], Frame]]:
        p = p.reshape(self.count, -1)
        norm, axes = _axes(p)
        values = p[:, -1:] + norm * _SIGNS

        def frame(floor: Array) -> Frame:
            ratio = np.maximum(-values[:, 1:], 0.0) / (values[:, :1] * stiffness[:: self.width, None])
            across = np.where(values[:, :1] > 0, np.minimum(ratio, SLACK), SLACK)
            return _frame(axes, across, np.where(values > 0, 0.0, SLACK), floor)

        return (np.maximum(values, 0.0)[:, None] @ axes).ravel() * _HALF, frame


class _Boost(Scaling):
    """The Nesterov-Todd scaling of second-order cones, which is a multiple of a Lorentz boost.

    W has the eigenvalues size · stretches on the two vectors of `_axes`, and the eigenvalue `size` on
    their orthogonal complement.
    """

    def __init__(self, s: Array, m: Array) -> None:
        s_norm, m_norm = _hyperbolic_norm(s), _hyperbolic_norm(m)
        s_unit, m_unit = s / s_norm, m / m_norm
        w = s_unit - m_unit
        w[:, -1] = s_unit[:, -1] + m_unit[:, -1]
        w /= np.sqrt(2 + 2 * _dot(s_unit, m_unit))
        norm, self._axes = _axes(w)
        self._size, self._stretches = np.sqrt(s_norm / m_norm), (w[:, -1:] + norm) ** _SIGNS
        self._point, self._determinant = self._power(m, 1), s_norm * m_norm

    def frame(self, floor: Array) -> Frame:
        return _frame(self._axes, self._size**2, (self._size * self._stretches) ** 2, floor)

    def shift(self, target: float, ds: Array, dm: Array) -> Array:
        left, right, point = self._power(ds, -1), self._power(dm, 1), self._point
        height = target - _dot(left, right)
        across = -left[:, -1:] * right[:, :-1] - right[:, -1:] * left[:, :-1]
        # Divide by the scaled point W m in the Jordan algebra.
        height = (point[:, -1:] * height - _dot(point[:, :-1], across)) / self._determinant
        return self._power(np.hstack([(across - height * point[:, :-1]) / point[:, -1:], height]), 1).ravel()

    def soften(self, dm: Array) -> Array:
        return self._power(dm, 2).ravel()

    def _power(self, x: Array, power: int) -> Array:
        """Return Wᵖ x, where p is `power`."""
        x = x.reshape(len(self._axes), 1, -1)
        along = (self._stretches[:, None] ** power - 1) * (x @ self._axes.mT)
        return self._size**power * (x + along @ self._axes)[:, 0]


def _dot(left: Array, right: Array) -> Array:
    return np.vecdot(left, right)[:, None]


def _hyperbolic_norm(x: Array) -> Array:
    """Return √(t² − ‖v‖²) for each row (v, t)."""
    norm = np.sqrt(_dot(x[:, :-1], x[:, :-1]))
    return np.sqrt((x[:, -1:] - norm) * (x[:, -1:] + norm))


def _axes(x: Array) -> tuple[Array, Array]:
    """For each row (v, t), return ‖v‖ and its *axes*, the unit vectors along (v/‖v‖, 1) and (−v/‖v‖, 1).

    The axes have the shape (cones, 2, width).
    """
    norm = np.sqrt(_dot(x[:, :-1], x[:, :-1]))
    axes = np.where(norm > 0, x / norm, (x.shape[1] - 1) ** -0.5)[:, None] * (_HALF * _SIGNS[:, None])
    axes[:, :, -1] = _HALF
    return norm, axes


def _frame(axes: Array, across: Array, along: Array, floor: Array) -> Frame:
    """Build the `Frame` of the E with the eigenvalues `along` on the two axes, and `across` elsewhere."""
    least = floor[:: axes.shape[2], None]
    weights = (1 / (along + least) - 1 / (across + least)).ravel()
    extra = np.where(np.abs(weights) * SLACK > 1, 1 / weights, SLACK)
    return Frame((across + least).repeat(axes.shape[2]), axes, extra)
