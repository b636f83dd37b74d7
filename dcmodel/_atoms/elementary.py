"""The elementary functions that CVXPY lacks: general powers, the arctangent and exp(iθ)."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._types import Array
from .base import DcAtom, as_expression


class SignedPower(DcAtom):
    title = "power"

    def __init__(self, expression: Any, p: int) -> None:
        self.p = p
        super().__init__(expression)

    def name(self) -> str:
        return f"power({self.args[0].name()}, {self.p})"

    def get_data(self) -> list[Any]:
        return [self.p]

    def sign_from_args(self) -> tuple[bool, bool]:
        if self.p % 2 == 0:
            return True, False
        return self.args[0].is_nonneg(), self.args[0].is_nonpos()

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        return np.asarray(values[0], dtype=float) ** self.p


class GeneralPower(DcAtom):
    """The exponent is the second argument, and is broadcast against the first."""

    title = "power"

    def shape_from_args(self) -> tuple[int, ...]:
        shapes = [argument.shape for argument in self.args]
        try:
            return np.broadcast_shapes(*shapes)
        except ValueError:
            raise ModelError(f"dc.power cannot broadcast the shapes {shapes[0]} and {shapes[1]}.") from None

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.args[0].is_nonneg(), False

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        return np.asarray(values[0], dtype=float) ** values[1]


class Arctangent(DcAtom):
    title = "atan"

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.args[0].is_nonneg(), self.args[0].is_nonpos()

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        return np.arctan(values[0])


def power(x: Any, p: Any) -> cp.Expression:
    """xᵖ of each entry. The exponent is a number, an array or an expression, and is broadcast against x.

    Where it is a constant integer, x may have either sign, while CVXPY's `x**3` means x ≥ 0 as well. Where it
    is another constant, x ≥ 0. Where it holds a variable, x > 0, or else x is the constant 0 and p > 0.
    """
    if isinstance(p, int | float | np.integer | np.floating) and float(p).is_integer():
        return SignedPower(x, int(p))
    if p is None or isinstance(p, str):
        raise ModelError(f"dc.power needs a number, an array or an expression as its exponent, not {p!r}.")
    return GeneralPower(x, np.asarray(p) if isinstance(p, list | tuple) else p)


def atan(x: Any) -> cp.Expression:
    """The arctangent of each entry."""
    return Arctangent(x)


def cis(angle: Any) -> cp.Expression:
    """cos θ + i sin θ of each entry, which is the point of the unit circle at the angle θ."""
    angle = as_expression(angle)
    if angle.is_complex():
        raise ModelError("dc.cis takes real arguments, not complex ones.")
    return cp.nlp.cos(angle) + 1j * cp.nlp.sin(angle)
