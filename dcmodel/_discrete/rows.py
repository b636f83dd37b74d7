"""Linear inequalities on the entries of x, and those among them that concern the choice alone."""

from functools import cached_property

import numpy as np
import scipy.sparse as sp

from .._form import Model
from .._types import AnyMatrix, Array
from .table import ROUNDING, Table

_FEW = 8
"""Up to this many rows, a dense pass over each is quicker than a sparse format."""


class LinearRows:
    """matrix @ x + offset ≤ 0."""

    def __init__(self, matrix: AnyMatrix, offset: Array) -> None:
        self.matrix, self.offset = sp.csr_array(matrix), offset
        self.matrix.eliminate_zeros()
        self._sizes = abs(self.matrix)

    @classmethod
    def of(cls, model: Model, equal: bool, known: Array) -> "LinearRows":
        """Return the model's linear equations or inequalities, with the non-NaN entries of `known` fixed.

        An equation becomes two opposite inequalities.
        """
        rows = [row for row, is_equal in model.restrictions.rows if row.linear and is_equal == equal]
        table, origin = Table(model.variables, rows + [-row for row in rows if equal]), np.nan_to_num(known)
        return cls(table.jacobian(origin) @ sp.diags_array(np.isnan(known) * 1.0), table.at(origin)[0])

    @classmethod
    def stacked(cls, *parts: "LinearRows") -> "LinearRows":
        return cls(
            sp.vstack([part.matrix for part in parts]), np.concatenate([part.offset for part in parts])
        )

    def count(self, mask: Array) -> Array:
        """How many of the marked entries each row holds."""
        return self._sizes.sign() @ (mask * 1.0)

    def only(self, mask: Array) -> "LinearRows":
        return LinearRows(self.matrix[np.flatnonzero(mask)], self.offset[mask])

    def normalised(self) -> "LinearRows":
        """Divide each row by the power of two nearest its typical coefficient, so that nothing is rounded."""
        matrix = self.matrix
        logs = sp.csr_array((np.log2(np.abs(matrix.data)), matrix.indices, matrix.indptr), matrix.shape)
        scales = 2.0 ** -np.round(logs.sum(axis=1) / np.diff(matrix.indptr).clip(min=1))
        return LinearRows(sp.diags_array(scales) @ matrix, scales * self.offset)

    def excess(self, x: Array) -> Array:
        """Return the rows' values at x, lowered by their possible rounding error."""
        return self.matrix @ x + self.offset - ROUNDING * (self._sizes @ np.abs(x) + np.abs(self.offset))

    def breach(self, x: Array) -> float:
        """Return the sum of the rows' violations at x."""
        return float(np.maximum(self.excess(x), 0.0).sum())

    def rule_out(self, lower: Array, upper: Array) -> bool:
        """Return whether some row is violated everywhere within these finite bounds."""
        least = self.matrix.maximum(0) @ lower + self.matrix.minimum(0) @ upper + self.offset
        return bool(
            (least > ROUNDING * (self._sizes @ np.maximum(-lower, upper) + np.abs(self.offset))).any()
        )

    @cached_property
    def effects(self) -> AnyMatrix:
        """The rows' change for a step of +1 in each entry of x, followed by that for each step of −1."""
        effects = sp.vstack([self.matrix.T, -self.matrix.T], "csr")
        return effects.toarray() if len(self.offset) <= _FEW else effects
