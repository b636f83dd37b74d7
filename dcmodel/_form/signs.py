"""The signs with which each entry of each function can count in Φ, at any point.

`roles.py` answers the same question for whole functions. This finer answer tells which kinks are subtracted.
"""

from collections import defaultdict
from dataclasses import dataclass

import numpy as np

from .._maps.inspection import function_of
from .._maps.linear import LinearMap
from .._maps.tape import Step
from .._types import Array
from .keeping import kept_weight
from .model import Model


@dataclass
class Signs:
    """Masks of shape (2, entries): whether an entry may be added, and whether it may be subtracted."""

    own: Array
    """As a term of Φ itself."""
    chained: Array
    """Through a function that is linearised, and so hands its weight on."""
    inside: Array
    """In the argument of a function that is kept."""

    @property
    def subtracted(self) -> Array:
        return self.own[1] | self.chained[1] | self.inside[1]


def signs_of(model: Model) -> dict[int, Signs]:
    """The signs of every step, by slot."""
    tape = model.tape
    signs = {slot: Signs(*np.zeros((3, 2, step.size), dtype=bool)) for slot, step in tape.steps.items()}
    added: dict[int, Array] = defaultdict(lambda: np.array(False))
    for slot in model.weights.keys() - {0}:
        added[slot] = np.greater(model.weights[slot], 0)
        signs[slot].own[0], signs[slot].own[1] = added[slot], np.less(model.weights[slot], 0)
    for slot, part in model.violations.parts.items():
        signs[slot].own[0] |= part.adjoint(np.ones(part.shape[0])) > 0
    for slot in model.set_slots:
        signs[slot].own[0] = True
    for slot, step in reversed(tape.steps.items()):
        weighted, inside = signs[slot].own | signs[slot].chained, signs[slot].inside.copy()
        kept = weighted[0] & (kept_weight(step, added[slot] * 1.0, 1.0) > 0)
        inside[0] |= kept
        if kept_weight(step, 0.0, 1.0):
            weighted[0] &= ~kept
        else:
            weighted[0] &= ~kept | signs[slot].chained[0]
        for source, part in step.argument.parts.items():
            if source:
                # A nonsmooth function is nondecreasing in each argument that has kinks.
                monotone = not step.operation.smooth and tape.steps[source].nodes[0].kinked
                signs[source].chained |= _through(part, weighted, step, monotone)
                signs[source].inside |= _through(part, inside, step, monotone)
    return signs


def _through(part: LinearMap, masks: Array, step: Step, monotone: bool) -> Array:
    """The signs that a step's `masks` give to the entries that its argument takes through `part`."""
    if not masks.any():
        return np.zeros((2, part.shape[1]), dtype=bool)
    if function_of(step.nodes[0]) is None:  # any entry may depend on any row
        rows: Array = np.ones((2, part.shape[0]))
    else:
        rows = (masks if monotone else masks | masks[::-1]).repeat(part.shape[0] // step.size, axis=1) * 1.0
    matrix = part.matrix()
    return rows @ (abs(matrix) + matrix) + rows[::-1] @ (abs(matrix) - matrix) > 0
