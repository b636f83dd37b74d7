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
    """f(x) for a smooth function of your own, which takes and returns NumPy arrays.

    Give `jacobian(x)`, a dense or sparse matrix over the entries taken row by row, or both products
    `jvp(x, v)` = J v and `vjp(x, w)` = Jᵀ w. Without `shape`, f is called once to find its shape.
    Outside its domain f should return NaN.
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
    """A `dc.ConvexFunction` of your own: of each entry if it is elementwise, else along the last axis."""
    if not isinstance(function, ConvexFunction) or isinstance(function, ConvexSet):
        raise ModelError(f"dc.convex_atom needs an instance of dc.ConvexFunction first, not {function!r}.")
    return ConvexAtom(x, function)
