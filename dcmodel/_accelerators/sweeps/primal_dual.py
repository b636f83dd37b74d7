"""Chambolle and Pock's primal-dual method, for kinks of sparse affine maps: total variation and the like.

An iteration costs one product with the Newton matrix. The tangents are renewed as it goes.
"""

from collections.abc import Iterator
from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ..._form import Point, Scaling
from ..._threads import run_all
from ..._types import Array
from ..protocol import Bound, Certificate
from . import sparse_kernels
from .majorant import KinkRows
from .tangent import Tangent

_SHORT, _LONG = 8, 64
"""Iterations between evaluations of Φ, which with the new tangents cost about five."""
_OUTDATED = 0.05
"""While new tangents bring this share of an epoch's gain, as at a moving edge, epochs are short."""
_MOST_IDLE = 640
"""The iterations within which the certificate must halve, or Φ fall by as much as the certificate.

If neither happens, Newton's method is the quicker.
"""
_PER_NEWTON_STEP = 8
"""A Newton step costs about as much as this many iterations."""
_RELAXATION = 1.8
"""Anything under 2 converges, and nearly 2 is nearly twice as fast as 1."""
_SHARED_FROM = 500_000
"""The stored entries from which a product is worth sharing among threads."""
_CHUNKS = 8
"""Into so many parts, then. Each has rows of its own, so the result does not depend on the threads."""


class PrimalDual:
    """The steps are those of Pock and Chambolle's diagonal scaling, with `_balance` between x and ζ."""

    name = "primal-dual sweeps"

    def __init__(self, rows: list[KinkRows]) -> None:
        self._rows, self._balance, self.work = rows, 0.0, 0
        ends = np.cumsum([0, *(each.matrix.shape[0] for each in rows)]).tolist()
        self._spans = [slice(*pair) for pair in pairwise(ends)]
        self._transpose = sp.csr_array(sp.vstack([each.matrix for each in rows]).T)
        self._matrices = [csr_arrays(matrix) for matrix in (self._transpose, *(each.matrix for each in rows))]
        self._parts = _CHUNKS if self._transpose.nnz >= _SHARED_FROM else 1
        self._zeta, self._latest = np.zeros(ends[-1]), np.zeros(ends[-1])  # relaxed, and within the domain

    def improve(self, point: Point, certificate: Certificate) -> Iterator[Bound]:
        x, kept = point.x.copy(), {each.slot for each in self._rows}
        tangent, least, level, idle, count = Tangent(point, kept), np.inf, point.cost, 0, _SHORT
        self._offsets = [point.evaluation.arguments[each.slot] - each.matrix @ x for each in self._rows]
        self._scale(tangent)
        while idle < _MOST_IDLE:
            point = point.model.at(self._epoch(x, tangent, count))
            if not np.isfinite(point.cost):
                self._zeta[:] = 0.0
                return
            self.work, idle = count // _PER_NEWTON_STEP, idle + count
            is_outdated = tangent.excess_at(point) > _OUTDATED * abs(tangent.point.cost - point.cost)
            count = _SHORT if is_outdated else min(2 * count, _LONG)
            slopes, tangent = self._slopes(tangent), Tangent(point, kept)
            yield (bound := tangent.bound(slopes))
            left = certificate(bound)
            if left < least / 2 or level - point.cost > left:
                least, level, idle = left, point.cost, 0

    def _slopes(self, tangent: Tangent) -> dict[int, Array]:
        slopes = {}
        for each, span in zip(self._rows, self._spans, strict=True):
            weight = np.reshape(tangent.weights.get(each.slot, 0.0), (-1, 1))
            multipliers = self._latest[span].reshape(-1, each.width)
            slopes[each.slot] = (multipliers / np.where(weight, weight, 1.0)).ravel()
        return slopes

    def _scale(self, tangent: Tangent) -> None:
        """Each step's rows count by the size of their multipliers, and each entry of x by its unit."""
        point, weights = tangent.point, tangent.weights
        units, slopes, dual_steps, residuals = np.ones(point.model.size) * Scaling(point).unit, [], [], []
        for each in self._rows:
            argument = np.abs(point.evaluation.arguments[each.slot])
            slope = float(np.mean(weights.get(each.slot, 0.0)))
            if each.loss and each.loss.rounding:
                slope *= min(argument.mean() / each.loss.rounding, each.loss.most) or 1.0
            sums = (abs(each.matrix) @ units).reshape(-1, each.width).max(axis=1).repeat(each.width)
            sums[sums == 0] = sums.max() or 1.0
            slopes.append(np.full(len(sums), slope or 1.0))
            dual_steps.append(slopes[-1] / sums)
            residuals.append(float((argument / sums).mean()))
        sums = tangent.regularizer.level(abs(self._transpose) @ np.concatenate(slopes) / units)
        self._dual_steps, self._steps = np.concatenate(dual_steps), 1 / np.where(sums, sums, np.max(sums))
        self._balance = self._balance or 1 / (max(residuals) or 1.0)

    def _epoch(self, x: Array, tangent: Tangent, count: int) -> Array:
        """Move x and ζ on, and return the last x that is within h's domain."""
        h, weights = tangent.regularizer, tangent.weights
        slope = weights.get(0, 0.0) + np.zeros(len(x))
        steps, dual_steps = self._steps / self._balance, self._dual_steps * self._balance
        before, target, reflected = (x.copy(), self._zeta.copy()), np.empty(len(x)), np.empty(len(x))
        descents = [
            (*chunk, *self._matrices[0], self._zeta, slope, steps, x, target)
            for chunk in self._chunks(len(x))
        ]
        ascents = []
        parts = zip(self._rows, self._spans, self._matrices[1:], self._offsets, strict=True)
        for each, span, matrix, offset in parts:
            weight = weights.get(each.slot, 0.0) + np.zeros(len(offset) // each.width)
            function = (0, tuple(each.loss)) if each.loss else (each.width, (0.0, 0.0, 0.0))
            data = (*matrix, offset, weight, *function)
            state = (reflected, dual_steps[span], _RELAXATION, self._zeta[span], self._latest[span])
            ascents.append([(*chunk, *data, *state) for chunk in self._chunks(len(weight))])
        shares = [(jobs,) for jobs in zip(*ascents, strict=True)]
        for _ in range(count):
            run_all(sparse_kernels.descend, descents)
            nearest = h.prox(target, steps)
            sparse_kernels.reflect(nearest, _RELAXATION, x, reflected)
            run_all(_ascend, shares)
        primal = (np.square(x - before[0]) / self._steps).sum()
        ratio = np.sqrt((np.square(self._zeta - before[1]) / self._dual_steps).sum() / primal)
        if 0 < ratio < np.inf:
            self._balance = float(np.sqrt(self._balance * ratio))
        return nearest

    def _chunks(self, size: int) -> list[tuple[int, int]]:
        return list(pairwise(np.linspace(0, size, self._parts + 1).astype(int).tolist()))


def csr_arrays(matrix: sp.csr_array) -> tuple[Array, Array, Array]:
    """Unsigned, so that the kernels need not test for negative indices."""
    matrix.sum_duplicates()  # or SciPy may do so later, in place, under the arrays that are taken here
    starts, columns = matrix.indptr.astype(np.uint64), matrix.indices.astype(np.uint32)
    return starts, columns, matrix.data.astype(float, copy=False)


def _ascend(jobs: list[tuple]) -> None:
    for job in jobs:
        sparse_kernels.ascend(*job)
