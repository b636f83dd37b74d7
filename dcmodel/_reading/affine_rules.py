"""Affine atoms that move or add entries. Most are read by applying them to the entries' positions."""

from typing import Any

import numpy as np

from .._maps.affine import Affine, check_size, concatenate, total
from .._maps.operations import RunningSum
from .products import constant_times, take
from .reader import Reader, positions, rule
from .shapes import along


@rule("AddExpression")
def _add(reader: Reader, atom: Any) -> Affine:
    return total([reader.flat(argument, atom.shape) for argument in atom.args])


@rule("NegExpression")
def _negate(reader: Reader, atom: Any) -> Affine:
    return -reader.flat(atom.args[0])


@rule("Wrap", "real", "conj")
def _same(reader: Reader, atom: Any) -> Affine:
    return reader.flat(atom.args[0])


@rule("imag")
def _imaginary_part(reader: Reader, atom: Any) -> Affine:
    return Affine(np.zeros(atom.size))


@rule("one_minus_pos")
def _one_minus(reader: Reader, atom: Any) -> Affine:
    return -reader.flat(atom.args[0]) + 1.0


@rule("Promote", "broadcast_to")
def _broadcast(reader: Reader, atom: Any) -> Affine:
    return reader.flat(atom.args[0], atom.shape)


@rule("index", "special_index")
def _index(reader: Reader, atom: Any) -> Affine:
    """Index each axis's own positions, so that nothing as large as the argument is made."""
    shape = atom.args[0].shape
    key = atom._orig_key if hasattr(atom, "_orig_key") else atom.key
    if len(shape) == 1 and isinstance(key, int):
        return take(reader, reader.flat(atom.args[0]), np.array([key % shape[0]]))
    picked = [np.ravel(np.broadcast_to(axis, shape)[key]) for axis in np.indices(shape, sparse=True)]
    indices = np.ravel_multi_index(picked, shape) if shape else np.zeros(atom.size, dtype=int)
    return take(reader, reader.flat(atom.args[0]), indices)


@rule("reshape", "transpose", "Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri")
def _rearrange(reader: Reader, atom: Any) -> Affine:
    """Apply the atom to arrays of entry numbers, to see where it puts each entry."""
    check_size(atom.size)
    starts = np.cumsum([1, *(argument.size for argument in atom.args)])
    numbered = [
        positions(argument.shape) + start for argument, start in zip(atom.args, starts[:-1], strict=True)
    ]
    # The number 0 stands for a zero entry.
    numbers = np.asarray(atom.numeric(numbered)).astype(np.int64).ravel()
    entries = concatenate([reader.flat(argument) for argument in atom.args])
    if numbers.all():
        return take(reader, entries, numbers - 1)
    filled = np.flatnonzero(numbers)
    return entries.take(numbers[filled] - 1).gather(filled, atom.size)


@rule("Sum")
def _sum(reader: Reader, atom: Any) -> Affine:
    entries, width = along(reader.flat(atom.args[0]), atom.args[0].shape, atom.axis)
    return entries.sum_rows(width)


@rule("Trace")
def _trace(reader: Reader, atom: Any) -> Affine:
    diagonals = positions(atom.args[0].shape).diagonal(axis1=-2, axis2=-1)
    return take(reader, reader.flat(atom.args[0]), diagonals.ravel()).sum_rows(diagonals.shape[-1])


@rule("cumsum")
def _cumsum(reader: Reader, atom: Any) -> Affine:
    order = positions(atom.args[0].shape)
    order = order.ravel() if atom.axis is None or not order.ndim else np.moveaxis(order, atom.axis, 0)
    entries = reader.flat(atom.args[0]).take(order.ravel())
    if len(order) > 200:
        sums = reader.graph.apply(RunningSum(len(order), order.size // len(order)), entries, entries.size)
    else:
        sums = constant_times(reader, np.tri(len(order)), entries)
    return sums.take(order.ravel().argsort())
