"""Units for the rows and columns of conic constraints, in which a solver's tolerances make sense.

This is the method of Curtis and Reid (1972): the logarithms of the scaled entries are made as small as
possible. The constants take part as a column that is not scaled, so the units of x come out near the size of
a point that meets the constraints, however far away that is.
"""

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import cg

from ..._types import Array
from ..checker.duality import ConicConstraints
from . import forms

_REWEIGHTINGS = 4
"""Reweighted least squares approaches the fit of least absolute error, which a stray entry does not move."""

_NEAR = 2.0
"""An entry within this many powers of two of 1 has full weight in the fit."""

_SMALL_CONSTANT = 0.02
"""The weight of a constant under 1. It may be all but zero, so it says less than a large one does."""

_CG_STEPS = 200
"""Units need only be right to a small factor."""

_WIDEST = 400
"""No unit is beyond this power of two, so that products of two of them are finite."""


def units(constraints: ConicConstraints, constants: Array, fixed: Array | None = None) -> tuple[Array, Array]:
    """Factors for the rows, which map each cone onto itself, and for the columns, which are powers of two.

    `constants` holds the size that each row should count as 1, or zero. The `fixed` columns keep their units.
    """
    (height, width), listed = constraints.matrix.shape, constraints.matrix.tocoo()
    known = np.flatnonzero(constants)
    rows, columns = (
        np.concatenate([listed.row, known]),
        np.concatenate([listed.col, np.full(len(known), width)]),
    )
    logs = np.log2(np.abs(np.concatenate([listed.data, constants[known]])))
    free = np.append(np.ones(width) if fixed is None else ~fixed, 0.0)
    # The unknowns are the free exponents of the rows and those of the columns; `spread` gives all exponents.
    spread = sp.block_diag([_row_exponents(constraints), sp.diags_array(free)], "csr")
    size, columns = height + width + 1, height + columns
    is_constant = np.arange(len(logs)) >= listed.nnz
    exponents, weights = np.zeros(size), np.where(is_constant, _SMALL_CONSTANT, 1.0)
    for number in range(_REWEIGHTINGS):
        pattern = sp.csr_array((weights, (rows, columns)), (size, size))
        degrees = np.bincount(rows, weights, size) + np.bincount(columns, weights, size)
        normal = spread.T @ (sp.diags_array(degrees) + pattern + pattern.T) @ spread
        errors = weights * (logs + exponents[rows] + exponents[columns])
        gradient = spread.T @ (np.bincount(rows, errors, size) + np.bincount(columns, errors, size))
        diagonal = np.maximum(normal.diagonal(), 1e-3)
        step = cg(normal, -gradient, rtol=1e-6, atol=1e-3, maxiter=_CG_STEPS, M=sp.diags_array(1 / diagonal))[
            0
        ]
        exponents += (change := spread @ np.nan_to_num(step))
        if number and np.abs(change).max() < _NEAR:
            break
        scaled = logs + exponents[rows] + exponents[columns]
        weights = (
            _NEAR
            / np.maximum(np.abs(scaled), _NEAR)
            * np.where(is_constant & (scaled < 0), _SMALL_CONSTANT, 1.0)
        )
    of_rows = spread[:height] @ np.round(exponents).clip(-_WIDEST, _WIDEST)
    return 2.0**of_rows, 2.0 ** np.round(exponents[height:-1]).clip(-_WIDEST, _WIDEST)


def _row_exponents(constraints: ConicConstraints) -> sp.csr_array:
    """The exponent of each row's factor, as a mean of the exponents of the rows whose factors are free."""
    plain = np.flatnonzero(constraints.linear)
    parts = [(np.ones(len(plain)), plain, plain)]

    def tie(rows: Array, leaders: Array, shares: Array | float) -> None:
        shares, rows, leaders = np.broadcast_arrays(shares, rows, leaders)
        parts.append((shares.ravel(), rows.ravel(), leaders.ravel()))

    for cones in constraints.cones:
        leaders = cones.rows[:, forms.axis(cones) > 0]
        if cones.kind == "power":  # The factor of v is the geometric mean of those of u.
            tie(leaders, leaders, 1.0)
            tie(cones.rows[:, leaders.shape[1] :, None], leaders[:, None], cones.powers[:, None])
        elif cones.kind == "semidefinite":  # M becomes D M D.
            for side in forms.triangle(cones):
                tie(cones.rows, leaders[:, side], 0.5)
        else:
            tie(cones.rows, leaders[:, :1], 1.0)
    shares, rows, leaders = map(np.concatenate, zip(*parts, strict=True))
    return sp.csr_array((shares, (rows, leaders)), (len(constraints.offset),) * 2)
