"""What the structure of a model says before any step: which functions are added, and which are subtracted.

A reverse pass over the tape gives each function the signs with which it can count in Φ. From those follow the
functions that a backend must accept, and whether the local model is exact or lies above Φ.
"""

from collections import defaultdict
from collections.abc import Iterable, Mapping
from enum import Flag, auto
from typing import Any

import numpy as np

from .._functions import Absolute, ConvexFunction, Maximum, Norm2, NormInf, PositivePart, Square, SumLargest
from .._functions.pnorm import PNorm
from .._functions.scalar import ScalarFunction
from .._functions.spectral import Spectral
from .._maps.inspection import function_of, width_of
from .._maps.linear import LinearMap, Matrix, Window
from .._maps.tape import Step, Tape
from .._types import Weights
from .keeping import kept_weight
from .nesting import epigraph_set, is_floored


class Role(Flag):
    ADDED = auto()  # in Φ, with a positive weight
    SUBTRACTED = auto()
    ADDED_INSIDE = auto()  # likewise in the argument of a function that is kept
    SUBTRACTED_INSIDE = auto()


_OPPOSITE = {
    Role.ADDED: Role.SUBTRACTED,
    Role.SUBTRACTED: Role.ADDED,
    Role.ADDED_INSIDE: Role.SUBTRACTED_INSIDE,
    Role.SUBTRACTED_INSIDE: Role.ADDED_INSIDE,
}


class Roles:
    def __init__(self, tape: Tape, weights: Mapping[int, Weights], constraints: Iterable[int]) -> None:
        """`weights` are those of the objective's slots, and `constraints` the slots of penalties and sets."""
        self.functions: list[tuple[ConvexFunction, Any]] = []
        """The functions that a backend may meet, each with the expression that it comes from."""
        self.has_concave_kinks = False
        self.has_concave_pieces = False
        """Whether some of those are piecewise linear, as maxima are and norms are not."""
        self.is_convex_on_pieces = True
        """Whether nothing else is subtracted but squares, and nothing is neither convex nor concave."""
        self.is_exact = True
        """Whether nothing but linear maps is linearised, so that the local model is Φ itself."""
        self.is_majorised = True
        """Whether only concave terms are linearised besides, so that the local model lies above Φ."""
        self.is_curved = False
        """Whether a curved function is linearised, so that a point with no slope may be a saddle."""
        roles: dict[int, set[Role]] = defaultdict(set)
        for slot, weight in weights.items():
            roles[slot] |= {
                role for role, sign in ((Role.ADDED, 1), (Role.SUBTRACTED, -1)) if np.max(sign * weight) > 0
            }
        for slot in constraints:
            roles[slot].add(Role.ADDED)
        for slot, step in reversed(tape.steps.items()):
            passed = self._settle(step, roles[slot], np.max(weights.get(slot, 0.0)) > 0)
            for source, part in step.argument.parts.items():
                monotone = not step.operation.smooth and (
                    isinstance(function_of(step.nodes[0]), PositivePart | Maximum | SumLargest)
                    or (source > 0 and tape.steps[source].nodes[0].kinked)
                )
                positive, negative = _signs(part) if monotone else (True, True)
                roles[source] |= (passed if positive else set()) | {_OPPOSITE[r] for r in passed if negative}

    @property
    def needs_iterative_prox(self) -> bool:
        return any(isinstance(function, ScalarFunction) for function, _ in self.functions)

    def _settle(self, step: Step, roles: set[Role], direct: bool) -> set[Role]:
        """Note the step's own part, and return the roles of its argument."""
        node, smooth = step.nodes[0], step.operation.smooth
        function, passed = function_of(node), set(roles)
        if Role.ADDED in roles and kept_weight(step, float(direct), 1.0):
            self.functions.append((function, node.source))
            passed = passed - {Role.ADDED} | {Role.ADDED_INSIDE}
        if not smooth and Role.ADDED_INSIDE in roles:
            region = epigraph_set(function, width_of(node))
            self.functions += [] if region is None else [(region, node.source)]
        subtracted = bool(roles & {Role.SUBTRACTED, Role.SUBTRACTED_INSIDE})
        self.has_concave_kinks |= subtracted and not smooth and not is_floored(step).all()
        if not step.operation.linear:
            cut = Role.ADDED in passed or Role.ADDED_INSIDE in roles  # a tangent of something that is added
            flat = isinstance(function, Absolute | PositivePart | Maximum | NormInf | SumLargest)
            self.is_curved |= not flat and (subtracted or (smooth and cut))
            self.has_concave_pieces |= flat and subtracted
            self.is_convex_on_pieces &= flat or (
                isinstance(function, ConvexFunction)
                and (step.linear or not smooth)
                and (not subtracted or isinstance(function, Square))
            )
            self.is_exact &= not (subtracted or (smooth and cut))
            self.is_majorised &= not smooth or (isinstance(function, ConvexFunction) and not cut)
        self.is_majorised &= not {Role.ADDED_INSIDE, Role.SUBTRACTED_INSIDE} <= roles or not isinstance(
            function, Norm2 | PNorm | Spectral
        )
        return passed


def _signs(part: LinearMap) -> tuple[bool, bool]:
    """Whether the map may have positive entries, and whether negative ones."""
    entries = (
        part.data
        if isinstance(part, Matrix)
        else np.asarray(part.scale)
        if isinstance(part, Window)
        else None
    )
    return (True, True) if entries is None else (bool(entries.max() > 0), bool(entries.min() < 0))
