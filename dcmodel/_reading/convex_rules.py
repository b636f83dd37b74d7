"""Atoms with kinks: absolute values, maxima, norms, and the penalties made of them."""

from typing import Any

import cvxpy as cp
import numpy as np

from .._errors import ModelError
from .._functions import Huber, Norm2, NormInf, SumLargest
from .._functions.ordered_sum import OrderedSum
from .._functions.pnorm import PNorm
from .._functions.support import Support
from .._maps.affine import Affine, total
from .._maps.linear import dense
from . import kinks
from .curvature import sign_of
from .product_rules import reciprocal
from .products import multiply
from .reader import Reader, positions, rule
from .shapes import along
from .smooth_rules import nonnegative, power

_NEXT_TO_ZERO = 1e-30
"""A norm with p < 0 is zero if any entry is, and has finite slopes there.

Adding this to the entries keeps their powers finite.
"""

_MOST_SUMS = 12
"""A `dotsort` is read as at most this many sums of largest entries, whose linear pieces suit constraints."""


def _size(reader: Reader, expression: Any) -> Affine:
    """|expression|, with no new kink if it has kinks already and its sign is known."""
    argument = reader.flat(expression)
    sign = sign_of(expression) if argument.kinked else 0.0
    return argument * sign if sign else kinks.absolute(reader, argument)


@rule("abs")
def _abs(reader: Reader, atom: Any) -> Affine:
    return _size(reader, atom.args[0])


@rule("norm1")
def _norm1(reader: Reader, atom: Any) -> Affine:
    sizes, width = along(_size(reader, atom.args[0]), atom.args[0].shape, atom.axis)
    return sizes.sum_rows(width)


@rule("norm_inf", "Pnorm")
def _norm(reader: Reader, atom: Any) -> Affine:
    p, expression = float(getattr(atom, "p", np.inf)), atom.args[0]
    if p < 1:
        entries, width = along(nonnegative(reader, expression), expression.shape, atom.axis)
        if p < 0:
            reader.note().positive.append(entries)
            entries = entries + _NEXT_TO_ZERO
        return power(reader, power(reader, entries, p).sum_rows(width), 1 / p)
    function = NormInf() if p == np.inf else Norm2() if p == 2 else PNorm(p)
    entries, width = along(reader.flat(expression), expression.shape, atom.axis)
    if entries.kinked and sign_of(expression) > 0:
        return (
            kinks.largest(reader, entries, width) if p == np.inf else reader.apply(function, entries, width)
        )
    return kinks.norm(reader, function, entries, width)


@rule("maximum", "minimum")
def _elementwise_extreme(reader: Reader, atom: Any) -> Affine:
    sign = 1.0 if type(atom).__name__ == "maximum" else -1.0
    return kinks.maximum(reader, [reader.flat(argument, atom.shape) * sign for argument in atom.args]) * sign


@rule("max", "min")
def _extreme(reader: Reader, atom: Any) -> Affine:
    sign, inner = 1.0 if type(atom).__name__ == "max" else -1.0, atom.args[0]
    is_norm = sign > 0 and isinstance(inner, cp.abs) and inner.args[0].is_real()
    # This gives one kink instead of two nested ones.
    if is_norm and not (entries := reader.flat(inner.args[0])).kinked:
        return kinks.norm(reader, NormInf(), *along(entries, inner.shape, atom.axis))
    return kinks.largest(reader, *along(reader.flat(inner) * sign, inner.shape, atom.axis)) * sign


@rule("sum_largest")
def _sum_largest(reader: Reader, atom: Any) -> Affine:
    entries, width = along(reader.flat(atom.args[0]), atom.args[0].shape, getattr(atom, "axis", None))
    return _top(reader, entries, width, float(atom.k))


def _top(reader: Reader, entries: Affine, width: int, count: float) -> Affine:
    """Return the sum of the `count` largest among each `width` consecutive entries."""
    if count >= width:
        return entries.sum_rows(width)
    if count <= 1:
        return kinks.largest(reader, entries, width) * count
    return reader.apply(SumLargest(count), entries, width)


@rule("OrderStatistic")
def _order_statistic(reader: Reader, atom: Any) -> Affine:
    """The k-th largest entry is the sum of the k largest less that of the k − 1 largest.

    It is counted from the nearer end, so that the two sums are short.
    """
    entries, width = along(reader.flat(atom.args[0]), atom.args[0].shape, atom.axis)
    sign, k = (1.0, width - atom.place) if 2 * atom.place + 1 >= width else (-1.0, atom.place + 1)
    top = _top(reader, entries * sign, width, k)
    return (top - _top(reader, entries * sign, width, k - 1) if k > 1 else top) * sign


@rule("dotsort")
def _dotsort(reader: Reader, atom: Any) -> Affine:
    """Write `dotsort` as Σₖ (wₖ − wₖ₊₁) · (sum of the k largest entries), for the sorted weights w."""
    entries, given = reader.flat(atom.args[0]), dense(reader.constant(atom.args[1])).ravel()
    weights = np.sort(np.pad(given, (0, entries.size - len(given))))[::-1]
    drops = weights - np.append(weights[1:], 0.0)
    if np.count_nonzero(drops) > _MOST_SUMS:
        ordered = reader.apply(OrderedSum(tuple(weights - weights[-1])), entries, entries.size)
        return ordered + entries.sum() * weights[-1]
    sums = [_top(reader, entries, entries.size, k + 1.0) * drops[k] for k in np.flatnonzero(drops)]
    return total([Affine(np.zeros(1)), *sums])


@rule("dist_ratio")
def _dist_ratio(reader: Reader, atom: Any) -> Affine:
    shape = np.broadcast_shapes(*(argument.shape for argument in atom.args))
    x, *points = (reader.flat(argument, shape) for argument in atom.args)
    near, far = (kinks.norm(reader, Norm2(), x - point, x.size) for point in points)
    return multiply(reader, near, reciprocal(reader, far, True))


@rule("SuppFuncAtom")
def _support(reader: Reader, atom: Any) -> Affine:
    by_columns = smooth_argument(reader, atom, False).take(positions(atom.args[0].shape).ravel("F"))
    return reader.apply(Support(atom._parent), by_columns, by_columns.size)


@rule("FoldedPenalty")
def _folded(reader: Reader, atom: Any) -> Affine:
    """Read a folded concave penalty as |e| minus a Huber function, or as min(|e|, end) if it is capped."""
    argument, size = reader.flat(atom.args[0]), _size(reader, atom.args[0])
    if atom.start == atom.end:
        return -kinks.positive_part(reader, -size + atom.end) + atom.end
    return size - reader.apply(Huber(atom.start, atom.end), argument)


@rule("ConvexAtom")
def _users_function(reader: Reader, atom: Any) -> Affine:
    return reader.apply(atom.function, smooth_argument(reader, atom, atom.function.smooth), atom.width)


def smooth_argument(reader: Reader, atom: Any, kinks_allowed: bool) -> Affine:
    """Return the argument of an atom that is not monotone. Unless `kinks_allowed`, it must be smooth."""
    argument = reader.flat(atom.args[0])
    if argument.kinked and not kinks_allowed:
        raise ModelError(
            "it is nonsmooth and not monotone, and its argument has kinks too. "
            "Give the argument a variable of its own, tied to it by an equality constraint."
        )
    return argument
