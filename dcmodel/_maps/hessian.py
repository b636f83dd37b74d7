"""A Hessian as the sum Σ Jᵀ B J over the steps of a tape.

B is a step's weighted second derivative, and J the Jacobian of its argument. If that is asked for, the long
rows of the J are kept apart as a low-rank term (`low_rank.py`).
"""

import scipy.sparse as sp

from .._limits import check_deadline
from .._types import AnyMatrix, Array
from .bends import Bend, Crossed, Diagonal
from .blocked import product
from .linear import LinearMap, Matrix, Window, add, transposed
from .low_rank import long_rows, may_have_long_rows, row_lengths, split_congruence, with_low_rank


def assembled(pairs: list[tuple[Bend, LinearMap]], size: int, keep_low_rank: bool) -> AnyMatrix:
    """Return the Hessian in `size` variables, from the pairs (B, J)."""
    parts: list[LinearMap] = []
    apart: list[tuple[sp.csr_array, Array]] = []
    keep_low_rank = keep_low_rank and may_have_long_rows(size)
    for bend, inner in (term for whole, through in pairs for term in whole.terms(through)):
        check_deadline()
        if keep_low_rank and isinstance(bend, Diagonal | Crossed) and not isinstance(inner, Window):
            matrix = inner.matrix()
            if (is_long := long_rows(row_lengths(matrix), size)).any():
                rest, rows, weights = split_congruence(bend.matrix(), matrix, is_long)
                apart.append((rows, weights))
                matrix = sp.csr_array(matrix)  # a product with a dense factor would be dense
                parts.append(Matrix(product(matrix.T, product(rest, matrix))))
                continue
        parts += bend.congruences(inner)
    total = add(parts or [Matrix(sp.csr_array((size, size)))])
    check_deadline()
    return with_low_rank(add([total, transposed(total)]).matrix() * 0.5, apart)
