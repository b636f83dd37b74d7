"""The prox of kinks of sparse affine maps, by accelerated steps on its dual (Beck and Teboulle, 2009).

    minimise  Σ φ(A x + c) + h(x) + ½ Σ (x − v)² / steps

For multipliers ζ, the minimiser in x is x(ζ) = prox of h at v − steps · Aᵀζ, and the dual function has the
gradient A x(ζ) + c. A linear equation is a φ whose multiplier has no bound. ζ is kept from call to call.
"""

from itertools import pairwise

import numpy as np
import scipy.sparse as sp

from ..._functions.base import row_norms
from ..._types import Array
from . import sparse_kernels
from .majorant import KinkRows
from .primal_dual import csr_arrays
from .tangent import Tangent

_ON_BOUND = 1 - 1e-12
"""A multiplier that is this fraction of its bound, or more, is on it."""


class DualProx:
    def __init__(self, rows: list[KinkRows], offset: Array) -> None:
        """`offset` is c, for all the rows in turn."""
        self._rows, self.matrix = rows, sp.csr_array(sp.vstack([each.matrix for each in rows]))
        ends = np.cumsum([0, *(each.matrix.shape[0] for each in rows)]).tolist()
        self._spans = [slice(*pair) for pair in pairwise(ends)]
        self._arrays = [csr_arrays(each.matrix) for each in rows]
        self._transpose = csr_arrays(sp.csr_array(self.matrix.T))
        self.offset = offset
        self.is_equation = np.repeat([each.is_equation for each in rows], np.diff(ends))
        self._zeta, self._zeros = np.zeros(ends[-1]), np.zeros(self.matrix.shape[1])

    def set_steps(self, steps: Array) -> None:
        """The inverse dual steps bound the dual's Hessian, by Gershgorin's theorem on the scaled rows."""
        sizes = abs(self.matrix)
        largest = sizes.max(axis=1).toarray().ravel()
        largest[largest == 0] = 1.0
        sums = largest * (sizes @ (steps * (sizes.T @ (1 / largest))))
        for each, span in zip(self._rows, self._spans, strict=True):  # The rows of a norm share one step.
            sums[span] = sums[span].reshape(-1, each.width).max(axis=1).repeat(each.width)
        self.steps, self._dual_steps = steps, 1 / np.where(sums > 0, sums, 1.0)

    def solve(self, v: Array, tangent: Tangent, iterations: int) -> Array:
        """Return x(ζ) after so many iterations. The tangent gives h, and the weights of the φ."""
        zeta, pushed, latest, jobs = self._zeta, self._zeta.copy(), np.empty(len(self._zeta)), []
        for each, span, arrays in zip(self._rows, self._spans, self._arrays, strict=True):
            weights = self._weights(each, tangent)
            function = (0, tuple(each.loss)) if each.loss else (each.width, (0.0, 0.0, 0.0))
            jobs.append(((0, len(weights), *arrays, self.offset[span], weights, *function), span))
        for count in range(iterations):
            x = self._primal(v, pushed, tangent)
            for data, span in jobs:
                sparse_kernels.ascend(*data, x, self._dual_steps[span], 0.0, pushed[span], latest[span])
            sparse_kernels.extrapolate(latest, count / (count + 3), zeta, pushed)
        return self._primal(v, zeta, tangent)

    def on_kinks(self, tangent: Tangent) -> Array:
        """Return a mask of the rows whose multiplier is inside its set. They are zero at the solution."""
        found = np.zeros(len(self._zeta), dtype=bool)
        for each, span in zip(self._rows, self._spans, strict=True):
            zeta, bound = self._zeta[span], _ON_BOUND * self._weights(each, tangent)
            if each.loss is None:
                found[span] = (row_norms(zeta.reshape(-1, each.width))[:, 0] < bound).repeat(each.width)
            else:
                found[span] = (zeta > each.loss.least * bound) & (zeta < each.loss.most * bound)
        return found

    def multipliers(self, tangent: Tangent) -> dict[int, Array]:
        """Return ζ by slot, within the bounds that this tangent's weights give."""
        found = {}
        for each, span in zip(self._rows, self._spans, strict=True):
            zeta, weights = self._zeta[span], self._weights(each, tangent)
            if each.loss is None:
                norms = row_norms(zeta.reshape(-1, each.width))[:, 0]
                found[each.slot] = zeta * np.fmin(weights / norms, 1.0).repeat(each.width)
            else:
                found[each.slot] = zeta.clip(each.loss.least * weights, each.loss.most * weights)
        return found

    def _primal(self, v: Array, zeta: Array, tangent: Tangent) -> Array:
        target = np.empty(len(v))
        sparse_kernels.descend(0, len(v), *self._transpose, zeta, self._zeros, self.steps, v, target)
        return tangent.regularizer.prox(target, self.steps)

    @staticmethod
    def _weights(rows: KinkRows, tangent: Tangent) -> Array:
        weight = 1.0 if rows.is_equation else tangent.weights.get(rows.slot, 0.0)
        return weight + np.zeros(rows.matrix.shape[0] // rows.width)
