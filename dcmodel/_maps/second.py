"""The second derivatives of the functions that act on the rows of a (groups, width) array."""

from functools import singledispatch
from typing import Any

import numpy as np

from .._functions import Huber, Norm2, Square
from .._functions.matrix_fraction import MatrixFraction
from .._functions.pnorm import PNorm
from .._functions.scalar import ScalarFunction
from .._functions.spectral import Spectral
from .._types import Array
from .bends import SHORT, Bend, Blocks, Crossed, Diagonal, DiagonalAndRankOne, differenced
from .matrix_log import TraceOfLog
from .smooth import Elementary, IntegerPower, LogSumExp, OddPower, Product

TIE = 1e-5
"""Eigenvalues this close, relatively, count as equal: a divided difference would be mostly rounding error."""

_BALANCED = 1e-4  # a product's Hessian keeps 12 digits in the rank-one form if no factor is a smaller share

_IMAGINARY = 1e-30  # a step along which a polynomial's second order is far below rounding


@singledispatch
def bend_of(function: Any, y: Array, weights: Array) -> Bend | None:
    """Σ weights[g] ∇²φ(y[g]), or None for a function that is straight between its kinks."""
    return differenced(function.subgradient, y, weights) if function.smooth else None


@bend_of.register
def _(
    function: ScalarFunction | Square | Huber | Elementary | IntegerPower | OddPower, y: Array, weights: Array
) -> Bend:
    return Diagonal(function._curvature(y)[:, 0] * weights)


@bend_of.register
def _(function: Product, y: Array, weights: Array) -> Bend:
    if y.shape[1] == 2:
        return Crossed(weights)
    if y.shape[1] > SHORT and (np.abs(y).min(axis=1) > _BALANCED * np.abs(y).max(axis=1)).all():
        scaled = weights * function.value(y)  # off the diagonal, the Hessian of p = Π y is p / (yᵢ yⱼ)
        return DiagonalAndRankOne(-scaled[:, None] / y**2, 1 / y, scaled)

    def times(v: Array) -> Array:
        """By a complex step, which neither subtracts nor divides, as an entry may be zero."""
        step = _IMAGINARY * (np.abs(y).max() or 1.0) / (np.abs(v).max() or 1.0)
        moved = (y + 1j * step * v).reshape(-1, y.shape[1])
        return function.subgradient(moved).imag.reshape(v.shape) / step

    return Blocks(times, weights, y.shape[1])


@bend_of.register
def _(function: LogSumExp, y: Array, weights: Array) -> Bend:
    shares = function.subgradient(y)
    return DiagonalAndRankOne(shares * weights[:, None], shares, -weights)


@bend_of.register
def _(function: Norm2 | PNorm, y: Array, weights: Array) -> Bend:
    p, norms = getattr(function, "p", 2.0), function.value(y)
    factors = (p - 1) * weights / norms
    diagonal = factors[:, None] * np.abs(y / norms[:, None]) ** (p - 2)
    return DiagonalAndRankOne(diagonal, function.subgradient(y), -factors)


@bend_of.register
def _(function: Spectral, y: Array, weights: Array) -> Bend | None:
    scalar = function.of_spectrum
    if not (function.symmetric and isinstance(scalar, ScalarFunction)):
        return None
    spectrum, vectors = np.linalg.eigh(_symmetric(y, function.shape[0]))
    return spectral_bend(
        spectrum, vectors, scalar.subgradient(spectrum), scalar._curvature(spectrum), weights
    )


def spectral_bend(spectrum: Array, vectors: Array, slopes: Array, curvatures: Array, weights: Array) -> Bend:
    """In the eigenbasis, a direction is multiplied by the divided differences of the slopes."""
    order, gaps = spectrum.shape[1], spectrum[:, :, None] - spectrum[:, None, :]
    factors = np.divide(
        slopes[:, :, None] - slopes[:, None, :],
        gaps,
        out=(curvatures[:, :, None] + curvatures[:, None, :]) / 2,
        where=np.abs(gaps) > TIE * np.abs(spectrum)[:, :, None],
    )

    def times(v: Array) -> Array:
        rotated = vectors.mT @ _symmetric(v, order) @ vectors
        return (vectors @ (factors * rotated) @ vectors.mT).reshape(v.shape)

    return Blocks(times, weights, order * order)


@bend_of.register
def _(function: MatrixFraction, y: Array, weights: Array) -> Bend:
    order, cut = function.order, y.shape[1] - function.order**2
    inverse = np.linalg.inv(_symmetric(y[:, cut:], order))
    solved = inverse @ y[:, :cut].reshape(len(y), order, -1)

    def times(v: Array) -> Array:
        numerator = v[..., :cut].reshape(*v.shape[:-1], order, -1)
        change = inverse @ (numerator - _symmetric(v[..., cut:], order) @ solved)
        return _side_by_side(2.0 * change, -(change @ solved.mT + solved @ change.mT))

    return Blocks(times, weights, y.shape[1])


@bend_of.register
def _(function: TraceOfLog, y: Array, weights: Array) -> Bend:
    order, (rotated, spectrum, vectors) = function.order, function.decompose(y)
    first = function.log_slopes(spectrum[:, :, None], spectrum[:, None, :])
    triples = np.broadcast_arrays(
        spectrum[:, :, None, None], spectrum[:, None, :, None], spectrum[:, None, None]
    )
    low, middle, high = np.sort(triples, axis=0)
    second = np.divide(
        function.log_slopes(middle, high) - function.log_slopes(low, middle),
        high - low,
        out=-0.5 / ((low + middle + high) / 3) ** 2,
        where=high - low > TIE * high,
    )

    def times(v: Array) -> Array:
        of_x, of_y = (vectors.mT @ _symmetric(part, order) @ vectors for part in np.split(v, 2, axis=-1))
        mixed = np.einsum("gikj,gik,...gkj->...gij", second, rotated, of_y)
        parts = first * of_y, first * of_x + mixed + mixed.mT
        return _side_by_side(*(vectors @ part @ vectors.mT for part in parts))

    return Blocks(times, weights, y.shape[1])


def _symmetric(rows: Array, order: int) -> Array:
    matrices = rows.reshape(*rows.shape[:-1], order, order)
    return (matrices + matrices.mT) / 2


def _side_by_side(*matrices: Array) -> Array:
    return np.concatenate([part.reshape(*part.shape[:-2], -1) for part in matrices], axis=-1)
