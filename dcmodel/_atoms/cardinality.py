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
    """Count the nonzero entries of an expression.

    Bound the count from above, as in ``dc.cardinality(x) <= k``, or minimise a nonnegative multiple of it.
    Either makes the model discrete, and it is then solved as :doc:`/discrete` describes.

    Parameters
    ----------
    e : Expression
        An affine expression, real or complex. It may also be the norms of one along an axis, such as
        ``cp.norm(X, 2, axis=1)``, to count the nonzero rows of ``X``.

    Returns
    -------
    Expression
        The count, a scalar.

    Examples
    --------
    The nearest vector with two nonzero entries keeps the two that are largest in magnitude.

    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(4)
    >>> distance = cp.sum_squares(x - [3, 1, -2, 0.5])
    >>> result = dc.solve(cp.Problem(cp.Minimize(distance), [dc.cardinality(x) <= 2]))
    >>> x.value.round(4)
    array([ 3.,  0., -2.,  0.])
    """
    return Cardinality(e)


def _sizes(value: Any) -> Array:
    return np.abs(value.toarray() if sp.issparse(value) else value)
