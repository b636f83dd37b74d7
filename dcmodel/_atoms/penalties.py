"""The folded concave penalties: each is |e| near zero and levels off at 1/ρ."""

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
    """The SCAD penalty |e| − θ_a(ρ|e|)/ρ of each entry.

    It is |e| up to 2/((a+1)ρ), and equals 1/ρ from 2a/((a+1)ρ) on.
    """
    return _penalty(e, "scad", a, rho)


def mcp(e: Any, a: float | cp.Expression = 2.0, rho: float | cp.Expression = 1.0) -> cp.Expression:
    """The minimax concave penalty of each entry: |e| − ρe²/(2a) up to a/ρ, and a/(2ρ) from there on."""
    return _penalty(e, "mcp", a, rho)


def capped_l1(e: Any, rho: float | cp.Expression = 1.0) -> cp.Expression:
    """min(|e|, 1/ρ) of each entry."""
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
