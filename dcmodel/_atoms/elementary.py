"""Integer powers on the whole line, and the arctangent."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._types import Array
from .base import DcAtom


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


class Arctangent(DcAtom):
    title = "atan"

    def sign_from_args(self) -> tuple[bool, bool]:
        return self.args[0].is_nonneg(), self.args[0].is_nonpos()

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        return np.arctan(values[0])


def power(x: Any, p: int) -> cp.Expression:
    """xᵖ of each entry, for any integer p and x of either sign. CVXPY's `x**3` means x ≥ 0 as well."""
    if not isinstance(p, int | float | np.integer | np.floating) or not float(p).is_integer():
        raise ModelError(f"dc.power needs an integer exponent, not {p!r}. For x ≥ 0, cp.power takes any.")
    return SignedPower(x, int(p))


def atan(x: Any) -> cp.Expression:
    """The arctangent of each entry."""
    return Arctangent(x)
