"""A model of Φ in which all but a few steps of the tape are linearised, and the dual bound on that model."""

from collections.abc import Container, Mapping
from dataclasses import replace

import numpy as np

from ..._form import Model, Point
from ..._functions.blocks import BlockSum
from ..._maps.inspection import function_of
from ..._types import Array, Weights
from ..protocol import Bound
from .losses import loss_of


def is_subtracted(model: Model, slot: int) -> bool:
    """Return whether this slot is a term of the objective itself, with no positive weight."""
    return slot in model.weights and np.max(model.weights[slot]) <= 0


class Tangent:
    """Φ linearised at a point, except for the steps in `kept` and those of h, where their weight is positive.

    The dictionary `weights` gives the weights of those steps by slot. Under `leaf` it has the gradient of the
    linearised terms with respect to that step's output, and under 0 the gradient in x of what remains. The
    *slopes* of a kept step are its multipliers divided by its weight.
    """

    def __init__(self, point: Point, kept: Container[int], leaf: int = 0) -> None:
        self.point, self._leaf, model = point, leaf, point.model
        self.weights = weights = dict(model.weights)
        for slot in reversed(model.tape.steps):
            if slot not in weights or slot == leaf:
                continue
            weight = weights.pop(slot)
            if slot in kept or slot in model.regularizers:
                if np.min(weight) >= 0:
                    weights[slot] = weight
                    continue
                weights[slot], weight = np.maximum(weight, 0.0), np.minimum(weight, 0.0)
            self._pass_on(weights, slot, self._through(slot, weight))
        terms = [replace(term, weight=self._by_group(slot)) for slot, term in model.regularizers.items()]
        self.regularizer = BlockSum(model.size, terms, model.box)

    def excess_at(self, point: Point) -> float:
        """How far the model lies above Φ at another point."""
        old, new = self.point.evaluation.slots, point.evaluation.slots
        change = sum(np.sum(weight * (new[slot] - old[slot])) for slot, weight in self.weights.items())
        return float(self.point.cost + change - point.cost)

    def multipliers(self, slopes: Mapping[int, Array]) -> dict[int, Array]:
        """Return ζ for each kept step outside h. A step that is not in `slopes` uses its own derivative."""
        found, point = {}, self.point
        for slot, weight in self.weights.items():
            if slot in slopes:
                found[slot] = (self._by_group(slot) * self._rows(slot, slopes[slot])).ravel()
            elif slot not in (0, self._leaf, *point.model.regularizers):
                found[slot] = self._through(slot, weight)
        return found

    def gradient(self, multipliers: Mapping[int, Array]) -> Array:
        """Aᵀζ + u."""
        waiting = {slot: self.weights[slot] for slot in (0, self._leaf) if slot in self.weights}
        for slot in reversed(self.point.model.tape.steps):
            if slot in multipliers:
                self._pass_on(waiting, slot, multipliers[slot])
            elif slot in waiting:
                self._pass_on(waiting, slot, self._through(slot, waiting.pop(slot)))
        return waiting.get(0, 0.0) + np.zeros(len(self.point.x))

    def bound(self, slopes: Mapping[int, Array]) -> Bound:
        """Return the bound for these slopes, which must lie in the domain of their function's conjugate."""
        multipliers, evaluation, gap = self.multipliers(slopes), self.point.evaluation, 0.0
        for slot in slopes.keys() & self.weights.keys():
            weight, loss = self.weights[slot], loss_of(function_of(evaluation.tape.steps[slot].nodes[0]))
            gap += weight @ evaluation.slots[slot] if np.ndim(weight) else weight * evaluation.sums[slot]
            gap -= multipliers[slot] @ evaluation.arguments[slot]
            if loss and loss.rounding:
                gap += loss.rounding / 2 * (multipliers[slot] @ slopes[slot])
        return Bound(
            self.point, multipliers, max(float(gap), 0.0), self.gradient(multipliers), self.regularizer
        )

    def _through(self, slot: int, weight: Weights) -> Array:
        """Return the gradient of ⟨weight, a step's output⟩ with respect to the step's argument."""
        jacobian = self.point.evaluation.jacobian(slot)
        return jacobian.adjoint(np.broadcast_to(weight, jacobian.shape[:1]))

    def _pass_on(self, weights: dict[int, Weights], slot: int, gradient: Array) -> None:
        """Propagate a gradient in a step's argument back to the slots that it reads, adding to `weights`."""
        for source, part in (
            self.point.model.tape.steps[slot].argument.parts.items() if gradient.any() else ()
        ):
            share = part.adjoint(gradient)
            weights[source] = weights[source] + share if source in weights else share

    def _by_group(self, slot: int) -> Weights:
        weight = self.weights.get(slot, 0.0)
        return weight[:, None] if isinstance(weight, np.ndarray) else float(weight)

    def _rows(self, slot: int, values: Array) -> Array:
        return values.reshape(self.point.model.tape.sizes[slot], -1)
