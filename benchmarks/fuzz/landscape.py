"""A problem as plain functions of one vector, by CVXPY's own values."""

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, SOC, Equality, ExpCone, Inequality, PowCone3D

from dcmodel._types import Array


class Landscape:
    """The atoms' domains count as constraints. Calls leave their point in the variables."""

    def __init__(self, problem: cp.Problem) -> None:
        self.objective, self.variables = problem.objective.expr, problem.variables()
        parts = [self.objective, *(side for row in problem.constraints for side in row.args)]
        self.rows = [*problem.constraints, *(row for part in parts for row in part.domain)]
        self._ends = np.cumsum([variable.size for variable in self.variables])[:-1]

    def point(self) -> Array:
        return np.concatenate([np.ravel(variable.value) for variable in self.variables]).astype(float)

    def __call__(self, point: Array) -> Array:
        """The objective, and then the rows that must not be above zero; NaN where there is no value."""
        for variable, entries in zip(self.variables, np.split(point, self._ends), strict=True):
            value = entries.reshape(variable.shape)
            variable.save_value((value + value.mT) / 2 if variable.attributes["symmetric"] else value)
        try:
            parts = [self.objective.value, *map(_excesses, self.rows)]
            return np.concatenate([np.ravel(part) for part in parts]).astype(float)
        except (ValueError, np.linalg.LinAlgError, cp.SolverError):
            return np.full(1, np.nan)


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
    return np.array(
        [np.abs(z) - (np.maximum(x, 0) + _NEAR) ** share * (np.maximum(y, 0) + _NEAR) ** (1 - share), -x, -y]
    )


_NEAR = 1e-12  # a root of rounding is no violation
