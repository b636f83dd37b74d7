"""Replace smooth convex terms by their second-order Taylor expansion, φ(v) + φ′(v) d + ½ φ″(v) d².

The prox of exp, log or a power needs an iteration of its own, whereas a quadratic costs the backend nothing.
"""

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
    """Return False where the slope or the curvature may be infinite at the minimum, as for √y and |y|^1.5."""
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
