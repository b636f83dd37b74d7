"""The units in which the barrier method measures its variables, its rows and its objective."""

from typing import NamedTuple

import numpy as np

from ..._form import Scaling
from ..._maps.linear import LinearMap
from ..._types import Array
from .program import SmoothProgram

_FAR = 10.0
"""The scales are measured again once a variable has moved by this many times its scale."""


class PathScales(NamedTuple):
    """The scales of the variables, the rows and the objective, as measured at the point `origin`."""

    origin: Array
    variables: Array
    rows: Array
    """How much each row changes when every variable moves by its scale."""
    objective: float
    """How much the objective changes when one variable moves by its scale."""

    def holds_at(self, x: Array) -> bool:
        return bool((np.abs(x - self.origin) <= _FAR * self.variables).all())


def scales_at(program: SmoothProgram, x: Array, jacobian: LinearMap, scaling: Scaling) -> PathScales:
    variables = program.sizes(scaling)
    rows = np.sqrt(jacobian.row_squares(program.is_free * variables**2))
    return PathScales(x, variables, np.where(rows > 0, rows, 1.0), scaling.size / len(scaling.sizes))
