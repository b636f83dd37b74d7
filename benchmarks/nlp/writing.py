"""The tables of problems, and the shorthand in which the problems are written."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import cvxpy as cp
import numpy as np

import dcmodel as dc

Builder = Callable[[], tuple[cp.Problem, float]]
Term = Any  # a CVXPY expression, or one followed by constraints

HS: dict[str, Builder] = {}
"""From Hock and Schittkowski, Test Examples for Nonlinear Programming Codes (1981), with their starts."""
LARGE: dict[str, Builder] = {}
"""Eight models of control, power flow and geometry, most in the style of COPS (Dolan, Moré and Munson)."""
OTHERS: dict[str, Builder] = {}
"""More of their kind: singular arcs, dense geometry, a long valley and differential equations."""
KINKED: dict[str, Builder] = {}
"""Models of `LARGE` with kinks added; the name is the smooth model's, an underscore and one word."""

sin, cos, exp, log, mul = cp.nlp.sin, cp.nlp.cos, cp.exp, cp.log, cp.multiply
_plain = ContextVar("plain", default=False)


@contextmanager
def for_ipopt() -> Iterator[None]:
    token = _plain.set(True)
    try:
        yield
    finally:
        _plain.reset(token)


def power(base: Term, p: int) -> Term:
    """For a base of either sign, which CVXPY allows only for powers of two."""
    if not _plain.get():
        return dc.power(base, p)
    low = 1 << (p.bit_length() - 1)
    head = base if low == 1 else base**low
    return head if low == p else mul(head, power(base, p - low))


def capped(values: Term, cap: float) -> Term:
    """Σ min(|value|, cap). IPOPT refuses it, and gets the least of the two sides' mixtures."""
    if not _plain.get():
        return cp.sum(cp.minimum(cp.abs(values), cap))
    share = cp.Variable(values.shape, bounds=[0, 1], value=np.full(values.shape, 0.5))
    return cp.sum(cp.abs(mul(share, values)) + cap * (1 - share))


def midpoints(values: Term) -> Term:
    return (values[1:] + values[:-1]) / 2


def register(
    table: dict[str, Builder], name: str, best: float, build: Callable[..., cp.Problem], *arguments: Any
) -> None:
    table[name] = lambda: (build(*arguments), best)


def hs(
    start: Any, best: float, low: Any = -np.inf, high: Any = np.inf
) -> Callable[[Callable[..., Any]], None]:
    """Register a function of x that returns the objective and then the constraints."""

    def build(formula: Callable[..., Any]) -> cp.Problem:
        x = cp.Variable(len(start), value=np.array(start, float))
        parts = formula(x)
        objective, *rows = parts if isinstance(parts, tuple) else (parts,)
        return cp.Problem(cp.Minimize(objective), rows + _bounds(x, low, high))

    return lambda formula: register(HS, formula.__name__, best, build, formula)


def _bounds(x: cp.Variable, low: Any, high: Any) -> list[cp.Constraint]:
    """As constraints, since a start may lie outside them."""
    rows = []
    for bound, compare in ((low, cp.Expression.__ge__), (high, cp.Expression.__le__)):
        bound = np.broadcast_to(np.array(bound, float), x.shape)
        finite = np.flatnonzero(np.isfinite(bound))
        if len(finite):
            rows.append(compare(x if len(finite) == x.size else x[finite], bound[finite]))
    return rows
