"""Which terms and sets make up h, and which go to ϑ1.

The prox of h must be cheap, so h is a sum of functions of disjoint entries of x, with a box. A term goes to h
if it has a prox, if its argument is a scaled and shifted selection of entries of x, and if no other term of h
uses those entries. Kinks are offered a place first, since they benefit most from it.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from .._functions import Box, ConvexFunction, ConvexSet, Simplex
from .._functions.blocks import Term
from .._maps.affine import SHIFT, Affine, Graph, Node, concatenate
from .._maps.inspection import Layout, function_of, one_each, width_of
from .._maps.operations import Rowwise
from .._maps.tape import reachable
from .._types import Array
from .conditioning import MOST_ROWS, orthogonalised


class Paraboloid(NamedTuple):
    """‖v‖² ≤ t for each group, held as the second-order cone ‖(v, (t/s − s)/2)‖ ≤ (t/s + s)/2.

    That is exact for any unit s > 0, but the two sides agree in most of their digits unless s is near √t.
    """

    vectors: Affine
    heights: Affine
    unit: Array

    def argument(self) -> Affine:
        half, groups = self.heights * (0.5 / self.unit), len(self.unit)
        whole = concatenate([self.vectors, half - self.unit / 2, half + self.unit / 2])
        own = np.arange(self.vectors.size).reshape(groups, -1)
        order = np.hstack([own, own.size + np.arange(2 * groups).reshape(2, -1).T])
        return whole.take(order.ravel())


@dataclass
class Restrictions:
    """A problem's constraints, sorted by how the method treats them."""

    bounds: list[tuple[Array, Array, Array]] = field(
        default_factory=list
    )  # keys of entries of x, lower, upper
    rows: list[tuple[Affine, bool]] = field(
        default_factory=list
    )  # convex rows ≤ 0, or if flagged, linear rows = 0
    sets: list[Node] = field(default_factory=list)
    penalties: list[Affine] = field(default_factory=list)  # each row is the amount of a violation
    excesses: list[Affine] = field(
        default_factory=list
    )  # all that must not be above zero, in the user's units
    convex_penalties: list[bool] = field(default_factory=list)  # whether each penalty's constraint is convex
    held: list[Affine] = field(default_factory=list)  # the `excesses` that are not penalised
    nonlinear: list[tuple[Affine, bool]] = field(default_factory=list)  # as stated: ≤ 0, or if flagged, = 0
    paraboloids: dict[int, Paraboloid] = field(default_factory=dict)  # by the number of a node in `sets`
    bound_sources: list[Any] = field(default_factory=list)  # the constraint behind each of `bounds`, or words
    row_sources: list[Any] = field(default_factory=list)  # and behind each of `rows`
    constants: list[tuple[Affine, Any]] = field(default_factory=list)  # false rows c ≤ 0, and their sources
    convex_statements: list[tuple[Any, "Statement"]] = field(default_factory=list)  # of the convex penalties


Statement = Affine | Callable[[], tuple[ConvexSet, Affine] | None]
"""A convex constraint: rows ≤ 0 that only add convex functions, or a way to a set and its argument."""


class Selection(NamedTuple):
    """An argument of the form scale ∘ x[entries] + shift."""

    entries: Array
    scale: Array
    shift: Array


class Placement:
    def __init__(
        self, graph: Graph, variables: Sequence[Node], objective: Affine, restrictions: Restrictions
    ) -> None:
        self._graph = graph
        self._layout = layout = Layout(variables)
        self.lower, self.upper = np.full(layout.size, -np.inf), np.full(layout.size, np.inf)
        if restrictions.bounds:
            keys, lower, upper = map(np.concatenate, zip(*restrictions.bounds, strict=True))
            np.maximum.at(self.lower, self.positions(keys), lower)
            np.minimum.at(self.upper, self.positions(keys), upper)
        self.given_lower, self.given_upper = self.lower.copy(), self.upper.copy()
        self.chosen: dict[int, Selection] = {}  # by node number
        self._taken = np.zeros(layout.size, dtype=bool)
        self.sets: list[Node] = []
        self.homes: dict[int, tuple[Node, int]] = {}  # for each of the `rows`: its set, and where in it
        self.mixing: tuple[Node, Array, Array] | None = None
        """If the equations are held as T (A x + b) = 0: their set, their places in it, and T."""
        for number, (rows, equal) in enumerate(restrictions.rows):
            if equal and self._simplex(rows):
                self.homes[number] = self.sets[-1], 0
        self._merge({n: pair for n, pair in enumerate(restrictions.rows) if n not in self.homes})
        self.sets += restrictions.sets
        self.added, weighted = _signs(objective)
        for node in restrictions.sets:
            self._offer(node)
        kinks_first = sorted(
            reachable([objective]), key=lambda node: node.number not in self.added or not node.kinked
        )
        for node in kinks_first:
            if node.number in self.added or (node.kinked and node.number not in weighted):
                self._offer(node)

    @property
    def box(self) -> Box | None:
        bounded = np.isfinite(self.lower).any() or np.isfinite(self.upper).any()
        return Box(self.lower[:, None], self.upper[:, None]) if bounded else None

    def positions(self, keys: Array) -> Array:
        """Where in x these keys are, and −1 for those that name no variable."""
        return self._layout.positions(keys)

    def term(self, nodes: Sequence[Node]) -> Term:
        """The term of h for chosen nodes that share a function, with weight one."""
        function, width = function_of(nodes[0]), width_of(nodes[0])
        index, scale, shift = (
            np.concatenate(part) for part in zip(*(self.chosen[n.number] for n in nodes), strict=True)
        )
        consecutive = (np.diff(index) == 1).all()
        term = Term(
            function,
            slice(int(index[0]), int(index[-1]) + 1) if consecutive else index.reshape(-1, width),
            width,
        )
        if shift.any() or (scale != 1).any():
            term.scale, term.shift = scale.reshape(-1, width), shift.reshape(-1, width)
        return term

    def _offer(self, node: Node) -> bool:
        """Put the node's function in h if it fits there, and return whether it did."""
        function = function_of(node)
        if not isinstance(function, ConvexFunction) or not function.has_prox or node.argument is None:
            return False
        found = one_each(node.argument) if node.level == 1 else None
        if found is None:
            return False
        index, sizes = self.positions(found[0]), np.abs(found[1]).reshape(node.size, -1)
        if self._taken[index].any() or (sizes != sizes[:, :1]).any() or not sizes.all():
            return False
        if len(index) > 1 and np.bincount(index - index.min()).max() > 1:
            return False
        beside_box = function.elementwise and not isinstance(function, ConvexSet)
        if not beside_box and (np.isfinite(self.lower[index]) | np.isfinite(self.upper[index])).any():
            return False
        self._taken[index] = True
        self.chosen[node.number] = Selection(index, found[1], node.argument.offset)
        return True

    def _simplex(self, equalities: Affine) -> bool:
        """Take rows Σ x = total, over entries that are only bounded by x ≥ 0, as simplices."""
        listed = equalities.listed().merged(always=True)
        index, width = self.positions(listed.keys), len(listed.keys) // listed.size
        if index.min() < 0 or (np.bincount(listed.rows, minlength=listed.size) != width).any():
            return False
        slopes, offset = listed.values.reshape(-1, width), listed.offset[:, None]
        if (slopes != slopes[:, :1]).any() or (slopes * offset >= 0).any() or self.lower[index].any():
            return False
        shares = (slopes / -offset).ravel()
        if (self.upper[index] * shares < 1).any() or self._taken[index].any() or len(set(index)) < len(index):
            return False
        self.lower[index], self.upper[index] = -np.inf, np.inf
        entries = Affine(np.zeros(len(index)), np.arange(len(index)), listed.keys, shares, listed.nodes)
        self.sets.append(self._graph.node(Rowwise(Simplex(), width), entries, listed.size))
        return self._offer(self.sets[-1])

    def _merge(self, constraints: dict[int, tuple[Affine, bool]]) -> None:
        """Gather the rows into two sets: one box for all linear rows, and one for those with kinks."""
        for kinked in (False, True):
            numbers = [number for number, (rows, _) in constraints.items() if rows.kinked == kinked]
            chosen = [constraints[number] for number in numbers]
            if chosen:
                lower = np.concatenate(
                    [np.full((rows.size, 1), 0.0 if equal else -np.inf) for rows, equal in chosen]
                )
                box, argument = Box(lower, np.zeros_like(lower)), concatenate([rows for rows, _ in chosen])
                places = np.flatnonzero(lower == 0)
                mixed = orthogonalised(argument.take(places)) if 1 < len(places) <= MOST_ROWS else None
                if mixed is not None:
                    order = np.arange(argument.size)
                    order[places] = argument.size + np.arange(len(places))
                    argument = concatenate([argument, mixed[0]]).take(order)
                self.sets.append(self._graph.node(Rowwise(box, 1), argument, argument.size))
                self.mixing = self.mixing if mixed is None else (self.sets[-1], places, mixed[1])
                starts = accumulate((rows.size for rows, _ in chosen), initial=0)
                self.homes |= {n: (self.sets[-1], start) for n, start in zip(numbers, starts, strict=False)}


def _signs(objective: Affine) -> tuple[set[int], set[int]]:
    """The numbers of the nodes that the objective adds, and of all that it holds directly."""
    merged = objective.merged(always=True)
    added = {*(merged.keys[merged.values > 0] >> SHIFT).tolist()}
    added |= {run.node.number for run in merged.runs if np.max(run.scale) > 0}
    return added, {node.number for node in merged.sources}
