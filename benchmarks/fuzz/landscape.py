"""A problem as plain functions of one vector, by CVXPY's own values."""

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, PowCone3D

from dcmodel._types import Array


class Landscape:
    """The atoms' domains count as constraints. Calls leave their point in the variables."""

    def __init__(self, problem: cp.Problem, discrete: cp.Variable | None = None) -> None:
        """The whole numbers or the zeros that `discrete` holds now are no part of a point, and stay."""
        self.objective, self.variables = problem.objective.expr, problem.variables()
        parts = [self.objective, *(side for row in problem.constraints for side in row.args)]
        self.rows = [*problem.constraints, *(row for part in parts for row in part.domain)]
        self._ends = np.cumsum([v.size * (1 + v.is_complex()) for v in self.variables])[:-1]
        self._whole = self._entries()
        self._free = np.ones(len(self._whole), bool)
        for variable, free in zip(self.variables, np.split(self._free, self._ends), strict=True):
            if variable is discrete:
                free[:] = False if is_integral(variable) else variable.value != 0

    def point(self) -> Array:
        return self._entries()[self._free]

    def _entries(self) -> Array:
        kinds = (complex if variable.is_complex() else float for variable in self.variables)
        values = (np.array(v.value, kind).ravel() for v, kind in zip(self.variables, kinds, strict=True))
        return np.concatenate([value.view(float) for value in values])

    def __call__(self, point: Array) -> Array:
        """The objective, and then the rows that must not be above zero; NaN where there is no value."""
        whole = self._whole.copy()
        whole[self._free] = point
        for variable, entries in zip(self.variables, np.split(whole, self._ends), strict=True):
            value = (entries.view(complex) if variable.is_complex() else entries).reshape(variable.shape)
            variable.save_value((value + value.mT) / 2 if variable.attributes["symmetric"] else value)
        try:
            parts = [self.objective.value, *map(_excesses, self.rows)]
            return np.concatenate([np.ravel(part) for part in parts]).astype(float)
        except (ValueError, AssertionError, np.linalg.LinAlgError, cp.SolverError):  # perspective asserts
            return np.full(1, np.nan)


def is_integral(variable: cp.Variable) -> bool:
    return bool(variable.attributes["boolean"] or variable.attributes["integer"])


def _excesses(row: cp.Constraint) -> Array:
    if isinstance(row, Inequality):
        return row.expr.value
    if isinstance(row, Equality):
        return np.outer([1, -1], row.expr.value)
    values = [np.asarray(side.value) for side in row.args]
    if isinstance(row, PSD):
        return -np.linalg.eigvalsh((values[0] + values[0].mT) / 2)
    if isinstance(row, SOC):
        return np.linalg.norm(values[1]) - values[0]
    x, y, z = values
    if isinstance(
        row, ExpCone
    ):  # the lesser of two forms, each of which is steep on one part of the boundary
        y, z = np.maximum(y, 1e-300), np.maximum(z, 1e-300)
        return np.array([np.minimum(x - y * np.log(z / y), y * np.exp(x / y) - z), -values[1], -values[2]])
    assert isinstance(row, PowCone3D)
    share = row.alpha.value
    return np.hstack(
        [np.abs(z) - (np.maximum(x, 0) + _NEAR) ** share * (np.maximum(y, 0) + _NEAR) ** (1 - share), -x, -y]
    )


_NEAR = 1e-12  # a root of rounding is no violation
