"""Smooth convex terms by their gradient and Hessian, where that beats an iterative prox."""

from typing import NamedTuple

import numpy as np

from .._functions import ConvexFunction, Exp, Logistic, NegativeLog, Power, Square
from .._functions.blocks import BlockSum
from .._types import Array


class Expansion(NamedTuple):
    """A function with its smooth terms replaced by their value, gradient and diagonal Hessian."""

    rest: BlockSum
    value: float
    slope: Array
    bend: Array


def _is_expanded(function: ConvexFunction) -> bool:
    """A prox does better where the slope or curvature may be infinite at the minimum: √y, |y|^1.5."""
    return isinstance(function, Square | Exp | Logistic | NegativeLog) or (
        isinstance(function, Power) and not 0 < function.p < 2
    )


def expand(function: BlockSum, v: Array) -> Expansion:
    rest, value, slope, bend = [], 0.0, np.zeros(len(v)), np.zeros(len(v))
    for term in function.terms:
        if not _is_expanded(term.function):
            rest.append(term)
            continue
        argument, scale = term.argument(v), 1.0 if term.scale is None else term.scale
        value += term.value(v)
        term.put(slope, term.weight * scale * term.function.subgradient(argument))
        term.put(bend, term.weight * scale**2 * term.function._curvature(argument))  # type: ignore[attr-defined]
    return Expansion(BlockSum(function.size, rest, function.box), value, slope, bend)
