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
    """Raise each entry to a power, which may be odd, negative or itself unknown.

    In CVXPY, ``x**3`` also imposes x ≥ 0. Here an integer power is defined for both signs of x.

    Parameters
    ----------
    x : Expression
        The base.
    p : float, array_like or Expression
        The exponent, which is broadcast against `x`.

    Returns
    -------
    Expression
        The powers :math:`x^p`.

    Notes
    -----
    Where the exponent is a constant integer, x may have either sign. Where it is any other constant, the
    domain is x ≥ 0. Where it holds a variable, the domain is x > 0, or else x is the constant 0 and p > 0.
    A negative exponent excludes x = 0.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(bounds=[-2, 2], value=-1.0)
    >>> round(dc.solve(cp.Problem(cp.Minimize(dc.power(x, 3)))).value, 6)
    -8.0
    """
    if isinstance(p, int | float | np.integer | np.floating) and float(p).is_integer():
        return SignedPower(x, int(p))
    if p is None or isinstance(p, str):
        raise ModelError(f"dc.power needs a number, an array or an expression as its exponent, not {p!r}.")
    return GeneralPower(x, np.asarray(p) if isinstance(p, list | tuple) else p)


def atan(x: Any) -> cp.Expression:
    """Take the arctangent of each entry.

    Parameters
    ----------
    x : Expression
        A real expression.

    Returns
    -------
    Expression
        The angles, in radians between −π/2 and π/2.

    Examples
    --------
    From what distance does a picture that hangs between 1 and 4 above eye level fill the widest angle?

    >>> import cvxpy as cp, dcmodel as dc
    >>> distance = cp.Variable(bounds=[0.1, 10], value=1.0)
    >>> angle = dc.atan(4 / distance) - dc.atan(1 / distance)
    >>> result = dc.solve(cp.Problem(cp.Maximize(angle)))
    >>> print(f"{distance.value:.3f}")
    2.000
    """
    return Arctangent(x)


def cis(angle: Any) -> cp.Expression:
    r"""Turn each angle into the complex number of modulus 1 at that angle.

    .. math:: \operatorname{cis} \theta = \cos\theta + i \sin\theta = e^{i\theta}

    Parameters
    ----------
    angle : Expression
        A real expression, in radians.

    Returns
    -------
    Expression
        A complex expression of the same shape.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> angle = cp.Variable(value=0.0)
    >>> result = dc.solve(cp.Problem(cp.Minimize(cp.abs(dc.cis(angle) - (1 + 1j)))))
    >>> print(f"{angle.value:.3f}")  # π/4
    0.785
    """
    angle = as_expression(angle)
    if angle.is_complex():
        raise ModelError("dc.cis takes real arguments, not complex ones.")
    return cp.nlp.cos(angle) + 1j * cp.nlp.sin(angle)
