"""The number of nonzero entries."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .._types import Array
from .base import DcAtom

_ROUNDING = 1e-12
"""What arithmetic may leave of a zero, relative to the largest number that went into it."""


class Cardinality(DcAtom):
    title = "cardinality"

    def validate_arguments(self) -> None:
        """Complex entries can be counted too."""

    def shape_from_args(self) -> tuple[int, ...]:
        return ()

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def numeric(self, values: list[Any]) -> float:
        return float(np.count_nonzero(self.nonzero(values[0])))

    def nonzero(self, value: Any) -> Array:
        """Which entries count, if the argument has this value."""
        sizes, argument = _sizes(value), self.args[0]
        if isinstance(argument, cp.Variable) or argument.is_constant():
            return sizes > 0
        held = [_sizes(variable.value) for variable in argument.variables() if variable.value is not None]
        return sizes > _ROUNDING * max(each.max(initial=0.0) for each in (sizes, *held))


def cardinality(e: Any) -> cp.Expression:
    """The number of nonzero entries of a variable or an affine expression, or of its norms along an axis.

    Bound it from above, as in `dc.cardinality(x) <= k`, or pay for it, as in `lam * dc.cardinality(x)`.
    """
    return Cardinality(e)


def _sizes(value: Any) -> Array:
    return np.abs(value.toarray() if sp.issparse(value) else value)
