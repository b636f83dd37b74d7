"""The steps of a tape. Each maps one flat vector to another and gives its Jacobian."""

from abc import ABC, abstractmethod
from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from .._functions import ConvexFunction, ConvexSet
from .._pieces import LONG, in_pieces
from .._types import AnyMatrix, Array
from .bends import Bend
from .linear import LinearMap, Matrix, RowGradients
from .second import bend_of
from .smooth import SmoothFunction


class Operation(ABC):
    """A map from a flat vector to another. `linear` and `smooth` say what kind of map it is."""

    linear = False
    smooth = True

    @abstractmethod
    def value(self, argument: Array) -> Array: ...

    @abstractmethod
    def jacobian(self, argument: Array) -> LinearMap:
        """Return the Jacobian. At a kink, it is a limit of Jacobians at nearby points."""

    def work(self, length: int) -> int:
        """About the multiply-adds of `value`, for an argument of this length."""
        return length

    def gradient(self, argument: Array, weights: Array) -> Array:
        """Σ weights[i] ∇(output i)."""
        return self.jacobian(argument).adjoint(weights)

    def bend(self, argument: Array, weights: Array) -> Bend | None:
        """Σ weights[i] ∇²(output i), or None where that is zero or unknown."""
        return None


@dataclass(frozen=True)
class Rowwise(Operation):
    """A function applied to each *group* of `width` consecutive entries, with one output for each.

    Equal operations on one level of the graph are fused into one step of the tape.
    """

    function: ConvexFunction | SmoothFunction
    width: int

    def __hash__(self) -> int:
        hashable = type(self.function).__hash__ is not None  # A user's function need not be hashable.
        return hash((self.function if hashable else id(self.function), self.width))

    @property
    def smooth(self) -> bool:  # type: ignore[override]
        return self.function.smooth

    def value(self, argument: Array) -> Array:
        if isinstance(self.function, ConvexSet):
            return np.zeros(len(argument) // self.width)
        if self.width == 1 and len(argument) >= LONG:
            return in_pieces(lambda part: (self.function.value(part[:, None]),), argument)[0]
        return self.function.value(argument.reshape(-1, self.width))

    def jacobian(self, argument: Array) -> LinearMap:
        if self.width == 1 and len(argument) >= LONG:
            (slopes,) = in_pieces(lambda part: (self.function.subgradient(part[:, None])[:, 0],), argument)
            return RowGradients(slopes[:, None])
        return RowGradients(self.function.subgradient(argument.reshape(-1, self.width)))

    def bend(self, argument: Array, weights: Array) -> Bend | None:
        return bend_of(self.function, argument.reshape(-1, self.width), weights)


class ConstantProduct(Operation):
    """X ↦ M X, with an M whose rows are so long that it is better left whole than listed entry by entry."""

    linear = True

    def __init__(self, matrix: AnyMatrix, columns: int) -> None:
        self.matrix, self.columns = matrix, columns
        self._map = Matrix(matrix) if columns == 1 else ColumnwiseProduct(matrix, columns)

    def work(self, length: int) -> int:
        return self.matrix.size * self.columns

    def value(self, argument: Array) -> Array:
        return self._map @ argument

    def jacobian(self, argument: Array) -> LinearMap:
        return self._map


class ColumnwiseProduct(LinearMap):
    """The map X ↦ left · X, for a matrix X with `columns` columns that is flattened row by row."""

    def __init__(self, left: Array, columns: int) -> None:
        self.left, self.width = left, columns
        self.shape = (left.shape[0] * columns, left.shape[1] * columns)
        self.stored = left.size * columns <= 2_000_000

    def __matmul__(self, v: Array) -> Array:
        return (self.left @ v.reshape(-1, self.width)).reshape(-1)

    def adjoint(self, w: Array) -> Array:
        return (self.left.T @ w.reshape(-1, self.width)).reshape(-1)

    def matrix(self) -> AnyMatrix:
        return sp.csr_array(sp.kron(self.left, sp.eye_array(self.width), "csr"))

    def row_squares(self, weights: Array | float) -> Array:
        return (self.left**2 @ np.broadcast_to(weights, self.shape[1:]).reshape(-1, self.width)).reshape(-1)

    def column_squares(self, weights: Array | float) -> Array:
        return (self.left.T**2 @ np.broadcast_to(weights, self.shape[:1]).reshape(-1, self.width)).reshape(-1)


class RunningSum(Operation, LinearMap):
    """The cumulative sums down each column of a matrix. Being linear, it is its own Jacobian."""

    linear = True

    def __init__(self, height: int, width: int) -> None:
        self.height, self.width, self.shape = height, width, (height * width,) * 2
        self.stored = height * height * width <= 4_000_000

    def value(self, argument: Array) -> Array:
        return self @ argument

    def jacobian(self, argument: Array) -> LinearMap:
        return self

    def __matmul__(self, v: Array) -> Array:
        return v.reshape(-1, self.width).cumsum(axis=0).ravel()

    def adjoint(self, w: Array) -> Array:
        return (self @ w[::-1])[::-1]

    def matrix(self) -> AnyMatrix:
        return sp.csr_array(sp.kron(np.tri(self.height), sp.eye_array(self.width), "csr"))

    def column_squares(self, weights: Array | float) -> Array:
        return self.adjoint(np.broadcast_to(weights, self.shape[:1]))
