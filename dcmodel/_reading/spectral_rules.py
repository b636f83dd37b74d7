"""Atoms of a matrix's eigenvalues or singular values."""

from collections.abc import Callable
from typing import Any

import cvxpy as cp
import numpy as np

from .._functions import Absolute, ConvexFunction, Maximum, NegativeEntropy, NegativeLog, Power, SumLargest
from .._functions.matrix_fraction import MatrixFraction
from .._functions.spectral import Spectral
from .._maps.affine import Affine, concatenate
from .._maps.eigenvalues import Eigenvalues
from .._maps.matrix_log import TraceOfLog
from .convex_rules import smooth_argument
from .probing import probe
from .product_rules import reciprocal
from .products import multiply
from .reader import Reader, positions, rule

_SYMMETRY = 1e-10
"""A skew part under this fraction of the matrix counts as zero. An inverse or a product leaves that much."""

# The function of the spectrum, the convex CVXPY form, and the sign that makes the atom convex.
_SMOOTH: dict[str, tuple[ConvexFunction, Callable[..., Any], float]] = {
    "log_det": (NegativeLog(), lambda matrix: -cp.log_det(matrix), -1.0),
    "tr_inv": (Power(-1.0), cp.tr_inv, 1.0),
    "von_neumann_entr": (NegativeEntropy(), lambda matrix: -cp.von_neumann_entr(matrix), -1.0),
}


@rule("sigma_max", "normNuc")
def _of_singular_values(reader: Reader, atom: Any) -> Affine:
    name, sizes = type(atom).__name__, [*atom.args[0].shape, 1, 1]
    shape = sizes[0], sizes[1]
    function = Spectral(name, Maximum() if name == "sigma_max" else Absolute(), type(atom), shape, False)
    return reader.apply(function, smooth_argument(reader, atom, False), shape[0] * shape[1])


def _symmetric(reader: Reader, atom: Any) -> Affine:
    argument = smooth_argument(reader, atom, False)
    _hold_symmetric(reader, argument, atom.args[0].shape)
    return argument


def _hold_symmetric(reader: Reader, matrices: Affine, shape: tuple[int, ...]) -> None:
    """Constrain the matrices to be symmetric, as CVXPY does.

    That is done only if they are affine, and not symmetric already up to rounding.
    """
    if not matrices.linear or shape[-1] == 1:
        return
    above = np.flatnonzero(np.triu(np.ones(shape), 1))
    skew = matrices.take(above) - matrices.take(positions(shape).mT.ravel()[above])
    whole, part = probe([matrices, skew])
    moves = np.abs(part.changes).max(axis=0) > _SYMMETRY * whole.sizes.max()
    differs = np.abs(part.at_zero) > _SYMMETRY * np.abs(whole.at_zero).max()
    if (moves | differs).any():
        reader.note().zero.append(skew.take(np.flatnonzero(moves | differs)))


@rule("lambda_max")
def _of_largest_eigenvalues(reader: Reader, atom: Any) -> Affine:
    argument, shape, count = _symmetric(reader, atom), atom.args[0].shape, float(getattr(atom, "k", 1))
    if count >= shape[-1]:
        return argument.take(positions(shape).diagonal(0, -2, -1).ravel()).sum_rows(shape[-1])
    if count == 1:
        return largest_eigenvalue(reader, argument, shape[-1])
    function = Spectral(
        "lambda_sum_largest",
        SumLargest(count),
        lambda matrix: cp.lambda_sum_largest(matrix, count),
        shape[-2:],
        True,
    )
    return reader.apply(function, argument, shape[-1] ** 2)


def largest_eigenvalue(reader: Reader, matrices: Affine, order: int) -> Affine:
    return reader.apply(
        Spectral("lambda_max", Maximum(), cp.lambda_max, (order, order), True), matrices, order**2
    )


@rule(*_SMOOTH)
def _of_positive_eigenvalues(reader: Reader, atom: Any) -> Affine:
    return _smooth_spectral(reader, type(atom).__name__, atom.args[0])


def _smooth_spectral(reader: Reader, name: str, matrix: Any) -> Affine:
    (of_spectrum, form, sign), shape = _SMOOTH[name], matrix.shape
    argument = _positive_definite(reader, matrix)
    # CVXPY's `tr_inv` is infinite unless the matrix is symmetric. The others take the symmetric part.
    if name == "tr_inv":
        _hold_symmetric(reader, argument, shape)
    function = Spectral(f"-{name}" if sign < 0 else name, of_spectrum, form, shape[-2:], True)
    return reader.apply(function, argument, shape[-1] ** 2) * sign


@rule("quantum_rel_entr")
def _quantum_relative_entropy(reader: Reader, atom: Any) -> Affine:
    """Read tr(X log X) − tr(X log Y) exactly, whereas CVXPY approximates it by a quadrature."""
    first, second = atom.args
    both = concatenate([reader.flat(first), _positive_definite(reader, second)])
    cross = reader.apply(TraceOfLog(first.shape[0]), both, both.size)
    return -_smooth_spectral(reader, "von_neumann_entr", first) - cross


@rule("condition_number")
def _condition_number(reader: Reader, atom: Any) -> Affine:
    matrix, order = _symmetric(reader, atom), atom.args[0].shape[0]
    smallest = -largest_eigenvalue(reader, -matrix, order)
    return multiply(reader, largest_eigenvalue(reader, matrix, order), reciprocal(reader, smallest, True))


@rule("MatrixFrac")
def _matrix_frac(reader: Reader, atom: Any) -> Affine:
    matrix = _positive_definite(reader, atom.args[1])
    _hold_symmetric(reader, matrix, atom.args[1].shape)
    both = concatenate([reader.flat(atom.args[0]), matrix])
    return reader.apply(MatrixFraction(atom.args[1].shape[0]), both, both.size)


def _positive_definite(reader: Reader, expression: Any) -> Affine:
    """Read a matrix, and record that the eigenvalues of its symmetric part must be positive."""
    matrix, order = reader.flat(expression), expression.shape[-1]
    reader.note().symmetric_parts.append((matrix, order))
    reader.note().positive.append(reader.graph.apply(Eigenvalues(order), matrix, order))
    return matrix
