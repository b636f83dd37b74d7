"""The graph that a model is read into: nodes, and affine combinations of their entries.

A node is a variable or an operation on an affine combination. All vectors are flat, row by row.
Indexing, stacking, sums and constant factors only rearrange coefficients, so they cost nothing later.
Where terms cancel, what rounding leaves of them is dropped.
"""

from collections.abc import Sequence
from functools import cached_property, lru_cache
from itertools import accumulate, count
from operator import attrgetter, lt
from typing import Any, NamedTuple
from weakref import WeakValueDictionary

import numpy as np

from .._errors import ModelError
from .._types import Array, Weights
from .operations import Operation
from .residue import added, added_into

LONG = 128
"""Nodes longer than this are referred to whole, as runs, rather than entry by entry."""

MAX_COEFFICIENTS = 100_000_000
SHIFT = 40  # a key is (node number << SHIFT) | entry
ENTRY = (1 << SHIFT) - 1
_NO_INDEX, _NO_VALUE = np.zeros(0, dtype=np.int64), np.zeros(0)
_LEVEL, _LINEAR, _KINKED = attrgetter("level"), attrgetter("linear"), attrgetter("kinked")


class Node:
    """`operation` applied to `argument`; with neither, a variable."""

    def __init__(
        self, number: int, size: int, operation: Operation | None = None, argument: "Affine | None" = None
    ) -> None:
        self.number, self.size, self.operation, self.argument = number, size, operation, argument
        self.level, self.linear, self.kinked = 0, True, False
        if operation is not None and argument is not None:
            self.linear, self.kinked = operation.linear, not operation.smooth
            for node in argument.sources:
                self.level = max(self.level, node.level)
                self.linear &= node.linear
                self.kinked |= node.kinked
            self.level += 1
        self.source: Any = None  # the user's expression or constraint, for messages

    def output(self) -> "Affine":
        if self.size > LONG:
            return Affine(zeros(self.size), runs=(Run(self, 0, 1.0, False),))
        entries, ones = _entries_and_ones(self.size)
        return Affine(zeros(self.size), entries, entries + (self.number << SHIFT), ones, {self.number: self})


class Run(NamedTuple):
    """All of a node's entries times `scale`: placed from `row` on, or if `summed`, added into `row`."""

    node: Node
    row: int
    scale: Weights
    summed: bool


class Affine:
    """offset + Σ values · (the node entry that `keys` names), in `rows`, plus the runs. Immutable."""

    def __init__(
        self,
        offset: Array,
        rows: Array = _NO_INDEX,
        keys: Array = _NO_INDEX,
        values: Array = _NO_VALUE,
        nodes: dict[int, Node] | None = None,
        runs: Sequence[Run] = (),
    ) -> None:
        self.size, self.offset, self.rows, self.keys, self.values = len(offset), offset, rows, keys, values
        self.nodes, self.runs = nodes or {}, runs

    @property
    def sources(self) -> list[Node]:
        nodes = list(self.nodes.values())
        return nodes + [run.node for run in self.runs] if self.runs else nodes

    @property
    def level(self) -> int:
        return max(map(_LEVEL, self.sources), default=0)

    @property
    def linear(self) -> bool:
        return all(map(_LINEAR, self.sources))

    @property
    def kinked(self) -> bool:
        return any(map(_KINKED, self.sources))

    @property
    def is_constant(self) -> bool:
        return not (self.nodes or self.runs)

    def __add__(self, other: "Affine | Weights") -> "Affine":
        if isinstance(other, Affine):
            return total([self, other])
        return Affine(self.offset + other, self.rows, self.keys, self.values, self.nodes, self.runs)

    def __sub__(self, other: "Affine | Weights") -> "Affine":
        return self + -other

    def __neg__(self) -> "Affine":
        return self * -1.0

    def __mul__(self, factor: Weights) -> "Affine":
        """Scale by one float, or by one for each row."""
        if not getattr(factor, "ndim", 0):
            factor = float(factor)
            if factor == 1.0:
                return self
            runs = [run._replace(scale=run.scale * factor) for run in self.runs]
            offset = self.offset if _is_zeros(self.offset) else self.offset * factor
            return Affine(offset, self.rows, self.keys, self.values * factor, self.nodes, runs)
        runs = [
            Run(node, row, scale * (float(factor[row]) if summed else factor[row : row + node.size]), summed)
            for node, row, scale, summed in self.runs
        ]
        offset = self.offset if _is_zeros(self.offset) else self.offset * factor
        return Affine(offset, self.rows, self.keys, self.values * factor[self.rows], self.nodes, runs)

    def sum(self) -> "Affine":
        runs = [Run(run.node, 0, run.scale, True) for run in self.runs]
        rows, offset = np.zeros(len(self.rows), dtype=np.int64), zeros(1)
        if not _is_zeros(self.offset):
            offset = added_into(np.zeros(self.size, dtype=np.int64), self.offset, 1)
        return Affine(offset, rows, self.keys, self.values, self.nodes, runs).merged()

    def take(self, indices: Array) -> "Affine":
        """The rows `indices`, repeats allowed."""
        if len(indices) == self.size and (indices == np.arange(self.size)).all():
            return self
        offset = zeros(len(indices)) if _is_zeros(self.offset) else self.offset[indices]
        if len(self.runs) == 1 and not self.nodes and self.runs[0].node.size == self.size:
            node, _, scale, summed = self.runs[0]
            if not summed:  # the common case, without listing a long node's entries first
                values = np.full(len(indices), scale) if isinstance(scale, float) else scale[indices]
                keys = indices + (node.number << SHIFT)
                return Affine(offset, np.arange(len(indices)), keys, values, {node.number: node})
        if self._has_one_in_each_row:
            listed, rows, entries = self, np.arange(len(indices)), indices
        else:
            listed, order, starts = self._by_row
            counts = starts[indices + 1] - starts[indices]
            check_size(int(counts.sum()))
            rows = np.arange(len(indices)).repeat(counts)
            entries = order[np.arange(len(rows)) + (starts[indices] + counts - counts.cumsum())[rows]]
        keys = listed.keys[entries]
        return Affine(offset, rows, keys, listed.values[entries], _used(listed.nodes, keys))

    def gather(self, targets: Array, size: int) -> "Affine":
        """Add row i into row targets[i] of `size` rows."""
        if size == 1:
            return self.sum()
        listed = self.listed()
        offset = zeros(size) if _is_zeros(self.offset) else added_into(targets, self.offset, size)
        return Affine(offset, targets[listed.rows], listed.keys, listed.values, listed.nodes).merged()

    def sum_rows(self, width: int) -> "Affine":
        """The sum of each `width` consecutive rows."""
        check_size(self.size)
        return (
            self.sum()
            if width == self.size
            else self.gather(np.arange(self.size) // width, self.size // width)
        )

    def listed(self) -> "Affine":
        """The same combination without runs."""
        if not self.runs:
            return self
        rows, keys, values, nodes = [self.rows], [self.keys], [self.values], dict(self.nodes)
        for node, row, scale, summed in self.runs:
            check_size(node.size)
            entries = np.arange(node.size)
            rows.append(np.full(node.size, row) if summed else entries + row)
            keys.append(entries + (node.number << SHIFT))
            values.append(np.full(node.size, scale))
            nodes[node.number] = node
        return Affine(self.offset, np.concatenate(rows), np.concatenate(keys), np.concatenate(values), nodes)

    def merged(self, always: bool = False) -> "Affine":
        """With repeated coefficients added and zero ones dropped; unless `always`, only if many repeat."""
        if not always and (len(self.keys) < 32 or len(self.keys) <= self.size * self._entries_of_nodes()):
            return self
        if self._has_one_in_each_row and self.values.all():
            return self
        if self.size == 1 and len(self.keys) <= LONG:  # Lists are quicker than arrays for one short row.
            keys = self.keys.tolist()
            if all(map(lt, keys, keys[1:])) and all(self.values.tolist()) and keys:
                return self
        first, values = self._sums()
        kept = first[values != 0]
        keys = self.keys[kept]
        return Affine(
            self.offset, self.rows[kept], keys, values[values != 0], _used(self.nodes, keys), self.runs
        )

    def cancelled(self) -> "Affine":
        """Merged if some coefficients cancel, so that no later sum leaves their residue; else as it is."""
        if self.runs:
            numbers = [node.number for node in self.sources]
            if len(set(numbers)) < len(numbers):
                listed = self.listed()
                return listed.merged(always=True) if listed._cancels() else self
        return self.merged(always=True) if self._cancels() else self

    def only(self, mask: Array) -> "Affine":
        """Without the listed coefficients that `mask` leaves out."""
        keys = self.keys[mask]
        return Affine(
            self.offset, self.rows[mask], keys, self.values[mask], _used(self.nodes, keys), self.runs
        )

    def _cancels(self) -> bool:
        if len(self.keys) <= LONG and len(set(self.keys.tolist())) == len(self.keys):
            return False
        return self.values.min() < 0 < self.values.max() and not self._sums()[1].all()

    def _sums(self) -> tuple[Array, Array]:
        """For each pair of a row and a key, in order: where it is first listed, and its whole coefficient."""
        order = np.lexsort((self.keys, self.rows))
        rows, keys = self.rows[order], self.keys[order]
        first = np.ones(len(rows), dtype=bool)
        first[1:] = (rows[1:] != rows[:-1]) | (keys[1:] != keys[:-1])
        if first.all():
            return order, self.values[order]
        return order[first], added_into(first.cumsum() - 1, self.values[order], 0)

    @property
    def _has_one_in_each_row(self) -> bool:
        """Whether each row has exactly one coefficient, and these are listed in the order of the rows."""
        if self.runs or len(self.rows) != self.size:
            return False
        return self.size == 1 or self._is_in_order

    @cached_property
    def _is_in_order(self) -> bool:
        return bool((self.rows == np.arange(self.size)).all())

    def _entries_of_nodes(self) -> int:
        return sum(node.size for node in self.nodes.values())

    @cached_property
    def _by_row(self) -> tuple["Affine", Array, Array]:
        listed = self.listed()
        starts = np.zeros(self.size + 1, dtype=np.int64)
        np.bincount(listed.rows, minlength=self.size).cumsum(out=starts[1:])
        return listed, listed.rows.argsort(kind="stable"), starts


class Graph:
    """Makes nodes. A small operation that is asked for twice gives the same node, so that signs cancel."""

    def __init__(self) -> None:
        self._numbers = count(1)
        self._known: WeakValueDictionary[Any, Node] = WeakValueDictionary()
        self.source: Any = None  # the user's expression that is being read
        self.longest = 0  # the size of the largest operation so far

    def variable(self, size: int) -> Node:
        return Node(next(self._numbers), size)

    def apply(self, operation: Operation, argument: Affine, size: int) -> Affine:
        argument = argument.cancelled()
        if argument.is_constant:
            return Affine(operation.value(argument.offset))
        return self.node(operation, argument, size).output()

    def node(self, operation: Operation, argument: Affine, size: int, shared: bool = True) -> Node:
        """One that is not `shared` is the caller's alone, and so is its multiplier."""
        key = None
        if shared and not argument.runs and len(argument.keys) <= LONG and argument.size <= LONG:
            parts = (argument.offset + 0.0, argument.rows, argument.keys, argument.values)
            key = (operation, *[part.tobytes() for part in parts])
        node = None if key is None else self._known.get(key)
        if node is None:
            node = Node(next(self._numbers), size, operation, argument)
            node.source, self.longest = self.source, max(self.longest, size)
            if key is not None:
                self._known[key] = node
        return node


def total(parts: Sequence[Affine]) -> Affine:
    """The sum of combinations of one size."""
    offsets = [part.offset for part in parts if not _is_zeros(part.offset)] or [parts[0].offset]
    return _join(parts, added(offsets), [0] * len(parts)).merged()


def concatenate(parts: Sequence[Affine]) -> Affine:
    if len(parts) == 1:
        return parts[0]
    starts = list(accumulate((part.size for part in parts[:-1]), initial=0))
    return _join(parts, np.concatenate([part.offset for part in parts]), starts)


def interleave(parts: Sequence[Affine]) -> Affine:
    """Rows (a₀, b₀, …, a₁, b₁, …) from combinations a, b, … of one size."""
    width, listed = len(parts), [part.listed() for part in parts]
    check_size(sum(len(part.keys) for part in listed))
    offset, nodes = np.empty(width * parts[0].size), {}
    for place, part in enumerate(listed):
        offset[place::width] = part.offset
        nodes.update(part.nodes)
    rows = np.concatenate([part.rows * width + place for place, part in enumerate(listed)])
    order = rows.argsort(kind="stable")
    keys, values = np.concatenate([p.keys for p in listed]), np.concatenate([p.values for p in listed])
    return Affine(offset, rows[order], keys[order], values[order], nodes)


def check_size(coefficients: int) -> None:
    if coefficients > MAX_COEFFICIENTS:
        raise ModelError(
            f"it expands to {coefficients:,} coefficients, and the limit is {MAX_COEFFICIENTS:,}. "
            "Use a sparse constant, or dc.sampled_product for some entries of a product."
        )


@lru_cache(maxsize=1024)
def zeros(size: int) -> Array:
    """Zeros that take no memory, and that sums pass over."""
    return np.broadcast_to(0.0, size)


def _join(parts: Sequence[Affine], offset: Array, starts: Sequence[int]) -> Affine:
    nodes: dict[int, Node] = {}
    scales: dict[tuple[Node, int, bool], list[Weights]] = {}
    listing = []
    for part, start in zip(parts, starts, strict=True):
        if part.nodes:
            nodes.update(part.nodes)
            listing.append((part.rows + start if start else part.rows, part.keys, part.values))
        for node, row, scale, summed in part.runs:
            scales.setdefault((node, row + start, summed), []).append(scale)
    runs = []
    for (node, row, summed), terms in scales.items():
        scale = added(terms)
        if len(terms) == 1 or scale.any():
            runs.append(Run(node, row, scale if getattr(scale, "ndim", 0) else float(scale), summed))
    if not listing:
        return Affine(offset, runs=runs)
    rows, keys, values = listing[0] if len(listing) == 1 else map(np.concatenate, zip(*listing, strict=True))
    return Affine(offset, rows, keys, values, nodes, runs)


def _used(nodes: dict[int, Node], keys: Array) -> dict[int, Node]:
    if len(nodes) == 1 and len(keys):
        return nodes
    numbers = keys >> SHIFT
    distinct = numbers.tolist() if len(keys) < 200 else np.unique(numbers).tolist()
    return {number: nodes[number] for number in distinct}


@lru_cache(maxsize=LONG)
def _entries_and_ones(size: int) -> tuple[Array, Array]:
    entries, ones = np.arange(size), np.ones(size)
    entries.flags.writeable = ones.flags.writeable = False
    return entries, ones


def _is_zeros(offset: Array) -> bool:
    return offset.strides == (0,) and len(offset) > 0 and offset[0] == 0
