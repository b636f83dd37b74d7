"""An entry chosen by its rank."""

from numbers import Real
from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._types import Array
from .base import DcAtom, as_expression


class OrderStatistic(DcAtom):
    """The entry that comes at `place` in rising order, counted from 0."""

    title = "quantile"

    def __init__(self, expression: Any, place: int, axis: int | None) -> None:
        self.place, self.axis = place, axis
        super().__init__(expression)

    def get_data(self) -> list[Any]:
        return [self.place, self.axis]

    def shape_from_args(self) -> tuple[int, ...]:
        shape = self.args[0].shape
        return () if self.axis is None else shape[: self.axis] + shape[self.axis + 1 :]

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.args[0].is_nonneg(), self.args[0].is_nonpos()

    def is_incr(self, idx: int) -> bool:
        return True

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        return np.partition(values[0], self.place, axis=self.axis).take(self.place, axis=self.axis)


def quantile(e: Any, q: float, axis: int | None = None) -> cp.Expression:
    """Pick the least entry that is at or above a given share of the entries.

    There is no interpolation, so this is NumPy's ``quantile(e, q, axis, method="inverted_cdf")``. The value
    at risk of equally likely losses, at the level 95%, is ``dc.quantile(losses, 0.95)``.

    Parameters
    ----------
    e : Expression
        A real expression.
    q : float
        The share, from 0 to 1. It cannot be a Parameter.
    axis : int, optional
        The axis along which the entries are compared. By default all entries are.

    Returns
    -------
    Expression
        A scalar, or an expression with one axis fewer than `e`.

    Notes
    -----
    A model with a quantile has many local minima, so give it a good starting point or several ``starts``.

    Examples
    --------
    >>> import numpy as np, dcmodel as dc
    >>> float(dc.quantile(np.array([7.0, 1.0, 100.0, 3.0, 5.0]), 0.5).value)
    5.0
    """
    e = as_expression(e)
    if not isinstance(q, Real) or not 0 <= q <= 1:
        raise ModelError(f"dc.quantile needs a number q from 0 to 1, not {q!r}.")
    if axis is not None and not (isinstance(axis, int | np.integer) and -e.ndim <= axis < e.ndim):
        raise ModelError(f"dc.quantile cannot take the axis {axis!r} of an expression of shape {e.shape}.")
    count = e.size if axis is None else e.shape[axis]
    if not count:
        raise ModelError("dc.quantile needs at least one entry.")
    place = int(np.quantile(np.arange(count), q, method="inverted_cdf"))
    return OrderStatistic(e, place, None if axis is None else int(axis) % e.ndim)
