"""From a solver's multipliers, good to 1e-8 or so, to ones whose residual is only rounding.

Each pass cancels the residual r = q + P v − Aᵀy by the least relative change of y and v. This is the affine
scaling of interior-point methods: a multiplier near the boundary of its dual cone moves along that boundary,
and one that should be zero is driven there.
"""

import time
from collections.abc import Iterator

import numpy as np
import qdldl
import scipy.sparse as sp
from scipy.special import xlogy

from ..._errors import OutOfTime
from ..._types import Array
from ..checker.duality import BACKWARD_ERROR, Cones, ConicConstraints, Objective, residual, symmetric_matrices
from . import forms

_MOST_FAILURES = 4
"""So many passes must halve the residual. Most shrink it by many digits, but on a face only fourfold."""

_RIDGE = 1e-14
"""The equations are often dependent. This regularisation lets them be factorised without pivoting."""

_COLLAPSE = 1e-3
"""A multiplier that one pass shrinks to this share of itself is on its way to zero."""

_NOISE = BACKWARD_ERROR / 30
"""A residual under this share of its terms is left alone, so that its rounding does not spread."""

_NEAR = 1e-4
"""A multiplier this near to the boundary of its cone, relatively, may still move by about this much."""


def cleaned(
    constraints: ConicConstraints, f: Objective, y: Array, v: Array, deadline: float
) -> Iterator[tuple[Array, Array]]:
    """Pairs (y, v) with y in the dual cone and ever smaller residuals, for the checker to try."""
    yield from _passes(constraints, f, y, v, deadline, land=False)
    if constraints.cones:  # Every solution may lie on a face of the dual cone, as for Lyapunov's inequality.
        yield from _passes(constraints, f, y, v, deadline, land=True)


def _passes(
    constraints: ConicConstraints, f: Objective, y: Array, v: Array, deadline: float, land: bool
) -> Iterator[tuple[Array, Array]]:
    """With `land`, a multiplier near the boundary of its cone is put on it, by Newton's method."""
    gradients = sp.hstack([constraints.matrix.T, -f.P], "csr")
    errors: list[float] = []
    while True:
        y = _into_dual_cone(constraints, y)
        yield y, v
        r, terms = residual(constraints, f, y, v)
        shares = np.abs(r) / np.where(terms > 0, terms, 1.0)
        errors.append(float(shares.sum()))
        is_stuck = min(errors[-_MOST_FAILURES:]) > min(errors[:-_MOST_FAILURES], default=np.inf) / 2
        if is_stuck or not shares.max(initial=0.0) > BACKWARD_ERROR:
            return
        if time.perf_counter() >= deadline:
            raise OutOfTime
        # The step is δ = scales ∘ u, with normalᵀδ + room σ = target, for the least ‖u‖² + ‖σ‖².
        old, blocks = np.concatenate([y, v]), [gradients]
        scales, rooms, targets = np.abs(old), [np.zeros(len(r))], [r * (np.abs(r) > _NOISE * terms)]
        for cones in constraints.cones:
            scales[cones.rows] = _scales(cones, y[cones.rows])
            normals, distances = _boundary(cones, y[cones.rows], len(old))
            lands = land & (distances < _NEAR)
            blocks.append(normals)
            rooms.append(np.where(lands, 0.0, np.maximum(distances, _NEAR)))
            targets.append(np.where(lands, -distances, 0.0))
        system = sp.hstack(
            [sp.vstack(blocks) @ sp.diags_array(scales), sp.diags_array(np.concatenate(rooms))]
        )
        new = old + scales * _least_norm(sp.csr_array(system), np.concatenate(targets))[: len(old)]
        new[np.abs(new) <= np.maximum(_COLLAPSE * np.abs(old), _NOISE * scales)] = 0.0
        if not np.isfinite(new).all():
            return
        y, v = np.split(new, [len(y)])


def _least_norm(matrix: sp.csr_array, targets: Array) -> Array:
    """The u of least norm with matrix @ u = targets, from the augmented system."""
    matrix.eliminate_zeros()
    rows, columns = np.flatnonzero(np.diff(matrix.indptr)), np.unique(matrix.indices)
    u = np.zeros(matrix.shape[1])
    if len(rows):
        largest = np.maximum.reduceat(np.abs(matrix.data), matrix.indptr[rows])
        part = sp.diags_array(1 / largest) @ matrix[rows][:, columns]
        blocks = [[sp.eye_array(len(columns)), part.T], [None, -_RIDGE * sp.eye_array(len(rows))]]
        try:
            factor = qdldl.Solver(sp.csc_matrix(sp.block_array(blocks)), upper=True)
        except (RuntimeError, ValueError):  # a zero pivot
            return u + np.nan
        for _ in range(3):  # iterative refinement
            left = targets[rows] / largest - part @ u[columns]
            u[columns] += factor.solve(np.concatenate([np.zeros(len(columns)), left]))[: len(columns)]
    return u


def _into_dual_cone(constraints: ConicConstraints, y: Array) -> Array:
    """By changes that keep zeros where they are, which a projection would not."""
    y = np.where(constraints.linear & ~constraints.equal, np.maximum(y, 0.0), y)
    for cones in constraints.cones:
        block, on_axis = y[cones.rows], forms.axis(cones) > 0
        if cones.kind == "exponential":
            block[:, 2] = block[:, 2].clip(min=0.0)
            block[:, 0] = block[:, 0].clip(max=0.0) * (block[:, 2] > 0)
            block[:, 1] = np.maximum(block[:, 1], _exponential_floor(block))
        else:  # The entries off the axis shrink until they fit.
            block[:, on_axis] = block[:, on_axis].clip(min=0.0)
            scales = _scales(cones, block)
            block *= scales > 0
            shares = block / np.where(scales > 0, scales, 1.0)
            if cones.kind == "power":
                excess = np.linalg.norm(shares[:, ~on_axis], axis=1)
            else:
                excess = 1 - np.linalg.eigvalsh(symmetric_matrices(shares))[:, 0]
            block[:, ~on_axis] /= np.maximum(excess, 1.0)[:, None]
        y[cones.rows] = block
    return y


def _scales(cones: Cones, y: Array) -> Array:
    """How large each multiplier could be, given those on the axis."""
    if cones.kind == "exponential":
        return np.abs(y) + np.abs(y[:, :1]) * [0.0, 1.0, 0.0]
    heads = y[:, forms.axis(cones) > 0]
    if cones.kind == "semidefinite":
        i, j = forms.triangle(cones)
        return np.sqrt(heads[:, i]) * np.sqrt(heads[:, j])
    means = ((heads / cones.powers) ** cones.powers).prod(axis=1, keepdims=True)
    return np.hstack([heads, means.repeat(y.shape[1] - heads.shape[1], axis=1)])


def _exponential_floor(y: Array) -> Array:
    """The least t for which (−a, t, u) is in the dual cone."""
    a = -y[:, 0]
    return -a - xlogy(a, y[:, 2] / np.where(a > 0, a, 1.0))


def _boundary(cones: Cones, y: Array, size: int) -> tuple[sp.csr_array, Array]:
    """The gradients of functions that are zero on the boundary of the dual cone, and their values at y."""
    scales, rows = _scales(cones, y), cones.rows
    inverses = np.divide(1.0, scales, out=np.zeros_like(y), where=scales > 0)
    shares = y * inverses
    if cones.kind == "power":  # 1 − ‖v‖/mean(u)
        tails = shares[:, cones.powers.shape[1] :]
        norms = np.linalg.norm(tails, axis=1, keepdims=True)
        normals = np.hstack([norms * cones.powers, -tails / np.where(norms > 0, norms, 1.0)]) * inverses
        room = 1 - norms[:, 0]
    elif cones.kind == "exponential":
        a, floor = -y[:, 0], _exponential_floor(y)
        normals = np.column_stack([1 + floor * inverses[:, 0], np.ones(len(y)), a * inverses[:, 2]])
        normals, room = normals * inverses[:, 1:2], (y[:, 1] - floor) * inverses[:, 1]
    else:  # pᵀM q for each pair of eigenvectors p and q with small eigenvalues
        values, vectors = np.linalg.eigh(symmetric_matrices(shares))
        small = (values < _NEAR) & (np.einsum("gi,gik->gk", shares[:, forms.axis(cones) > 0], vectors**2) > 0)
        group, p, q = np.nonzero(np.tril(small[:, :, None] & small[:, None, :]))
        (i, j), left, right = forms.triangle(cones), vectors[group, :, p], vectors[group, :, q]
        products = (left[:, i] * right[:, j] + left[:, j] * right[:, i]) / np.where(i == j, 2.0, np.sqrt(2.0))
        normals, rows = products * inverses[group], rows[group]
        room = values[group, p] * (p == q)
    starts = np.arange(len(rows) + 1) * rows.shape[1]
    return sp.csr_array((normals.ravel(), rows.ravel(), starts), (len(rows), size)), room
