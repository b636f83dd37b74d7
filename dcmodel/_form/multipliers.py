"""The primal and dual solution of a subproblem, in a form that carries over to the next point.

The multipliers ζ and η satisfy the subproblem's optimality conditions: ζ ∈ ∂ϑ1(c + A d), η ∈ ∂h(x), and Aᵀζ +
η + u + Q d = 0. The next step builds the Hessian of the Lagrangian from them.
"""

from typing import NamedTuple

import numpy as np

from .._functions import ConvexSet, Huber, Maximum, Square
from .._functions.blocks import Term
from .._maps.inspection import function_of
from .._types import Array, Weights
from ..subproblem import Solution, Subproblem
from .local import LocalModel


class Multipliers(NamedTuple):
    local: LocalModel
    x: Array
    """The subproblem's solution."""
    image: Array
    """c + A d there."""
    outer: Array
    """ζ, a subgradient of ϑ1 at `image`."""
    regularizer: Array
    """η, a subgradient of h at x."""

    def carried_to(self, local: LocalModel) -> "Multipliers":
        """Return the same multipliers on the rows of another local model. New rows get their initial ones."""
        if local is self.local:
            return self
        fresh, old = initial_multipliers(local), _rows_by_name(self.local)
        for name, rows in _rows_by_name(local).items():
            if name in old and old[name].stop - old[name].start == rows.stop - rows.start:
                fresh.image[rows], fresh.outer[rows] = self.image[old[name]], self.outer[old[name]]
        size = local.point.model.size
        fresh.x[:size], fresh.regularizer[:size] = self.x[:size], self.regularizer[:size]
        return fresh


def multipliers_of(local: LocalModel, subproblem: Subproblem, solution: Solution) -> Multipliers | None:
    """Return the multipliers of a subproblem without curvature, or None if the backend gave none."""
    if solution.multiplier is None or not np.isfinite(solution.x).all():
        return None
    step = solution.x - local.center
    moved = local.jacobian @ step
    pull = local.jacobian.adjoint(solution.multiplier) + local.slope + subproblem.gamma * step
    return Multipliers(
        local, solution.x, local.inner + moved, solution.multiplier - subproblem.alpha * moved, -pull
    )


def initial_multipliers(local: LocalModel) -> Multipliers:
    """Return the estimate for a first step: a subgradient of each term, and zero for each constraint."""
    outer = local.outer.subgradient(local.inner)
    for block, term in local.spans():
        if local.is_constraint(block):
            outer[term.index] = 0.0
    own = local.regularizer.subgradient(local.center)
    return Multipliers(local, local.center.copy(), local.inner.copy(), outer, own)


def known_multipliers(local: LocalModel, known: dict[int, Array]) -> Multipliers:
    """Return the initial multipliers, with the `known` ones in their slots."""
    multipliers = initial_multipliers(local)
    for block, term in local.spans():
        if block.slot in known:
            multipliers.outer[term.index] = known[block.slot]
    return multipliers


def constraint_multipliers(multipliers: Multipliers) -> Array:
    """Return the size |λᵢ| of each penalised constraint's multiplier.

    That is the least penalty parameter for which ζ is still a subgradient of the row's penalty.
    """
    local, model, slots = multipliers.local, multipliers.local.point.model, {}
    for block, term in local.spans():
        if block.slot in model.violations.parts:
            zeta = term.take(multipliers.outer)
            if not isinstance(block.function, Maximum):
                slots[block.slot] = np.abs(zeta[:, 0])
            else:  # of (g, −g), or of pieces among which zero has no slope
                moving = term.take(local.row_sizes) > 0
                opposed = term.width == 2 and moving.all(axis=1)
                slots[block.slot] = np.where(
                    opposed, np.abs(zeta[:, 0] - zeta[:, -1]), (zeta * moving).sum(axis=1)
                )
    return sum(
        (part @ slots[slot] for slot, part in model.violations.parts.items()), np.zeros(len(local.penalty))
    )


def lagrangian_weights(multipliers: Multipliers, residuals: bool = True) -> dict[int, Weights]:
    """By slot, the weight with which the Lagrangian has each function that the local model linearises.

    Without `residuals`, the arguments of squares and Huber's loss count as linear, as in Gauss-Newton.
    """
    local = multipliers.local
    model, evaluation = local.point.model, local.point.evaluation
    kept_rows = {block.slot: term for block, term in local.spans() if block.slot}
    waiting, found, spectra = dict(model.weights), {}, local.spectral_epigraphs()
    for slot, step in reversed(model.tape.steps.items()):
        weight, function = waiting.pop(slot, 0.0) + np.zeros(step.size), function_of(step.nodes[0])
        if slot in local.kept and slot not in model.violations.parts and not isinstance(function, ConvexSet):
            weight = weight - local.kept[slot]
        held = slot in local.epigraphs or (step.nested and isinstance(function, Square))
        found[slot] = np.minimum(weight, 0.0) if held else weight
        if step.linear:  # nothing below it is curved
            continue
        gradient = evaluation.jacobian(slot).adjoint(found[slot] if slot in spectra else weight)
        if slot in spectra:  # tied eigenvalues share the weight, which one subgradient would not show
            gradient = gradient + spectra[slot].take(multipliers.outer)[:, :-1].ravel()
        if slot in kept_rows:
            gradient = gradient + _slopes(kept_rows[slot], multipliers, residuals)
        for source, part in step.argument.parts.items():
            if source:
                waiting[source] = waiting.get(source, 0.0) + part.adjoint(gradient)
    return found


def _slopes(term: Term, multipliers: Multipliers, residuals: bool) -> Weights:
    """Return a smooth function's gradient at the point itself, and any other function's multiplier."""
    if not term.function.smooth:
        return multipliers.outer[term.index]
    if isinstance(term.function, Square | Huber) and not residuals:
        return 0.0
    return (term.weight * term.function.subgradient(term.take(multipliers.local.inner))).ravel()


def _rows_by_name(local: LocalModel) -> dict[tuple[int, int], slice]:
    """A block is named by its slot, and one that has none by its place among those."""
    rows, unnamed = {}, 0
    for block, term in local.spans():
        unnamed += not block.slot
        assert isinstance(term.index, slice)
        rows[block.slot, 0 if block.slot else unnamed] = term.index
    return rows
