"""Weak duality, on which `infeasible` and `result.bound` rest.

The constraints are A x + b ∈ K for a closed convex cone K, and the objective is f(x) = ½ xᵀP x + qᵀx + c. A
certificate is a vector y in the dual cone K*, and a point v. Every feasible x has yᵀ(A x + b) ≥ 0, and f lies
above its tangent at v, so

    f(x) ≥ c − ½ vᵀP v − yᵀb + rᵀx,    where r = q + P v − Aᵀy.

Each rⱼ must either vanish, to the share `BACKWARD_ERROR` of the terms that it is the sum of, or be charged at
the bound of xⱼ where rⱼ xⱼ is least (Neumaier and Shcherbina, 2004). The resulting bound holds at every x,
however far away, for data whose entries each differ from the given ones by about that share. If it is
positive for f = 0, no x is feasible.
"""

from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.special import xlogy

from ..._types import Array

BACKWARD_ERROR = 1e-13
"""The share of a sum's terms that counts as rounding: a few hundred units in the last place."""


class Cones(NamedTuple):
    """Cones of one kind and size. Each line of `rows` lists the rows of A x + b that lie in one of them.

    power         (u, v) with u ≥ 0 and Π uᵢ^powersᵢ ≥ ‖v‖. With (½, ½) it is a rotated second-order cone.
    exponential   the closure of (s, t, u) with t > 0 and t exp(s/t) ≤ u.
    semidefinite  the lower triangle of a matrix, row by row, with the entries off the diagonal times √2.
    """

    kind: Literal["power", "exponential", "semidefinite"]
    rows: Array
    powers: Array = np.zeros((0, 0))


@dataclass(frozen=True)
class ConicConstraints:
    """matrix @ x + offset is zero in the `equal` rows, lies in the `cones`, and is nonnegative elsewhere."""

    matrix: sp.csr_array
    offset: Array
    equal: Array
    cones: tuple[Cones, ...] = ()

    @property
    def linear(self) -> Array:
        """The mask of the rows that are in none of the `cones`."""
        mask = np.ones(len(self.offset), dtype=bool)
        for cones in self.cones:
            mask[cones.rows] = False
        return mask

    def bound_rows(self) -> tuple[Array, Array, Array, Array]:
        """The linear rows a xⱼ + b: their numbers, their columns j, and the bounds that they put on xⱼ."""
        rows = np.flatnonzero(self.linear & (np.diff(self.matrix.indptr) == 1))
        rows = rows[self.matrix.data[self.matrix.indptr[rows]] != 0]
        first, equal = self.matrix.indptr[rows], self.equal[rows]
        slopes = self.matrix.data[first]
        ends = -self.offset[rows] / slopes
        lower, upper = (
            np.where(equal | (slopes > 0), ends, -np.inf),
            np.where(equal | (slopes < 0), ends, np.inf),
        )
        return rows, self.matrix.indices[first], lower, upper


class Objective(NamedTuple):
    """½ xᵀP x + qᵀx + c, with P symmetric and positive semidefinite."""

    P: sp.csr_array
    q: Array
    c: float

    @classmethod
    def zero(cls, size: int) -> "Objective":
        return cls(sp.csr_array((size, size)), np.zeros(size), 0.0)


def check_infeasible(constraints: ConicConstraints, y: Array) -> str | None:
    """Whether y shows that no point meets the constraints."""
    size = constraints.matrix.shape[1]
    return check_bound(constraints, Objective.zero(size), y, np.zeros(size), np.finfo(float).tiny)


def check_bound(constraints: ConicConstraints, f: Objective, y: Array, v: Array, bound: float) -> str | None:
    """Whether y and v show that f is at least `bound` at every point that meets the constraints."""
    if not (np.isfinite(y).all() and np.isfinite(v).all()):
        return "The certificate is not finite."
    if (y[constraints.linear & ~constraints.equal] < 0).any():
        return "An inequality has a negative multiplier."
    if not all(_in_dual_cones(cones, y[cones.rows]) for cones in constraints.cones):
        return "The multipliers of a cone are outside its dual cone."
    value = dual_value(constraints, f, y, v)
    if not np.isfinite(value):
        return "The multipliers leave a residual on a variable that has no bound on that side."
    return None if value >= bound else f"The dual value, less its rounding, is only {value:.9g}."


def dual_value(constraints: ConicConstraints, f: Objective, y: Array, v: Array) -> float:
    """The least value of the Lagrangian's minorant, less its rounding. It is a bound if y is in K*."""
    lower, upper = np.full(len(v), -np.inf), np.full(len(v), np.inf)
    _, columns, lows, highs = constraints.bound_rows()
    np.maximum.at(lower, columns, lows)
    np.minimum.at(upper, columns, highs)
    r, terms = residual(constraints, f, y, v)
    charged = ~(np.abs(r) <= BACKWARD_ERROR * terms)
    ends = np.where(r > 0, lower, upper)[charged]
    if not (np.isfinite(ends).all() and np.isfinite(terms).all()):
        return -np.inf
    value = f.c - v @ (f.P @ v) / 2 - y @ constraints.offset + r[charged] @ ends
    sizes = (
        abs(f.c)
        + abs(v) @ (abs(f.P) @ abs(v))
        + abs(y) @ abs(constraints.offset)
        + terms[charged] @ abs(ends)
    )
    return float(value - BACKWARD_ERROR * sizes)


def residual(constraints: ConicConstraints, f: Objective, y: Array, v: Array) -> tuple[Array, Array]:
    """r = q + P v − Aᵀy, and for each entry the sum of the sizes of its terms."""
    A = constraints.matrix
    return f.q + f.P @ v - A.T @ y, abs(f.q) + abs(f.P) @ abs(v) + abs(A).T @ abs(y)


def symmetric_matrices(triangles: Array) -> Array:
    """The matrix that each line of a semidefinite cone's entries stands for."""
    order = int(np.sqrt(2 * triangles.shape[1]))
    i, j = np.tril_indices(order)
    matrices = np.zeros((len(triangles), order, order))
    matrices[:, i, j] = matrices[:, j, i] = triangles / np.where(i == j, 1.0, np.sqrt(2.0))
    return matrices


def _in_dual_cones(cones: Cones, y: Array) -> bool:
    """Whether each line of y is in the dual cone, once its entries have moved by the share BACKWARD_ERROR."""
    if cones.kind == "power":  # u ≥ 0 and Π (uᵢ/powersᵢ)^powersᵢ ≥ ‖v‖
        u, v = np.hsplit(y, [cones.powers.shape[1]])
        means = ((np.maximum(u, 0.0) / cones.powers) ** cones.powers).prod(axis=1)
        return bool(
            (u >= 0).all() and (np.hypot.reduce(abs(v), axis=1) <= (1 + BACKWARD_ERROR) * means).all()
        )
    if cones.kind == "exponential":  # (−a, t, u) with a, u ≥ 0 and t + a + a log(u/a) ≥ 0
        a, t, u = -y[:, 0], y[:, 1], y[:, 2]
        if (a < 0).any() or (u < 0).any():
            return False
        return bool((t + a + xlogy(a, u / np.where(a > 0, a, 1.0)) >= -BACKWARD_ERROR * (abs(t) + a)).all())
    matrices = symmetric_matrices(y)  # The cone is its own dual. The test is made with a unit diagonal.
    diagonals = matrices.diagonal(axis1=1, axis2=2)
    if matrices[diagonals <= 0].any():
        return False
    roots = np.sqrt(np.where(diagonals > 0, diagonals, 1.0))
    return bool(np.linalg.eigvalsh(matrices / roots[:, :, None] / roots[:, None, :]).min() >= -BACKWARD_ERROR)
