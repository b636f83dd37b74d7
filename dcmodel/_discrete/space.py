"""A discrete model, compiled. A choice is the values of x[entries], which are whole numbers."""

from typing import NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from cvxpy.constraints import SOC, Inequality, NonNeg, NonPos
from scipy.sparse.linalg import lsmr

from .._errors import ModelError
from .._maps.affine import SHIFT, Affine, concatenate
from .._maps.inspection import one_each
from .._maps.tape import reachable
from .._reading import read
from .._reading.naming import describe
from .._types import Array
from . import gates
from .relaxation import Count, Relaxation
from .table import ROUNDING, Table

LARGEST = 2.0**52
"""Beyond this, floats cannot tell one integer from the next."""

_FEW_ROWS = 8
"""Up to so many, a pass over each dense row is quicker than a sparse format."""

_WITH_ROWS = (Inequality, NonNeg, NonPos, SOC, str)


class Counted(NamedTuple):
    """x[entries] must equal `zeros` wherever x[switches] is 0."""

    switches: Array
    entries: Array
    zeros: Array


class Space:
    def __init__(self, problem: cp.Problem, warn: bool = True, deadline: float = np.inf) -> None:
        self.relaxation = relaxation = Relaxation(problem)
        self.reading = read(relaxation.problem, warn, deadline)
        self.model = model = self.reading.model
        self.objective = self.reading.reader.flat(relaxation.problem.objective.args[0]) * self.reading.sign
        self.cost = Table(model.variables, [self.objective - self.objective.offset])
        self.cones = [node for node in model.restrictions.sets if not isinstance(node.source, _WITH_ROWS)]
        """The sets that are not among the model's excesses."""
        for count in relaxation.counts:
            self._check_is_only_added(count)
        self.counted = self._counted()
        boolean, self.is_discrete = self._masks()
        self.entries = np.flatnonzero(self.is_discrete)
        self.lower, self.upper = self._bounds(boolean)
        boolean = self.is_discrete & (self.lower >= 0) & (self.upper <= 1)
        self.is_pure = bool((self.is_discrete | (self.lower == self.upper)).all())
        """Whether a choice leaves nothing to solve for."""

        matrix, offset = self._linear_rows()
        found = [
            gates.of_rows(matrix, offset, boolean, self.lower, self.upper),
            gates.of_switches(*self.counted),
        ]
        self.gates = gates.Gates.joined(found, self.lower, self.upper, ~self.is_discrete)
        self.rows, self.offset = self._rows_on_choice(matrix, offset)
        """rows @ x[entries] + offset ≤ 0, each row in units of its typical coefficient."""
        effects = sp.vstack([self.rows.T, -self.rows.T], "csr")
        self.effects = effects.toarray() if len(self.offset) <= _FEW_ROWS else effects
        """What a step up in each entry does to them, and then a step down."""
        self._sizes = abs(self.rows)

    @property
    def is_empty(self) -> bool:
        """Whether the bounds leave no point, alone or with one row."""
        crossed = self.lower - self.upper > ROUNDING * np.abs(self.upper)
        lower, upper = (end[self.entries].clip(-LARGEST, LARGEST) for end in (self.lower, self.upper))
        least = self.rows.maximum(0) @ lower + self.rows.minimum(0) @ upper + self.offset
        unmet = least > ROUNDING * (self._sizes @ np.maximum(-lower, upper) + np.abs(self.offset))
        return self.reading.constraints.clash is not None or bool(crossed.any() or unmet.any())

    def load(self) -> Array:
        """x as the user's variables hold it, with NaN where they have no value."""
        self.relaxation.take_values()
        return self.reading.load()

    def values(self, x: Array) -> dict[cp.Variable, Array]:
        return self.relaxation.for_user(self.reading.values(x + 0.0))

    def value(self, x: Array) -> float:
        """The objective, in the sign of the minimisation."""
        return self.model.at(x).cost + self.model.offset

    def expression(self) -> cp.Expression:
        """x as a CVXPY vector."""
        parts, numbers = [], []
        for variable, numbered in self.reading.values(np.arange(1.0, self.model.size + 1)).items():
            sides = [(cp.real(variable), numbered.real), (cp.imag(variable), numbered.imag)]
            for side, table in sides if variable.is_complex() else [(variable, numbered)]:
                distinct, first = np.unique(table.ravel(), return_index=True)
                if distinct.max(initial=0) > 0:
                    parts.append(cp.vec(side, order="C")[first[distinct > 0]])
                    numbers.append(distinct[distinct > 0])
        return cp.hstack(parts)[np.argsort(np.concatenate(numbers))]

    def key(self, x: Array) -> bytes:
        """The same for all points with one choice."""
        return (x[self.entries] + 0.0).tobytes()

    def violation(self, x: Array) -> float:
        """The largest violation of any constraint, in its own units, or of a Boolean's bounds."""
        outside = np.abs(x - np.round(x).clip(self.lower, self.upper))[self.entries].max()
        return max(self.model.violation(x), float(outside))

    def excess(self, x: Array) -> Array:
        """The rows on the choice, less what rounding may have added."""
        choice = x[self.entries]
        return (
            self.rows @ choice + self.offset - ROUNDING * (self._sizes @ np.abs(choice) + np.abs(self.offset))
        )

    def breach(self, x: Array) -> float:
        return float(np.maximum(self.excess(x), 0.0).sum())

    def box(self, x: Array, fixed: Array | None = None) -> tuple[Array, Array]:
        """The bounds with the choice fixed, or the part of it in the mask, and with what its gates pin."""
        fixed = self.is_discrete if fixed is None else fixed
        lower, upper = np.where(fixed, x, self.lower), np.where(fixed, x, self.upper)
        shut = self.gates.shut(x) & fixed[self.gates.keepers]
        lower[self.gates.entries[shut]] = upper[self.gates.entries[shut]] = self.gates.ends(x)[0][shut]
        return lower, upper

    def rounded(self, x: Array) -> Array:
        """The nearest choice, with the rest of x clipped to what that allows."""
        x = np.where(self.is_discrete, np.round(x), x).clip(self.lower, self.upper)
        return x.clip(*self.box(x))

    def tidied(self, x: Array) -> Array:
        """With the switches of zero entries off, and the zeros of compound expressions true to rounding."""
        switches, entries, zeros = self.counted
        x = x.copy()
        x[switches] = 0.0
        x[switches[x[entries] != zeros]] = 1.0
        ties = [pair for count in self.relaxation.counts for pair in count.ties]
        if not ties:
            return x
        flat, (lower, upper) = self.reading.reader.flat, self.box(x)
        tied = np.concatenate([self._positions(variable) for variable, _ in ties])
        table = Table(self.model.variables, [flat(part) for _, part in ties])
        off, free = np.flatnonzero(lower[tied] == upper[tied]), np.flatnonzero((lower < x) & (x < upper))
        matrix = table.jacobian(x)[off][:, free]
        for _ in range(2 if matrix.nnz else 0):  # the second pass removes the first one's rounding
            x[free] -= lsmr(matrix, table.at(x)[0][off], atol=1e-14, btol=1e-14, maxiter=10 * len(off))[0]
        return x

    def _positions(self, expression: cp.Expression) -> Array:
        """Where in x each entry of a variable is; −1 for the zeros of a sparse one."""
        listed, positions = self.reading.reader.flat(expression).listed(), np.full(expression.size, -1)
        positions[listed.rows] = self.model.placement.positions(listed.keys)
        return positions

    def _counted(self) -> Counted:
        found = [(np.zeros(0, dtype=int), np.zeros(0, dtype=int), np.zeros(0))]
        for count in self.relaxation.counts:
            for part in count.parts:
                rows = self.reading.reader.flat(part)
                keys, slopes = one_each(rows)  # type: ignore[misc]
                zeros = -rows.offset / slopes + 0.0
                switches = self._positions(count.switches)[count.owners.ravel()]
                found.append((switches, self.model.placement.positions(keys), zeros))
        return Counted(*map(np.concatenate, zip(*found, strict=True)))

    def _masks(self) -> tuple[Array, Array]:
        """The entries of x that are Boolean, and all that are discrete."""
        boolean, integer = np.zeros((2, self.model.size), dtype=bool)
        boolean[self.counted.switches] = True
        for integral in self.relaxation.integrals:
            positions = self._positions(integral.stand_in)
            boolean[positions[integral.boolean & (positions >= 0)]] = True
            integer[positions[integral.integer & (positions >= 0)]] = True
        return boolean, boolean | integer

    def _bounds(self, boolean: Array) -> tuple[Array, Array]:
        lower, upper = np.where(boolean, 0.0, -np.inf), np.where(boolean, 1.0, np.inf)
        for keys, low, high in self.model.restrictions.bounds:
            np.maximum.at(lower, self.model.placement.positions(keys), low)
            np.minimum.at(upper, self.model.placement.positions(keys), high)
        low, high = lower[self.entries], upper[self.entries]
        lower[self.entries] = np.ceil(low - ROUNDING * np.abs(low.clip(-LARGEST, LARGEST)))
        upper[self.entries] = np.floor(high + ROUNDING * np.abs(high.clip(-LARGEST, LARGEST)))
        switches, entries, zeros = self.counted
        lower[switches[(zeros < lower[entries]) | (zeros > upper[entries])]] = 1.0
        return lower, upper

    def _linear_rows(self) -> tuple[sp.csr_array, Array]:
        """All linear constraints as matrix @ x + offset ≤ 0, without the entries that bounds fix."""
        rows: list[Affine] = []
        for row, equal in self.model.restrictions.rows:
            rows += [row, -row][: 1 + equal] if row.linear else []
        table, varies = Table(self.model.variables, rows), self.is_discrete | (self.lower != self.upper)
        origin = np.where(varies, 0.0, self.lower)
        matrix = table.jacobian(origin) @ sp.diags_array(varies * 1.0)
        matrix.eliminate_zeros()
        return matrix, table.at(origin)[0]

    def _rows_on_choice(self, matrix: sp.csr_array, offset: Array) -> tuple[sp.csr_array, Array]:
        """Those without a continuous entry, and ±(x − zero) ≤ reach · switch for counted integers."""
        mine = np.flatnonzero(abs(matrix) @ ~self.is_discrete == 0)
        matrices, offsets = [matrix[mine]], [offset[mine]]
        switches, entries, zeros = (part[self.is_discrete[self.counted.entries]] for part in self.counted)
        picks = sp.eye_array(self.model.size, format="csr")
        for sign, end in ((1.0, self.upper), (-1.0, self.lower)):
            reach = (sign * (end[entries] - zeros)).clip(0.0, np.sqrt(LARGEST))
            matrices.append(sign * picks[entries] - sp.diags_array(reach) @ picks[switches])
            offsets.append(-sign * zeros)
        rows = sp.vstack(matrices, "csr")[:, self.entries]
        rows.eliminate_zeros()
        logs = sp.csr_array((np.log(np.abs(rows.data)), rows.indices, rows.indptr), rows.shape)
        scales = 2.0 ** -np.round(logs.sum(axis=1) / np.diff(rows.indptr).clip(min=1) / np.log(2))
        return sp.diags_array(scales) @ rows, scales * np.concatenate(offsets)

    def _check_is_only_added(self, count: Count) -> None:
        """A switch may be on while its entry is zero, so a count must never gain by being too high."""
        (node,) = self.reading.reader.flat(count.switches).sources
        roots = concatenate([self.objective, *self.model.restrictions.excesses])
        if any(each.argument and node in each.argument.sources for each in reachable([roots, *self.cones])):
            raise ModelError(
                f"{describe(count.atom)} is inside another function. Put a variable t in its place, "
                f"with the constraint {describe(count.atom)} <= t."
            )
        listed = roots.listed().merged(always=True)
        if (listed.values[listed.keys >> SHIFT == node.number] < 0).any():
            raise ModelError(
                f"{describe(count.atom)} is rewarded, or bounded from below. It can only be paid for or "
                "bounded by <=, as any tiny entry would count. For at least k entries of size m or more, "
                "use a Boolean variable b, with cp.abs(x) >= m * b and cp.sum(b) >= k."
            )
