"""The range of an expression over the variables' bounds, by interval arithmetic."""

from collections.abc import Sequence
from functools import cached_property
from typing import Any

import numpy as np

from ..._functions import (
    Absolute,
    Exp,
    Huber,
    Logistic,
    NegativeLog,
    Norm2,
    NormInf,
    PositivePart,
    Power,
    Square,
)
from ..._maps.affine import Affine, Node, concatenate
from ..._maps.inspection import Layout, function_of, one_each, width_of
from ..._maps.sampled import SampledProduct
from ..._maps.smooth import Elementary, Product
from ..._maps.tape import reachable
from ..._types import Array
from .statement import Statement

Interval = tuple[Array, Array]


class Ranges:
    """Intervals that contain the values of the graph's nodes, given the bounds on the variables."""

    def __init__(self, variables: Sequence[Node], statements: Sequence[Statement]) -> None:
        """The bounds come from those rows of the statements that hold a single entry of a variable."""
        self._variables, self._statements = variables, statements
        self._known: dict[int, Interval] = {}  # The intervals so far, by node number.

    def of(self, rows: Affine) -> Interval:
        """Return lower and upper bounds on each row, valid where it is defined and x is within its bounds."""
        for node in reachable([rows]):
            if node.number not in self._known:
                self._known[node.number] = self._of_node(node)
        return self._combined(rows)

    def sources_under(self, rows: Affine) -> list[Any]:
        """The constraints that bound the variables in these rows."""
        numbers = (node.number for node in reachable([rows]))
        return [source for number in numbers for source in self._sources.get(number, ())]

    def _combined(self, rows: Affine) -> Interval:
        """Return the interval of an affine combination, from the known intervals of its nodes."""
        listed = rows.listed().merged(always=True)
        if listed.is_constant:
            return rows.offset, rows.offset
        nodes = Layout(listed.sources)
        ends = np.concatenate([self._known[node.number] for node in nodes.nodes], axis=1)
        terms = np.sort(ends[:, nodes.positions(listed.keys)] * listed.values, axis=0)
        low, high = (rows.offset + np.bincount(listed.rows, side, rows.size) for side in terms)
        return _widened(low, high)

    def _of_node(self, node: Node) -> Interval:
        """Return the interval of a node. It is the whole line if there is no rule for the node's function."""
        if node.argument is None:
            span = self._layout.span(node)
            return self._box[0][span], self._box[1][span]
        function, everything = function_of(node), np.full(node.size, np.inf)
        is_product = isinstance(node.operation, SampledProduct)
        if isinstance(function, Norm2 | NormInf | Huber) or (
            is_product and self._combined(node.argument)[0].min() >= 0
        ):
            return np.zeros(node.size), everything
        if isinstance(function, Elementary) and function.name in ("sin", "cos", "tanh"):
            return -np.ones(node.size), np.ones(node.size)
        if isinstance(function, Product) and width_of(node) == 2:
            ends = np.array(self._combined(node.argument))
            corners = ends[:, None, ::2] * ends[None, :, 1::2]
            corners[np.isnan(corners)] = 0.0  # A bound of zero times an infinite one is zero.
            return corners.min(axis=(0, 1)), corners.max(axis=(0, 1))
        if isinstance(function, Square | Absolute | Exp | Logistic | PositivePart | Power | NegativeLog):
            low, high = self._combined(node.argument)
            if isinstance(function, Power | NegativeLog):  # Only the part within the domain counts.
                low = np.maximum(low, function.lower)
            # Each of these is monotone on both sides of zero.
            values = np.array([function.value(y[:, None]) for y in (low, np.clip(0.0, low, high), high)])
            return _widened(values.min(axis=0), values.max(axis=0))
        return -everything, everything

    @cached_property
    def _layout(self) -> Layout:
        return Layout(self._variables)

    @cached_property
    def _linear(self) -> list[Statement]:
        return [each for each in self._statements if not (each.excess.level or each.excess.is_constant)]

    @cached_property
    def _box(self) -> Interval:
        lower, upper = np.full(self._layout.size, -np.inf), np.full(self._layout.size, np.inf)
        sides = [side for each in self._linear for side in [each.excess, -each.excess][: 1 + each.equal]]
        rows = concatenate([Affine(np.zeros(0)), *sides]).listed().merged(always=True)
        rows = rows.only((np.bincount(rows.rows, minlength=rows.size) == 1)[rows.rows])
        rows = rows.only(np.isfinite(rows.offset)[rows.rows])
        index, ends = self._layout.positions(rows.keys), -rows.offset[rows.rows] / rows.values
        np.maximum.at(lower, index, np.where(rows.values < 0, ends, -np.inf))
        np.minimum.at(upper, index, np.where(rows.values > 0, ends, np.inf))
        return lower, upper

    @cached_property
    def _sources(self) -> dict[int, list[Any]]:
        """By node number, the constraints that bound that variable."""
        sources: dict[int, list[Any]] = {}
        for each in self._linear:
            listed = each.excess.listed().merged(always=True)
            for number in listed.only((np.bincount(listed.rows) == 1)[listed.rows]).nodes:
                sources.setdefault(number, []).append(each.source)
        return sources


def without_implied(statement: Statement, ranges: Ranges, changes: list[tuple[Any, str]]) -> Statement:
    """Drop the rows of a derived inequality that the bounds imply. A bound itself is never dropped."""
    excess = statement.excess
    if statement.equal or not statement.is_derived or (not excess.level and one_each(excess)):
        return statement
    implied = (ranges.of(excess)[1] <= 0) & statement.present
    if not excess.level:
        implied &= np.bincount(excess.listed().merged(always=True).rows, minlength=excess.size) != 1
    if not implied.any():
        return statement
    statement.inherits_multipliers_of(rest := statement.without(implied))
    words = "some rows dropped, as the bounds imply them"
    changes.append((statement.source, words if rest.present.any() else "dropped, as the bounds imply it"))
    return rest


def _widened(low: Array, high: Array) -> Interval:
    """Replace each end that is NaN by an infinite one."""
    return np.where(np.isnan(low), -np.inf, low), np.where(np.isnan(high), np.inf, high)
