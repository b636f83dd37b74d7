"""U and V, packed for the kernels, and the update of one while the other is fixed.

In the update, each row of a factor has a small quadratic model. Its Hessian is the row's *Gram matrix*: the
weighted sum of v vᵀ over those rows v of the other factor with which it shares an entry of the loss. If whole
Gram matrices cost too much, only their diagonals are used, enlarged to allow for the rest.
"""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._form import Point
from ..._threads import run_all
from ..._types import Array, Weights
from . import kernels
from .factored import Factored

_NARROW = 32
"""Above this rank, whole Gram matrices cost as much as many gradients. Diagonals are then used for as long as
columns may still become zero."""
_BLOCK_FLOATS, _FEW_FLOATS = 16, 20_000_000
"""Whole Gram matrices may take this many floats for each entry of the loss, or this many in all if that is
more. So the memory stays linear in the data."""
_SLACK = 0.75
"""The estimate from `_overlap` may be reduced by this factor.

Its square is above a half, and a step along one direction still descends if it is up to twice too long.
"""
_POWER_STEPS = 3
"""This many power iterations find a direction that many columns share, which makes a diagonal too small."""
_STALE = 0.1
"""A factor's Gram matrices are formed again once the other factor has changed by this relative amount.

The change is measured in the metric (FᵀF)⁻¹ of that other factor F.
"""
_FLATTEST = 1e-6
"""The eigenvalues of FᵀF count as at least this fraction of the largest.

Less is noise in single precision.
"""


class Factors:
    """The nonzero (*live*) columns of U and V. `entries` and `slopes` are in the pattern's order.

    The attribute `coupled` says whether whole Gram matrices are used, and not only their diagonals.
    """

    def __init__(
        self,
        structure: Factored,
        point: Point,
        weights: dict[int, Weights],
        entries: Array,
        single: bool,
        may_narrow: bool,
    ) -> None:
        self._structure, self._point, self._entries = structure, point, entries
        self._pattern, dtype = structure.operation.pattern, np.float32 if single else np.float64
        whole = point.evaluation.arguments[structure.product].reshape(structure.index.shape)
        self.live = np.flatnonzero(whole.any(axis=0))
        self.rank = rank = len(self.live)
        self._start = whole[:, self.live]
        self._packed = _padded(len(whole), rank, dtype)
        self._packed[:, :rank] = self._start
        self.sides = [self._packed[rows] for rows in structure.sides]
        self._penalties = structure.penalties(point, weights, self.live, dtype)
        self._norm_weights = structure.norm_weights(weights)[:, self.live]
        floats = len(whole) * rank * (rank + 1) // 2
        self._is_wide = rank > _NARROW and may_narrow and bool(self._norm_weights.any())
        self.coupled = not self._is_wide and floats <= max(_BLOCK_FLOATS * self._pattern.size, _FEW_FLOATS)
        self._stiffnesses = entries[1] * entries[2] ** 2
        self._grams: dict[int, Array] = {}
        self._seen: dict[
            int, tuple[Array, Array]
        ] = {}  # By side, the other factor when the Gram matrices were formed, and its metric.

    @property
    def values(self) -> Array:
        """A view of U stacked on V."""
        return self._packed[:, : self.rank]

    @property
    def has_settled(self) -> bool:
        """Whether no column has become zero, and the rank is not so high that most are likely to."""
        return not self._is_wide and all(side[:, : self.rank].any(axis=0).all() for side in self.sides)

    def update(self, side: int, slopes: Array, tau: float, caution: float) -> None:
        """Take a proximal step on the slopes, and then one on U (`side` 0) or V (`side` 1).

        The factor's quadratic model is multiplied by `caution`, so a larger value gives a shorter step.
        """
        structure, own, weights = self._structure, self.sides[side], self._norm_weights[side]
        loss = (tau, *structure.loss)
        gradient = self._summed(kernels.gradient, side, own, *self.sides, self._entries, slopes, loss)
        if self._is_stale(side):
            self._form_grams(side)
        stiffness = caution / tau
        if side in structure.simplices:
            return kernels.relax_on_simplices(
                own, gradient, self._grams[side], stiffness, self._penalties[side]
            )
        norms = np.sqrt(np.einsum("ik,ik->k", own, own)[: self.rank], dtype=float) if weights.any() else 1.0
        ridges, pulls = weights / np.maximum(norms, np.finfo(float).tiny), np.zeros(self.rank)
        kernels.relax(own, gradient, self._grams[side], stiffness, self._penalties[side], ridges, pulls)
        # Set a column to zero if its norm's weight exceeds the norm of its slopes at zero. Reweighting alone
        # would never reach zero.
        own[:, np.flatnonzero(pulls < weights**2)] = 0.0

    def push(self, change: Array) -> None:
        """Add a momentum step to the factors, and put them back within their bounds and simplices."""
        for side, (rows, table) in enumerate(zip(self._structure.sides, self._penalties, strict=True)):
            pushed = self.values[rows] + change[rows]
            if side in self._structure.simplices:
                pushed = np.maximum(pushed, 0.0)
                pushed *= (self.values[rows].sum(axis=1) / pushed.sum(axis=1))[:, None]
            self.values[rows] = np.minimum(np.maximum(pushed, table[3].T), table[4].T)

    def distance(self, earlier: Array) -> float:
        """Estimate Σ weight · (change of the loss's argument)² since the factors were `earlier`."""
        ranks = np.arange(self.rank)
        diagonal = ranks * (ranks + 3) // 2 if self.coupled else ranks
        squares = np.square(self.values - earlier, dtype=float)
        parts = (
            self._grams[side][diagonal].T * squares[rows] for side, rows in enumerate(self._structure.sides)
        )
        return sum(float(part.sum()) for part in parts)

    def penalty(self, x: Array) -> float:
        """Return the model of the penalties at x, up to a constant."""
        total = 0.0
        for rows, table, weights in zip(
            self._structure.sides, self._penalties, self._norm_weights, strict=True
        ):
            index = self._structure.index[rows, self.live].T
            z = np.where(index < 0, 0.0, x[index] - self._point.x[index]) + self._start[rows].T
            total += float(((table[0] * z / 2 + table[1]) * z + table[2] * np.abs(z)).sum())
            total += float(weights @ np.linalg.norm(z, axis=1))
        return total

    def x(self) -> Array:
        """Return the model's variables for the current factors."""
        x, index = self._point.x.copy(), self._structure.index[:, self.live]
        free = index >= 0
        x[index[free]] = (self.values + (x[index] - self._start))[free]
        return x

    def _is_stale(self, side: int) -> bool:
        if side not in self._seen:
            return True
        then, metric = self._seen[side]
        return not np.linalg.norm((self.sides[1 - side] - then) @ metric) <= _STALE * np.sqrt(self.rank)

    def _form_grams(self, side: int) -> None:
        """Form the Gram matrices, or their enlarged diagonals, for all the rows of one factor."""
        other, rank = self.sides[1 - side], self.rank
        size = rank * (rank + 1) // 2 if self.coupled else rank
        products = _padded(len(other), size, np.float32)
        if self.coupled:
            kernels.triangles(other, rank, products)
            values, vectors = np.linalg.eigh(np.nan_to_num(other.T @ other))
            self._seen[side] = other.copy(), vectors / np.sqrt(np.maximum(values, _FLATTEST * values[-1]))
        else:
            np.square(other[:, :rank], out=products[:, :rank])
        sums = self._summed(kernels.weighted_sums, side, products, products, self._stiffnesses)
        self._grams[side] = np.ascontiguousarray(sums[:, :size].T)
        # Enlarge the diagonals to cover the largest eigenvalue. The Marchenko-Pastur law estimates it from
        # the rank and the row's number of entries.
        if not self.coupled:
            spread = np.sqrt(rank / np.maximum(self._pattern.counts[side], 1))
            self._grams[side] *= np.maximum(_SLACK * _overlap(other), 1 + spread) ** 2

    def _summed(self, kernel: Callable[..., None], side: int, like: Array, *arguments: Any) -> Array:
        """Run a kernel on the pattern's chunks in parallel, and return its sum for each row of a factor.

        The chunks hold different rows of U, so they can share one output. For V, each needs its own copy.
        """
        pattern, height = self._pattern, self._pattern.shape[side]
        copies = len(pattern.chunks) if side else 1
        out = _padded(copies * height, like.shape[1], like.dtype).reshape(copies, height, -1)
        jobs = [
            (*chunk, pattern.starts, pattern.cols, side, *arguments, out[side * number])
            for number, chunk in enumerate(pattern.chunks)
        ]
        run_all(kernel, jobs)
        return out[0] if copies == 1 else out.sum(axis=0)


def _overlap(factor: Array) -> float:
    """Estimate the spectral norm of the factor with normalised columns. It is 1 if they are orthogonal."""
    norms = np.sqrt(np.einsum("ik,ik->k", factor, factor))
    scales, mix, size = 1 / np.where(norms > 0, norms, np.inf), np.sign(factor.sum(axis=0)), 1.0
    for _ in range(_POWER_STEPS):
        mix = (factor @ (scales * mix / (np.linalg.norm(mix) or 1.0))) @ factor * scales
        size = float(np.linalg.norm(mix))
    return max(size, 1.0) ** 0.5


def _padded(height: int, width: int, dtype: Any) -> Array:
    """Return an array of zeros whose rows are padded and aligned to whole SIMD vectors of 32 bytes."""
    size = np.dtype(dtype).itemsize
    lanes = 32 // size
    width = max(lanes, -(-width // lanes) * lanes)
    room = np.zeros(height * width + lanes, dtype)
    skipped = -room.ctypes.data % 32 // size
    return room[skipped : skipped + height * width].reshape(height, width)
