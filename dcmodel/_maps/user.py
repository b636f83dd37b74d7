"""A user's own smooth function, with its Jacobian or its two Jacobian products."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import scipy.sparse as sp

from .._errors import ModelError
from .._types import AnyMatrix, Array, Weights
from .bends import SHORT, Bend, Diagonal, difference_steps, differenced
from .linear import LinearMap, Matrix
from .operations import Operation


@dataclass(frozen=True, eq=False)
class UserMap(Operation):
    name: str
    function: Callable[..., Any]
    derivative: Callable[..., Any] | None
    jvp: Callable[..., Any] | None
    vjp: Callable[..., Any] | None
    argument_shape: tuple[int, ...]
    shape: tuple[int, ...]

    @cached_property
    def sizes(self) -> tuple[int, int]:
        return int(np.prod(self.shape)), int(np.prod(self.argument_shape))

    @property
    def has_matrix(self) -> bool:
        return self.derivative is not None or min(self.sizes) <= SHORT

    def value(self, argument: Array) -> Array:
        return self.checked(self.function(self.shaped(argument)), self.sizes[0], "f")

    def jacobian(self, argument: Array) -> LinearMap:
        if self.derivative is None:
            products = _Products(self, argument)
            return Matrix(products.matrix()) if self.has_matrix else products
        matrix = self.derivative(self.shaped(argument))
        matrix = sp.csr_array(matrix, dtype=float) if sp.issparse(matrix) else np.array(matrix, dtype=float)
        if [n for n in matrix.shape if n > 1] not in (
            [n for n in self.sizes if n > 1],
            [n for n in self.shape + self.argument_shape if n > 1],
        ):
            raise ModelError(
                f"The jacobian of {self.name} has shape {matrix.shape}; it must be {self.sizes}."
            )
        return Matrix(matrix.reshape(self.sizes))

    def bend(self, argument: Array, weights: Array) -> Bend | None:
        """Estimate the bend by finite differences.

        An elementwise map needs one difference in all. Any other needs one for each entry of its argument,
        and gets no bend if that is long.
        """
        if self.sizes[0] == self.sizes[1] and self.has_matrix:
            steps = difference_steps(argument)
            here, there = (sp.csr_array(self.jacobian(y).matrix()) for y in (argument, argument + steps))
            if all(m.count_nonzero() == np.count_nonzero(m.diagonal()) for m in (here, there)):
                return Diagonal(weights * (there.diagonal() - here.diagonal()) / steps)
        return differenced(lambda y: self._gradient(y[0], weights)[None], argument[None], np.ones(1))

    def _gradient(self, argument: Array, weights: Array) -> Array:
        jacobian = _Products(self, argument) if self.derivative is None else self.jacobian(argument)
        return jacobian.adjoint(weights)

    def shaped(self, argument: Array) -> Array:
        return argument.reshape(self.argument_shape).copy()  # The user's function may write to it.

    def checked(self, result: Any, size: int, role: str) -> Array:
        flat = np.array(result, dtype=float).reshape(-1)
        if flat.size != size:
            raise ModelError(
                f"The {role} of {self.name} returned {flat.size} entries; it must return {size}."
            )
        return flat


class _Products(LinearMap):
    """A Jacobian that is known only by the user's products with it and with its transpose."""

    stored = False

    def __init__(self, user: UserMap, argument: Array) -> None:
        self.user, self.argument, self.shape = user, argument, user.sizes

    def __matmul__(self, v: Array) -> Array:
        assert self.user.jvp is not None
        result = self.user.jvp(self.user.shaped(self.argument), self.user.shaped(v))
        return self.user.checked(result, self.shape[0], "jvp")

    def adjoint(self, w: Array) -> Array:
        assert self.user.vjp is not None
        result = self.user.vjp(self.user.shaped(self.argument), w.reshape(self.user.shape).copy())
        return self.user.checked(result, self.shape[1], "vjp")

    def matrix(self) -> AnyMatrix:
        if self.shape[0] < self.shape[1]:
            return np.array([self.adjoint(unit) for unit in np.eye(self.shape[0])])
        return np.array([self @ unit for unit in np.eye(self.shape[1])]).T

    def column_squares(self, weights: Weights) -> Array:
        """Estimate the diagonal of Aᵀ diag(weights) A from products with random vectors."""
        probes = np.sqrt(weights) * np.random.default_rng(0).standard_normal((8, self.shape[0]))
        return np.mean([self.adjoint(probe) ** 2 for probe in probes], axis=0)
