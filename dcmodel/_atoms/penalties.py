"""The folded concave penalties: each is |e| near zero, and constant far from it."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._types import Array
from .base import DcAtom, as_expression

_LEAST_A = {"scad": 1, "mcp": 0, "capped_l1": 0}


class FoldedPenalty(DcAtom):
    """The integral of a slope that is 1 up to `start`, and falls linearly to 0 at `end`."""

    def __init__(self, expression: Any, title: str, start: float, end: float) -> None:
        self.title, self.start, self.end = title, start, end
        super().__init__(expression)

    def get_data(self) -> list[Any]:
        return [self.title, self.start, self.end]

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    @DcAtom.numpy_numeric
    def numeric(self, values: list[Array]) -> Array:
        size = np.minimum(np.abs(values[0]), self.end)
        if self.end == self.start:
            return size
        return size - np.maximum(size - self.start, 0.0) ** 2 / (2 * (self.end - self.start))


class ParametricPenalty(FoldedPenalty):
    """A folded penalty whose a or ρ holds a Parameter, so that its two knots are found when they are read."""

    def __init__(self, expression: Any, title: str, settings: cp.Expression) -> None:
        self.title, self.settings = title, settings  # the vector (a, ρ)
        super(FoldedPenalty, self).__init__(expression)

    def get_data(self) -> list[Any]:
        return [self.title, self.settings]

    def parameters(self) -> list[cp.Parameter]:
        return list(
            {id(each): each for each in (*super().parameters(), *self.settings.parameters())}.values()
        )

    @property
    def start(self) -> float:  # type: ignore[override]
        return self._knots()[0]

    @property
    def end(self) -> float:  # type: ignore[override]
        return self._knots()[1]

    def _knots(self) -> tuple[float, float]:
        if (values := self.settings.value) is None:
            raise ModelError(f"A parameter of dc.{self.title} has no value. Set its .value first.")
        return _knots(self.title, *values.tolist())


def scad(e: Any, a: float | cp.Expression = 4.0, rho: float | cp.Expression = 1.0) -> cp.Expression:
    r"""Apply the smoothly clipped absolute deviation (SCAD) penalty to each entry.

    It is the absolute value near zero, then bends over along a parabola, and is constant from there on:

    .. math::

        \operatorname{scad}(e) = \begin{cases}
            |e| & \text{if } |e| \le s, \\
            |e| - \dfrac{(|e| - s)^2}{2 (a - 1) s} & \text{if } s < |e| \le a s, \\
            1/\rho & \text{if } |e| > a s,
        \end{cases}
        \qquad s = \frac{2}{(a + 1) \rho}.

    Parameters
    ----------
    e : Expression
        A real expression.
    a : float or Parameter, default 4
        The ratio of the two points at which the formula changes. It must exceed 1.
    rho : float or Parameter, default 1
        A positive number, the reciprocal of the penalty's largest value. The smaller it is, the nearer the
        penalty is to the absolute value.

    Returns
    -------
    Expression
        The penalty of each entry.

    See Also
    --------
    mcp, capped_l1

    Notes
    -----
    This is the form that Tao, Liu and Pan use. The form that is usual in statistics, with a threshold λ, is
    ``lam * dc.scad(e, a, rho=2 / ((a + 1) * lam))``. A Parameter must be a real scalar, and may stand inside
    an expression that has no variables.

    Examples
    --------
    >>> import numpy as np, dcmodel as dc
    >>> dc.scad(np.array([0.2, -1.0, 5.0])).value
    array([0.2 , 0.85, 1.  ])
    """
    return _penalty(e, "scad", a, rho)


def mcp(e: Any, a: float | cp.Expression = 2.0, rho: float | cp.Expression = 1.0) -> cp.Expression:
    r"""Apply the minimax concave penalty (MCP) to each entry.

    Its slope falls steadily from 1 at zero, until the penalty is constant:

    .. math::

        \operatorname{mcp}(e) = \begin{cases}
            |e| - \dfrac{\rho e^2}{2a} & \text{if } |e| \le a/\rho, \\
            \dfrac{a}{2\rho} & \text{otherwise.}
        \end{cases}

    Parameters
    ----------
    e : Expression
        A real expression.
    a : float or Parameter, default 2
        A positive number.
    rho : float or Parameter, default 1
        A positive number. Only the ratio of `a` to `rho` matters.

    Returns
    -------
    Expression
        The penalty of each entry.

    See Also
    --------
    scad, capped_l1

    Notes
    -----
    The form that is usual in statistics, with a threshold λ, is ``lam * dc.mcp(e, a, rho=1 / lam)``. A
    Parameter must be a real scalar, and may stand inside an expression that has no variables.

    Examples
    --------
    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> rho = cp.Parameter(pos=True, value=1.0)
    >>> penalty = dc.mcp(np.array([1.0, -5.0]), rho=rho)
    >>> penalty.value
    array([0.75, 1.  ])
    >>> rho.value = 4.0
    >>> penalty.value
    array([0.25, 0.25])
    """
    return _penalty(e, "mcp", a, rho)


def capped_l1(e: Any, rho: float | cp.Expression = 1.0) -> cp.Expression:
    r"""Apply the capped absolute value to each entry.

    .. math:: \operatorname{capped\_l1}(e) = \min(|e|, 1/\rho)

    Parameters
    ----------
    e : Expression
        A real expression.
    rho : float or Parameter, default 1
        A positive number, the reciprocal of the cap. A Parameter must be a real scalar.

    Returns
    -------
    Expression
        The penalty of each entry.

    See Also
    --------
    scad, mcp

    Examples
    --------
    >>> import numpy as np, dcmodel as dc
    >>> dc.capped_l1(np.array([0.2, -3.0]), rho=2).value
    array([0.2, 0.5])
    """
    return _penalty(e, "capped_l1", 1.0, rho)


def _penalty(e: Any, title: str, a: Any, rho: Any) -> cp.Expression:
    if not (isinstance(a, cp.Expression) or isinstance(rho, cp.Expression)):
        return FoldedPenalty(e, title, *_knots(title, a, rho))
    for name, value, bound in (("a", a, _LEAST_A[title]), ("rho", rho, 0)):
        if not isinstance(value, cp.Expression):
            _above(title, name, value, bound)
        elif value.variables() or value.size != 1 or value.is_complex():
            raise ModelError(f"dc.{title} needs a number or one real Parameter for {name}, not {value}.")
    return ParametricPenalty(e, title, cp.hstack([cp.vec(as_expression(each), "C") for each in (a, rho)]))


def _knots(title: str, a: Any, rho: Any) -> tuple[float, float]:
    """Where the slope starts to fall, and where it reaches zero."""
    a, rho = _above(title, "a", a, _LEAST_A[title]), _above(title, "rho", rho, 0)
    if title == "scad":
        return 2 / ((a + 1) * rho), 2 * a / ((a + 1) * rho)
    return (0.0, a / rho) if title == "mcp" else (1 / rho, 1 / rho)


def _above(atom: str, name: str, value: Any, bound: float) -> float:
    if not isinstance(value, int | float | np.integer | np.floating) or not bound < value < np.inf:
        raise ModelError(f"dc.{atom} needs a finite number above {bound} for {name}, not {value!r}.")
    return float(value)
