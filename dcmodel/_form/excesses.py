"""The constraints as the user wrote them, g(x) ≤ 0, from which feasibility is decided.

The *excess* of a row is the value of g. That of a cone is the distance by which the point lies outside it.
"""

from collections.abc import Sequence

import numpy as np
from cvxpy.constraints import SOC, Inequality, NonNeg, NonPos

from .._maps.affine import Affine, Node, concatenate
from .._maps.inspection import function_of
from .._maps.tape import Evaluation, Tape
from .._types import Array
from .placement import Restrictions
from .spreads import changes, pulled_back, roundings

_WITH_ROWS = (Inequality, NonNeg, NonPos, SOC, str)
"""The sets of these constraints are among the rows already. A string names a function's domain."""

_MOST_CHANGE = 10.0
"""In the scale of a row, an atom counts for at most this many times its value."""


class Excesses:
    """The excess of each row and cone, with its scale. Row 0 is zero, so that there is always a row."""

    def __init__(self, variables: Sequence[Node], restrictions: Restrictions) -> None:
        rows = concatenate([Affine(np.zeros(1)), *restrictions.excesses])
        self.cones = [node for node in restrictions.sets if not isinstance(node.source, _WITH_ROWS)]
        self._tape = Tape(variables, [rows, *self.cones], {})
        self._rows = self._tape.compile(rows)
        self._cone_slots = sorted({self._tape.place[node.number][0] for node in self.cones})

    def at(self, x: Array) -> Evaluation:
        return Evaluation(self._tape, x)

    def values(self, evaluation: Evaluation) -> Array:
        """Return the excess of each row, and then of each cone."""
        amounts = [self._rows(evaluation.slots)]
        for slot in self._cone_slots:
            step = self._tape.steps[slot]
            argument = evaluation.arguments[slot].reshape(step.size, -1)
            amounts.append(function_of(step.nodes[0]).violation(argument))
        return np.concatenate(amounts)

    def changes(self, evaluation: Evaluation, moves: Array) -> Array:
        """How much each of `values` changes, to first order, when the entries of x move by `moves`."""
        return self._sizes(changes(evaluation, moves), 0.0)

    def scales(self, evaluation: Evaluation, moves: Array) -> Array:
        """Return the same changes with curvature, but with a limit on each atom's change.

        No atom changes by far more than its value, or than 1. The limit matters in x y = 3 at x = 1e-8 and y
        = 3e8, where a move of x by 1 would make any violation look small.
        """
        squares = changes(evaluation, moves, curved=True)
        for slot, step in self._tape.steps.items():
            if not step.operation.linear:
                largest = _MOST_CHANGE * np.maximum(np.abs(evaluation.slots[slot]), 1.0)
                squares[slot] = np.fmin(squares[slot], largest**2)
        return self._sizes(squares, 0.0)

    def terms(self, evaluation: Evaluation) -> Array:
        """The size of the terms whose rounding errors reach each of `values`."""
        return self._sizes(roundings(evaluation), 1.0)

    def lengths(self, evaluation: Evaluation, sizes: Array) -> Array:
        """Return how far each entry of x must move to change its rows by `sizes`, or inf if it is
        in no row.
        """
        weights = 1 / sizes[: len(self._rows.offset)] ** 2
        outputs = {slot: part.column_squares(weights) for slot, part in self._rows.parts.items()}
        return 1 / np.sqrt(pulled_back(evaluation, outputs, dict.fromkeys(self._cone_slots, 1.0)))

    def _sizes(self, squares: list[Array], of_offsets: float) -> Array:
        parts = [self._rows.row_squares(squares) + of_offsets * self._rows.offset**2]
        for slot in self._cone_slots:
            step = self._tape.steps[slot]
            entries = step.argument.row_squares(squares) + of_offsets * step.argument.offset**2
            parts.append(entries.reshape(step.size, -1).max(axis=1))
        sizes = np.sqrt(np.concatenate(parts))
        return np.where(sizes < np.inf, sizes, 0.0)
