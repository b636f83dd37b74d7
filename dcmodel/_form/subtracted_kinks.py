"""The kinks that a model subtracts, which make up ϑ2, and the linear piece of each on which a point lies."""

import numpy as np

from .model import Model, Point
from .multipliers import Multipliers, lagrangian_weights
from .signs import signs_of


class SubtractedKinks:
    def __init__(self, model: Model) -> None:
        steps = model.tape.steps
        masks = {slot: signs.subtracted for slot, signs in signs_of(model).items()}
        self._groups = {
            slot: mask for slot, mask in masks.items() if mask.any() and not steps[slot].operation.smooth
        }

    def at(self, point: Point) -> bytes:
        """Return a key that two points share if every subtracted kink has the same subgradient at both."""
        slopes = (point.evaluation.jacobian(slot).adjoint(mask * 1.0) for slot, mask in self._groups.items())
        return b"".join((slope + 0.0).tobytes() for slope in slopes)

    def are_subtracted(self, multipliers: Multipliers) -> bool:
        """Whether the Lagrangian has any of them with a negative weight."""
        weights = lagrangian_weights(multipliers)
        return any(np.min(weights[slot]) < 0 for slot in self._groups)
