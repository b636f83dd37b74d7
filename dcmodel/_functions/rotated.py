"""Symmetric matrices that are simple in a basis of their own, as the Jacobians of spectral proxes are."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Protocol, Self

import numpy as np
import scipy.sparse as sp

from .._types import Array, Weights
from .base import ProxJacobian


class Rotation(Protocol):
    """A linear map R of each group, with RᵀR = I. Arrays may have further axes before (groups, width)."""

    def forward(self, rows: Array) -> Array:
        """R v, which may be longer than v."""

    def backward(self, coordinates: Array) -> Array:
        """Rᵀ w."""


class RotatedJacobian(ProxJacobian):
    """The Jacobian Rᵀ `inner` R. For code that ignores R, `diagonal` holds the mean of its eigenvalues."""

    rotation: Rotation
    inner: ProxJacobian

    def __new__(cls, width: int, rotation: Rotation, inner: ProxJacobian) -> Self:
        self = super().__new__(cls, inner.diagonal.mean(axis=1, keepdims=True).repeat(width, axis=1))
        self.rotation, self.inner = rotation, inner
        return self


@dataclass(frozen=True)
class RotatedBlock:
    """A `RotatedJacobian` that acts on the entries `index` of a vector, multiplied by `signs`."""

    index: Array
    signs: Weights
    rotation: Rotation
    inner: ProxJacobian

    @property
    def mean(self) -> Array:
        """The mean of each group's eigenvalues, with the shape (groups, 1)."""
        return self.inner.diagonal.mean(axis=1, keepdims=True)

    def map(self, function: Callable[..., Array], *parameters: Weights) -> "RotatedBlock":
        local = [p if isinstance(p, float) else p[self.index[:, :1]] for p in parameters]
        directions = [(unit, function(along, *local)) for unit, along in self.inner.directions]
        return replace(self, inner=ProxJacobian(function(self.inner.diagonal, *local), directions))

    def apply(self, rows: Array) -> Array:
        """Multiply this block by its entries of a vector, or of several vectors."""
        coordinates, diagonal = self.rotation.forward(self.signs * rows), self.inner.diagonal
        result = diagonal * coordinates
        for unit, along in self.inner.directions:
            result += (along - diagonal) * unit * (unit * coordinates).sum(axis=-1, keepdims=True)
        return self.signs * self.rotation.backward(result)

    def low_rank(self, size: int) -> tuple[sp.csr_array, Array]:
        """Return (L, s) with the block equal to `mean` · I + Lᵀ diag(s) L.

        L has at least width² entries for each group.
        """
        (groups, width), diagonal = self.index.shape, self.inner.diagonal
        identity = np.broadcast_to(np.eye(width)[:, None], (width, groups, width))
        basis = self.rotation.forward(self.signs * identity).transpose(1, 2, 0)
        vectors, excesses = [basis], [diagonal - self.mean]
        for unit, along in self.inner.directions:
            vectors.append(unit[:, None] @ basis)
            excesses.append(((along - diagonal) * unit**2).sum(axis=1, keepdims=True))
        rows, excess = np.concatenate(vectors, axis=1), np.hstack(excesses).ravel()
        columns = np.broadcast_to(self.index[:, None], rows.shape).ravel()
        return sp.csr_array(
            (rows.ravel(), columns, np.arange(len(excess) + 1) * width), (len(excess), size)
        ), excess
