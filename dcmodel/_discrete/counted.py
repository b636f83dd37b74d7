"""The entries of x that are counted. Each has a Boolean *switch*, and is zero while that is off."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsmr

from .._errors import ModelError
from .._maps.affine import SHIFT, Affine, Node, concatenate
from .._maps.inspection import one_each
from .._maps.tape import reachable
from .._reading import Reading
from .._reading.naming import describe
from .._types import Array
from .relaxation import Count
from .rows import LinearRows
from .table import Table

_REACH = 2.0**26
"""The most that a counted integer with no bound can be: a row's rounding must stay well under 1."""


class Counted:
    """x[entries] must equal `zeros` wherever x[switches] is 0."""

    def __init__(self, reading: Reading, counts: list[Count]) -> None:
        self._reading, self._ties = reading, [tie for count in counts for tie in count.ties]
        found = [np.zeros((0, 3))]
        for count in counts:
            switches = positions(reading, count.switches)[count.owners.ravel()]
            for rows in map(reading.reader.flat, count.parts):
                picks = one_each(rows)
                assert picks is not None
                entries = reading.model.placement.positions(picks[0])
                found.append(np.column_stack([switches, entries, -rows.offset / picks[1] + 0.0]))
        table = np.unique(np.vstack(found), axis=0).T
        self.switches, self.entries, self.zeros = table[0].astype(int), table[1].astype(int), table[2]

    def rows(self, is_discrete: Array, lower: Array, upper: Array) -> LinearRows:
        """±(x − zero) ≤ reach · switch for a counted integer; and no entry is at two different zeros."""
        picks = sp.eye_array(len(lower), format="csr")
        entries, switches, parts = picks[self.entries], picks[self.switches], []
        for sign, end in ((1.0, upper), (-1.0, lower)):
            reach = (sign * (end[self.entries] - self.zeros)).clip(0.0, _REACH)
            links = LinearRows(sign * entries - sp.diags_array(reach) @ switches, -sign * self.zeros)
            parts.append(links.only(is_discrete[self.entries]))
        first, second = (entries @ entries.T).nonzero()
        either = LinearRows(-switches[first] - switches[second], np.ones(len(first)))
        return LinearRows.stacked(*parts, either.only(self.zeros[first] < self.zeros[second]))

    def switched(self, x: Array) -> Array:
        """With a switch on only where its entry is not zero."""
        x = x.copy()
        x[self.switches] = 0.0
        x[self.switches[x[self.entries] != self.zeros]] = 1.0
        return x

    def sharpened(self, x: Array, lower: Array, upper: Array) -> Array:
        """The nearest point where the zeros of compound expressions hold to rounding, not to a tolerance."""
        if not self._ties:
            return x
        reading, x = self._reading, x.copy()
        tied = np.concatenate([positions(reading, variable) for variable, _ in self._ties])
        table = Table(reading.model.variables, [reading.reader.flat(part) for _, part in self._ties])
        off, free = np.flatnonzero(lower[tied] == upper[tied]), np.flatnonzero((lower < x) & (x < upper))
        matrix = table.jacobian(x)[off][:, free]
        for _ in range(2 if matrix.nnz else 0):  # the second pass removes the first one's rounding
            x[free] -= lsmr(matrix, table.at(x)[0][off], atol=1e-14, btol=1e-14, maxiter=10 * len(off))[0]
        return x.clip(lower, upper)


def positions(reading: Reading, expression: cp.Expression) -> Array:
    """Where in x each entry of a variable is; −1 for the zeros of a sparse one."""
    listed, found = reading.reader.flat(expression).listed(), np.full(expression.size, -1)
    found[listed.rows] = reading.model.placement.positions(listed.keys)
    return found


def check_only_added(reading: Reading, counts: list[Count], objective: Affine, cones: list[Node]) -> None:
    """A switch may be on while its entry is zero, so too high a count must never be of advantage."""
    if not counts:
        return
    roots = concatenate([objective, *reading.model.restrictions.excesses])
    nested = {
        inner for node in reachable([roots, *cones]) if node.argument for inner in node.argument.sources
    }
    listed = roots.listed().merged(always=True)
    rewarded = set(np.unique(listed.keys[listed.values < 0] >> SHIFT).tolist())
    for count in counts:
        nodes, name = reading.reader.flat(count.switches).sources, describe(count.atom)
        if nested.intersection(nodes):
            raise ModelError(
                f"{name} is inside another function. Put a variable t in its place, "
                f"with the constraint {name} <= t."
            )
        if rewarded.intersection(node.number for node in nodes):
            raise ModelError(
                f"{name} is rewarded, or bounded from below. It can only be paid for or bounded by <=, "
                "as any tiny entry would count. For at least k entries of size m or more, use a Boolean "
                "variable b, with cp.abs(x) >= m * b and cp.sum(b) >= k."
            )
