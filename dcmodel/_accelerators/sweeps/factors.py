"""U and V, packed for the kernels, and the update of one while the other stands still."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._form import Point
from ..._threads import run_all
from ..._types import Array, Weights
from . import kernels
from .factored import Factored

_NARROW = 32
"""Beyond this rank whole Gram matrices cost many gradients, so diagonals serve while columns may yet die."""
_BLOCK_FLOATS, _FEW_FLOATS = 16, 20_000_000
"""The most floats of Gram matrices for each entry of the sample, so that memory stays linear; or in all."""
_SLACK = 0.75
"""Its square is above a half, and a step along one direction may be twice too long and still gain."""
_POWER_STEPS = 3
"""Enough to find a direction that many columns share, which is what makes a diagonal too small."""
_STALE = 0.1
"""The relative change of one factor, in the metric of its own Gram matrix, that outdates the other's."""
_FLATTEST = 1e-6
"""The least eigenvalue of that metric, as a share of the largest: the rest is single precision's noise."""


class Factors:
    """The live columns of U and V at a point. `entries` and `slopes` are in the pattern's order."""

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
        ] = {}  # the other factor when they were formed, and its metric

    @property
    def values(self) -> Array:
        """U on top of V: a view."""
        return self._packed[:, : self.rank]

    @property
    def has_settled(self) -> bool:
        """Whether no column has died, nor are there so many that most are likely to."""
        return not self._is_wide and all(side[:, : self.rank].any(axis=0).all() for side in self.sides)

    def update(self, side: int, slopes: Array, tau: float, caution: float) -> None:
        """A proximal step on the slopes, and then one on a factor, `caution` times stiffer than need be."""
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
        own[:, np.flatnonzero(pulls < weights**2)] = 0.0  # reweighting alone would never get there

    def push(self, change: Array) -> None:
        for side, (rows, table) in enumerate(zip(self._structure.sides, self._penalties, strict=True)):
            pushed = self.values[rows] + change[rows]
            if side in self._structure.simplices:
                pushed = np.maximum(pushed, 0.0)
                pushed *= (self.values[rows].sum(axis=1) / pushed.sum(axis=1))[:, None]
            self.values[rows] = np.minimum(np.maximum(pushed, table[3].T), table[4].T)

    def distance(self, earlier: Array) -> float:
        """About Σ weight · (the change of an entry of the loss)², since the factors were `earlier`."""
        ranks = np.arange(self.rank)
        diagonal = ranks * (ranks + 3) // 2 if self.coupled else ranks
        squares = np.square(self.values - earlier, dtype=float)
        parts = (
            self._grams[side][diagonal].T * squares[rows] for side, rows in enumerate(self._structure.sides)
        )
        return sum(float(part.sum()) for part in parts)

    def penalty(self, x: Array) -> float:
        """The penalties' model at x, less a constant."""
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
        if not self.coupled:  # the largest eigenvalue in a sample of so many rows, by Marchenko and Pastur
            spread = np.sqrt(rank / np.maximum(self._pattern.counts[side], 1))
            self._grams[side] *= np.maximum(_SLACK * _overlap(other), 1 + spread) ** 2

    def _summed(self, kernel: Callable[..., None], side: int, like: Array, *arguments: Any) -> Array:
        """Chunks have rows of U to themselves, and each needs a copy of V's."""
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
    """About the spectral norm of the factor with unit columns: 1 if they are orthogonal."""
    norms = np.sqrt(np.einsum("ik,ik->k", factor, factor))
    scales, mix, size = 1 / np.where(norms > 0, norms, np.inf), np.sign(factor.sum(axis=0)), 1.0
    for _ in range(_POWER_STEPS):
        mix = (factor @ (scales * mix / (np.linalg.norm(mix) or 1.0))) @ factor * scales
        size = float(np.linalg.norm(mix))
    return max(size, 1.0) ** 0.5


def _padded(height: int, width: int, dtype: Any) -> Array:
    """Zeros, in rows that are whole SIMD vectors and do not straddle cache lines."""
    size = np.dtype(dtype).itemsize
    lanes = 32 // size
    width = max(lanes, -(-width // lanes) * lanes)
    room = np.zeros(height * width + lanes, dtype)
    skipped = -room.ctypes.data % 32 // size
    return room[skipped : skipped + height * width].reshape(height, width)
