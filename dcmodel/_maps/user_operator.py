"""A user's linear operator, known only by its products, as a real map between flat vectors."""

from functools import cached_property

import numpy as np
from scipy.sparse.linalg import LinearOperator
from scipy.special import digamma, polygamma

from .._types import Array, Weights
from .bends import SHORT
from .linear import LinearMap
from .operations import Operation

_PROBES = 8
"""The products with random vectors from which the columns' norms are estimated."""


class UserOperator(Operation, LinearMap):
    """The map X ↦ A X, for an X with `columns` columns. Being linear, it is its own Jacobian.

    A complex input or output holds its real parts and then its imaginary parts. In those terms the transpose
    is the conjugate transpose Aᴴ.
    """

    linear = True

    def __init__(self, operator: LinearOperator, columns: int, complex_in: bool, complex_out: bool) -> None:
        self.operator, self.width, self.complex_in, self.complex_out = (
            operator,
            columns,
            complex_in,
            complex_out,
        )
        rows, inner = map(int, operator.shape)
        self.shape = rows * columns * (1 + complex_out), inner * columns * (1 + complex_in)
        self.stored = min(self.shape) <= SHORT

    def value(self, argument: Array) -> Array:
        return self @ argument

    def jacobian(self, argument: Array) -> LinearMap:
        return self

    def __matmul__(self, v: Array) -> Array:
        columns = self._columns(v, self.complex_in)
        return _flat([self.operator.matvec(column) for column in columns], self.complex_out)

    def adjoint(self, w: Array) -> Array:
        columns = self._columns(w, self.complex_out)
        return _flat([self.operator.rmatvec(column) for column in columns], self.complex_in)

    def matrix(self) -> Array:
        return self._matrix

    @cached_property
    def _matrix(self) -> Array:
        rows, columns = self.shape
        if rows < columns:
            return np.array([self.adjoint(np.eye(1, rows, k)[0]) for k in range(rows)])
        return np.array([self @ np.eye(1, columns, k)[0] for k in range(columns)]).T

    def column_squares(self, weights: Weights) -> Array:
        if self.stored:
            return super().column_squares(weights)
        if np.min(weights) == np.max(weights):
            return np.max(weights) * self._column_sums
        return self._estimated(weights)

    @cached_property
    def _column_sums(self) -> Array:
        return self._estimated(1.0)

    def _estimated(self, weights: Weights) -> Array:
        """Estimate the diagonal of Aᵀ diag(weights) A from products with random vectors.

        Each raw estimate is the true value times a χ² variable, so its logarithm has noise of a known
        variance. The logarithms are shrunk toward their mean by the noise's share of their variance
        (James and Stein, 1961). Equal columns, as of a convolution, then come out equal, and unequal
        ones stay apart.
        """
        probes = np.sqrt(weights) * np.random.default_rng(0).standard_normal((_PROBES, self.shape[0]))
        squares = np.mean([self.adjoint(probe) ** 2 for probe in probes], axis=0)
        if (is_live := squares > 0).any():
            half = _PROBES / 2
            logs, noise = np.log(squares[is_live] * half) - digamma(half), polygamma(1, half)
            squares[is_live] = np.exp(logs - (logs - logs.mean()) * noise / max(logs.var(), noise))
        return squares

    def _columns(self, flat: Array, is_complex: bool) -> Array:
        """Return the columns of a flat matrix as a copy, since the user's function may write to them."""
        values = flat[: len(flat) // 2] + 1j * flat[len(flat) // 2 :] if is_complex else flat
        return values.reshape(-1, self.width).T.copy()


def _flat(columns: list[Array], is_complex: bool) -> Array:
    values = np.column_stack(columns).ravel()
    return (
        np.concatenate([values.real, values.imag], dtype=float) if is_complex else values.real.astype(float)
    )
