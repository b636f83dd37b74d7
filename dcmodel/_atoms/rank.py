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
    """The rank of a real or complex matrix expression, for a constraint `dc.rank(X) <= k`.

    The model is solved in the factors of X = U Vᵀ, or of X = U Uᵀ if X is a semidefinite variable.
    """
    return Rank(X)
