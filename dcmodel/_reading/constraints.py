"""Constraints: convex ones become bounds and sets that are held exactly, the others exact penalties."""

from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, SOC, Equality, Inequality, NonNeg, NonPos, Zero

from .._errors import ModelError
from .._form import Restrictions
from .._functions import (
    Absolute,
    Ball,
    ConvexFunction,
    ConvexSet,
    Maximum,
    Norm2,
    NormInf,
    PositivePart,
    SecondOrderCone,
)
from .._functions.conic_sets import ConstraintSet
from .._maps.affine import ENTRY, SHIFT, Affine, concatenate
from .._maps.inspection import function_of, one_each, width_of
from .._maps.linear import dense
from .._maps.operations import Rowwise
from .._maps.tape import reachable
from . import kinks
from .naming import describe
from .reader import Reader
from .shapes import along, arguments_at, side_by_side, split_squares
from .spectral_rules import largest_eigenvalue
from .unknown import Unknown

_MAXIMA = (Absolute, Maximum, NormInf, PositivePart)
_REFUSED = {
    "FiniteSet": "it is discrete. Relax it to an interval, or use a mixed-integer solver.",
    "OpRelEntrConeQuad": "CVXPY cannot tell whether a point meets it. Bound cp.quantum_rel_entr instead.",
}


class Constraints(Restrictions):
    def __init__(self, reader: Reader) -> None:
        super().__init__()
        self._reader = reader
        self.treatments: list[tuple[Any, str]] = []  # each constraint, and how it is kept
        self.clash: Any = None  # a constraint that no point can meet

    def add(self, constraint: Any) -> None:
        reader, sides = self._reader, constraint.args
        try:
            if isinstance(constraint, Inequality | Equality):
                infinite = isinstance(constraint, Inequality)
                left, right = (reader.flat(side, constraint.shape, infinite) for side in sides)
                self.relate(left - right, constraint, equal=not infinite)
            elif isinstance(constraint, NonNeg | NonPos | Zero):
                sign = -1.0 if isinstance(constraint, NonNeg) else 1.0
                self.relate(reader.flat(sides[0]) * sign, constraint, equal=isinstance(constraint, Zero))
            elif isinstance(constraint, SOC):
                vectors = along(
                    reader.flat(sides[1]), sides[1].shape, constraint.axis if sides[1].ndim > 1 else None
                )
                self.relate(kinks.norm(reader, Norm2(), *vectors) - reader.flat(sides[0]), constraint)
            elif any([not reader.flat(side).linear for side in sides]) and isinstance(constraint, PSD):  # noqa: C419
                reader.graph.source = constraint
                self.relate(
                    largest_eigenvalue(reader, -reader.flat(sides[0]), sides[0].shape[-1]), constraint
                )
            elif type(constraint).__name__ in _REFUSED:
                raise ModelError(_REFUSED[type(constraint).__name__])
            elif constraint.is_dcp():
                self.treatments.append((constraint, self._conic(constraint)))
            else:
                raise ModelError("write it with <=, >= or == between continuous expressions.")
        except ModelError as error:
            raise ModelError(f"In the constraint {describe(constraint)}: {error}") from None

    def add_attributes(self, unknown: Unknown) -> None:
        variable, attributes = unknown.variable, unknown.variable.attributes
        entries, name = unknown.entries(), variable.name()
        if attributes["nonneg"] or attributes["pos"]:
            self.relate(-entries, f"{name} >= 0")
        if attributes["nonpos"] or attributes["neg"]:
            self.relate(entries, f"{name} <= 0")
        for bound, sign, side in zip(variable.bounds or (), (-1.0, 1.0), ("lower", "upper"), strict=False):
            if bound is not None:
                bound = self._reader.constant(bound, True) if isinstance(bound, cp.Expression) else bound
                values = np.broadcast_to(dense(bound) if np.ndim(bound) else bound, variable.shape).ravel()
                self.relate((entries - values) * sign, f"the {side} bound of {name}")
        if attributes["PSD"] or attributes["NSD"]:
            self.add(variable >> 0 if attributes["PSD"] else variable << 0)

    def relate(self, excess: Affine, source: Any, equal: bool = False) -> None:
        """Require excess ≤ 0, or excess = 0."""
        self._reader.graph.source = source
        if not np.isfinite(excess.offset).all():
            self.clash = source if (excess.offset == np.inf).any() else self.clash
            excess = excess.take(np.flatnonzero(np.isfinite(excess.offset)))
        if not excess.size:
            return
        self.excesses += [excess, -excess] if equal else [excess]
        if excess.linear:
            treatment = self._linear(excess, equal, source)
        else:
            treatment = (None if equal else self._convex(excess, source)) or self._penalise(excess, equal)
        self.treatments.append((source, treatment))

    def _linear(self, excess: Affine, equal: bool, source: Any) -> str:
        listed = excess.listed().merged(always=True)
        counts = np.bincount(listed.rows, minlength=excess.size)
        constants = excess.offset[counts == 0]
        if ((np.abs(constants) if equal else constants) > 1e-12).any():
            self.clash = source
        variables = [number for number, node in listed.nodes.items() if node.argument is None]
        single = (counts[listed.rows] == 1) & np.isin(listed.keys >> SHIFT, variables)
        if single.any():
            slopes = listed.values[single]
            ends = -excess.offset[listed.rows[single]] / slopes + 0.0
            lower, upper = (
                np.where(equal | (slopes < 0), ends, -np.inf),
                np.where(equal | (slopes > 0), ends, np.inf),
            )
            self.bounds.append((listed.keys[single], lower, upper))
            counts[listed.rows[single]] = 0
        if not counts.any():
            return "held exactly, as bounds"
        self.rows.append((excess.take(np.flatnonzero(counts)), equal))
        return f"held exactly, as linear {'equalities' if equal else 'inequalities'}"

    def _convex(self, excess: Affine, source: Any) -> str | None:
        squares = split_squares(excess)
        if squares and squares[0].linear and squares[2].linear:
            return self._quadratic(*squares, source)
        if _is_convex_nest(excess):
            return self._nest(excess, source)
        with suppress(RecursionError):  # too deep for CVXPY to copy, so it is left to the penalty
            if isinstance(source, cp.Constraint) and source.is_dcp() and _has_exact_conic_form(excess):
                return self._conic(source)
        return None

    def _nest(self, excess: Affine, source: Any) -> str:
        """A bound on a maximum is a bound on each piece, and one on a Euclidean norm is a cone."""
        while lone := _lone_kink(excess):
            function, vectors, width, radius = lone
            if isinstance(function, Norm2) and vectors.linear:
                return self._cone(vectors, width, radius)
            if not isinstance(function, _MAXIMA) or len(radius.keys) * width > 1_000_000:
                break
            sides = [vectors] if isinstance(function, Maximum) else [vectors, -vectors]
            if isinstance(function, PositivePart):
                sides[1] = Affine(np.zeros(vectors.size))
            ends = radius.take(np.arange(radius.size).repeat(width))
            excess = concatenate([side - ends for side in sides])
        pieces = kinks.flatten([excess])
        if all(piece.linear for piece in pieces):
            return self._linear(concatenate(pieces), False, source)
        self.rows.append((excess, False))
        return "held exactly, through epigraph variables"

    def _quadratic(self, vectors: Affine, width: int, rest: Affine, source: Any) -> str:
        """‖v‖² + rest ≤ 0."""
        if rest.is_constant and (rest.offset > 0).any():
            self.clash = source
        if rest.is_constant:
            return self._cone(vectors, width, Affine(np.sqrt(np.abs(rest.offset))))
        # ‖v‖² ≤ t is ‖(v, (t/s − s)/2)‖ ≤ (t/s + s)/2, for any s > 0.
        unit = np.sqrt(np.maximum(np.abs(rest.offset), 1.0))
        half = rest * (-0.5 / unit)
        return self._cone(side_by_side(vectors, half - unit / 2, rest.size), width + 1, half + unit / 2)

    def _cone(self, vectors: Affine, width: int, radius: Affine) -> str:
        """‖v‖ ≤ radius."""
        source = self._reader.graph.source
        if radius.is_constant and (width == 1 or not radius.offset.any()):
            ends = radius.offset.repeat(width)
            return self._linear(concatenate([vectors - ends, -vectors - ends]), False, source)
        if radius.is_constant and (radius.offset > 0).all():
            self._set(Ball(), vectors * (1 / radius.offset.repeat(width)), width)
            return "held exactly, as a ball"
        self._set(SecondOrderCone(), side_by_side(vectors, radius, radius.size), width + 1)
        return "held exactly, as a second-order cone"

    def _conic(self, constraint: Any) -> str:
        variables = constraint.variables()
        if not variables:
            self.clash = self.clash if constraint.value() else constraint
            return "checked once, as it has no variable"
        entries = concatenate([self._reader.flat(variable) for variable in variables])
        self._reader.graph.source = constraint
        self._set(ConstraintSet(constraint, variables), entries, entries.size)
        return "held exactly, in CVXPY's conic form"

    def _penalise(self, excess: Affine, equal: bool) -> str:
        self.penalties.append((kinks.absolute if equal else kinks.positive_part)(self._reader, excess))
        self.convex_penalties.append(not equal and _is_dcp(self._reader.graph.source))
        return "nonconvex: an exact penalty, whose weight rises as needed"

    def _set(self, function: ConvexSet, argument: Affine, width: int) -> None:
        self.sets.append(self._reader.graph.node(Rowwise(function, width), argument, argument.size // width))


def _is_dcp(source: Any) -> bool:
    with suppress(RecursionError):
        return isinstance(source, cp.Constraint) and source.is_dcp()
    return False


def _has_exact_conic_form(excess: Affine) -> bool:
    """CVXPY cannot copy a perspective onto other variables, and only approximates the quantum entropy."""
    return not any(
        isinstance(node.source, cp.perspective | cp.quantum_rel_entr) for node in reachable([excess])
    )


def _is_convex_nest(excess: Affine) -> bool:
    """Whether it is made of linear maps and of nonsmooth convex functions that are only ever added."""
    nodes = [node for node in reachable([excess]) if not node.linear]
    if not all(isinstance(f := function_of(node), ConvexFunction) and not f.smooth for node in nodes):
        return False
    for affine in [excess, *(node.argument for node in nodes if node.argument is not None)]:
        listed = affine.listed()
        kinked = [number for number, node in listed.nodes.items() if node.kinked]
        if (listed.values[np.isin(listed.keys >> SHIFT, kinked)] < 0).any():
            return False
    return True


def _lone_kink(excess: Affine) -> tuple[ConvexFunction, Affine, int, Affine] | None:
    """(φ, v, width, radius) if each row is φ(v) less a linear radius, for one homogeneous φ."""
    listed = excess.listed()
    nodes = [node for node in listed.nodes.values() if not node.linear]
    if len(nodes) != 1 or not isinstance(function_of(nodes[0]), (Norm2, *_MAXIMA)):
        return None
    mine = listed.keys >> SHIFT == nodes[0].number
    found = one_each(listed.only(mine))
    if found is None:
        return None
    width = width_of(nodes[0])
    vectors = arguments_at(nodes[0], found[0] & ENTRY) * found[1].repeat(width)
    return function_of(nodes[0]), vectors, width, -listed.only(~mine)
