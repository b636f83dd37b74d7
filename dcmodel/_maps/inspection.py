"""Questions about nodes and affine combinations."""

from typing import Any

import numpy as np

from .._types import Array
from .affine import Affine, Node
from .operations import Rowwise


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
    if affine.size < 1000 or affine.runs or affine.is_constant:
        return None
    live = np.zeros(affine.size, dtype=bool)
    live[affine.rows] = True
    return np.flatnonzero(live) if 0 < np.count_nonzero(live) < 0.8 * affine.size else None
