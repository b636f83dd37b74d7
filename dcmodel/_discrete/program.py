"""A conic program as Clarabel takes it."""

import time
from typing import Any, NamedTuple

import clarabel
import numpy as np
import scipy.sparse as sp

from .._clarabel import run_clarabel
from .._method.endings import out_of_time
from .._types import Array


class Solution(NamedTuple):
    """The fields of Clarabel's solution that are used."""

    status: str
    x: Array
    z: Array
    obj_val: float
    obj_val_dual: float


class Program(NamedTuple):
    """Minimise ½ vᵀPv + qᵀv with b − Av in the cones. P holds only its upper triangle."""

    P: sp.csc_array
    q: Array
    A: sp.csc_array
    b: Array
    cones: list[Any]
    units: Array
    """The units in which Clarabel is to measure the unknowns."""
    conic_rows: slice
    """The rows of the nonlinear cones."""

    def with_bounds(self, columns: Array, lower: Array, upper: Array) -> "Program":
        ends = np.concatenate([-lower, upper])
        finite = np.flatnonzero(np.isfinite(ends))
        signs = np.where(finite < len(columns), -1.0, 1.0)
        return self._with_rows(
            np.arange(len(finite)), np.tile(columns, 2)[finite], signs, ends[finite], self.q, self.units
        )

    def with_distances(self, columns: Array, centres: Array, weights: Array) -> "Program":
        """Return the program with Σ weights · |v[columns] − centres| added, through epigraph variables."""
        count = len(columns)
        rows, new = np.tile(np.arange(2 * count), 2), len(self.q) + np.arange(count)
        values = np.repeat([1.0, -1.0, -1.0, -1.0], count)
        places, ends = np.concatenate([columns, columns, new, new]), np.concatenate([centres, -centres])
        return self._with_rows(
            rows,
            places,
            values,
            ends,
            np.concatenate([self.q, weights]),
            np.concatenate([self.units, self.units[columns]]),
        )

    def solved(self, scale: float, deadline: float) -> Any:
        """Clarabel's solution, with the objective times `scale`."""
        if (self.units == 1).all():
            return self._solved(scale, deadline)
        columns = sp.diags_array(self.units)
        matrix = sp.csc_array(self.A @ columns)
        # A linear row that the units have changed is divided by its largest entry.
        changed = abs(self.A) @ (self.units != 1) > 0
        changed[self.conic_rows] = False
        rows = 1 / np.where(changed, abs(matrix).max(axis=1).toarray().ravel(), 1.0)
        P, A = sp.csc_array(columns @ self.P @ columns), sp.csc_array(sp.diags_array(rows) @ matrix)
        found = self._replace(P=P, q=self.q * self.units, A=A, b=rows * self.b)._solved(scale, deadline)
        return Solution(
            str(found.status), self.units * found.x, rows * found.z, found.obj_val, found.obj_val_dual
        )

    def _solved(self, scale: float, deadline: float) -> Any:
        settings = clarabel.DefaultSettings()
        settings.verbose, settings.max_threads = False, 1
        settings.time_limit = deadline - time.perf_counter()
        if settings.time_limit > 0:
            solution = run_clarabel(self.P * scale, self.q * scale, self.A, self.b, self.cones, settings)
            if time.perf_counter() < deadline:
                return solution
        raise out_of_time()

    def _with_rows(
        self, rows: Array, columns: Array, values: Array, ends: Array, q: Array, units: Array
    ) -> "Program":
        """Return the program with further inequalities. The new q and units may have further entries."""
        if not len(ends):
            return self
        old, square = self.A.tocoo(), self.P.copy()
        square.resize((len(q), len(q)))
        places = np.concatenate([old.row, rows + len(self.b)]), np.concatenate([old.col, columns])
        matrix = sp.csc_array((np.concatenate([old.data, values]), places), (len(self.b) + len(ends), len(q)))
        cones = [*self.cones, clarabel.NonnegativeConeT(len(ends))]
        return Program(square, q, matrix, np.concatenate([self.b, ends]), cones, units, self.conic_rows)
