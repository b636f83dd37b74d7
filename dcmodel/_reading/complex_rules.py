"""Atoms of complex arguments, each read by its real rule on the arguments' real and imaginary parts."""

from functools import partial
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._errors import ModelError
from .._functions import Norm2
from .._maps.affine import Affine, concatenate, interleave, total, zeros
from . import kinks
from .constants import check_finite
from .curvature import tell_definiteness
from .parts import Parts, StandIn, is_complex
from .product_rules import reciprocal
from .products import multiply, square
from .reader import COMPLEX_RULES, Reader, positions, rule
from .shapes import along

complex_rule = partial(rule, table=COMPLEX_RULES)


def parts_of(reader: Reader, expression: Any, shape: tuple[int, ...] | None = None) -> Parts:
    """The real and the imaginary entries of any expression, broadcast to `shape`."""
    return Parts(*(reader.flat(_or_zero(part, expression), shape) for part in _split(reader, expression)))


def real_form(reader: Reader, matrix: Any) -> StandIn:
    """[[A, −B], [B, A]] for A + iB. It has the same eigenvalues and singular values, each twice."""
    shape = (*matrix.shape, 1, 1)[: max(matrix.ndim, 2)]
    real, imag = parts_of(reader, matrix)
    a, b, minus_b = (positions(shape) + k * matrix.size for k in range(3))
    order = np.block([[a, minus_b], [b, a]])
    return StandIn(concatenate([real, imag, -imag]).take(order.ravel()), order.shape)


def _split(reader: Reader, expression: Any) -> list[Any]:
    """Stand-ins for the real and the imaginary part, with None for one that is zero."""
    value = reader.value(expression)
    if not is_complex(value):
        return [expression, None]
    if isinstance(value, Parts):
        return [None if _is_zero(part) else StandIn(part, expression.shape) for part in value]
    check_finite(value, expression)
    return [
        StandIn(part.copy(), expression.shape) if abs(part).max() else None
        for part in (value.real, value.imag)
    ]


def _or_zero(part: Any, expression: Any) -> Any:
    return StandIn(Affine(zeros(expression.size)), expression.shape) if part is None else part


def _is_zero(part: Affine) -> bool:
    return part.is_constant and not part.offset.any()


def _joined(real: Affine, imag: Affine) -> Affine | Parts:
    return real if _is_zero(imag) else Parts(real, imag)


@complex_rule("real")
def _real(reader: Reader, atom: Any) -> Affine:
    return parts_of(reader, atom.args[0]).real


@complex_rule("imag")
def _imag(reader: Reader, atom: Any) -> Affine:
    return parts_of(reader, atom.args[0]).imag


@complex_rule("conj")
def _conj(reader: Reader, atom: Any) -> Parts:
    real, imag = parts_of(reader, atom.args[0])
    return Parts(real, -imag)


@complex_rule("AddExpression", "NegExpression", "Wrap", "Promote", "broadcast_to", "index", "special_index")
@complex_rule("reshape", "transpose", "Hstack", "Vstack", "Concatenate", "diag_vec", "diag_mat", "upper_tri")
@complex_rule("Sum", "Trace", "cumsum")
def _linear(reader: Reader, atom: Any) -> Affine | Parts:
    split = zip(*(_split(reader, argument) for argument in atom.args), strict=True)
    return _joined(*(reader.with_arguments(atom, *map(_or_zero, parts, atom.args)) for parts in split))


@complex_rule("multiply", "MulExpression", "kron", "conv", "convolve")
def _bilinear(reader: Reader, atom: Any) -> Affine | Parts:
    (a, b), (c, d) = (_split(reader, argument) for argument in atom.args)

    def product(left: Any, right: Any) -> Affine:
        missing = left is None or right is None
        return Affine(zeros(atom.size)) if missing else reader.with_arguments(atom, left, right)

    result = _joined(product(a, c) - product(b, d), product(a, d) + product(b, c))
    # The four real products share their factors, so none can be rebalanced alone.
    reader.note().factors.clear()
    return result


@rule("LinearMapAtom")
@complex_rule("LinearMapAtom")
def _linear_map(reader: Reader, atom: Any) -> Affine | Parts:
    real, imag = parts_of(reader, atom.args[0])
    operation = atom.operation(not _is_zero(imag))

    def image(argument: Affine) -> Affine:
        return reader.graph.apply(operation, argument, operation.shape[0])

    if not operation.complex_out:
        return image(real) if _is_zero(imag) else Parts(image(real), image(imag))
    both = image(concatenate([real, imag]) if operation.complex_in else real)
    return Parts(*(both.take(half) for half in np.split(np.arange(both.size), 2)))


@complex_rule("DivExpression")
def _divide(reader: Reader, atom: Any) -> Affine | Parts:
    (a, b), (c, d) = (parts_of(reader, argument, atom.shape) for argument in atom.args)
    times = partial(multiply, reader)
    if _is_zero(d):
        size = c
    else:
        a, b = times(a, c) + times(b, d), times(b, c) - times(a, d)
        size = square(reader, c) + square(reader, d)
    if size.is_constant and not size.offset.all():
        raise ModelError("it divides by zero.")
    inverse = reciprocal(reader, size, False)
    return _joined(times(a, inverse), times(b, inverse))


@complex_rule("abs")
def _modulus(reader: Reader, atom: Any) -> Affine:
    real, imag = parts_of(reader, atom.args[0])
    return (
        kinks.absolute(reader, imag)
        if _is_zero(real)
        else kinks.norm(reader, Norm2(), interleave([real, imag]), 2)
    )


@complex_rule("norm1", "norm_inf", "Pnorm")
def _norm(reader: Reader, atom: Any) -> Affine:
    shape = atom.args[0].shape
    if getattr(atom, "p", None) != 2:
        return reader.with_arguments(atom, StandIn(_modulus(reader, atom), shape, 1.0))
    (real, width), (imag, _) = (along(part, shape, atom.axis) for part in parts_of(reader, atom.args[0]))
    return kinks.norm(reader, Norm2(), interleave([real, imag]), 2 * width)


@complex_rule("quad_over_lin")
def _quad_over_lin(reader: Reader, atom: Any) -> Affine:
    parts = [part for part in _split(reader, atom.args[0]) if part is not None]
    return total(
        [Affine(zeros(atom.size)), *(reader.with_arguments(atom, part, atom.args[1]) for part in parts)]
    )


@complex_rule("QuadForm")
def _quad_form(reader: Reader, atom: Any) -> Affine:
    vector, matrix = atom.args
    value, both = reader.value(matrix), concatenate(parts_of(reader, vector))
    if isinstance(value, Affine | Parts):
        form = real_form(reader, matrix)
    else:
        check_finite(value, matrix)
        tell_definiteness(matrix)
        blocks = [[value.real, -value.imag], [value.imag, value.real]]
        whole = sp.block_array(blocks, format="csr") if sp.issparse(value) else np.block(blocks)
        form = StandIn(whole, whole.shape)
    return reader.with_arguments(atom, StandIn(both, (both.size,)), form)


@complex_rule("MatrixFrac")
def _matrix_frac(reader: Reader, atom: Any) -> Affine:
    both, matrix = concatenate(parts_of(reader, atom.args[0])), real_form(reader, atom.args[1])
    return reader.with_arguments(atom, StandIn(both, (matrix.shape[0], both.size // matrix.shape[0])), matrix)


@complex_rule("sigma_max", "condition_number")
def _of_extreme_values(reader: Reader, atom: Any) -> Affine:
    return reader.with_arguments(atom, real_form(reader, atom.args[0]))


@complex_rule("lambda_max")
def _of_largest_eigenvalues(reader: Reader, atom: Any) -> Affine:
    if getattr(atom, "k", 1) == 1:
        return _of_extreme_values(reader, atom)
    return reader.with_arguments(atom, real_form(reader, atom.args[0]), k=2 * atom.k) * 0.5


@complex_rule("normNuc", "log_det", "tr_inv", "von_neumann_entr", "quantum_rel_entr")
def _of_whole_spectrum(reader: Reader, atom: Any) -> Affine:
    return reader.with_arguments(atom, *(real_form(reader, matrix) for matrix in atom.args)) * 0.5
