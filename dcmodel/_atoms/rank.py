"""The rank of a matrix."""

from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .._errors import ModelError
from .base import DcAtom

_NEGLIGIBLE = 1e-7
"""A singular value under this share of the largest counts as zero. Equations are met to about that."""


class Rank(DcAtom):
    title = "rank"

    def validate_arguments(self) -> None:
        if self.args[0].ndim != 2:
            raise ModelError(f"dc.rank takes a matrix, not an expression of shape {self.args[0].shape}.")

    def shape_from_args(self) -> tuple[int, ...]:
        return ()

    def sign_from_args(self) -> tuple[bool, bool]:
        return True, False

    def numeric(self, values: list[Any]) -> float:
        matrix = values[0].toarray() if sp.issparse(values[0]) else values[0]
        return float(np.linalg.matrix_rank(matrix, rtol=_NEGLIGIBLE))


def rank(X: Any) -> cp.Expression:
    """Take the rank of a matrix, for a constraint ``dc.rank(X) <= k``.

    dcmodel meets the constraint by solving for the factors of :math:`X = UV^T`, which have k columns. If
    ``X`` is a semidefinite variable, it uses :math:`X = UU^T`.

    Parameters
    ----------
    X : Expression
        A real or complex matrix.

    Returns
    -------
    Expression
        A scalar. Its value counts the singular values above 10⁻⁷ times the largest.

    Examples
    --------
    The nearest matrix of rank 1 drops the smaller singular value.

    >>> import cvxpy as cp, numpy as np, dcmodel as dc
    >>> X = cp.Variable((2, 2))
    >>> distance = cp.sum_squares(X - np.diag([3.0, 2.0]))
    >>> round(dc.solve(cp.Problem(cp.Minimize(distance), [dc.rank(X) <= 1])).value, 6)
    4.0
    """
    return Rank(X)
