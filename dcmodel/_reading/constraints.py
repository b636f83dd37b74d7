"""Each kind of CVXPY constraint: the rows or the set that it stands for, and the way to its dual value."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np
from cvxpy.constraints import PSD, SOC, Equality, Inequality, NonNeg, NonPos, Zero

from .._errors import ModelError
from .._functions import ConvexSet, Norm2
from .._functions.conic_sets import ConstraintSet
from .._functions.exponential_cone import ExponentialCone
from .._functions.power_cone import PowerCone
from .._functions.semidefinite import Semidefinite
from .._maps.affine import Affine, concatenate, interleave
from .._maps.linear import dense
from .._types import Array
from . import kinks
from .complex_rules import parts_of, real_form
from .constant_terms import MARGIN
from .multipliers import MultiplierRule, MultiplierSource
from .naming import describe
from .parts import is_complex
from .presolve import Rewritten, Statement, as_difference, rank_limit
from .reader import Reader
from .relations import Relations
from .shapes import along
from .spectral_rules import largest_eigenvalue
from .unknown import Unknown

_REFUSED = {
    "FiniteSet": "it is discrete, and only dc.solve, dc.certify and dc.explain take it.",
    "OpRelEntrConeQuad": "CVXPY cannot tell whether a point meets it. Bound cp.quantum_rel_entr instead.",
}

Dual = Callable[[MultiplierSource], list[Array]]
"""The value of each of a constraint's dual variables, with CVXPY's signs and shapes."""


class Constraints(Relations):
    def __init__(self, reader: Reader) -> None:
        super().__init__(reader)
        self.duals: list[tuple[cp.Constraint, Dual]] = []
        self.symmetric_parts: list[tuple[Affine, int]] = []  # as in `Findings`
        self.statements: list[Statement] = []
        """The rows that have been read, and wait for presolve. Cones and matrices are held at once."""

    def add(self, constraint: Any) -> None:
        self._reader.check_time()
        try:
            self.duals.append((constraint, self._read(constraint)))
        except ModelError as error:
            raise ModelError(f"In the constraint {describe(constraint)}: {error}") from None

    def state(
        self, excess: Affine, source: Any, equal: bool = False, is_derived: bool = False
    ) -> MultiplierRule:
        """Require excess ≤ 0, or excess = 0, from when `hold` is called."""
        self.statements.append(statement := Statement(excess, source, equal, is_derived))
        return lambda found: statement.multiplier(found)

    def stand_in(self, ours: cp.Constraint, constraint: cp.Constraint) -> None:
        """State the rows of an equation or an inequality of our own, in the name of the user's constraint."""
        self._read(ours)
        self.statements[-1].source = Rewritten.of([constraint])

    def hold(self, statements: list[Statement]) -> None:
        """Choose how each is kept. They are `self.statements`, or what presolve has made of those."""
        for statement in statements:
            self._reader.check_time()
            try:
                statement.multiplier = self.relate(statement.excess, statement.source, statement.equal)
            except ModelError as error:
                raise ModelError(f"In the constraint {describe(statement.source)}: {error}") from None
        places = {id(constraint): place for place, (constraint, _) in enumerate(self.duals)}
        self.treatments.sort(key=lambda pair: places.get(id(pair[0]), len(places)))

    def add_attributes(self, unknown: Unknown) -> None:
        variable, attributes = unknown.variable, unknown.variable.attributes
        if attributes["nonneg"] or attributes["pos"]:
            self.state(-unknown.entries(), f"{variable.name()} >= 0")
        if attributes["nonpos"] or attributes["neg"]:
            self.state(unknown.entries(), f"{variable.name()} <= 0")
        for bound, sign, side in zip(variable.bounds or (), (-1.0, 1.0), ("lower", "upper"), strict=False):
            if bound is not None:
                bound = self._reader.constant(bound, True) if isinstance(bound, cp.Expression) else bound
                values = np.full(variable.shape, dense(bound) if np.ndim(bound) else bound, float).ravel()
                self.state((unknown.entries() - values) * sign, f"the {side} bound of {variable.name()}")
        if attributes["PSD"] or attributes["NSD"]:
            self._read(variable >> 0 if attributes["PSD"] else variable << 0)

    def _read(self, constraint: Any) -> Dual:
        kinds = type(constraint).__mro__  # isinstance is slow on abstract classes, and a loop makes many
        if (limit := rank_limit(constraint)) is not None:
            self._reader.value(constraint.args[1])  # so that a change of a parameter is noticed
            self.stand_in(as_difference(*limit), constraint)
            return lambda _: [np.zeros(())]
        if Inequality in kinds or NonNeg in kinds or NonPos in kinds:
            return self._inequality(constraint, -1.0 if NonNeg in kinds else 1.0)
        if Equality in kinds or Zero in kinds:
            return self._equality(constraint)
        if SOC in kinds:
            return self._second_order_cone(constraint)
        if PSD in kinds:
            return self._matrix_inequality(constraint)
        if type(constraint).__name__ in _REFUSED:
            raise ModelError(_REFUSED[type(constraint).__name__])
        if not constraint.is_dcp():
            raise ModelError("write it with <=, >= or == between continuous expressions.")
        return self._other_cone(constraint)

    def _inequality(self, constraint: Any, sign: float) -> Dual:
        shape = constraint.shape
        sides = [self._reader.flat(side, shape, len(constraint.args) == 2) for side in constraint.args]
        multiplier = self.state(_difference(sides) * sign, constraint)
        return lambda found: [np.maximum(multiplier(found), 0.0).reshape(shape)]

    def _equality(self, constraint: Any) -> Dual:
        reader, shape = self._reader, constraint.shape
        if not any([is_complex(reader.value(side)) for side in constraint.args]):  # noqa: C419
            multiplier = self.state(
                _difference([reader.flat(s, shape) for s in constraint.args]), constraint, True
            )
            return lambda found: [multiplier(found).reshape(shape)]
        sides = [concatenate(parts_of(reader, side, shape)) for side in constraint.args]
        multiplier = self.state(_difference(sides), constraint, True)
        return lambda found: [(np.array([1, 1j]) @ multiplier(found).reshape(2, -1)).reshape(shape)]

    def _second_order_cone(self, constraint: Any) -> Dual:
        reader, (top, matrix) = self._reader, constraint.args
        axis, radius = constraint.axis if matrix.ndim > 1 else None, reader.flat(top)
        paired = is_complex(reader.value(matrix))
        parts = [along(part, matrix.shape, axis) for part in parts_of(reader, matrix)[: 1 + paired]]
        vectors, width = interleave([part for part, _ in parts]), parts[0][1] * len(parts)
        reader.graph.source = constraint
        excess = kinks.norm(reader, Norm2(), vectors, width) - radius
        exact = vectors.linear and radius.linear
        if exact:
            treatment, multiplier = self.cone(vectors, width, radius, lambda: np.zeros(radius.size))
            self.treatments.append((constraint, treatment))
            self.excesses.append(excess)
            self.held.append(excess)
            self.nonlinear.append((excess, False))
        else:
            multiplier = self.relate(excess, constraint)

        def dual(found: MultiplierSource) -> list[Array]:
            if exact:
                heights, rows = -multiplier(found)[:, -1], -multiplier(found)[:, :-1]
                rows = rows[:, ::2] + 1j * rows[:, 1::2] if paired else rows
            else:
                heights, rows = (
                    multiplier(found),
                    np.atleast_2d(matrix.value.T if axis == 0 else matrix.value),
                )
                rows = -rows * (heights / np.maximum(np.linalg.norm(rows, axis=1), 1e-300))[:, None]
            return [heights, rows[0, 0] if not matrix.shape else rows if axis == 1 else rows.T]

        return dual

    def _matrix_inequality(self, constraint: Any) -> Dual:
        reader, matrix = self._reader, constraint.args[0]
        paired = is_complex(reader.value(matrix))
        matrix = real_form(reader, matrix) if paired else matrix
        entries, order = reader.flat(matrix).cancelled(), matrix.shape[-1]
        reader.graph.source = constraint
        if entries.is_constant:
            spectra = np.linalg.eigvalsh(_symmetric(entries.offset.reshape(matrix.shape)))
            return self._checked_once(constraint, -spectra.min() - MARGIN * np.abs(spectra).max())
        if entries.linear:
            self.symmetric_parts.append((entries, order))
            node, sign = self.set(Semidefinite(order), entries, order**2), -1.0
            self.treatments.append((constraint, "held exactly, as a semidefinite cone"))
        else:
            largest = largest_eigenvalue(reader, -entries, order)
            self.relate(largest, constraint)
            node, sign = largest.sources[0], 1.0

        def dual(found: MultiplierSource) -> list[Array]:
            whole = sign * _symmetric(found.of_argument(node).reshape(matrix.shape))
            if not paired:
                return [whole]
            (a, minus_b), (b, d) = (np.split(half, 2, axis=-1) for half in np.split(whole, 2, axis=-2))
            return [a + d + 1j * (b - minus_b)]

        return dual

    def _other_cone(self, constraint: Any) -> Dual:
        """A set in the values of the constraint's arguments."""
        entries = concatenate([self._reader.flat(side) for side in constraint.args]).cancelled()
        if not constraint.variables():
            return self._checked_once(constraint, 0.0 if constraint.value() else 1.0)
        function, at = self._cone_of(constraint)
        self._reader.graph.source = constraint
        node = self.set(function, entries.take(at.ravel()), at.shape[1])
        self.treatments.append((constraint, "held exactly, in CVXPY's conic form"))

        def dual(found: MultiplierSource) -> list[Array]:
            flat = -found.of_argument(node).ravel()[np.argsort(at.ravel())]
            parts = np.split(flat, np.cumsum([side.size for side in constraint.args[:-1]]))
            return [part.reshape(side.shape) for part, side in zip(parts, constraint.args, strict=True)]

        return dual

    def _cone_of(self, constraint: Any) -> tuple[ConvexSet, Array]:
        """The set, and for each of its groups the positions in the arguments, laid end to end."""
        sides = constraint.args
        at = np.arange(sum(side.size for side in sides))
        if isinstance(constraint, cp.ExpCone):
            return ExponentialCone(), at.reshape(3, -1).T
        if isinstance(constraint, cp.PowCone3D):
            alpha = np.ravel(self._reader.constant(constraint.alpha)) + np.zeros(sides[0].size)
            return PowerCone(np.column_stack([alpha, 1 - alpha])), at.reshape(3, -1).T
        if isinstance(constraint, cp.PowConeND):
            parts = (
                np.reshape(self._reader.constant(constraint.alpha), sides[0].shape),
                at[: sides[0].size].reshape(sides[0].shape),
            )
            powers, bases = (np.atleast_2d(part.T if constraint.axis == 0 else part) for part in parts)
            return PowerCone(powers), np.column_stack([bases, at[sides[0].size :]])
        stand_ins = [cp.Variable(side.shape) for side in sides]
        return ConstraintSet(constraint.copy(stand_ins), stand_ins), at[None]

    def _checked_once(self, constraint: Any, violation: float) -> Dual:
        if violation > 0:
            self.refute(constraint, np.array([violation]))
        self.treatments.append((constraint, "checked once, as it has no variable"))
        return lambda _: [np.zeros(side.shape) for side in constraint.args]


def _difference(sides: list[Affine]) -> Affine:
    return sides[0] - sides[1] if len(sides) == 2 else sides[0]


def _symmetric(matrices: Array) -> Array:
    return (matrices + matrices.mT) / 2
