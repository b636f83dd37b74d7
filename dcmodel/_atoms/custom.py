"""Atoms made from a user's own code: a smooth map, or a convex function."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._functions import ConvexFunction, ConvexSet
from .._maps.user import UserMap
from .._types import Array
from .base import DcAtom, as_expression


class SmoothMapAtom(DcAtom):
    def __init__(self, expression: Any, operation: UserMap) -> None:
        self.operation, self.title = operation, operation.name
        super().__init__(expression)

    def get_data(self) -> list[Any]:
        return [self.operation]

    def shape_from_args(self) -> tuple[int, ...]:
        return self.operation.shape

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        return self.operation.value(np.asarray(values[0], dtype=float)).reshape(self.shape)


class ConvexAtom(DcAtom):
    def __init__(self, expression: Any, function: ConvexFunction) -> None:
        self.function, self.title = function, function.name
        super().__init__(expression)

    @property
    def width(self) -> int:
        return 1 if self.function.elementwise else (self.args[0].shape or (1,))[-1]

    def get_data(self) -> list[Any]:
        return [self.function]

    def shape_from_args(self) -> tuple[int, ...]:
        return self.args[0].shape if self.function.elementwise else self.args[0].shape[:-1]

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        return self.function.value(np.asarray(values[0], dtype=float).reshape(-1, self.width)).reshape(
            self.shape
        )


def smooth_map(
    f: Callable[[Array], Any],
    x: Any,
    jacobian: Callable[[Array], Any] | None = None,
    *,
    jvp: Callable[[Array, Array], Any] | None = None,
    vjp: Callable[[Array, Array], Any] | None = None,
    shape: int | tuple[int, ...] | None = None,
) -> cp.Expression:
    """Apply a smooth function of your own, written in NumPy, to an expression.

    The function need not be convex. You supply its first derivative, either as a matrix or by products.

    Parameters
    ----------
    f : callable
        Takes an array in the shape of `x`, and returns an array. Outside its domain it should return NaN.
    x : Expression
        The argument.
    jacobian : callable, optional
        ``jacobian(x)`` returns the Jacobian J as a dense or sparse matrix. The entries of the argument and
        of the value are numbered row by row.
    jvp, vjp : callable, optional
        ``jvp(x, v)`` returns J v, and ``vjp(x, w)`` returns Jᵀ w. Give both, in place of `jacobian`.
    shape : int or tuple of int, optional
        The shape of the value. If it is not given, `f` is called once to find it.

    Returns
    -------
    Expression
        The value f(x).

    Raises
    ------
    ModelError
        If `f` is not callable, or no derivative is given.

    Examples
    --------
    Find the point at which the error function equals one half.

    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> from scipy.special import erf
    >>> x = cp.Variable(value=0.0)
    >>> y = dc.smooth_map(erf, x, lambda t: 2 / np.sqrt(np.pi) * np.exp(-(t**2)))
    >>> result = dc.solve(cp.Problem(cp.Minimize(cp.abs(y - 0.5))))
    >>> print(f"{x.value:.4f}")
    0.4769
    """
    if not callable(f) or isinstance(f, cp.Expression):
        raise ModelError("dc.smooth_map takes the function first, then the expression that it is applied to.")
    if not (callable(jacobian) or (callable(jvp) and callable(vjp))):
        raise ModelError(
            "dc.smooth_map needs the function jacobian=, or both of the functions jvp= and vjp=."
        )
    x = as_expression(x)
    if shape is None:
        with np.errstate(all="ignore"):
            shape = np.shape(f(np.ones(x.shape) if x.value is None else np.array(x.value, dtype=float)))
    name = getattr(f, "__name__", "").strip("<>") or "smooth_map"
    return SmoothMapAtom(x, UserMap(name, f, jacobian, jvp, vjp, x.shape, np.empty(shape, dtype=[]).shape))


def convex_atom(function: ConvexFunction, x: Any) -> cp.Expression:
    """Apply a convex function of your own to an expression.

    The result may be added or subtracted, like any other convex atom.

    Parameters
    ----------
    function : ConvexFunction
        An instance of your subclass.
    x : Expression
        The argument. It may be any smooth expression, and may have kinks if ``function.smooth`` is true.

    Returns
    -------
    Expression
        The function of each entry if ``function.elementwise`` is true, and otherwise the function of each
        vector along the last axis.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> class Ramp(dc.ConvexFunction):
    ...     elementwise = True
    ...
    ...     def value(self, y):
    ...         return np.maximum(y[:, 0], 0.0)
    ...
    ...     def subgradient(self, y):
    ...         return 1.0 * (y > 0)
    ...
    ...     def to_cvxpy(self, y):
    ...         return cp.pos(y)
    >>> x = cp.Variable(3, value=[-1.0, 0.5, 2.0])
    >>> dc.convex_atom(Ramp(), x**2 - 1).value
    array([0., 0., 3.])
    """
    if not isinstance(function, ConvexFunction) or isinstance(function, ConvexSet):
        raise ModelError(f"dc.convex_atom needs an instance of dc.ConvexFunction first, not {function!r}.")
    return ConvexAtom(x, function)
