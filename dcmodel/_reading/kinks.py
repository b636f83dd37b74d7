"""Nonsmooth functions of nonsmooth arguments.

Every kink that is made here is nondecreasing in each argument that has kinks of its own, so that a
majorant of the argument gives a majorant of the whole. Small piecewise-linear nests become one maximum.
"""

import numpy as np

from .._functions import Absolute, ConvexFunction, Maximum, NormInf, PositivePart
from .._maps.affine import ENTRY, SHIFT, Affine, Node, interleave, total
from .._maps.inspection import function_of, live_rows, width_of
from .._maps.operations import Rowwise
from .._types import Array
from .reader import Reader
from .shapes import arguments_at

_MOST_PIECES = 16
_MOST_ROWS = 1_000_000


def absolute(reader: Reader, argument: Affine) -> Affine:
    return maximum(reader, [argument, -argument]) if argument.kinked else reader.apply(Absolute(), argument)


def positive_part(reader: Reader, argument: Affine) -> Affine:
    pieces = flatten([argument]) if argument.kinked else [argument]
    if len(pieces) == 1:
        return reader.apply(PositivePart(), argument)
    return reader.apply(Maximum(), interleave([*pieces, Affine(np.zeros(argument.size))]), len(pieces) + 1)


def violation(reader: Reader, excess: Affine, equal: bool) -> tuple[Node, Array]:
    """A node of its own for |excess| or excess₊, and the sign that `excess` has in each of its arguments."""
    function: ConvexFunction = Absolute() if equal else PositivePart()
    pieces = flatten([excess]) if excess.kinked else [excess]
    signs = [1.0] * len(pieces)
    if equal and excess.kinked:
        opposite = flatten([-excess])
        if len(pieces) + len(opposite) > _MOST_PIECES:
            pieces, opposite = [excess], [-excess]
        pieces, signs = pieces + opposite, [1.0] * len(pieces) + [-1.0] * len(opposite)
    elif len(pieces) > 1:
        pieces, signs = [*pieces, Affine(np.zeros(excess.size))], [*signs, 0.0]
    function, argument = (function, pieces[0]) if len(pieces) == 1 else (Maximum(), interleave(pieces))
    node = reader.graph.node(Rowwise(function, len(pieces)), argument, excess.size, shared=False)
    return node, np.array(signs)


def maximum(reader: Reader, parts: list[Affine]) -> Affine:
    """The elementwise maximum."""
    if len(parts) == 2 and any(part.is_constant for part in parts):
        floor, other = sorted(parts, key=lambda part: not part.is_constant)
        return positive_part(reader, other - floor.offset) + floor.offset
    pieces = flatten(parts)
    return reader.apply(Maximum(), interleave(pieces), len(pieces))


def largest(reader: Reader, argument: Affine, width: int) -> Affine:
    """The maximum of each `width` consecutive entries."""
    if width == 1:
        return argument
    if argument.kinked and width <= _MOST_PIECES:
        return maximum(reader, [argument.take(np.arange(k, argument.size, width)) for k in range(width)])
    return reader.apply(Maximum(), argument, width)


def norm(reader: Reader, function: ConvexFunction, argument: Affine, width: int) -> Affine:
    """A norm that depends on the entries' sizes alone."""
    live = live_rows(argument) if width == argument.size else None
    if live is not None and np.count_nonzero(argument.offset) == np.count_nonzero(argument.offset[live]):
        argument, width = argument.take(live), len(live)
    if width == 1:
        return absolute(reader, argument)
    if not argument.kinked:
        return reader.apply(function, argument, width)
    if isinstance(function, NormInf):
        return largest(reader, interleave([argument, -argument]), 2 * width)
    return reader.apply(function, absolute(reader, argument), width)


def flatten(parts: list[Affine], most: int = _MOST_PIECES) -> list[Affine]:
    """Return pieces with the same maximum and no added piecewise-linear node, or `parts` if too many."""
    done: list[Affine] = []
    waiting = parts[::-1]
    while waiting:
        piece = waiting.pop()
        expanded = _expand_one(piece, most) if piece.kinked else None
        if expanded is None:
            done.append(piece)
            continue
        waiting += expanded
        if len(done) + len(waiting) > min(most, max(_MOST_ROWS // piece.size, 2)):
            return parts
    return done


def _expand_one(piece: Affine, most: int) -> list[Affine] | None:
    """In each row, replace one added entry of one node by each of that node's pieces in turn."""
    for node in piece.sources:
        matrix = _pieces_of(node, most)
        if matrix is None:
            continue
        listed = piece.listed().merged(always=True)
        added = np.flatnonzero((listed.keys >> SHIFT == node.number) & (listed.values > 0))
        if not len(added):
            continue
        rows, first = np.unique(listed.rows[added], return_index=True)
        chosen = added[first]
        others = np.ones(len(listed.keys), dtype=bool)
        others[chosen] = False
        rest, arguments = listed.only(others), arguments_at(node, listed.keys[chosen] & ENTRY)
        targets = rows.repeat(width_of(node))
        scales = (np.outer(listed.values[chosen], row).ravel() for row in matrix)
        return [
            total([rest, (arguments * scale).gather(targets, piece.size)]).merged(always=True)
            for scale in scales
        ]
    return None


def _pieces_of(node: Node, most: int) -> Array | None:
    function = function_of(node)
    return (
        function._pieces(width_of(node))
        if isinstance(function, ConvexFunction) and width_of(node) <= most
        else None
    )
