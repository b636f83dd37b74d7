"""A subproblem as a quadratic program in the step d, which here includes the variables t of `lowering.py`.

    minimise  ½ dᵀH d + ⟨tilt, v⟩ + ½ Σ bend v² + Σ hinges(y),  with the rest of y in cones.

The matrix B is A with the lifted rows under it, and v = (d, B d) is the change of all the rows. So `tilt` and
`bend` are the linear and quadratic coefficients of each row. The arguments of the hinges and cones are
y = offset + v[row], and z holds their multipliers.

Three attributes set the scaling. `units` holds the typical change of each variable, `lengths` that of each
entry of y, and `scale` that of q when one variable moves by its unit.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from dcmodel import Solution, Subproblem

from .cones import Cones
from .lowering import Array, Lowering

_DENSE_UP_TO = 20_000
"""The matrix that defines the lifted rows is dense up to this many entries, to save the sparse overhead."""

_LANDING = 1e-13
"""An entry of x that is this near a kink or a bound, relative to the step, is put exactly on it."""

_CONSTANT_ROW = 1e-13
"""A row counts as constant if its typical change is at most this fraction of its value. Its coefficients are
then only rounding errors."""

_PENALTY_SHARE = 1e-3
"""If `scale` must be estimated, it is based on at least this fraction of the cheapest hinge's typical cost.

The fraction is small because a hinge's weight may be far above its multiplier.
"""

EPSILON = float(np.finfo(float).eps)


@dataclass(slots=True)
class Point:
    """An iterate, or a direction.

    `v` is updated along with d and not recomputed, since large weights magnify the rounding error of B d.
    """

    d: Array
    v: Array
    z: Array

    def moved(self, direction: "Point", length: float = 1.0) -> "Point":
        if length == 1.0:
            return Point(self.d + direction.d, self.v + direction.v, self.z + direction.z)
        return Point(
            self.d + length * direction.d, self.v + length * direction.v, self.z + length * direction.z
        )


class Program:
    """The data of the quadratic program, and the map from its iterates back to the subproblem."""

    def __init__(self, subproblem: Subproblem) -> None:
        assert subproblem.curvature is not None
        self.subproblem, self.curvature = subproblem, subproblem.curvature
        self.hessian, self.matrix = self.curvature.matrix, subproblem.jacobian.matrix()
        self.size = columns = len(subproblem.center)
        self.units = subproblem.sizes + np.zeros(columns)
        if not self.units.all():
            self.units[self.units == 0] = self.units.max() or 1.0
        lengths = np.concatenate([self.units, np.sqrt(self.matrix**2 @ self.units**2)])
        lowering = Lowering(subproblem, lengths)
        self._knots, self.bend, self.tilt = lowering.knots, lowering.bend, lowering.tilt
        self.bend[:columns] += subproblem.gamma
        self.bend[columns:] += subproblem.alpha
        self.tilt[:columns] += subproblem.slope
        self._own_bend = self.bend[columns:].copy()
        self._gather(lowering)
        self.lifting: Any = None
        if lowering.lifts:
            lengths = self._lift(lowering, lengths)
        self._rows = slice(self.size, self.size + len(subproblem.inner))
        self.transpose = self.matrix.T
        self.bend[self._rows] += self.curvature.weights
        self._measure(lengths)

    def push(self, d: Array) -> Array:
        """Return v = (d, B d)."""
        return np.concatenate([d, self.matrix @ d])

    def pull(self, forces: Array) -> Array:
        """Return (I, Bᵀ) · forces, which is the adjoint of `push`."""
        return forces[: self.size] + self.transpose @ forces[self.size :]

    def scatter(self, z: Array) -> Array:
        """The adjoint of v ↦ v[row]."""
        return np.bincount(self.row, z, len(self.bend))

    def gradient(self, point: Point, tilt: Any = None) -> Array:
        """Return the Lagrangian's gradient in d. With `tilt` zero, return its change along a direction."""
        result = self.pull(
            self.bend * point.v + self.scatter(point.z) + (self.tilt if tilt is None else tilt)
        )
        return result if self.hessian is None else result + self.hessian @ point.d

    def values(self, point: Point) -> Array:
        """Return y − softness · z. At a solution, it is zero for each hinge whose z is between its bounds."""
        y = self.offset + point.v[self.row]
        return y - self.softness * point.z if self.is_soft else y

    def reach(self, d: Array) -> float:
        """The step's largest entry, in units of the variables' sizes."""
        return float(np.abs(d / self.units).max())

    def remoteness(self) -> float:
        """Return the largest violation of a hard constraint at d = 0, over its row's typical change."""
        violations = np.where(np.where(self.offset > 0, self.upper, -self.lower) == np.inf, self.offset, 0.0)
        for entries, cones in self.cones:
            violations[entries] = cones.project(-self.offset[entries], np.ones(len(violations[entries])))[0]
        return float(np.abs(violations / self.lengths).max(initial=0.0))

    def multiplier_sizes(self, z: Array) -> Array:
        """Return |z| plus a typical multiplier, which estimates the objective's sensitivity to each y."""
        return np.abs(z) + self.scale / self.lengths

    def solution(self, point: Point) -> Solution:
        """Convert an iterate to a solution of the subproblem, with the subproblem's own value and dual bound.

        The bound linearises the curvature term at the step d itself, before x is rounded to its kinks.
        """
        subproblem, columns = self.subproblem, len(self.subproblem.center)
        step, image, forces = point.d[:columns], point.v[self._rows], self.scatter(point.z)
        zeta = self.tilt[self._rows] + self._own_bend * image + forces[self._rows]
        if self.lifting is not None:
            zeta += (self.lifting.T @ forces[self._rows.stop :])[self._rows]
        x = self._landed(point)
        q = subproblem.value(x)
        if q == np.inf:
            x = subproblem.regularizer.project(x)
            q = subproblem.value(x)
        q_lb = subproblem.dual(zeta, tangent=step, tangent_image=image)
        return Solution(x, q, q_lb, zeta, tangent=step, tangent_image=image)

    def _landed(self, point: Point) -> Array:
        """Return xᵏ + d within its bounds, with entries that are nearly on a kink or a bound put on it."""
        center = self.subproblem.center
        x = center + point.d[: len(center)]
        knots = [(rows, values) for rows, values in self._knots if rows[0] < len(x)]
        if knots:
            near = _LANDING * self.reach(point.d) * self.units[: len(x)] + 2 * EPSILON * np.abs(center)
            for rows, values in knots:
                entries = x[rows]
                x[rows] = np.where(np.abs(entries - values) <= near[rows], values, entries)
        box = self.subproblem.regularizer.box
        return x if box is None else np.minimum(np.maximum(x, box.lower[:, 0]), box.upper[:, 0])

    def _gather(self, lowering: Lowering) -> None:
        """Put all the hinges in one table, followed by the cones' entries, whose z has infinite bounds.

        Hinges of zero weight are dropped, and `has_weight` marks the entries that remain.
        """
        parts = lowering.hinges + [(rows, offset, -np.inf, np.inf, 0.0) for rows, offset, _ in lowering.cones]
        self.row = np.concatenate([part[0] for part in parts]) if parts else np.zeros(0, int)
        table, end = np.empty((4, len(self.row))), 0
        for rows, *columns in parts:
            start, end = end, end + len(rows)
            table[0, start:end], table[1, start:end], table[2, start:end], table[3, start:end] = columns
        self.has_weight = table[1] < table[2]
        if not self.has_weight.all():
            self.row, table = self.row[self.has_weight], table[:, self.has_weight]
        self.offset, self.lower, self.upper, self.softness = table
        self.is_soft = bool(self.softness.any())
        end = len(self.row) - sum(len(rows) for rows, _, _ in lowering.cones)
        self.cones: list[tuple[slice, Cones]] = []
        for rows, _, cones in lowering.cones:
            self.cones.append((slice(end, end + len(rows)), cones))
            end += len(rows)

    def _lift(self, lowering: Lowering, lengths: Array) -> Array:
        """Put the variables t after x, and the lifted rows under A. Return every row's typical change."""
        columns, costs = self.size, np.concatenate([np.zeros(0), *lowering.costs])
        added, lifted = len(costs), lowering.count - len(lengths)
        rows, sources, coefficients = map(np.concatenate, zip(*lowering.lifts, strict=True))
        sources = np.where(sources < 0, columns - 1 - sources, sources + added * (sources >= columns))
        rows, shape = rows - len(lengths), (lifted, len(lengths) + added)
        self.row = self.row + added * (self.row >= columns)
        self.size += added
        self.units = np.concatenate([self.units, *lowering.sizes])
        lengths = np.concatenate([self.units, lengths[columns:]])
        self.bend = np.concatenate(
            [self.bend[:columns], np.zeros(added), self.bend[columns:], np.zeros(lifted)]
        )
        self.tilt = np.concatenate([self.tilt[:columns], costs, self.tilt[columns:], np.zeros(lifted)])
        if self.hessian is not None:
            self.hessian = _padded(self.hessian, added, added)
        if isinstance(self.matrix, np.ndarray) and shape[0] * shape[1] <= _DENSE_UP_TO:
            self.lifting, wide = np.zeros(shape), _padded(self.matrix, 0, added)
            self.lifting[rows, sources] = coefficients
            self.matrix = np.concatenate(
                [wide, self.lifting[:, : self.size] + self.lifting[:, self.size :] @ wide]
            )
        else:
            self.lifting = sp.csr_array((coefficients, (rows, sources)), shape)
            wide = _padded(sp.csr_array(self.matrix), 0, added)
            under = self.lifting @ sp.vstack([sp.eye_array(self.size, format="csr"), wide], "csr")
            self.matrix = sp.vstack([wide, under], "csr")
        squares = np.bincount(rows, (coefficients * lengths[sources]) ** 2, lifted)
        return np.concatenate([lengths, np.sqrt(squares)])

    def _measure(self, lengths: Array) -> None:
        """Set `lengths` and `scale`, and also `bent`, the size of the quadratic terms over a typical step."""
        self.lengths = lengths[self.row]
        for entries, cones in self.cones:
            self.lengths[entries] = cones.level(self.lengths[entries])
        if (is_constant := self.lengths <= _CONSTANT_ROW * np.abs(self.offset)).any():
            self.lengths = np.where(is_constant, np.abs(self.offset) + (self.offset == 0), self.lengths)
        self.diagonal = np.zeros(self.size) if self.hessian is None else np.abs(self.hessian.diagonal())
        self.bent = float(self.bend @ lengths**2 + self.diagonal @ self.units**2)
        self.scale = self.curvature.worth
        if not self.scale:
            force = float(np.abs(self.pull(self.tilt)) @ self.units) + self.bent
            lightest = float(((self.upper - self.lower) * self.lengths).min(initial=np.inf))
            self.scale = max(force, _PENALTY_SHARE * lightest if lightest < np.inf else 0.0) / self.size


def _padded(matrix: Any, rows: int, columns: int) -> Any:
    """Return the matrix with this many zero rows under it, and this many zero columns after it."""
    shape = (matrix.shape[0] + rows, matrix.shape[1] + columns)
    if isinstance(matrix, np.ndarray):
        padded = np.zeros(shape)
        padded[: matrix.shape[0], : matrix.shape[1]] = matrix
        return padded
    matrix = sp.csr_array(matrix)
    return sp.csr_array((matrix.data, matrix.indices, np.pad(matrix.indptr, (0, rows), "edge")), shape)
