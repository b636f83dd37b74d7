"""The Newton system of both methods, for the program's Hessian Q and the Jacobian G of y:

    Q Δd + Gᵀ Δz = −gradient,    G Δd − E Δz = −residual.

E is the rows' softness, with a floor so that dependent rows do no harm. Refinement takes the floor out again.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.linalg import lapack
from scipy.sparse.linalg import splu

from dcmodel.subproblem import Normal

from .cones import SLACK, Frame
from .lowering import Array
from .program import Point, Program

Solver = Callable[[Array, Array], tuple[Array, Array | None]]
"""From the gradient and the residual to Δd, and to Δz unless that was eliminated."""

_PIVOTED_UP_TO = 90
"""Up to this many unknowns Δd and Δz, one dense LU costs less than refining a condensed solve."""

_PIVOTED_FLOOR = 1e-13
"""In natural units: the least softness that keeps rounding from moving the multipliers of dependent rows."""

_CONDENSED_FLOOR = 1e-9
"""Eliminating Δz adds Gᵀ E⁻¹ G to Q, whose rounding must leave Q some digits."""

_RIDGES = (1e-15, 1e-13, 1e-11)
"""Shares of its diagonal that make up for rounding, where the condensed matrix fails to factorise."""

_PIVOT_THRESHOLD = 0.1
"""SuperLU keeps to its sparse ordering while a pivot is this share of the largest in its column."""


class System:
    """Condensed to Δd and factorised by Cholesky, unless it is tiny, or that has proved too inexact."""

    def __init__(self, program: Program, normal: Normal | None, pivoted: bool) -> None:
        self.program, self.normal, self.factorisations = program, normal, 0
        self._is_tiny = program.size + len(program.row) <= _PIVOTED_UP_TO
        self.pivoted = pivoted or self._is_tiny
        self._natural = program.lengths**2 / program.scale
        self.floor = self._natural * (_PIVOTED_FLOOR if self.pivoted else _CONDENSED_FLOOR)
        self._bend = program.bend
        if program.lifting is not None:  # nothing else holds a variable t while its hinges are at their ends
            added, self._bend = slice(len(program.subproblem.center), program.size), program.bend.copy()
            self._bend[added] = _PIVOTED_FLOOR * program.scale / program.units[added] ** 2
        self._blocks: tuple[Any, Any] | None = None
        self._is_current = False  # whether `normal` is of this program

    def sharpen(self) -> bool:
        """Pivot from the next factorisation on. False if there is nothing more to gain."""
        before, self.pivoted, self.floor = self.pivoted, True, self._natural * _PIVOTED_FLOOR
        return not before

    def factor(self, softness: Array, frames: Sequence[Frame] = ()) -> bool:
        """`frames` hold the cones' part of E, floor included. False if the system is singular."""
        self.factorisations += 1
        self._rotation, self._extra = None, np.zeros(0)
        self.softness, self._floored = softness, softness + self.floor
        if frames:
            self._first = self.program.cones[0][0].start
            softness[self._first :] = self._floored[self._first :] = np.concatenate(
                [f.softness for f in frames]
            )
            self._extra = np.concatenate([frame.extra for frame in frames])
            rotations = [frame.rotation for frame in frames]
            self._rotation = rotations[0] if len(frames) == 1 else sp.block_diag(rotations, "csr")
            self._unrotation = self._rotation.T
        solver = self._dense() if self._is_tiny else self._sparse() if self.pivoted else self._condensed()
        if solver is not None:
            self._solver = solver
        return solver is not None

    def solve(self, gradient: Array, residual: Array) -> Point:
        program = self.program
        if self._rotation is None:
            d, z = self._solver(gradient, residual)
            v = program.push(d)
            return Point(d, v, (v[program.row] + residual) / self._floored if z is None else z)
        rotated = self._rotation @ residual[self._first :]
        d, z = self._solver(gradient, np.concatenate([residual, rotated]))
        v = program.push(d)
        if z is None:
            return Point(d, v, self._stiffen(v[program.row] + residual))
        z, extra = z[: len(residual)], z[len(residual) :]
        z[self._first :] += self._unrotation @ extra
        return Point(d, v, z)

    def misfit(self, direction: Point, gradient: Array, residual: Array) -> tuple[Array, Array]:
        """What a direction leaves of the two right-hand sides. The cones' rows are met by construction."""
        left = residual + direction.v[self.program.row] - self.softness * direction.z
        if self._rotation is not None:
            left[self._first :] = 0.0
        return gradient + self.program.gradient(direction, 0.0), left

    def _stiffen(self, y: Array) -> Array:
        """E⁻¹ y."""
        z = y / self._floored
        if self._rotation is not None:
            z[self._first :] += self._unrotation @ (self._rotation @ y[self._first :] / self._extra)
        return z

    def _condensed(self) -> Solver | None:
        program, size, rows = self.program, self.program.size, self.program.matrix
        weights = np.concatenate([self._bend + program.scatter(1 / self._floored), 1 / self._extra])
        if self._rotation is not None:
            rows = _stacked(rows, self._rotation @ rows[program.row[self._first :] - size])
        if self._rotation is not None or not self._is_current:
            shared = program.lifting is None and program.curvature.normal
            self.normal, self._is_current = shared or Normal(program.hessian, rows, self.normal), True
        assert self.normal is not None
        factor = self.normal.factor(weights[size:], weights[:size])
        if factor is None:
            diagonal = np.abs(weights[size:]) @ rows**2 + program.scale / program.units**2
            tries = (self.normal.factor(weights[size:], weights[:size] + r * diagonal) for r in _RIDGES)
            if (factor := next(filter(None, tries), None)) is None:
                return None

        def solver(gradient: Array, residual: Array) -> tuple[Array, None]:
            forces = program.scatter(self._stiffen(residual[: len(program.row)]))
            return -factor.solve(gradient + program.pull(forces)), None

        return solver

    def _dense(self) -> Solver | None:
        hessian, jacobian, scales, softness = self._equilibrated(dense=True)
        size = len(hessian)
        matrix = np.zeros((len(scales), len(scales)))
        matrix[:size, :size], matrix[size:, :size], matrix[:size, size:] = hessian, jacobian, jacobian.T
        matrix.reshape(-1)[size * (len(scales) + 1) :: len(scales) + 1] = -softness
        factors, pivots, failed = lapack.dgetrf(matrix.T, True)

        def solver(gradient: Array, residual: Array) -> tuple[Array, Array]:
            both = lapack.dgetrs(factors, pivots, scales * np.concatenate([gradient, residual]))[0] * -scales
            return both[:size], both[size:]

        return None if failed else solver

    def _sparse(self) -> Solver | None:
        hessian, jacobian, scales, softness = self._equilibrated(dense=False)
        size, held = hessian.shape[0], np.flatnonzero(np.abs(softness) < np.sqrt(SLACK))
        matrix = sp.block_array(
            [[hessian, jacobian[held].T], [jacobian[held], sp.diags_array(-softness[held])]]
        )
        kept = np.concatenate([np.arange(size), size + held])
        try:
            factors = splu(sp.csc_array(matrix), diag_pivot_thresh=_PIVOT_THRESHOLD)
        except RuntimeError:
            return None

        def solver(gradient: Array, residual: Array) -> tuple[Array, Array]:
            both = np.zeros(len(scales))
            both[kept] = factors.solve((scales * np.concatenate([gradient, residual]))[kept]) * -scales[kept]
            return both[:size], both[size:]

        return solver

    def _equilibrated(self, dense: bool) -> tuple[Any, Any, Array, Array]:
        """Q and G in natural units, which pivoting needs; the factors that took them there; and E."""
        program = self.program
        columns, rows = program.units / program.scale**0.5, self._natural**-0.5
        if self._blocks is None:
            form = _as_dense if dense else sp.csr_array
            identity = np.eye(program.size) if dense else sp.eye_array(program.size, format="csr")
            stacked = _stacked(identity, form(program.matrix)) * columns
            stacked = stacked if dense else sp.csr_array(stacked)
            hessian = (stacked.T * self._bend) @ stacked
            if program.hessian is not None:
                hessian = hessian + form(program.hessian) * columns * columns[:, None]
            jacobian = stacked[program.row] * rows[:, None]
            self._blocks = hessian, jacobian if dense else sp.csr_array(jacobian)
        (hessian, jacobian), softness = self._blocks, self._floored
        if self._rotation is not None:  # each cone's rows share one factor
            jacobian = _stacked(jacobian, self._rotation @ jacobian[self._first :])
            firsts = self._first + self._rotation.indices[self._rotation.indptr[:-1]]
            rows, softness = np.concatenate([rows, rows[firsts]]), np.concatenate([softness, self._extra])
        return hessian, jacobian, np.concatenate([columns, rows]), softness * rows**2


def _stacked(top: Any, bottom: Any) -> Any:
    return np.concatenate([top, bottom]) if isinstance(top, np.ndarray) else sp.vstack([top, bottom], "csr")


def _as_dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
