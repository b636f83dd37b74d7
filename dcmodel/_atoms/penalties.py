"""The folded concave penalties: each is |e| near zero and levels off at 1/ρ."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._types import Array
from .base import DcAtom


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


def scad(e: Any, a: float = 4.0, rho: float = 1.0) -> cp.Expression:
    """The SCAD penalty |e| − θ_a(ρ|e|)/ρ of each entry.

    It is |e| up to 2/((a+1)ρ), and equals 1/ρ from 2a/((a+1)ρ) on.
    """
    a, rho = _above("scad", "a", a, 1), _above("scad", "rho", rho, 0)
    return FoldedPenalty(e, "scad", 2 / ((a + 1) * rho), 2 * a / ((a + 1) * rho))


def mcp(e: Any, a: float = 2.0, rho: float = 1.0) -> cp.Expression:
    """The minimax concave penalty of each entry: |e| − ρe²/(2a) up to a/ρ, and a/(2ρ) from there on."""
    return FoldedPenalty(e, "mcp", 0.0, _above("mcp", "a", a, 0) / _above("mcp", "rho", rho, 0))


def capped_l1(e: Any, rho: float = 1.0) -> cp.Expression:
    """min(|e|, 1/ρ) of each entry."""
    cap = 1 / _above("capped_l1", "rho", rho, 0)
    return FoldedPenalty(e, "capped_l1", cap, cap)


def _above(atom: str, name: str, value: Any, bound: float) -> float:
    if not isinstance(value, int | float | np.integer | np.floating) or not bound < value < np.inf:
        raise ModelError(f"dc.{atom} needs a finite number above {bound} for {name}, not {value!r}.")
    return float(value)
