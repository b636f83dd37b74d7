"""The least violation of conic constraints and the nearest point that meets them, by HiGHS or Clarabel.

A solver's status decides nothing: its point is judged, and its multipliers are checked.
"""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from ..._clarabel import run_clarabel
from ..._errors import OutOfTime
from ..._types import Array
from ..checker.duality import BACKWARD_ERROR, ConicConstraints, Objective
from . import forms
from .scaling import units

_FAR = 1e4
"""An inequality with more room than this, in the scaled units, is scaled down until it has this much."""

_MOST_PIVOTS = 3000
"""After so many, an interior-point method is likely to be quicker, and takes over."""

_TOLERANCE = 1e-10
"""What the solvers are asked for. It is the least that HiGHS takes."""


class ConicMultipliers(NamedTuple):
    values: Array
    importance: Array
    """The size of each in the scaled units, as a share of the largest."""


class LeastViolation(NamedTuple):
    x: Array
    violation: float
    """In the scaled units, where the violation at the origin is about 1."""
    multipliers: ConicMultipliers


class Centred:
    """The constraints on the step from `origin`, scaled."""

    def __init__(self, constraints: ConicConstraints, origin: Array, deadline: float) -> None:
        self._origin, self._deadline = origin, deadline
        values = constraints.matrix @ origin + constraints.offset
        terms = abs(constraints.matrix) @ np.abs(origin) + np.abs(constraints.offset)
        is_slack = constraints.linear & ~constraints.equal & (values > 0)
        telling = ~is_slack & (np.abs(values) > BACKWARD_ERROR * terms)
        for cones in constraints.cones:  # Off a cone's axis, only the largest entry tells its size.
            sizes = np.abs(values[cones.rows]) * (off_axis := forms.axis(cones) == 0)
            telling[cones.rows] &= ~off_axis | (sizes == sizes.max(axis=1, keepdims=True))
        rows, columns = units(constraints, values * telling)
        largest = np.abs(rows * values * telling).max(initial=0.0) or 1.0
        rows, self._columns = rows / largest, columns * largest
        self._rows = rows / np.maximum(is_slack * rows * values / _FAR, 1.0)
        matrix = sp.csr_array(sp.diags_array(self._rows) @ constraints.matrix @ sp.diags_array(self._columns))
        self._scaled = replace(constraints, matrix=matrix, offset=self._rows * values)

    def least_violation(self) -> LeastViolation | None:
        """Minimise τ ≥ 0, with each inequality and cone widened by τ, and each equation off by at most τ."""
        scaled, (height, width) = self._scaled, self._scaled.matrix.shape
        widening = 1.0 * ~scaled.equal
        if not scaled.cones:  # Bounds stay as they are, so that the simplex method needs no pivot for each.
            widening[scaled.bound_rows()[0]] = 0.0
        for cones in scaled.cones:
            widening[cones.rows] = forms.axis(cones)
        errors = sp.eye_array(height, format="csc")[:, np.flatnonzero(scaled.equal)]
        count = errors.shape[1]
        signs = sp.vstack([sp.eye_array(count), -sp.eye_array(count), sp.csr_array((1, count))])
        limits = sp.hstack(
            [sp.csr_array((2 * count + 1, width)), signs, sp.csr_array(np.ones((2 * count + 1, 1)))]
        )
        widened = replace(
            scaled, matrix=sp.hstack([scaled.matrix, errors, sp.csr_array(widening[:, None])], "csr")
        )
        size = width + count + 1
        elastic = forms.joined([widened, forms.linear(limits, np.zeros(2 * count + 1))], size)
        objective = Objective.zero(size)._replace(q=np.eye(1, size, size - 1)[0])
        found = None if elastic.cones else _by_highs(elastic, objective.q, self._deadline)
        z, y, _ = found or _by_clarabel(elastic, objective, self._deadline)
        if not (np.isfinite(z).all() and np.isfinite(y).all()):
            return None
        return LeastViolation(self._origin + self._columns * z[:width], z[-1], self._unscaled(y[:height]))

    def central_ray(self) -> ConicMultipliers:
        """An interior-point method's own certificate. It is dense, but lies well inside the dual cone."""
        return self._unscaled(
            _by_clarabel(self._scaled, Objective.zero(len(self._origin)), self._deadline)[1]
        )

    def nearest(self, size: int) -> Array | None:
        """The point whose first `size` entries are nearest to the origin's, in the scaled units."""
        width = len(self._origin)
        squares = sp.diags_array(1.0 * (np.arange(width) < size), format="csr")
        z, _, is_solved = _by_clarabel(self._scaled, Objective(squares, np.zeros(width), 0.0), self._deadline)
        return self._origin + self._columns * z if is_solved else None

    def _unscaled(self, y: Array) -> ConicMultipliers:
        y = np.nan_to_num(y / (np.abs(y).max(initial=0.0) or 1.0))
        return ConicMultipliers(self._rows * y, np.abs(y))


def _seconds_left(deadline: float) -> float:
    if (seconds := deadline - time.perf_counter()) <= 0:
        raise OutOfTime
    return seconds


def _by_highs(constraints: ConicConstraints, q: Array, deadline: float) -> tuple[Array, Array, bool] | None:
    """The simplex method gives exact zeros for all multipliers but those of one irreducible set of rows."""
    from scipy.optimize import linprog

    A, b, equal = constraints.matrix, constraints.offset, constraints.equal
    options = {"primal_feasibility_tolerance": _TOLERANCE, "dual_feasibility_tolerance": _TOLERANCE}
    options |= {"time_limit": _seconds_left(deadline), "maxiter": _MOST_PIVOTS}
    found = linprog(q, -A[~equal], b[~equal], -A[equal], b[equal], (None, None), "highs-ds", options=options)
    if not found.success:
        return None
    y = np.zeros(len(b))
    y[~equal], y[equal] = -found.ineqlin.marginals, -found.eqlin.marginals
    return found.x, y, True


def _by_clarabel(constraints: ConicConstraints, f: Objective, deadline: float) -> tuple[Array, Array, bool]:
    """The last iterate, its multipliers, and whether Clarabel takes them for a solution."""
    order = [np.flatnonzero(constraints.equal), np.flatnonzero(constraints.linear & ~constraints.equal)]
    listed: list[Any] = [clarabel.ZeroConeT(len(order[0])), clarabel.NonnegativeConeT(len(order[1]))]
    factors, first = np.ones(len(constraints.offset)), np.zeros(0, dtype=int)
    for cones in constraints.cones:
        (groups, width), heads = cones.rows.shape, cones.powers.shape[1]
        order.append(cones.rows.ravel())
        if cones.kind == "semidefinite":
            listed += [clarabel.PSDTriangleConeT(int(np.sqrt(2 * width)))] * groups
        elif cones.kind == "exponential":
            listed += [clarabel.ExponentialConeT()] * groups
        for rows, powers in zip(cones.rows, cones.powers, strict=False):
            if heads == 2 and powers[0] == 0.5:  # u₁u₂ ≥ ‖v‖² is ‖(u₁ − u₂, 2v)‖ ≤ u₁ + u₂.
                listed.append(clarabel.SecondOrderConeT(width))
                factors[rows[2:]] = 2.0
            elif heads == 2:
                listed.append(clarabel.PowerConeT(powers[0]))
            else:
                listed.append(clarabel.GenPowerConeT(powers, 1))
        if heads == 2:
            first = np.concatenate([first, cones.rows[cones.powers[:, 0] == 0.5, 0]])
    turn = sp.csr_array(forms.rotation(len(factors), first) @ sp.diags_array(factors))[np.concatenate(order)]
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads, settings.time_limit = False, 1, _seconds_left(deadline)
    settings.tol_feas = settings.tol_gap_abs = settings.tol_gap_rel = _TOLERANCE
    A, b = sp.csc_array(turn @ -constraints.matrix), turn @ constraints.offset
    try:
        solution = run_clarabel(sp.triu(f.P, format="csc"), f.q, A, b, listed, settings)
    except BaseException as error:  # A failed eigenvalue routine is a panic in Rust, and no `Exception`.
        if type(error).__name__ not in ("PanicException", "SolverError"):  # the latter from a child process
            raise
        return np.full(len(f.q), np.nan), np.full(len(b), np.nan), False
    _seconds_left(deadline)
    return np.array(solution.x), turn.T @ np.array(solution.z), str(solution.status).endswith("Solved")
