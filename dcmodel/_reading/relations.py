"""How the rows g(x) ≤ 0 and g(x) = 0 of a constraint enter the composite form.

Linear, piecewise linear and convex quadratic rows are held exactly: they become bounds or sets that every
iterate lies in. Most others become the exact penalty β max(g, 0) or β |g|.
"""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np

from .._form import Restrictions
from .._form.placement import Paraboloid, Placement
from .._functions import (
    Absolute,
    Ball,
    ConvexFunction,
    ConvexSet,
    Maximum,
    NegativeEntropy,
    Norm2,
    NormInf,
    PositivePart,
    Power,
    SecondOrderCone,
)
from .._functions.conic_sets import ConstraintSet
from .._functions.matrix_fraction import MatrixFraction
from .._maps.affine import ENTRY, SHIFT, Affine, Node, concatenate
from .._maps.inspection import function_of, one_each, width_of
from .._maps.operations import Rowwise
from .._maps.tape import reachable
from .._types import Array
from . import kinks
from .constant_terms import MARGIN, constant_terms
from .curvature import is_dcp
from .multipliers import Held, MultiplierRule, MultiplierSource
from .naming import describe
from .probing import probe
from .products import square
from .reader import Reader
from .shapes import arguments_at, scaled_output, side_by_side, split_squares
from .tied import TiedConstraint

_MAXIMA = (Absolute, Maximum, NormInf, PositivePart)

Terms = Callable[[], Array]
"""The size of the constants that were added up in each row. It is found only when rows seem to conflict."""


class Relations(Restrictions):
    def __init__(self, reader: Reader) -> None:
        super().__init__()
        self._reader = reader
        self.treatments: list[tuple[Any, str]] = []  # each constraint, and how it is kept
        self.contradiction: Any = None  # a constraint that no point can meet
        self.substituted: set[int] = set()  # the ids of the variables that presolve has taken out of x
        self._bound_terms: list[Terms] = []  # those that each of `bounds` came from, in the units of x

    def relate(self, excess: Affine, source: Any, equal: bool = False) -> MultiplierRule:
        """Require excess ≤ 0, or excess = 0."""
        self._reader.graph.source, size = source, excess.size
        kept: Any = slice(None)
        if not np.isfinite(excess.offset).all():
            if (excess.offset == np.inf).any():
                self.refute(source, np.ones(1))
            kept = np.flatnonzero(np.isfinite(excess.offset))
            excess = excess.take(kept)
        if not excess.size:
            return lambda _: np.zeros(size)
        held = self._hold(excess.cancelled(), equal, lambda: self._terms(source, size)[kept])
        self.treatments.append((source, held.treatment))
        if excess.size == size:
            return held.multiplier
        return lambda found: np.bincount(kept, held.multiplier(found), size)

    def refute(self, source: Any, constants: Array) -> None:
        """Note that a constraint needs these positive constants to be at most zero."""
        self.contradiction = source
        self.constants.append((Affine(constants), source))

    def uncross(self, placement: Placement) -> bool:
        """Let bounds meet where only rounding crossed them, or note a conflict. Return whether any moved."""
        crossed = placement.lower > placement.upper
        if not crossed.any():
            return False
        greatest_lower, least_upper = np.full(len(crossed), -np.inf), np.full(len(crossed), np.inf)
        involved = []
        for number, (keys, lower, upper) in enumerate(self.bounds):
            index = placement.positions(keys)
            if crossed[index].any():
                ends = np.where(np.isfinite(lower), lower, upper)
                margin = MARGIN * np.maximum(self._bound_terms[number](), np.abs(ends))
                np.maximum.at(greatest_lower, index, lower - margin)
                np.minimum.at(least_upper, index, upper + margin)
                involved.append((number, index, lower - margin, upper + margin))
        if (greatest_lower > least_upper).any():
            entry = np.argmax(greatest_lower > least_upper)
            above = next(n for n, index, ends, _ in involved if greatest_lower[entry] in ends[index == entry])
            below = next(n for n, index, _, ends in involved if least_upper[entry] in ends[index == entry])
            names = dict.fromkeys(describe(self.bound_sources[number]) for number in (above, below))
            self.contradiction = " together with ".join(names)
            crossed &= greatest_lower <= least_upper
        meeting = placement.upper.clip(greatest_lower, least_upper)
        for number, index, _, _ in involved:
            keys, lower, upper = self.bounds[number]
            lower = np.where(crossed[index], np.minimum(lower, meeting[index]), lower)
            self.bounds[number] = (
                keys,
                lower,
                np.where(crossed[index], np.maximum(upper, meeting[index]), upper),
            )
        return bool(crossed.any())

    def cone(self, vectors: Affine, width: int, radius: Affine, terms: Terms) -> Held:
        """‖v‖ ≤ radius. The multipliers are those on each (v, radius), shape (groups, width + 1)."""
        if radius.is_constant:
            radius = Affine(-self._checked(-radius.offset, terms))
        if radius.is_constant and (width == 1 or not radius.offset.any()):
            ends = radius.offset.repeat(width)
            sides = concatenate([vectors - ends, -vectors - ends])
            held = self._linear(sides, False, lambda: np.tile(terms().repeat(width), 2))
            return Held(
                held.treatment, lambda p: _on_boundary(np.subtract(*held.multiplier(p).reshape(2, -1, width)))
            )
        if radius.is_constant and (radius.offset > 0).all():
            ball = self.set(Ball(), vectors * (1 / radius.offset.repeat(width)), width)
            return Held(
                "held exactly, as a ball",
                lambda p: _on_boundary(p.of_argument(ball) / radius.offset[:, None]),
            )
        cone = self.set(SecondOrderCone(), side_by_side(vectors, radius, radius.size), width + 1)
        return Held("held exactly, as a second-order cone", lambda found: found.of_argument(cone))

    def set(self, function: ConvexSet, argument: Affine, width: int) -> Node:
        operation, groups = Rowwise(function, width), argument.size // width
        self.sets.append(self._reader.graph.node(operation, argument, groups, shared=False))
        return self.sets[-1]

    def _hold(self, excess: Affine, equal: bool, terms: Terms) -> Held:
        penalties = len(self.penalties)
        if _is_scalar_bound(excess):
            held = self._scalar_bound(excess, equal, terms)
        elif excess.linear:
            excess = self._without_constant_rows(excess, equal, terms)
            held = self._linear(excess, equal, terms)
        else:
            held = (None if equal else self._convex(excess, terms)) or self._penalise(excess, equal)
            self.nonlinear.append((excess, equal))
        sides = [excess, -excess] if equal else [excess]
        self.excesses += sides
        self.held += sides if len(self.penalties) == penalties else []
        return held

    def _terms(self, source: Any, size: int) -> Array:
        if not isinstance(source, cp.Constraint) or isinstance(source, cp.constraints.Cone):
            return np.zeros(size)
        return np.resize(constant_terms(self._reader, source), size)  # a complex one has two rows an entry

    def _checked(self, constants: Array, terms: Terms) -> Array:
        """Return constants that must not be positive, less their rounding error.

        One that is still positive after that is a conflict.
        """
        if (constants <= 0).all():
            return constants
        sizes = terms()
        typical = np.median(sizes[sizes > 0]) if sizes.any() else 0.0  # a row of data may be all residue
        is_false = constants > MARGIN * np.maximum(sizes, typical)
        if is_false.any():
            self.refute(self._reader.graph.source, constants[is_false])
        return np.where(is_false, constants, np.minimum(constants, 0.0))

    def _without_constant_rows(self, excess: Affine, equal: bool, terms: Terms) -> Affine:
        """With the rows that no variable moves checked once, and left as zeros unless they are false."""
        listed = excess.listed().merged(always=True)
        if excess.size == 1 and len(listed.keys) and not listed.level:
            return excess
        constant, values = np.bincount(listed.rows, minlength=excess.size) == 0, excess.offset
        if listed.level:
            ((values, changes, sizes),) = probe([excess])
            constant = np.abs(changes).max(axis=0) <= MARGIN * sizes
        if not constant.any():
            return excess
        amounts = self._checked(np.where(constant, np.abs(values) if equal else values, 0.0), terms)
        rest = listed.only(~constant[listed.rows])
        offset = np.where(constant, np.maximum(amounts, 0.0), excess.offset)
        return Affine(offset, rest.rows, rest.keys, rest.values, rest.nodes)

    def _scalar_bound(self, excess: Affine, equal: bool, terms: Terms) -> Held:
        """The commonest case of `_linear`, of which a model that is written entry by entry has thousands."""
        slope, number = float(excess.values[0]), len(self.bounds)
        end = -float(excess.offset[0]) / slope + 0.0
        lower, upper = end if equal or slope < 0 else -np.inf, end if equal or slope > 0 else np.inf
        self.bounds.append((excess.keys, np.array([lower]), np.array([upper])))
        self.bound_sources.append(self._reader.graph.source)
        self._bound_terms.append(lambda: terms() / abs(slope))
        return Held("held exactly, as bounds", lambda found: found.of_bounds(number) / slope)

    def _linear(self, excess: Affine, equal: bool, terms: Terms) -> Held:
        listed = excess.listed().merged(always=True)
        counts = np.bincount(listed.rows, minlength=excess.size)
        if not counts.all():
            self._checked(np.where(counts, 0.0, excess.offset), terms)
        single = counts[listed.rows] == 1
        if listed.level:
            single &= np.isin(listed.keys >> SHIFT, [n for n, node in listed.nodes.items() if not node.level])
        bounding, slopes = listed.rows[single], listed.values[single]
        bounds_number, rows_number = len(self.bounds), len(self.rows)
        if len(bounding):
            ends = -excess.offset[bounding] / slopes + 0.0
            lower = ends if equal else np.where(slopes < 0, ends, -np.inf)
            self.bounds.append(
                (listed.keys[single], lower, ends if equal else np.where(slopes > 0, ends, np.inf))
            )
            self.bound_sources.append(self._reader.graph.source)
            self._bound_terms.append(lambda: terms()[bounding] / np.abs(slopes))
            counts[bounding] = 0
        general = counts.nonzero()[0]
        if len(general):
            self.rows.append((excess.take(general), equal))
            self.row_sources.append(self._reader.graph.source)

        def multiplier(found: MultiplierSource) -> Array:
            result = np.zeros(excess.size)
            if len(bounding):
                result[bounding] = found.of_bounds(bounds_number) / slopes
            if len(general):
                result[general] = found.of_rows(rows_number)
            return result

        kind = f"linear {'equalities' if equal else 'inequalities'}" if len(general) else "bounds"
        return Held(f"held exactly, as {kind}", multiplier)

    def _convex(self, excess: Affine, terms: Terms) -> Held | None:
        squares, source = split_squares(excess), self._reader.graph.source
        if squares and squares[0].linear and squares[2].linear:
            return self._quadratic(*squares, terms)
        if _is_convex_nest(excess):
            return self._nest(excess, terms)
        is_conic = _reaches_a_steep_edge(excess) and self._is_dcp(source) and _has_conic_form(excess, source)
        return self._conic(source) if is_conic else None

    def _is_dcp(self, source: Any) -> bool:
        """Whether CVXPY's own form of the constraint is convex, and can stand for its rows."""
        if not is_dcp(source):
            return False
        return not self.substituted or self.substituted.isdisjoint(map(id, source.variables()))

    def _nest(self, excess: Affine, terms: Terms) -> Held:
        """A bound on a maximum is a bound on each piece, and one on a Euclidean norm is a cone."""
        size, owners = excess.size, np.arange(excess.size)  # the row that each piece bounds

        def terms_of_pieces() -> Array:
            return terms()[owners]

        def summed(treatment: str, multiplier: MultiplierRule) -> Held:
            return Held(treatment, lambda found: np.bincount(owners, multiplier(found), size))

        while lone := _lone_kink(excess):
            function, vectors, width, radius = lone
            if isinstance(function, Norm2) and vectors.linear:
                cone = self.cone(vectors, width, radius, terms_of_pieces)
                return summed(cone.treatment, _on_radius(cone.multiplier))
            if not isinstance(function, _MAXIMA) or len(radius.keys) * width > 1_000_000:
                break
            sides = [vectors] if isinstance(function, Maximum) else [vectors, -vectors]
            if isinstance(function, PositivePart):
                sides[1] = Affine(np.zeros(vectors.size))
            ends = radius.take(np.arange(radius.size).repeat(width))
            excess = concatenate([side - ends for side in sides])
            owners = np.tile(owners.repeat(width), len(sides))
        pieces, number = kinks.flatten([excess]), len(self.rows)
        if all(piece.linear for piece in pieces):
            owners = np.tile(owners, len(pieces))
            return summed(*self._linear(concatenate(pieces).cancelled(), False, terms_of_pieces))
        self.rows.append((excess, False))
        self.row_sources.append(self._reader.graph.source)
        return summed("held exactly, through epigraph variables", lambda found: found.of_rows(number))

    def _quadratic(self, vectors: Affine, width: int, rest: Affine, terms: Terms) -> Held:
        """‖v‖² + rest ≤ 0."""
        if rest.is_constant:
            radius = np.sqrt(np.abs(self._checked(rest.offset, terms)))
            cone = self.cone(vectors, width, Affine(radius), lambda: radius)

            def multiplier(found: MultiplierSource) -> Array:  # infinite if a ball of no radius binds
                on_radius = -cone.multiplier(found)[:, -1]
                return np.where(on_radius > 0, on_radius / (2 * radius), 0.0)

            return Held(cone.treatment, multiplier)
        paraboloid = Paraboloid(vectors, -rest, np.sqrt(np.maximum(np.abs(rest.offset), 1.0)))
        node = self.set(SecondOrderCone(), paraboloid.argument(), width + 2)
        self.paraboloids[node.number] = paraboloid
        return Held(
            "held exactly, as a second-order cone",
            lambda found: found.of_argument(node)[:, -2:].sum(axis=1) * (-0.5 / found.unit_of(node)),
        )

    def _conic(self, constraint: Any) -> Held | None:
        """A set in the constraint's variables and in a slack that stays zero, whose multiplier is its own."""
        variables, slack = constraint.variables(), cp.Variable(constraint.shape)
        excess = -constraint.expr if isinstance(constraint, cp.NonNeg) else constraint.expr
        entries = concatenate([*map(self._reader.flat, variables), Affine(np.zeros(slack.size))])
        try:
            function = ConstraintSet(excess + slack <= 0, [*variables, slack])
        except RecursionError:  # too deep for CVXPY to copy, so it is left to the penalty
            return None
        node = self.set(function, entries, entries.size)
        return Held("held exactly, in CVXPY's conic form", lambda p: p.of_argument(node)[0, -slack.size :])

    def _as_set(self, excess: Affine, constraint: Any) -> tuple[ConvexSet, Affine] | None:
        """The set of a constraint that follows the DCP rules, and its argument. Only a proof needs them."""
        if _has_conic_form(excess, constraint):
            variables = constraint.variables()
            with suppress(RecursionError):
                return ConstraintSet(constraint, variables), concatenate([*map(self._reader.flat, variables)])
        if (
            cp.quantum_rel_entr in constraint.atoms()
        ):  # CVXPY only approximates it, which would prove nothing.
            return None
        tied = TiedConstraint(constraint)
        return tied, tied.argument(self._reader)

    def _rounded(self, excess: Affine) -> Affine:
        """‖v‖ − r as (‖v‖² − r²)/2r, which has no kink, and the same zeros and the same slopes at them."""
        found = scaled_output(excess - excess.offset) if excess.kinked else None
        if found is None or not isinstance(function_of(found[0]), Norm2):
            return excess
        node, vectors, scale = found
        if vectors.kinked or not (scale * excess.offset < 0).all():
            return excess
        squares = square(self._reader, vectors).sum_rows(width_of(node))
        return squares * (scale**2 / (-2 * excess.offset)) + excess.offset / 2

    def _penalise(self, excess: Affine, equal: bool) -> Held:
        node, signs = kinks.violation(self._reader, self._rounded(excess) if equal else excess, equal)
        source, is_sum = self._reader.graph.source, not equal and _adds_convex_terms(excess)
        convex = is_sum or (not equal and self._is_dcp(source))
        if convex:
            self.convex_statements.append(
                (source, excess if is_sum else lambda: self._as_set(excess, source))
            )
        self.penalties.append(node.output())
        self.convex_penalties.append(convex)
        treatment = f"{'convex' if convex else 'nonconvex'}: an exact penalty"
        return Held(treatment, lambda found: found.of_argument(node) @ signs)


def _is_scalar_bound(excess: Affine) -> bool:
    """Whether it is one row, with one entry of x."""
    return excess.size == len(excess.keys) == 1 and not (excess.runs or excess.level or excess.values[0] == 0)


def _on_boundary(multipliers: Array) -> Array:
    """Those on each v, followed by the one on the radius that goes with them."""
    return np.column_stack([multipliers, -np.linalg.norm(multipliers, axis=1)])


def _on_radius(multiplier: MultiplierRule) -> MultiplierRule:
    return lambda found: -multiplier(found)[:, -1]


def _reaches_a_steep_edge(excess: Affine) -> bool:
    """Whether the optimum may lie where a slope is infinite. Tangents only creep towards such a point."""
    for node in reachable([excess]):
        function = function_of(node)
        function = getattr(function, "of_spectrum", function)
        if isinstance(function, NegativeEntropy | MatrixFraction) or isinstance(node.source, cp.GeoMean):
            return True
        if isinstance(function, Power) and 0 < function.p < 1:
            return True
    return False


def _has_conic_form(excess: Affine, constraint: Any) -> bool:
    """CVXPY cannot copy a perspective or complex parts, and only approximates the quantum entropy."""
    if (
        not is_dcp(constraint)
        or isinstance(constraint, cp.constraints.Cone)
        or excess.size != constraint.size
    ):
        return False
    if any(variable.is_complex() for variable in constraint.variables()):
        return False
    return {cp.real, cp.imag, cp.conj, cp.perspective, cp.quantum_rel_entr}.isdisjoint(constraint.atoms())


def _adds_convex_terms(excess: Affine) -> bool:
    """Whether it only adds convex functions of linear arguments. CVXPY cannot tell that of x @ x."""
    listed = excess.listed()
    curved = [node for node in listed.nodes.values() if not node.linear]
    if not all(
        isinstance(function_of(n), ConvexFunction) and n.argument and n.argument.linear for n in curved
    ):
        return False
    return {node.number for node in curved}.isdisjoint((listed.keys[listed.values < 0] >> SHIFT).tolist())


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
