"""Propagate the sizes of changes through the tape, as independent errors propagate.

For y = f(v), the forward rule is Δyᵢ² = Σⱼ (∂yᵢ/∂vⱼ)² Δvⱼ², and the reverse rule is its transpose. Squares
are summed so that no two paths through the tape can cancel.
"""

from collections.abc import Mapping

import numpy as np

from .._functions import Absolute, ConvexSet, Power, Square
from .._maps.inspection import function_of, width_of
from .._maps.linear import spread
from .._maps.rows import Rows
from .._maps.smooth import IntegerPower, OddPower
from .._maps.tape import Evaluation
from .._short_rows import row_maxima
from .._types import Array, Weights

_IDLE_SHARE = 1e-4
"""A kink's inactive piece may be active after one step, so its squared slope counts by this fraction."""

_STRIDE = 0.3
"""A curved function may have no slope at the point itself. So it is also evaluated further on, at this
fraction of its argument's change."""

_BENT = 200.0
"""Curvature limits a move only where the slopes alone would allow one that is ten times too long. The
number that stands for this is 2 · 10²."""


def changes(evaluation: Evaluation, moves: Array, curved: bool = False) -> list[Array]:
    """Return, by slot, the squared change of each output when the entries of x move by `moves`.

    With `curved`, a smooth function that is flat here still passes on the change that its curvature causes.
    """
    outputs = [moves**2]
    for slot, step in evaluation.tape.steps.items():
        squares, function = step.argument.row_squares(outputs), function_of(step.nodes[0])
        if isinstance(function, ConvexSet):
            outputs.append(np.zeros(step.size))
        elif not step.operation.smooth:  # whichever piece is active after the move
            outputs.append(row_maxima(squares.reshape(step.size, -1)))
        else:
            outputs.append(spread(evaluation.jacobian(slot).row_squares(squares), step.size))
            if curved and function is not None:
                moved = step.operation.value(evaluation.arguments[slot] + _STRIDE * np.sqrt(squares))
                change = (moved - evaluation.slots[slot]) ** 2
                outputs[-1] = outputs[-1] + np.where(change < np.inf, change, 0.0)
    return outputs


def roundings(evaluation: Evaluation) -> list[Array]:
    """By slot, the squared size of the terms whose rounding errors reach each output."""
    outputs = [evaluation.x**2]
    for slot, step in evaluation.tape.steps.items():
        squares = step.argument.row_squares(outputs) + step.argument.offset**2
        passed = (
            spread(evaluation.jacobian(slot).row_squares(squares), step.size)
            if step.operation.smooth
            else row_maxima(squares.reshape(step.size, -1))
        )
        outputs.append(np.where(passed < np.inf, passed, 0.0) + evaluation.slots[slot] ** 2)
    return outputs


def pulled_back(
    evaluation: Evaluation,
    outputs: Mapping[int, Weights],
    arguments: Mapping[int, Weights],
    curved: bool = False,
) -> Array:
    """Σ weight · slope² for each entry of x, over weighted outputs and arguments of steps.

    A weight is 1/Δ² for the change Δ that counts as large. With `curved`, a power that has no slope here
    still passes its weight on: its argument may move by no more than δ, where φ″δ²/2 is a multiple of Δ.
    """
    squares = dict(outputs)
    for slot, step in reversed(evaluation.tape.steps.items()):
        if slot in squares:
            passed = evaluation.jacobian(slot).column_squares(squares[slot]) + arguments.get(slot, 0.0)
            if curved and isinstance(
                function := function_of(step.nodes[0]), Square | Power | IntegerPower | OddPower
            ):
                bend = np.abs(function._curvature(evaluation.arguments[slot][:, None])[:, 0])
                passed = np.fmax(passed, np.where(bend < np.inf, bend, 0.0) * np.sqrt(squares[slot]) / _BENT)
        elif slot in arguments:
            passed = arguments[slot]
        else:
            continue
        _hand_down(step.argument, passed, squares)
    return _of_x(squares, len(evaluation.x))


def slope_squares(evaluation: Evaluation, weights: Mapping[int, Weights]) -> Array:
    """For each entry of x, the squared slopes of the terms whose squared `weights` are given."""
    squares = dict(weights)
    for slot, step in reversed(evaluation.tape.steps.items()):
        if slot not in squares:
            continue
        function = function_of(step.nodes[0])
        if isinstance(function, Square):  # one residual for all rows: a zero one says nothing
            roots = spread(np.sqrt(squares[slot]), step.size)
            passed = 4 * roots * (roots @ evaluation.slots[slot]) / step.size
        else:
            passed = evaluation.jacobian(slot).column_squares(squares[slot])
        if not step.operation.smooth and not isinstance(function, Absolute):
            idle = spread(squares[slot], step.size).repeat(width_of(step.nodes[0]))
            passed = passed + _IDLE_SHARE * idle
        _hand_down(step.argument, passed, squares)
    return _of_x(squares, len(evaluation.x))


def _hand_down(argument: Rows, passed: Weights, squares: dict[int, Weights]) -> None:
    if (
        not isinstance(passed, float) and len(passed) > 1000 and passed.min() == passed.max()
    ):  # as under abs: maps keep that case at hand
        passed = float(passed[0])
    for source, pulled in argument.column_squares(passed):
        squares[source] = squares.get(source, 0.0) + (float(pulled[0]) if pulled.strides == (0,) else pulled)


def _of_x(squares: Mapping[int, Weights], size: int) -> Array:
    total = squares.get(0, 0.0) + np.zeros(size)
    return np.where(total >= 0, np.minimum(total, 1e300), 0.0)
