"""Questions about the structure of nodes and affine combinations, such as which variables their rows read."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .._types import Array
from .affine import ENTRY, SHIFT, Affine, Node
from .operations import Rowwise

_LONG = 1000
"""From this many rows on, it pays to look for those that a function need not be applied to."""


class Layout:
    """The entries of some nodes end to end, oldest node first, as those of the variables are in x."""

    def __init__(self, nodes: Sequence[Node]) -> None:
        self.nodes = sorted(set(nodes), key=lambda node: node.number)
        self._numbers = np.array([node.number for node in self.nodes])
        self._starts = np.cumsum([0, *(node.size for node in self.nodes)])
        self.size = int(self._starts[-1])

    def positions(self, keys: Array) -> Array:
        """Where these keys are, and −1 for those that name none of the nodes."""
        found = np.minimum(self._numbers.searchsorted(keys >> SHIFT), len(self._numbers) - 1)
        return np.where(self._numbers[found] == keys >> SHIFT, self._starts[found] + (keys & ENTRY), -1)

    def span(self, node: Node) -> slice:
        start = int(self._starts[self._numbers.searchsorted(node.number)])
        return slice(start, start + node.size)


def function_of(node: Node) -> Any:
    return node.operation.function if isinstance(node.operation, Rowwise) else None


def width_of(node: Node) -> int:
    return node.operation.width if isinstance(node.operation, Rowwise) else 1


def one_each(affine: Affine) -> tuple[Array, Array] | None:
    """The key and the coefficient of each row, if every row has exactly one."""
    if len(affine.keys) + sum(run.node.size for run in affine.runs) != affine.size:
        return None
    listed = affine.listed()
    if (listed.rows == np.arange(affine.size)).all():
        return listed.keys, listed.values
    order = listed.rows.argsort()
    return (listed.keys[order], listed.values[order]) if (np.diff(listed.rows[order]) == 1).all() else None


def live_rows(affine: Affine) -> Array | None:
    """The rows that are not constant, if it is long and many are constant, as behind a mask."""
    if affine.size < _LONG or affine.runs or affine.is_constant:
        return None
    live = np.zeros(affine.size, dtype=bool)
    live[affine.rows] = True
    return np.flatnonzero(live) if 0 < np.count_nonzero(live) < 0.8 * affine.size else None


def distinct_rows(affine: Affine) -> tuple[Array, Array, Array] | None:
    """For a long combination whose rows each read one variable at most, if some repeat or read none.

    That is so for a symmetric matrix, and under weights of which some are zero. Returns one row for each
    variable that is read, all the rows that read one, and for each of those its place among the first.
    """
    if (
        affine.size < _LONG
        or affine.level
        or len(affine.keys) + sum(r.node.size for r in affine.runs) > affine.size
    ):
        return None
    listed = affine.listed()
    rows, keys, values = (each[listed.values != 0] for each in (listed.rows, listed.keys, listed.values))
    _, first, places = np.unique(keys, return_index=True, return_inverse=True)
    if len(first) in (0, affine.size) or np.bincount(rows).max() > 1:
        return None
    offsets = affine.offset[rows]
    are_copies = (values == values[first][places]).all() and (offsets == offsets[first][places]).all()
    return (rows[first], rows, places) if are_copies else None
