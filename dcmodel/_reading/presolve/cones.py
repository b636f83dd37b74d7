"""Reading ‖v‖² + c ≤ d² as the second-order cone ‖(v, √c)‖ ≤ |d|, where the bounds give d a sign.

The squared form is not convex, and has no gradient at the apex. The cone is held exactly.
"""

from typing import Any

import numpy as np

from ..._functions import Norm2, Square
from ..._maps.affine import Affine
from ..._maps.inspection import function_of
from ..._types import Array
from .. import kinks
from ..multipliers import MultiplierSource
from ..reader import Reader
from ..shapes import side_by_side, split_squares
from .ranges import Ranges
from .statement import Rewritten, Statement


def unsquared(
    reader: Reader, statement: Statement, ranges: Ranges, changes: list[tuple[Any, str]]
) -> Statement:
    """Return the statement as cones if every row has the form above, and otherwise unchanged."""
    if statement.equal or (found := _sides(statement.excess)) is None:
        return statement
    vectors, width, root = found
    low, high = ranges.of(root)
    if not ((low >= 0) | (high <= 0)).all():
        return statement
    radius = root * np.where(low >= 0, 1.0, -1.0)
    reader.graph.source = source = Rewritten.of([statement.source, *ranges.sources_under(root)])
    cone = Statement(kinks.norm(reader, Norm2(), vectors, width) - radius, source)

    def multiplier(found: MultiplierSource) -> Array:
        """Divide the cone's multiplier by 2 |d|, the ratio of the two forms' gradients."""
        multipliers = cone.multiplier(found)
        return np.where(multipliers > 0, multipliers / (2 * np.abs(found.value_of(radius))), 0.0)

    statement.multiplier = multiplier
    changes.append((statement.source, "read as a second-order cone"))
    return cone


def _sides(excess: Affine) -> tuple[Affine, int, Affine] | None:
    """Return (v, width, d) if each row is ‖v‖² − d², for `width` linear entries v and a linear d."""
    for node in excess.sources:
        if not (isinstance(function_of(node), Square) and node.argument and node.argument.linear):
            return None
    if excess.is_constant or not ((excess.offset >= 0) & (excess.offset < np.inf)).all():
        return None
    listed = excess.listed().merged(always=True)
    subtracted = listed.values < 0
    if (np.bincount(listed.rows[subtracted], minlength=excess.size) != 1).any():
        return None
    left, right = split_squares(listed.only(~subtracted)), split_squares(-listed.only(subtracted))
    if left is None or right is None:
        return None
    vectors, width, _ = left
    if excess.offset.any():
        vectors, width = side_by_side(vectors, Affine(np.sqrt(excess.offset)), excess.size), width + 1
    return vectors, width, right[0]
