"""Recognising the shape of an affine combination: a node's output, a sum of squares, a choice of entries."""

import numpy as np

from .._functions import Square
from .._maps.affine import ENTRY, SHIFT, Affine, Node, concatenate
from .._maps.inspection import function_of, one_each, width_of
from .._types import Array
from .reader import positions


def scaled_output(affine: Affine) -> tuple[Node, Affine, Array] | None:
    """Recognise rows of the form cᵢ φ(vᵢ), for one rowwise node φ. Return (node, v, c), or else None."""
    sources = affine.sources
    if len(sources) != 1 or function_of(sources[0]) is None or affine.offset.any():
        return None
    found = one_each(affine)
    return None if found is None else (sources[0], arguments_at(sources[0], found[0] & ENTRY), found[1])


def constant_rows(affine: Affine) -> Array:
    """A mask of the rows that have no coefficient."""
    mask = np.ones(affine.size, dtype=bool)
    mask[affine.rows[affine.values != 0]] = False
    for node, row, _, summed in affine.runs:
        mask[row : row + (1 if summed else node.size)] = False
    return mask


def arguments_at(node: Node, groups: Array) -> Affine:
    """The arguments of some of a rowwise node's entries, one group after another."""
    assert node.argument is not None
    width = width_of(node)
    return node.argument.take((groups[:, None] * width + np.arange(width)).ravel())


def split_squares(affine: Affine) -> tuple[Affine, int, Affine] | None:
    """Write each row as ‖v‖² + rest, with `width` entries of v, and return (v, width, rest).

    Return None if there is no square, or if one is subtracted.
    """
    nodes = [node for node in affine.sources if isinstance(function_of(node), Square)]
    if not nodes:
        return None
    listed = affine.listed().merged(always=True)
    numbers = listed.keys >> SHIFT
    mine = np.isin(numbers, [node.number for node in nodes])
    if not mine.any() or (listed.values[mine] < 0).any():
        return None
    nodes = sorted({node.number: node for node in nodes}.values(), key=lambda node: node.number)
    starts = np.cumsum([0, *(node.size for node in nodes)])
    entries = starts[np.searchsorted([node.number for node in nodes], numbers[mine])] + (
        listed.keys[mine] & ENTRY
    )
    roots = concatenate([node.argument for node in nodes if node.argument is not None]).take(entries)
    rows = listed.rows[mine]  # `merged` has sorted these.
    places = np.arange(len(rows)) - rows.searchsorted(rows)
    width = int(places.max()) + 1
    padded = (roots * np.sqrt(listed.values[mine])).gather(rows * width + places, affine.size * width)
    return padded, width, listed.only(~mine)


def side_by_side(left: Affine, right: Affine, groups: int) -> Affine:
    """Each group of `left` followed by the same group of `right`."""
    order = np.hstack(
        [positions((groups, left.size // groups)), left.size + positions((groups, right.size // groups))]
    )
    return concatenate([left, right]).take(order.ravel())


def along(affine: Affine, shape: tuple[int, ...], axis: int | tuple[int, ...] | None) -> tuple[Affine, int]:
    """Reorder the entries so that those which `axis` reduces are consecutive. Also return their number."""
    if axis is None or len(shape) <= 1:
        return affine, affine.size
    axes = (axis,) if isinstance(axis, int | np.integer) else tuple(axis)
    order = np.moveaxis(positions(shape), axes, range(-len(axes), 0))
    return affine.take(order.ravel()), int(np.prod([shape[a] for a in axes]))
