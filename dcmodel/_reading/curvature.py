"""Ask CVXPY for signs and curvature. If its analysis fails, the answer is "unknown", which is safe."""

from contextlib import suppress
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.sparse.linalg import ArpackError

from .parts import StandIn

_DENSE_UP_TO = 3000
"""The order up to which a dense Cholesky factorisation costs less than CVXPY's iterative test."""


def sign_of(expression: Any) -> float:
    """1 if it is known not to be negative, −1 if known not to be positive, and else 0."""
    if isinstance(expression, StandIn):
        return expression.sign
    with suppress(ArpackError):
        return 1.0 if expression.is_nonneg() else -1.0 if expression.is_nonpos() else 0.0
    return 0.0


def is_dcp(thing: Any) -> bool:
    """Whether a problem or a constraint is known to follow the DCP rules."""
    with suppress(ArpackError, RecursionError):
        return not isinstance(thing, str) and thing.is_dcp()
    return False


def tell_definiteness(matrix: Any) -> None:
    """Answer for CVXPY whether a quadratic form's data are semidefinite.

    It would ask ARPACK, which is slow and does not converge on a nearly singular matrix.
    """
    for constant in () if isinstance(matrix, StandIn) else matrix.constants():
        if not isinstance(constant, cp.Constant) or constant.ndim != 2 or constant._psd_test is not None:
            continue
        if isinstance(constant.value, np.ndarray) and constant.shape[0] == constant.shape[1] <= _DENSE_UP_TO:
            value = constant.value
            constant._psd_test, constant._nsd_test = _is_semidefinite(value), _is_semidefinite(-value)


def _is_semidefinite(matrix: Any) -> bool:
    """By CVXPY's own tolerance."""
    try:
        np.linalg.cholesky(matrix + cp.settings.EIGVAL_TOL * np.eye(len(matrix)))
    except np.linalg.LinAlgError:
        return False
    return True
