"""The support function of a set that is known only by its CVXPY constraints, from a checked conic dual.

CVXPY writes the set as the v for which some auxiliary u has b − A v − B u ∈ K, where K is a product of
standard cones. If z is in the dual cone K* and Bᵀz = 0, then ⟨z, b − A v − B u⟩ ≥ 0 gives

    ⟨Aᵀz, v⟩ ≤ ⟨b, z⟩   for every v in the set.

Clarabel proposes z, but nothing rests on its accuracy or its status: both conditions are checked here.
"""

from collections.abc import Callable
from functools import partial
from itertools import groupby
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.reductions.solvers.conic_solvers.clarabel_conif import dims_to_solver_cones
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import lsqr, splu

from .._clarabel_child import answer_of
from .._silence import silenced_warnings
from .._types import Array
from .polar_cones import into_polar_exponential, into_polar_power, into_polar_second_order

_RESIDUAL = 1e-13
"""Bᵀz counts as zero if each entry is under this fraction of abs(B)ᵀabs(z).

In that product, each entry of z counts with the largest magnitude in its cone.
"""

_REACH = 1e-2
"""Clarabel searches only within 1 + this · abs(y) of y, since an inexact slope may have no finite maximum."""

_SOLVER_TOLERANCE = 1e-12
"""Clarabel's error becomes a change of the slope, so it is asked for all the digits that it can give."""

_FACTORISATIONS, _CORRECTIONS = 4, 25
"""The limits on the work to reach Bᵀz = 0: the factorisations, and the corrections with each."""

_CANCELLED = 1e-6
"""An entry of z that the corrections shrink to this fraction is taken to be zero."""

_EXPONENT_STEP = 6
"""The scale factors are powers of two whose exponents are multiples of this.

Clarabel copes with the remaining imbalance, so most forms stay unscaled.
"""

_RIDGE = 1e-14
"""This is added to the unit diagonal of the normal equations, since the columns of B may be dependent."""


class _Cones(NamedTuple):
    """Consecutive cones of one kind and size."""

    rows: slice
    width: int
    into_dual: Callable[[Array], Array]


class ConicForm:
    """The conic form of a set, compiled from the function `constraints` of a (groups, width) variable.

    Each group is a set of its own.
    """

    def __init__(self, constraints: Callable[[Any], list[cp.Constraint]], shape: tuple[int, ...]) -> None:
        v = cp.Variable(shape[0] * shape[1])
        with silenced_warnings():
            problem = cp.Problem(cp.Minimize(cp.sum(v)), constraints(cp.reshape(v, shape, order="C")))
            data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
        matrix = sp.csc_array(data["A"])
        matrix.eliminate_zeros()
        is_own = np.zeros(matrix.shape[1], dtype=bool)
        is_own[data["param_prob"].var_id_to_col[v.id] + np.arange(v.size)] = True
        self._dims, self._cones = data["dims"], _cones_of(data["dims"])
        self._leaders = np.arange(matrix.shape[0])  # The first row of each row's cone.
        for rows, size, _ in self._cones:
            self._leaders[rows] = self._leaders[rows][::size].repeat(size)
        factors, units = _equilibration(matrix, self._leaders, is_own)
        matrix = sp.csc_array(sp.diags_array(factors) @ matrix @ sp.diags_array(units))
        self._own, self._auxiliary, self._offset = matrix[:, is_own], matrix[:, ~is_own], factors * data["b"]
        self._units = units[is_own].reshape(shape)
        self._row_groups, self._column_groups = self._groups(shape)

    def support(self, y: Array, slope: Array) -> tuple[Array, Array]:
        """Return `ConvexFunction._minorant` for the set.

        Its c is infinite in a group that fails the check.
        """
        y, slope = y / self._units, slope * self._units
        groups, sizes = len(y), np.abs(slope).max(axis=1, keepdims=True)
        with np.errstate(all="ignore"):
            z = self._proposal(y.ravel(), (slope / np.where(sizes > 0, sizes, 1.0)).ravel())
            z = self._corrected(np.where(self._row_groups < groups, z, 0.0))
            support = np.bincount(self._row_groups, self._offset * z, groups + 1)[:groups] * sizes[:, 0]
            failures = np.bincount(self._column_groups, ~self._is_balanced(z), groups + 1)[:groups]
        exact = (self._own.T @ z).reshape(slope.shape) * sizes / self._units
        passed = (failures == 0) & np.isfinite(support) & np.isfinite(exact).all(axis=1)
        return np.where(passed[:, None], exact, 0.0), np.where(passed, support, np.inf)

    def _proposal(self, y: Array, slope: Array) -> Array:
        """Clarabel's multipliers for the largest ⟨slope, v − y⟩ over the set, near y."""
        import clarabel

        size, columns = len(y), len(y) + self._auxiliary.shape[1]
        reach, select = 1.0 + _REACH * np.abs(y), sp.eye_array(size, columns)
        settings = clarabel.DefaultSettings()
        settings.verbose = False
        settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = _SOLVER_TOLERANCE
        if not np.isfinite(y).all() or not np.isfinite(slope).all():
            return np.zeros(len(self._offset))
        data = (
            sp.csc_array((columns, columns)),
            np.pad(-slope, (0, columns - size)),
            sp.vstack([sp.hstack([self._own, self._auxiliary]), select, -select], "csc"),
            np.concatenate([self._offset - self._own @ y, reach, reach]),
        )
        cones = [*dims_to_solver_cones(self._dims), clarabel.NonnegativeConeT(2 * size)]
        if (answer := answer_of(data, cones, settings, lambda solver: solver.solve())) is None:
            return np.zeros(len(self._offset))
        return np.nan_to_num(answer.z[: len(self._offset)], posinf=0.0, neginf=0.0)

    def _corrected(self, z: Array) -> Array:
        """Project z on the dual cone, and make the least relative change that gives Bᵀz = 0, by turns."""
        z = self._into_dual(z)
        for _ in range(_FACTORISATIONS):
            if self._is_balanced(z).all():
                break
            weights = self._levelled(z)
            lengths = np.sqrt((self._auxiliary**2).T @ weights)
            scaled = self._auxiliary @ sp.diags_array(1.0 / np.where(lengths > 0, lengths, np.inf))
            normal = scaled.T @ sp.diags_array(weights) @ scaled + _RIDGE * sp.eye_array(len(lengths))
            try:
                factor = splu(sp.csc_array(normal), "MMD_AT_PLUS_A", 0.0)
            except RuntimeError:  # The matrix is singular, so z is checked as it is.
                break
            for _ in range(_CORRECTIONS):
                z = self._into_dual(z - weights * (scaled @ factor.solve(scaled.T @ z)))
                z[self._levelled(z) < _CANCELLED * weights] = 0.0
                if self._is_balanced(z).all():
                    break
        return z

    def _is_balanced(self, z: Array) -> Array:
        """For each auxiliary variable, whether its entry of Bᵀz is zero."""
        return np.abs(self._auxiliary.T @ z) <= _RESIDUAL * (abs(self._auxiliary).T @ self._levelled(z))

    def _into_dual(self, z: Array) -> Array:
        z = z.copy()
        for rows, width, into_dual in self._cones:
            z[rows] = into_dual(z[rows].reshape(-1, width)).ravel()
        return z

    def _levelled(self, z: Array) -> Array:
        """The largest magnitude in each entry's cone, which sets the rounding of all of its entries."""
        sizes = np.abs(z)
        for rows, width, _ in self._cones:
            sizes[rows] = sizes[rows].reshape(-1, width).max(axis=1).repeat(width)
        return sizes

    def _groups(self, shape: tuple[int, ...]) -> tuple[Array, Array]:
        """Return the group of each row and of each auxiliary column. The number of groups means none.

        Rows that couple several groups belong to none and are left out, which only enlarges the sets.
        """
        (groups, width), count = shape, len(self._offset)
        own, auxiliary = self._own.tocoo(), self._auxiliary.tocoo()
        sources = np.concatenate([np.arange(count), own.row, auxiliary.row])
        targets = np.concatenate([self._leaders, count + own.col // width, count + groups + auxiliary.col])
        nodes = count + groups + auxiliary.shape[1]
        links = sp.coo_array((np.ones(len(sources)), (sources, targets)), (nodes, nodes))
        parts, labels = connected_components(links, directed=False)
        of_groups, owners = labels[count : count + groups], np.full(parts, groups)
        owners[of_groups] = np.where(np.bincount(of_groups)[of_groups] == 1, np.arange(groups), groups)
        return owners[labels[:count]], owners[labels[count + groups :]]


def _equilibration(matrix: sp.csc_array, leaders: Array, is_own: Array) -> tuple[Array, Array]:
    """Return scale factors for the rows and the columns, which bring the entries' logarithms near zero.

    They are powers of two, and equal within each cone. A factor can be moved freely from all rows to all
    columns. It is chosen so that the auxiliary variables keep their units on average.
    """
    entries, (height, width) = matrix.tocoo(), matrix.shape
    unknowns = np.column_stack([leaders[entries.row], height + entries.col]).ravel()
    sums = sp.csr_array(
        (np.ones(len(unknowns)), unknowns, 2 * np.arange(entries.nnz + 1)), (entries.nnz, height + width)
    )
    of_rows, of_columns = np.split(lsqr(sums, -np.log2(np.abs(entries.data)))[0], [height])
    common = 0.0 if is_own.all() else np.median(of_columns[~is_own])
    exponents = (of_rows[leaders] + common, of_columns - common)
    factors, units = (2.0 ** (_EXPONENT_STEP * np.round(each / _EXPONENT_STEP)) for each in exponents)
    return factors, units


def _cones_of(dims: Any) -> list[_Cones]:
    """Return the cones in Clarabel's order. The equations come first, and are skipped as their z is free."""
    kinds: list[tuple[int, int, Callable[[Array], Array]]] = [(dims.nonneg, 1, partial(np.maximum, 0.0))]
    kinds += [(len(list(same)), width, _into_second_order) for width, same in groupby(dims.soc)]
    kinds += [(len(list(same)), n * (n + 1) // 2, partial(_into_psd, n)) for n, same in groupby(dims.psd)]
    kinds.append((dims.exp, 3, _into_dual_exponential))
    powers = np.column_stack([dims.p3d, 1.0 - np.array(dims.p3d)])
    kinds.append((len(powers), 3, partial(_into_dual_power, powers)))
    kinds += [(1, len(own) + 1, partial(_into_dual_power, np.array([own]))) for own in dims.pnd]
    cones, end = [], dims.zero
    for count, width, into_dual in kinds:
        if count:
            cones.append(_Cones(slice(end, end + count * width), width, into_dual))
            end += count * width
    return cones


def _into_second_order(z: Array) -> Array:
    """Move z into the second-order cone, in Clarabel's layout with the radius first."""
    return -into_polar_second_order(-z[:, ::-1])[:, ::-1]


def _into_dual_exponential(z: Array) -> Array:
    return -into_polar_exponential(-z)


def _into_dual_power(powers: Array, z: Array) -> Array:
    return -into_polar_power(-z, powers)


def _into_psd(order: int, z: Array) -> Array:
    """Project z on the semidefinite cone.

    Each row holds a lower triangle, row by row, with the entries off the diagonal multiplied by √2.
    """
    rows, columns = np.tril_indices(order)
    scale, matrices = np.where(rows == columns, 1.0, np.sqrt(2.0)), np.zeros((len(z), order, order))
    matrices[:, rows, columns] = z / scale
    values, vectors = np.linalg.eigh(matrices)
    return ((vectors * np.maximum(values, 0.0)[:, None]) @ vectors.mT)[:, rows, columns] * scale
