"""Conic constraints from CVXPY's data, and their parts and unions."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np
import scipy.sparse as sp

from ..._types import Array
from ..checker.duality import Cones, ConicConstraints


def linear(matrix: Any, offset: Array, equal: bool = False) -> ConicConstraints:
    return ConicConstraints(_tidy(matrix), np.array(offset, dtype=float), np.full(len(offset), equal))


def second_order(rows: Array) -> Cones:
    """The cones of rows (t + v₁, t − v₁, v₂, …), which `rotation` makes of (t, v₁, v₂, …) with ‖v‖ ≤ t."""
    return Cones("power", rows, np.full((len(rows), 2), 0.5))


def rotation(size: int, first: Array) -> sp.csr_array:
    """The symmetric matrix that replaces the rows `first` and `first + 1` by their sum and difference.

    The inequality x² ≤ t reaches us as ‖(t − 1, 2x)‖ ≤ t + 1. A change of 1e-13 in those coefficients
    can bound t by 1e13, so a backward error in them would say nothing of the user's inequality.
    The rotated rows are 2t, 2 and 2x, which are the user's own.
    """
    diagonal = np.ones(size)
    diagonal[first + 1] = -1.0
    above = sp.csr_array((np.ones(len(first)), (first, first + 1)), (size, size))
    return sp.csr_array(sp.diags_array(diagonal) + above + above.T)


def from_clarabel(A: Any, b: Array, equalities: int, end: int, dims: Any) -> tuple[ConicConstraints, Any]:
    """For b − A x in CVXPY's cones `dims`, which follow `end` linear rows. Also the multipliers' map."""
    cones, first = [], np.zeros(0, dtype=int)
    for kind, widths, powers in (
        ("second order", dims.soc, None),
        ("semidefinite", [order * (order + 1) // 2 for order in dims.psd], None),
        ("exponential", [3] * dims.exp, None),
        ("power", [3] * len(dims.p3d), [[power, 1 - power] for power in dims.p3d]),
        ("power", [len(powers) + 1 for powers in dims.pnd], dims.pnd),
    ):
        sizes = np.array(widths, dtype=int)
        starts, end = end + sizes.cumsum() - sizes, end + int(sizes.sum())
        for width in np.unique(sizes):
            which = np.flatnonzero(sizes == width)
            rows = starts[which, None] + np.arange(width)
            if powers is not None:
                cones.append(Cones("power", rows, np.array([powers[number] for number in which])))
            elif kind != "second order":
                cones.append(Cones("semidefinite" if kind == "semidefinite" else "exponential", rows))
            elif width > 1:  # Those with one or two rows are linear inequalities.
                first = np.concatenate([first, rows[:, 0]])
                cones += [second_order(rows)] if width > 2 else []
    turn = rotation(len(b), first)
    inverse = sp.diags_array(1 / np.diff(turn.indptr)) @ turn
    return ConicConstraints(_tidy(turn @ -A), turn @ b, np.arange(len(b)) < equalities, tuple(cones)), inverse


def joined(parts: Sequence[ConicConstraints], columns: int) -> ConicConstraints:
    """All the constraints together. A matrix with fewer columns is padded with zeros."""
    parts = [linear(sp.csr_array((0, columns)), np.zeros(0)), *parts]
    alike: dict[tuple[str, int, int], list[Cones]] = {}
    start = 0
    for part in parts:
        for cones in part.cones:
            key = cones.kind, cones.rows.shape[1], cones.powers.shape[1]
            alike.setdefault(key, []).append(cones._replace(rows=cones.rows + start))
        start += len(part.offset)
    merged = tuple(
        Cones(same[0].kind, np.vstack([c.rows for c in same]), np.vstack([c.powers for c in same]))
        for same in alike.values()
    )
    matrix = sp.vstack([widened(part.matrix, columns) for part in parts], "csr")
    offset, equal = np.concatenate([p.offset for p in parts]), np.concatenate([p.equal for p in parts])
    return ConicConstraints(_tidy(matrix), offset, equal, merged)


def widened(matrix: sp.csr_array, columns: int) -> sp.csr_array:
    return sp.csr_array((matrix.data, matrix.indices, matrix.indptr), (matrix.shape[0], columns))


def restricted(constraints: ConicConstraints, rows: Array) -> tuple[ConicConstraints, Array]:
    """The rows in a mask that holds whole cones, over the columns that they use; and those columns."""
    places, cones = rows.cumsum() - 1, []
    for each in constraints.cones:
        if (kept := rows[each.rows[:, 0]]).any():
            powers = each.powers[kept] if each.kind == "power" else each.powers
            cones.append(Cones(each.kind, places[each.rows[kept]], powers))
    matrix = constraints.matrix[np.flatnonzero(rows)]
    columns = np.unique(matrix.indices)
    part = ConicConstraints(matrix[:, columns], constraints.offset[rows], constraints.equal[rows])
    return replace(part, cones=tuple(cones)), columns


def axis(cones: Cones) -> Array:
    """A direction into the interior of each of these cones."""
    width = cones.rows.shape[1]
    if cones.kind == "power":
        return (np.arange(width) < cones.powers.shape[1]) * 1.0
    if cones.kind == "exponential":
        return np.array([-1.0, 1.0, 1.0])
    return np.equal(*triangle(cones)) * 1.0


def triangle(cones: Cones) -> tuple[Array, Array]:
    """The row and the column of the matrix that each entry of a semidefinite cone is in."""
    return np.tril_indices(int(np.sqrt(2 * cones.rows.shape[1])))


def _tidy(matrix: Any) -> sp.csr_array:
    matrix = sp.csr_array(matrix, dtype=float, copy=True)
    matrix.sum_duplicates()
    matrix.eliminate_zeros()
    return matrix
