"""The Newton system of both methods, for the program's Hessian Q and the Jacobian G of y:

    Q Δd + Gᵀ Δz = −gradient,    G Δd − E Δz = −residual.

E is the rows' softness, with a floor so that dependent rows do no harm. Refinement takes the floor out again.
"""

import time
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
"""In scaled units, the least softness that keeps rounding from moving the multipliers of dependent rows."""

_CONDENSED_FLOOR = 1e-7
"""Eliminating Δz adds Gᵀ E⁻¹ G to Q, whose rounding must leave Q some digits."""

_RIDGES = (1e-15, 1e-13, 1e-11)
"""Shares of its diagonal that make up for rounding, where the condensed matrix fails to factorise."""

_PIVOT_THRESHOLD = 0.1
"""SuperLU keeps to its sparse ordering while a pivot is this share of the largest in its column."""

_LONG_ROW, _LAST_RESORT = 3.0, 1e-9
"""A row with more than this times √size entries would fill the factors as a pivot: it is scaled by this."""

_SPARSE_LU_UP_TO = 1e8
"""SuperLU cannot be interrupted, and takes about a second where the condensed system takes so much work."""

_DENSE_LU_UP_TO = 3000
"""Nor can LAPACK's LU, which takes about half a second at this order. Larger systems are never pivoted."""

_MULTIPLIED_OUT, _SHORT_ROW = 1_000_000, 32
"""If Q would get more entries than this from rows longer than that, those rows join G instead."""


class System:
    """Condensed to Δd and factorised by Cholesky, unless it is tiny, or that has proved too inexact."""

    def __init__(self, program: Program, normal: Normal | None, deadline: float) -> None:
        self.program, self.normal, self.factorisations = program, normal, 0
        self._deadline = deadline
        self.is_tiny = program.size + len(program.row) <= _PIVOTED_UP_TO
        self.pivoted = self._by_lapack = self.is_tiny
        self._usual_softness = program.lengths**2 / program.scale
        self._is_heavy = bool(program.curvature.weights.any())
        self._diagonal = program.diagonal.take(program.row, mode="clip")
        self._bend = program.bend
        if program.lifting is not None:  # nothing else holds a variable t while its hinges are at their ends
            added, self._bend = slice(len(program.subproblem.center), program.size), program.bend.copy()
            self._bend[added] = _PIVOTED_FLOOR * program.scale / program.units[added] ** 2
        self._blocks: tuple[Any, Any] | None = None
        self._border: Any = None  # the long rows whose part of Q is not multiplied out
        self._is_current = False  # whether `normal` is of this program

    def expect(self, z: Array) -> None:
        """Set the floor, for multipliers of about this size."""
        program = self.program
        self._expected = z
        usual = self._usual_softness / max(
            1.0, float(np.abs(z) @ program.lengths) / (program.size * program.scale)
        )
        self.floor = usual * _PIVOTED_FLOOR
        if not self.pivoted:  # the rows of x only add to the diagonal, where rounding does no harm
            stiffness = 1 / self.floor + self._diagonal / _CONDENSED_FLOOR
            self.floor = np.where(program.row < program.size, 1 / stiffness, usual * _CONDENSED_FLOOR)
        if self._is_heavy:  # a row's own weight holds it too, and unless Δz counts that, refinement crawls
            self._least_floor = 1 / (1 / self.floor + program.bend[program.row])

    def sharpen(self) -> bool:
        """Pivot from the next factorisation on. False if that is done already, or would take too long."""
        if self.pivoted or self.normal is None:
            return False
        if self.normal.cost > _SPARSE_LU_UP_TO:
            rotated = sum(len(frame.extra) for _, frame in self._frames)
            if self.program.size + len(self.program.row) + rotated > _DENSE_LU_UP_TO:
                return False
            self._by_lapack = True
        self.pivoted = True
        self.expect(self._expected)
        return True

    def factor(self, softness: Array, frames: Sequence[Frame] = ()) -> bool:
        """`frames` hold the cones' part of E, floor included.

        False if the system is singular, or if the deadline has passed since the first factorisation.
        """
        if self.factorisations and time.perf_counter() >= self._deadline:
            return False
        self.factorisations += 1
        self._frames = [
            (entries, frame) for (entries, _), frame in zip(self.program.cones, frames, strict=True)
        ]
        self._softness, self._floored = softness, softness + self.floor
        self._z_factor = self._floored / (softness + self._least_floor) if self._is_heavy else None
        for entries, frame in self._frames:
            self._floored[entries] = frame.softness
            if self._z_factor is not None:
                self._z_factor[entries] = 1.0
        solver = self._dense() if self._by_lapack else self._sparse() if self.pivoted else self._condensed()
        if solver is not None:
            self._solver = solver
        return solver is not None

    def solve(self, gradient: Array, residual: Array) -> Point:
        d, z = self._solver(gradient, residual)
        v = self.program.push(d)
        z = self._stiffen(v[self.program.row] + residual) if z is None else z
        return Point(d, v, z if self._z_factor is None else self._z_factor * z)

    def misfit(self, direction: Point, gradient: Any, residual: Any) -> tuple[Array, Array]:
        """What a direction leaves of the two right-hand sides. The cones' rows are met by construction."""
        left = residual + direction.v[self.program.row] - self._softness * direction.z
        for entries, _ in self._frames:
            left[entries] = 0.0
        return gradient + self.program.gradient(direction, 0.0), left

    def _stiffen(self, y: Array) -> Array:
        """E⁻¹ y."""
        z = y / self._floored
        for entries, frame in self._frames:
            z[entries] += frame.unrotate(frame.rotate(y[entries]) / frame.extra)
        return z

    def _condensed(self) -> Solver | None:
        program, size, rows = self.program, self.program.size, self.program.matrix
        weights = np.concatenate(
            [self._bend + program.scatter(1 / self._floored), *(1 / f.extra for _, f in self._frames)]
        )
        if self._frames:
            rows = _stacked(
                rows, *(f.rotate(rows[program.row[entries] - size]) for entries, f in self._frames)
            )
        if self._frames or not self._is_current:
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
            forces = program.scatter(self._stiffen(residual))
            return -factor.solve(gradient + program.pull(forces)), None

        return solver

    def _dense(self) -> Solver | None:
        hessian, jacobian, scales, softness = self._equilibrated(dense=True)
        size = len(hessian)
        matrix = np.zeros((len(scales), len(scales)))
        matrix[:size, :size], matrix[size:, :size], matrix[:size, size:] = hessian, jacobian, jacobian.T
        matrix.reshape(-1)[size * (len(scales) + 1) :: len(scales) + 1] = -softness
        factors, pivots, failed = lapack.dgetrf(matrix.T, True)

        return None if failed else self._whole(lambda right: lapack.dgetrs(factors, pivots, right)[0], scales)

    def _sparse(self) -> Solver | None:
        hessian, jacobian, scales, softness = self._equilibrated(dense=False)
        size, held = hessian.shape[0], np.flatnonzero(np.abs(softness) < np.sqrt(SLACK))
        rows, corner = jacobian[held], softness[held]
        if self._border is not None:  # eliminating a row r of softness 1 adds r rᵀ to Q
            rows = sp.vstack([rows, self._border], "csr")
            corner = np.concatenate([corner, np.ones(self._border.shape[0])])
        matrix = sp.block_array([[hessian, rows.T], [rows, sp.diags_array(-corner)]])
        kept = np.concatenate([np.arange(size), size + held])
        matrix = sp.csr_array(matrix)
        counts = np.diff(matrix.indptr)
        shares = np.where(counts > _LONG_ROW * np.sqrt(len(counts)), _LAST_RESORT, 1.0)
        matrix.data *= shares.repeat(counts)
        try:
            factors = splu(sp.csc_array(matrix), diag_pivot_thresh=_PIVOT_THRESHOLD)
        except RuntimeError:
            return None

        def solve(right: Array) -> Array:
            both, padded = np.zeros(len(right)), np.zeros(len(shares))
            padded[: len(kept)] = right[kept]
            both[kept] = factors.solve(shares * padded)[: len(kept)]
            return both

        return self._whole(solve, scales)

    def _whole(self, solve: Callable[[Array], Array], scales: Array) -> Solver:
        """From a solver of the equilibrated system, in which the frames' rotated rows come last."""
        size, frames, negated = self.program.size, self._frames, -scales

        def solver(gradient: Array, residual: Array) -> tuple[Array, Array]:
            rotated = [frame.rotate(residual[entries]) for entries, frame in frames]
            both, end = (
                scales * solve(negated * np.concatenate([gradient, residual, *rotated])),
                size + len(residual),
            )
            z = both[size:end]
            for entries, frame in frames:
                z[entries] += frame.unrotate(both[end : end + len(frame.extra)])
                end += len(frame.extra)
            return both[:size], z

        return solver

    def _equilibrated(self, dense: bool) -> tuple[Any, Any, Array, Array]:
        """Q and G in scaled units, which pivoting needs; the factors that took them there; and E."""
        program = self.program
        columns, rows = program.units / program.scale**0.5, self._usual_softness**-0.5
        if self._blocks is None:
            form = _as_dense if dense else sp.csr_array
            identity = np.eye(program.size) if dense else sp.eye_array(program.size, format="csr")
            stacked = _stacked(identity, form(program.matrix)) * columns
            stacked = stacked if dense else sp.csr_array(stacked)
            if not dense and (is_long := _long_rows(stacked)).any():
                self._border = stacked[is_long] * np.sqrt(self._bend[is_long])[:, None]
                hessian = (stacked[~is_long].T * self._bend[~is_long]) @ stacked[~is_long]
            else:
                hessian = (stacked.T * self._bend) @ stacked
            if program.hessian is not None:
                hessian = hessian + form(program.hessian) * columns * columns[:, None]
            jacobian = stacked[program.row] * rows[:, None]
            self._blocks = hessian, jacobian if dense else sp.csr_array(jacobian)
        (hessian, jacobian), softness = self._blocks, self._floored
        if frames := self._frames:  # each cone's rows share one factor
            jacobian = _stacked(jacobian, *(frame.rotate(jacobian[entries]) for entries, frame in frames))
            shared = (rows[entries][:: f.blocks.shape[2]].repeat(f.blocks.shape[1]) for entries, f in frames)
            rows, softness = (
                np.concatenate([rows, *shared]),
                np.concatenate([softness, *(f.extra for _, f in frames)]),
            )
        return hessian, jacobian, np.concatenate([columns, rows]), softness * rows**2


def _long_rows(matrix: sp.csr_array) -> Array:
    """A mask of the rows that would fill Q."""
    lengths = np.diff(matrix.indptr).astype(float)
    is_long = lengths > _SHORT_ROW
    return is_long & (min(lengths[is_long] @ lengths[is_long], matrix.shape[1] ** 2) > _MULTIPLIED_OUT)


def _stacked(*parts: Any) -> Any:
    return np.concatenate(parts) if isinstance(parts[0], np.ndarray) else sp.vstack(parts, "csr")


def _as_dense(matrix: Any) -> Array:
    return matrix if isinstance(matrix, np.ndarray) else matrix.toarray()
