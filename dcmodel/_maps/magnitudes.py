"""|A|ᵀw, the sum of the sizes of the terms that Aᵀw adds up, for each kind of linear map."""

from functools import singledispatch

import numpy as np

from .._types import Array
from .linear import Composition, LinearMap, Matrix, Padded, RowGradients, Sum, Window, entrywise_product
from .operations import ColumnwiseProduct, RunningSum
from .rows import Rows
from .sampled import SampledJacobian


@singledispatch
def absolute_adjoint(linear: LinearMap, w: Array) -> Array:
    """|A|ᵀw for w ≥ 0. A map known only by its products gives a root sum of squares, which is less."""
    return np.sqrt(linear.column_squares(w * w))


def absolute_adjoints(rows: Rows, w: Array) -> list[tuple[int, Array]]:
    """Each slot that the rows read, with |A|ᵀw for its part A."""
    if rows.joined is not None:
        return rows.cut(w.dot(np.abs(rows.joined)))
    return [(slot, absolute_adjoint(part, w)) for slot, part in rows.parts.items()]


@absolute_adjoint.register
def _(linear: Matrix, w: Array) -> Array:
    return entrywise_product(np.abs, linear.data.T, w) if linear._is_big else w @ abs(linear.data)


@absolute_adjoint.register
def _(linear: Padded, w: Array) -> Array:
    return linear.padded(absolute_adjoint(linear.core, w))


@absolute_adjoint.register
def _(linear: Window | RowGradients | RunningSum, w: Array) -> Array:
    return np.abs(linear.adjoint(w))  # each column has one entry, or entries of one sign


@absolute_adjoint.register
def _(linear: Composition, w: Array) -> Array:
    return absolute_adjoint(linear.inner, absolute_adjoint(linear.outer, w))


@absolute_adjoint.register
def _(linear: Sum, w: Array) -> Array:
    return sum((absolute_adjoint(part, w) for part in linear.parts), np.zeros(linear.shape[1]))


@absolute_adjoint.register
def _(linear: ColumnwiseProduct, w: Array) -> Array:
    return (np.abs(linear.left.T) @ w.reshape(-1, linear.width)).reshape(-1)


@absolute_adjoint.register
def _(linear: SampledJacobian, w: Array) -> Array:
    return linear.pattern.backward(np.abs(linear.packed), w)
