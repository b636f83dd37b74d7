"""A CVXPY variable as a slice of the flat vector x."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .._errors import ModelError
from .._maps.affine import Affine, Graph
from .._maps.linear import dense
from .._types import Array
from .parts import Parts


class Unknown:
    """The link between a CVXPY variable and its node in the graph.

    For a symmetric, diagonal or sparse variable, x holds only the free entries. For a complex one it holds
    their real parts, and then their imaginary parts.
    """

    def __init__(self, variable: cp.Variable, graph: Graph) -> None:
        attributes = variable.attributes
        for kind in ("integer", "boolean"):
            if attributes[kind] is not False and np.size(attributes[kind]):
                raise ModelError(
                    f"The variable {variable.name()} is {kind}, which only dc.solve, dc.certify and "
                    "dc.explain take. Here, use a continuous variable with bounds, or fix it at its value."
                )
        self.variable, self.is_complex = variable, bool(variable.is_complex())
        self._free: Array | None = None  # The flat positions of the free entries, or None if all are free.
        self._conjugated = any(attributes[name] for name in ("hermitian", "PSD", "NSD"))
        self._mirrored = self._conjugated or attributes["symmetric"]
        if attributes["diag"]:
            self._free = np.arange(variable.shape[0]) * (variable.shape[0] + 1)
        elif self._mirrored:
            self._free = np.flatnonzero(np.triu(np.ones(variable.shape, dtype=bool)))
        elif variable.sparse_idx is not None:
            self._free = np.ravel_multi_index(variable.sparse_idx, variable.shape)
        self._count = variable.size if self._free is None else len(self._free)
        self._parts = self._free_parts() if self.is_complex else None
        self.node = graph.variable(self._count if self._parts is None else len(self._parts))

    def value(self) -> Affine | Parts:
        """Every entry of the variable, row by row."""
        if self._free is None and not self.is_complex:
            return self.node.output()
        numbers = self.spread(np.arange(1.0, self.node.size + 1)).ravel()
        if self.is_complex:
            return Parts(self._picked(numbers.real), self._picked(numbers.imag))
        return self._picked(numbers)

    def entries(self) -> Affine:
        """Return the entries of a variable that must be real."""
        value = self.value()
        if isinstance(value, Parts):
            raise ModelError(
                f"The variable {self.variable.name()} is complex, so it has no sign and no bounds. "
                "Constrain cp.real, cp.imag or cp.abs of it."
            )
        return value

    def load(self) -> Array | None:
        """The free entries of the variable's value, if it has one."""
        value = self.variable._value
        if value is None:
            return None
        value, name = np.asarray(dense(value) if sp.issparse(value) else value), self.variable.name()
        # CVXPY stores just the free entries of a sparse variable.
        packed = self.variable.sparse_idx is not None
        shape = (self._count,) if packed else self.variable.shape
        if value.shape != shape:
            raise ModelError(f"The start of {name} has shape {value.shape}, and it must be {shape}.")
        value = value.ravel() if self._free is None or packed else value.ravel()[self._free]
        value = value if self._parts is None else np.concatenate([value.real, value.imag])[self._parts]
        value = np.asarray(value, dtype=float)
        if not np.isfinite(value).all():
            raise ModelError(
                f"The start of {name} holds NaN or infinite entries. Give it finite ones, or None."
            )
        return value

    def spread(self, entries: Array) -> Array:
        """Return the variable's whole value, from its slice of x."""
        if self._parts is not None:
            both = np.bincount(self._parts, entries, 2 * self._count)
            entries = both[: self._count] + 1j * both[self._count :]
        if self._free is None:
            return entries.reshape(self.variable.shape).copy()
        full = np.zeros(self.variable.shape, dtype=entries.dtype)
        full.flat[self._free] = entries
        if not self._mirrored:
            return full
        below = np.triu(full, 1).mT
        return full + (below.conj() if self._conjugated and self.is_complex else below)

    def _free_parts(self) -> Array:
        """Return the indices of the unknowns among the free entries' real parts and then imaginary parts."""
        unknown = np.ones((2, self._count), dtype=bool)
        unknown[0] = not self.variable.attributes["imag"]
        if self._conjugated and self._free is not None:
            *_, rows, columns = np.unravel_index(self._free, self.variable.shape)
            unknown[1] = rows != columns
        return np.flatnonzero(unknown)

    def _picked(self, numbers: Array) -> Affine:
        """Return ± the node's entry k − 1 for each number ±k, and zero for the number 0."""
        filled = np.flatnonzero(numbers)
        if not len(filled):
            return Affine(np.zeros(len(numbers)))
        picked = self.node.output().take(np.abs(numbers[filled]).astype(np.int64) - 1)
        return (picked * np.sign(numbers[filled])).gather(filled, len(numbers))
