"""Build a certificate of stationarity from the solutions of subproblems.

A subproblem has a multiplier for each row of F. The checker works on the tape, so it needs one for each kink,
set and penalty of the tape instead.
"""

import numpy as np

from .._form import Multipliers, Scaling
from .._functions import Absolute, Maximum, PositivePart
from .._maps.inspection import function_of, width_of
from .._maps.linear import spread
from .._types import Array
from . import thresholds as t
from .checker import Multiplier, Stationarity
from .verdict import Prediction


def certificate_of(scaling: Scaling, tol: float, bound: Prediction, multipliers: Multipliers) -> Stationarity:
    """Return the certificate. Its dual bound and its multipliers may come from different subproblems."""
    return Stationarity(scaling, tol, bound.subproblem, bound.solution, tape_multipliers(multipliers))


def without_noise(multipliers: Multipliers, scaling: Scaling, tol: float) -> Multipliers:
    """Return the multipliers with zero for each that is smaller than a backend's error, which is about √gap.

    Where all the true multipliers in a variable's slope are zero, their errors would be the whole slope.
    """
    is_noise = (
        np.abs(multipliers.outer) * multipliers.local.row_sizes < np.sqrt(t.GAP * tol) * scaling.objective
    )
    return multipliers._replace(outer=np.where(is_noise, 0.0, multipliers.outer))


def tape_multipliers(multipliers: Multipliers) -> dict[int, Multiplier]:
    """By slot, the multipliers of the kinks, sets and penalties that a subproblem held in its rows."""
    local, model = multipliers.local, multipliers.local.point.model
    found: dict[int, Multiplier] = {}
    epigraphs = {id(block): slot for slot, block in local.epigraphs.items()}
    for block, term in local.spans():
        slot = block.slot or epigraphs.get(id(block))
        if slot is None or model.tape.steps[slot].operation.smooth:
            continue
        step = model.tape.steps[slot]
        rows, function = multipliers.outer[term.index].reshape(step.size, -1), function_of(step.nodes[0])
        if not block.slot:
            multiplier = _of_epigraph(rows, function._pieces(width_of(step.nodes[0])))
        elif slot in model.violations.parts:
            multiplier = _of_penalty(rows, function, term.take(local.row_sizes) > 0)
        else:
            multiplier = Multiplier(spread(local.kept[slot], step.size), rows)
        if slot in found:  # it counts both in the objective and inside another kink
            multiplier = Multiplier(
                found[slot].weight + multiplier.weight, found[slot].slope + multiplier.slope
            )
        found[slot] = multiplier
    return found


def _of_epigraph(rows: Array, pieces: Array | None) -> Multiplier:
    """The rows of φ(v) ≤ t are (v, t), or else one for each linear piece of φ."""
    if pieces is None:
        return Multiplier(-rows[:, -1], rows[:, :-1])
    return Multiplier(rows.sum(axis=1), rows @ pieces)


def _of_penalty(rows: Array, function: object, is_moving: Array) -> Multiplier:
    """Use the least penalty parameter with this subgradient, as a larger one loosens the checker's test."""
    if isinstance(function, Absolute):
        return Multiplier(np.abs(rows[:, 0]), rows)
    assert isinstance(function, Maximum | PositivePart)
    rows = np.maximum(rows, 0.0)
    if rows.shape[1] == 2:  # of max(g, −g), only the difference counts
        rows = rows - np.where(is_moving.all(axis=1), rows.min(axis=1), 0.0)[:, None]
    rows = rows * is_moving if rows.shape[1] > 1 else rows
    return Multiplier(rows.sum(axis=1), rows)
