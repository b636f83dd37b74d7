"""A CVXPY variable as a stretch of the flat vector x."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .._errors import ModelError
from .._maps.affine import Affine, Graph
from .._maps.linear import dense
from .._types import Array


class Unknown:
    """x holds only the free entries of a symmetric, diagonal or sparse variable."""

    def __init__(self, variable: cp.Variable, graph: Graph) -> None:
        attributes = variable.attributes
        for kind in ("integer", "boolean"):
            if attributes[kind] is not False and np.size(attributes[kind]):
                raise ModelError(
                    f"The variable {variable.name()} is {kind}, and dcmodel takes continuous ones only. "
                    "Relax it to an interval, or use a mixed-integer solver."
                )
        if variable.is_complex():
            raise ModelError(
                f"The variable {variable.name()} is complex. Write the real and imaginary parts apart."
            )
        self.variable = variable
        self._free: Array | None = None  # the flat positions of the free entries, if not all are
        self._mirrored = any(attributes[name] for name in ("symmetric", "PSD", "NSD"))
        if self._mirrored:
            self._free = np.flatnonzero(np.triu(np.ones(variable.shape, dtype=bool)))
        elif attributes["diag"]:
            self._free = np.arange(variable.shape[0]) * (variable.shape[0] + 1)
        elif variable.sparse_idx is not None:
            self._free = np.ravel_multi_index(variable.sparse_idx, variable.shape)
        self.node = graph.variable(variable.size if self._free is None else len(self._free))

    def entries(self) -> Affine:
        """Every entry of the variable, row by row."""
        if self._free is None:
            return self.node.output()
        numbers = self.spread(np.arange(1, self.node.size + 1)).ravel()
        filled = np.flatnonzero(numbers)
        return self.node.output().take(numbers[filled] - 1).gather(filled, self.variable.size)

    def load(self) -> Array | None:
        """The free entries of the variable's value, if it has one."""
        value = self.variable._value
        if value is None:
            return None
        value = np.asarray(dense(value) if sp.issparse(value) else value, dtype=float)
        name = self.variable.name()
        packed = (
            self.variable.sparse_idx is not None
        )  # CVXPY holds just the free entries of a sparse variable
        shape = (self.node.size,) if packed else self.variable.shape
        if value.shape != shape:
            raise ModelError(f"The start of {name} has shape {value.shape}, and it must be {shape}.")
        if not np.isfinite(value).all():
            raise ModelError(
                f"The start of {name} holds NaN or infinite entries. Give it finite ones, or None."
            )
        return value.ravel() if self._free is None or packed else value.ravel()[self._free]

    def spread(self, entries: Array) -> Array:
        """The variable's whole value, from its free entries."""
        if self._free is None:
            return entries.reshape(self.variable.shape).copy()
        full = np.zeros(self.variable.shape, dtype=entries.dtype)
        full.flat[self._free] = entries
        return full + np.triu(full, 1).mT if self._mirrored else full
