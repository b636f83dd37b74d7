"""The convex constraints of a model in conic form, with the source of each row.

The columns are x, followed by an epigraph variable for each convex function in a constraint and by whatever
CVXPY adds. No two constraints share an added column, so any of them can be left out. A constraint that has
no conic form is left out from the start, which only enlarges the feasible set.
"""

import time
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from ..._errors import OutOfTime
from ..._form import Restrictions
from ..._functions import Ball, ConvexSet, Norm2, SecondOrderCone
from ..._functions.conic_sets import Epigraph
from ..._maps.affine import ENTRY, SHIFT, Affine, Node, concatenate
from ..._maps.inspection import function_of, width_of
from ..._maps.operations import Rowwise
from ..._silence import silenced_warnings
from ..._types import Array
from ..checker.duality import BACKWARD_ERROR, ConicConstraints
from . import forms

_NO_CONIC_FORM = (cp.SolverError, cp.DCPError, NotImplementedError, RecursionError, ValueError, TypeError)
"""What CVXPY raises for an atom that it cannot reduce."""


class Lowered(NamedTuple):
    constraints: ConicConstraints
    owners: Array
    """For each row, its place in `sources`."""
    sources: list[Any]
    """The user's constraints, and descriptions of the variables' own bounds and of the atoms' domains."""


def lower(variables: Sequence[Node], given: Restrictions, deadline: float, penalised: bool = True) -> Lowered:
    """Without `penalised`, only the constraints that every iterate meets."""
    builder = _Builder(variables, deadline)
    plain = [(rows, False, source) for rows, source in given.constants]
    for (keys, low, high), source in zip(given.bounds, given.bound_sources, strict=True):
        for sign, ends in ((-1.0, low), (1.0, high)):
            at = np.flatnonzero(np.isfinite(ends))
            entries = np.arange(len(at)), keys[at], np.full(len(at), sign)
            plain.append((Affine(-sign * ends[at], *entries, builder.variables_in(keys[at])), False, source))
    pairs = list(zip(given.rows, given.row_sources, strict=True))
    builder.require_all(plain + [(rows, equal, source) for (rows, equal), source in pairs if not rows.level])
    for (rows, equal), source in pairs:
        if rows.level:
            builder.require(source, rows, equal)
    for node in given.sets:
        assert node.argument is not None
        builder.confine(node.source, function_of(node), node.argument, width_of(node))
    for source, statement in given.convex_statements if penalised else ():
        if isinstance(statement, Affine):
            builder.require(source, statement)
        elif (found := statement()) is not None:
            builder.confine(source, *found, found[1].size)
    sources = list({id(source): source for source in builder.sources}.values())
    places = {id(source): place for place, source in enumerate(sources)}
    owners = np.array([places[id(source)] for source in builder.sources], dtype=int)
    return Lowered(
        forms.joined(builder.parts, builder.columns),
        owners.repeat(np.array(builder.sizes, dtype=int)),
        sources,
    )


class _Builder:
    def __init__(self, variables: Sequence[Node], deadline: float) -> None:
        self._deadline, self._variables = deadline, {node.number: node for node in variables}
        self._numbers = np.array([node.number for node in variables])
        self._starts = np.cumsum([0, *(node.size for node in variables)])
        self._templates: dict[tuple[Rowwise, bool, int], ConicConstraints | None] = {}
        self.columns = int(self._starts[-1])
        self.parts: list[ConicConstraints] = []
        self.sources: list[Any] = []
        self.sizes: list[int] = []
        """How many consecutive rows each of the `sources` has."""

    def variables_in(self, keys: Array) -> dict[int, Node]:
        return {number: self._variables[number] for number in np.unique(keys >> SHIFT).tolist()}

    def require_all(self, plain: list[tuple[Affine, bool, Any]]) -> None:
        """`require` for many constraints on the variables themselves, at the cost of one."""
        if plain:
            each, equal, sources = zip(*plain, strict=True)
            rows, sizes = concatenate(each), [part.size for part in each]
            whole = forms.linear(-self._matrix(None, rows), -rows.offset)
            self.parts.append(replace(whole, equal=np.repeat(equal, sizes)))
            self.sources += sources
            self.sizes += sizes

    def require(self, source: Any, rows: Affine, equal: bool = False) -> None:
        """Require rows ≤ 0, where they only add convex functions, or rows = 0, where they are linear."""
        self._add(source, forms.linear(-self._matrix(source, rows), -rows.offset, equal))

    def confine(self, source: Any, region: ConvexSet, argument: Affine, width: int) -> None:
        self._in_set(source, region, self._matrix(source, argument), argument.offset, width)

    def _add(self, source: Any, part: ConicConstraints) -> None:
        if time.perf_counter() >= self._deadline:
            raise OutOfTime
        self.parts.append(part)
        self.sources.append(source)
        self.sizes.append(len(part.offset))

    def _positions(self, keys: Array) -> Array:
        return self._starts[self._numbers.searchsorted(keys >> SHIFT)] + (keys & ENTRY)

    def _matrix(self, source: Any, affine: Affine) -> sp.csr_array:
        """The coefficients of the combination on all the columns so far."""
        listed, products = affine.listed().merged(always=True), []
        numbers, plain = listed.keys >> SHIFT, np.ones(len(listed.keys), dtype=bool)
        for number, node in listed.nodes.items():
            if node.argument is not None:
                mine = numbers == number
                used, places = np.unique(listed.keys[mine] & ENTRY, return_inverse=True)
                weights = sp.csr_array(
                    (listed.values[mine], (listed.rows[mine], places)), (affine.size, len(used))
                )
                products.append((weights, self._outputs(source, node, used)))
                plain &= ~mine
        entries = listed.values[plain], (listed.rows[plain], self._positions(listed.keys[plain]))
        total = sp.csr_array(entries, (affine.size, self.columns))
        if not products:
            return total
        sizes = abs(total)
        for weights, outputs in products:
            outputs = forms.widened(outputs, self.columns)
            total, sizes = total + weights @ outputs, sizes + abs(weights) @ abs(outputs)
        return _without_residue(total, sizes)

    def _outputs(self, source: Any, node: Node, used: Array) -> sp.csr_array:
        """Some entries of a node in terms of the columns: exactly if it is linear, and else from above."""
        assert node.argument is not None and node.operation is not None
        if node.operation.linear:
            outer = sp.csr_array(node.operation.jacobian(node.argument.offset).matrix())[used]
            inner = self._matrix(source, node.argument)
            matrix, offset = (
                _without_residue(outer @ inner, abs(outer) @ abs(inner)),
                outer @ node.argument.offset,
            )
            if not offset.any():
                return matrix
            one = self._new_columns(1)  # a column that is held at 1 carries the constant
            self._add(source, forms.linear(one, -np.ones(1), True))
            return forms.widened(matrix, self.columns) + sp.csr_array(offset[:, None]) @ one
        function, width = function_of(node)._select(used), width_of(node)
        argument = node.argument.take((used[:, None] * width + np.arange(width)).ravel())
        inner, heights = self._matrix(source, argument), self._new_columns(len(used))
        order = np.column_stack(
            [np.arange(argument.size).reshape(-1, width), argument.size + np.arange(len(used))]
        )
        matrix = sp.vstack([forms.widened(inner, self.columns), heights], "csr")[order.ravel()]
        offset = np.concatenate([argument.offset, np.zeros(len(used))])[order.ravel()]
        region = SecondOrderCone() if isinstance(function, Norm2) else Epigraph(function)
        self._in_set(source, region, matrix, offset, width + 1)
        return heights

    def _new_columns(self, count: int) -> sp.csr_array:
        self.columns += count
        return sp.eye_array(count, self.columns, k=self.columns - count, format="csr")

    def _in_set(
        self, source: Any, region: ConvexSet, matrix: sp.csr_array, offset: Array, width: int
    ) -> None:
        groups = len(offset) // width
        if isinstance(region, Ball):
            matrix = sp.vstack([matrix, sp.csr_array((groups, matrix.shape[1]))], "csr")
            offset = np.concatenate([offset, np.ones(groups)])
            order = np.column_stack(
                [groups * width + np.arange(groups), np.arange(groups * width).reshape(-1, width)]
            )
        elif isinstance(region, SecondOrderCone):  # The last entry of v is paired with t, as for ‖v‖² ≤ t.
            order = np.arange(len(offset)).reshape(-1, width)[:, ::-1]
        else:
            return self._by_cvxpy(source, region, matrix, offset, width)
        rows = np.arange(order.size).reshape(order.shape)
        turn = forms.rotation(order.size, rows[:, 0])
        part = forms.linear(turn @ matrix[order.ravel()], turn @ offset[order.ravel()])
        self._add(source, replace(part, cones=(forms.second_order(rows),) if order.size > 2 * groups else ()))

    def _by_cvxpy(
        self, source: Any, region: ConvexSet, matrix: sp.csr_array, offset: Array, width: int
    ) -> None:
        is_epigraph = isinstance(region, Epigraph)
        key = (
            Rowwise(region.function if isinstance(region, Epigraph) else region, width),
            is_epigraph,
            len(offset),
        )
        if key not in self._templates:
            self._templates[key] = _template(region, len(offset) // width, width)
        if (template := self._templates[key]) is not None:
            added = self._new_columns(template.matrix.shape[1] - len(offset))
            inner = sp.vstack([forms.widened(matrix, self.columns), added], "csr")
            constants = template.offset + template.matrix[:, : len(offset)] @ offset
            self._add(source, replace(template, matrix=template.matrix @ inner, offset=constants))


def _template(region: ConvexSet, groups: int, width: int) -> ConicConstraints | None:
    """CVXPY's conic form of the set, with the set's own argument in the first columns."""
    y = cp.Variable(groups * width)
    try:
        with silenced_warnings():
            problem = cp.Problem(
                cp.Minimize(cp.sum(y)), region.constraints(cp.reshape(y, (groups, width), "C"))
            )
            data = problem.get_problem_data(cp.CLARABEL, ignore_dpp=True)[0]
    except _NO_CONIC_FORM:
        return None
    own, dims = data["param_prob"].var_id_to_col[y.id] + np.arange(y.size), data["dims"]
    order = np.concatenate([own, np.delete(np.arange(data["A"].shape[1]), own)])
    return forms.from_clarabel(
        sp.csc_array(data["A"])[:, order], data["b"], dims.zero, dims.zero + dims.nonneg, dims
    )[0]


def _without_residue(total: sp.csr_array, sizes: sp.csr_array) -> sp.csr_array:
    """With zeros for the entries that the rounding of their terms explains, as the reader has them."""
    return sp.csr_array(total.multiply(abs(total) > BACKWARD_ERROR / 10 * sizes))
