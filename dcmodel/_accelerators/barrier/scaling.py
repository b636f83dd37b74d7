"""The units in which the barrier method measures its variables, its rows and its objective."""

from typing import NamedTuple

import numpy as np

from ..._form import Yardstick
from ..._maps.linear import LinearMap
from ..._types import Array
from .program import SmoothProgram

_FAR = 10.0
"""The scales are measured again once a variable is this many of them from where they were measured."""

_TRAVELLED = 0.1
"""A variable's scale is at least this share of its distance from the path's start."""


class Scaling(NamedTuple):
    origin: Array
    variables: Array
    rows: Array
    """How much each row changes when every variable moves by its scale."""
    objective: float
    """How much the objective changes when one variable does."""

    def holds_at(self, x: Array) -> bool:
        return bool((np.abs(x - self.origin) <= _FAR * self.variables).all())


def scaling_at(
    program: SmoothProgram, x: Array, jacobian: LinearMap, yardstick: Yardstick, start: Array
) -> Scaling:
    """A variable that enters only linearly has no size of its own, but the way it has come shows one."""
    variables = np.maximum(program.sizes(yardstick), _TRAVELLED * np.abs(x - start))
    rows = np.sqrt(jacobian.row_squares(program.is_free * variables**2))
    return Scaling(x, variables, np.where(rows > 0, rows, 1.0), yardstick.size / len(yardstick.sizes))
