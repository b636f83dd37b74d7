"""The rules for atoms that multiply or divide. `products.py` builds the products themselves."""

from typing import Any

import numpy as np
import scipy.sparse as sp

from .._errors import ModelError
from .._functions import Power
from .._maps.affine import Affine, check_size
from .._maps.linear import dense
from .._maps.smooth import IntegerPower, Product
from .curvature import sign_of, tell_definiteness
from .logarithms import weighted_log
from .parts import StandIn
from .products import constant_times, factor_product, multiply, square
from .reader import Reader, positions, rule
from .shapes import along

_SPLIT_UP_TO = 3000
"""The order up to which a quadratic form is split by its eigenvalues into added and subtracted squares."""


@rule("multiply")
def _multiply(reader: Reader, atom: Any) -> Affine:
    for factor, other in (atom.args, atom.args[::-1]):
        factor = factor.args[0] if type(factor).__name__ == "Promote" else factor
        value = reader.constant(factor) if factor.size == 1 else None
        if value is not None:
            return reader.flat(other, atom.shape) * dense(value).item()
        if type(other).__name__ == "log" and other.shape == atom.shape:
            weights = reader.flat(factor, atom.shape)
            if weights.is_constant and 0 < np.count_nonzero(weights.offset) < weights.size:
                return weighted_log(reader, weights.offset, reader.flat(other.args[0]))
    return multiply(reader, *(reader.flat(argument, atom.shape) for argument in atom.args))


@rule("DivExpression")
def _divide(reader: Reader, atom: Any) -> Affine:
    """The reciprocal is taken before it is broadcast."""
    below = atom.args[1].args[0] if type(atom.args[1]).__name__ == "Promote" else atom.args[1]
    denominator = reader.flat(below).cancelled()
    if denominator.is_constant and not denominator.offset.all():
        raise ModelError("it divides by zero.")
    inverse = reciprocal(reader, denominator, not denominator.is_constant and sign_of(below) > 0)
    return multiply(
        reader, *(reader.flat(a, atom.shape) for a in (atom.args[0], StandIn(inverse, below.shape)))
    )


def reciprocal(reader: Reader, argument: Affine, positive: bool) -> Affine:
    if positive and not argument.is_constant:
        reader.note().positive.append(argument)
        return reader.apply(Power(-1.0), argument)
    return reader.apply(IntegerPower(-1), argument)


@rule("MulExpression")
def _matmul(reader: Reader, atom: Any) -> Affine:
    first, second = atom.args
    if not first.shape or not second.shape:
        return _multiply(reader, atom)
    if first.ndim > 2 or second.ndim > 2:
        return _batched(reader, first, second)
    inner = first.shape[-1]
    height, width = first.size // inner, second.size // inner
    left, right = reader.constant(first), reader.constant(second)
    if left is not None:
        return constant_times(reader, left.reshape(height, inner), reader.flat(second))
    if right is not None:
        product = constant_times(
            reader, right.reshape(inner, width).T, _transposed(reader.flat(first), height)
        )
        return _transposed(product, width)
    return factor_product(reader, reader.flat(first), _transposed(reader.flat(second), inner), inner)


def _batched(reader: Reader, first: Any, second: Any) -> Affine:
    left = positions(first.shape if first.ndim > 1 else (1, first.size))[..., :, None, :]
    right = positions(second.shape if second.ndim > 1 else (second.size, 1)).mT[..., None, :, :]
    left, right = np.broadcast_arrays(left, right)
    check_size(left.size)
    products = multiply(
        reader, reader.flat(first).take(left.ravel()), reader.flat(second).take(right.ravel())
    )
    return products.sum_rows(left.shape[-1])


def _transposed(matrix: Affine, height: int) -> Affine:
    if height in (1, matrix.size):
        return matrix
    return matrix.take(positions((height, matrix.size // height)).T.ravel())


@rule("SampledEntries")
def _sampled(reader: Reader, atom: Any) -> Affine:
    left, right = (reader.flat(factor) for factor in atom.args)
    return factor_product(reader, left, right, atom.args[0].shape[1], atom.rows, atom.cols)


@rule("kron")
def _kron(reader: Reader, atom: Any) -> Affine:
    check_size(atom.size)
    first, second = atom.args
    left = np.kron(positions(first.shape), np.ones(second.shape, dtype=int)).ravel()
    right = np.kron(np.ones(first.shape, dtype=int), positions(second.shape)).ravel()
    return multiply(reader, reader.flat(first).take(left), reader.flat(second).take(right))


@rule("conv", "convolve")
def _convolve(reader: Reader, atom: Any) -> Affine:
    first, second = (reader.flat(argument) for argument in atom.args)
    check_size(first.size * second.size)
    left, right = np.divmod(np.arange(first.size * second.size), second.size)
    return multiply(reader, first.take(left), second.take(right)).gather(left + right, atom.size)


@rule("Prod")
def _prod(reader: Reader, atom: Any) -> Affine:
    entries, width = along(reader.flat(atom.args[0]), atom.args[0].shape, atom.axis)
    return reader.apply(Product(), entries, width)


@rule("QuadForm")
def _quad_form(reader: Reader, atom: Any) -> Affine:
    x, matrix = reader.flat(atom.args[0]), reader.constant(atom.args[1])
    tell_definiteness(atom.args[1])
    if matrix is None:
        return multiply(reader, factor_product(reader, x, x, 1), reader.flat(atom.args[1])).sum()
    matrix = matrix.reshape(x.size, x.size)
    if sp.csr_array(matrix).count_nonzero() == np.count_nonzero(matrix.diagonal()):
        return (square(reader, x) * matrix.diagonal()).sum()
    if x.size > _SPLIT_UP_TO:
        return multiply(reader, x, constant_times(reader, matrix, x)).sum()
    # Split the matrix with a unit diagonal, so that badly scaled variables lose no digits.
    symmetric = dense(matrix + matrix.T) / 2
    diagonal = np.abs(symmetric.diagonal())
    unit = (
        np.sqrt(diagonal) if (symmetric**2 <= 1e4 * np.outer(diagonal, diagonal)).all() else np.ones(x.size)
    )
    unit[unit == 0] = 1.0
    values, vectors = np.linalg.eigh(symmetric / np.outer(unit, unit))
    kept = np.abs(values) > 1e-14 * np.abs(values).max()
    if not kept.any():
        return Affine(np.zeros(1))
    return (square(reader, constant_times(reader, vectors[:, kept].T * unit, x)) * values[kept]).sum()


@rule("quad_over_lin")
def _quad_over_lin(reader: Reader, atom: Any) -> Affine:
    entries, width = along(reader.flat(atom.args[0]), atom.args[0].shape, getattr(atom, "axis", None))
    sums, denominator = square(reader, entries).sum_rows(width), reader.flat(atom.args[1])
    if denominator.is_constant and denominator.offset[0] <= 0:
        raise ModelError("its denominator is not positive.")
    if denominator.is_constant:
        return sums * (1 / denominator.offset[0])
    return multiply(reader, sums, reciprocal(reader, denominator, True).take(np.zeros(sums.size, dtype=int)))
