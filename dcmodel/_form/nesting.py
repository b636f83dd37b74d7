"""Convex majorants for kinks whose arguments have kinks of their own, as in max(|x| − |y|, 0).

The outer function is nondecreasing in such an argument, so a convex majorant of the argument gives a convex
majorant of the whole. Where the argument subtracts a convex function, that function is linearised. Where it
adds one, the function's value becomes a new variable t, with the epigraph constraint φ(v) ≤ t.
"""

from collections.abc import Container
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np
import scipy.sparse as sp

from .._functions import Box, ConvexFunction, Norm2, SecondOrderCone
from .._functions.conic_sets import Epigraph
from .._functions.pnorm import PNorm
from .._functions.spectral import Spectral, SpectralEpigraph
from .._maps.inspection import function_of, width_of
from .._maps.linear import LinearMap, Matrix, Window, add, compose
from .._maps.tape import Derivative, Evaluation, Step, Tape
from .._types import AnyMatrix, Array, Weights
from .scales import ROW_ROUNDING

_NUDGE = 1e-4
"""A function is smooth at a point if a relative move ε of this size turns its gradient by less than √ε."""


class Block(NamedTuple):
    """Some rows of F. Each group of `width` rows adds weight · function(value + derivative · d) to q."""

    function: ConvexFunction
    width: int
    weight: Weights
    value: Array
    derivative: Derivative
    slot: int = 0  # the step that it stands for, if any


class _Frame(NamedTuple):
    """The fixed part of an epigraph: `spread` · argument + `lift` · t must lie in `region`."""

    region: ConvexFunction
    width: int
    spread: LinearMap
    lift: LinearMap


_FRAMES: WeakKeyDictionary[Tape, dict[int, _Frame]] = WeakKeyDictionary()


def majorant(
    evaluation: Evaluation, slot: int, smooth: Container[int] = (), add_kinks: bool = True
) -> Derivative:
    """The derivative of a step's argument, with respect to x and to the kinks that it adds.

    The steps in `smooth` are linearised, and without `add_kinks` all kinks are.
    """
    waiting, result = dict(evaluation.derivative(slot)), {}
    while top := max(waiting, default=0):
        part = waiting.pop(top)
        if add_kinks and top not in smooth and not _is_smooth_here(evaluation, top, matrix := part.matrix()):
            added = (abs(matrix) + matrix) / 2
            if added.max() > 0:
                result[top] = Matrix(added)
            if matrix.min() >= 0:
                continue
            part = Matrix(matrix - added)
        through = compose(part, evaluation.jacobian(top))
        for leaf, inner in evaluation.derivative(top).items():
            waiting[leaf] = add([compose(through, inner), *([waiting[leaf]] if leaf in waiting else [])])
    return result | waiting


def _is_smooth_here(evaluation: Evaluation, slot: int, coefficients: AnyMatrix) -> bool:
    """Whether the function is curved, is away from its kinks, and counts with both signs, as in ‖x‖ = 1.

    Such a function is linearised on both sides. With its epigraph on one side and its tangent on the other,
    the only feasible step would be zero.
    """
    step = evaluation.tape.steps[slot]
    function = function_of(step.nodes[0])
    if not isinstance(function, Norm2 | PNorm | Spectral):
        return False
    total, net = abs(coefficients).sum(axis=0), coefficients.sum(axis=0)
    if not (total.any() and (np.abs(net) < total)[total > 0].all()):
        return False
    rows = evaluation.arguments[slot].reshape(step.size, -1)[total > 0]
    sizes = np.abs(rows).max(axis=1, keepdims=True)
    nudge = _NUDGE * sizes * np.cos(np.arange(rows.shape[1]) ** 2)
    turn = function.subgradient(rows + nudge) - function.subgradient(rows - nudge)
    rounding = ROW_ROUNDING / _NUDGE * np.abs(step.argument.offset).max()
    return bool((sizes > rounding).all() and np.abs(turn).max(initial=0.0) < np.sqrt(_NUDGE))


def is_floored(step: Step) -> Array:
    """For each group, whether it is a norm that a constant entry keeps off its kink, as in √(1 + x²)."""
    if not isinstance(function_of(step.nodes[0]), Norm2):
        return np.zeros(step.size, dtype=bool)
    used = sum(part.row_squares(1.0) for part in step.argument.parts.values())
    return ((used == 0) & (step.argument.offset != 0)).reshape(step.size, -1).any(axis=1)


def epigraph_set(function: ConvexFunction, width: int) -> ConvexFunction | None:
    """The set that holds (v, t) to function(v) ≤ t, or None if linear rows do."""
    if function._pieces(width) is not None:
        return None
    if isinstance(function, Spectral) and function.has_simple_epigraph:
        return SpectralEpigraph(function)
    return SecondOrderCone() if isinstance(function, Norm2) else Epigraph(function)


def epigraph(evaluation: Evaluation, slot: int, smooth: Container[int]) -> Block:
    """The constraint that holds a step's variables t above its function."""
    frames = _FRAMES.setdefault(evaluation.tape, {})
    if slot not in frames:
        frames[slot] = _frame(evaluation.tape.steps[slot])
    region, width, spread, lift = frames[slot]
    derivative = {leaf: compose(spread, inner) for leaf, inner in majorant(evaluation, slot, smooth).items()}
    value = spread @ evaluation.arguments[slot] + lift @ evaluation.slots[slot]
    return Block(region, width, 1.0, value, derivative | {slot: lift})


def _frame(step: Step) -> _Frame:
    function, width, groups = function_of(step.nodes[0]), width_of(step.nodes[0]), step.size
    region = epigraph_set(function, width)
    if region is None:
        of_argument = function._pieces(width)
        of_t = -np.ones((len(of_argument), 1))
        zeros = np.zeros((groups * len(of_argument), 1))
        region, width = Box(zeros - np.inf, zeros), 1
    else:
        of_argument, of_t = sp.eye_array(width + 1, width), sp.eye_array(width + 1, 1, k=-width)
        width += 1
    spread, lift = (Matrix(sp.kron(sp.eye_array(groups), part, "csr")) for part in (of_argument, of_t))
    return _Frame(region, width, spread, lift)


def widen(block: Block, starts: dict[int, int], size: int) -> LinearMap:
    """Return the block's Jacobian in x and all t. `starts` says where the t of each slot begin."""
    parts = [
        compose(part, Window((part.shape[1], size), 0, starts[leaf], part.shape[1]))
        for leaf, part in block.derivative.items()
    ]
    return add(parts) if parts else Matrix(sp.csr_array((len(block.value), size)))
