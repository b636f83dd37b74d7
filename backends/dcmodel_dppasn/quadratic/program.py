"""A subproblem as a quadratic program in the step d, which here includes the lowering's variables t.

    minimise  ½ dᵀH d + ⟨tilt, v⟩ + ½ Σ bend v² + Σ hinges(y),  with the rest of y in cones,

where v = (d, B d) is how far the rows move, and y = offset + v[row]. The multipliers z go with y.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
import scipy.sparse as sp

from dcmodel import Solution, Subproblem

from .cones import Cones
from .lowering import Array, Lowering

_DENSE_UP_TO = 20_000
"""The most entries of a lifting that is stored dense, as sparse formats cost more in overhead."""

_LANDING = 1e-13
"""An entry of x this near to a kink or a bound, relative to the step, is there but for rounding."""

_CONSTANT_ROW = 1e-13
"""A row that the variables move by this share of its value has only rounding errors for coefficients."""

_PENALTY_SHARE = 1e-3
"""The lightest hinge sets the scale at this share of its weight, which may be far above its multiplier."""

EPSILON = float(np.finfo(float).eps)


@dataclass(slots=True)
class Point:
    """An iterate, or a direction. `v` is carried along, as heavy weights magnify the rounding of B d."""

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
        """The adjoint of `push`."""
        return forces[: self.size] + self.transpose @ forces[self.size :]

    def scatter(self, z: Array) -> Array:
        """The adjoint of v ↦ v[row]."""
        return np.bincount(self.row, z, len(self.bend))

    def gradient(self, point: Point, tilt: Any = None) -> Array:
        """The Lagrangian's gradient; with a `tilt` of zero, its change along a direction."""
        result = self.pull(
            self.bend * point.v + self.scatter(point.z) + (self.tilt if tilt is None else tilt)
        )
        return result if self.hessian is None else result + self.hessian @ point.d

    def values(self, point: Point) -> Array:
        """y − softness z, which is zero on a hinge whose z is between its ends."""
        y = self.offset + point.v[self.row]
        return y - self.softness * point.z if self.is_soft else y

    def reach(self, d: Array) -> float:
        """The step's largest entry, in units of the variables' sizes."""
        return float(np.abs(d / self.units).max())

    def remoteness(self) -> float:
        """The largest violation of a hard constraint at d = 0, in units of how far its row may move."""
        violations = np.where(np.where(self.offset > 0, self.upper, -self.lower) == np.inf, self.offset, 0.0)
        for entries, cones in self.cones:
            violations[entries] = cones.project(-self.offset[entries], np.ones(len(violations[entries])))[0]
        return float(np.abs(violations / self.lengths).max(initial=0.0))

    def multiplier_sizes(self, z: Array) -> Array:
        """What an error in each y costs the objective."""
        return np.abs(z) + self.scale / self.lengths

    def solution(self, point: Point) -> Solution:
        """The subproblem's own value and dual bound. The curvature's tangent is at the unrounded step."""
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
        """One table for the hinges, and after them the cones' entries, which no box confines."""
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
        """Put the variables t after x, and the lifted rows under A. Returns the lengths of all rows."""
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
        """Set `lengths`, how far each y may move, and `scale`, the change of q as one variable moves."""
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
    """With zero rows under it and zero columns after it."""
    shape = (matrix.shape[0] + rows, matrix.shape[1] + columns)
    if isinstance(matrix, np.ndarray):
        padded = np.zeros(shape)
        padded[: matrix.shape[0], : matrix.shape[1]] = matrix
        return padded
    matrix = sp.csr_array(matrix)
    return sp.csr_array((matrix.data, matrix.indices, np.pad(matrix.indptr, (0, rows), "edge")), shape)
