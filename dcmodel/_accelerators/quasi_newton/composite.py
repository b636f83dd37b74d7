"""A model as f(x) + h(x), where h holds the bounds, and the kinks and sets that act on x itself.

The weight of a kink in h is Φ's derivative with respect to its value, so it may depend on x, as in a concave
function of norms. Any other constraint v(x) ∈ C adds to f the augmented Lagrangian term

    ρ/2 · dist(v + y/ρ, C)²,

whose gradient in v is the next estimate of the multiplier y (Nocedal and Wright, section 17.4).
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..._form import Model
from ..._functions import Absolute, Box, ConvexSet, PositivePart
from ..._functions.blocks import BlockSum, Term
from ..._maps.inspection import function_of
from ..._maps.linear import spread
from ..._maps.restriction import restricted
from ..._maps.tape import Evaluation, Tape
from ..._types import Array, Weights


@dataclass
class Constraint:
    """The constraint that the argument v of a step of the tape lies in the set C, which is `region`.

    The arrays y and ρ have one row for each group of v.
    """

    slot: int
    region: ConvexSet
    y: Array
    rho: Array

    def rows(self, evaluation: Evaluation) -> Array:
        return evaluation.arguments[self.slot].reshape(self.y.shape)

    def target(self, evaluation: Evaluation) -> Array:
        """Return the projection of v + y/ρ on C."""
        return self.region.prox(self.rows(evaluation) + self.y / self.rho, 0.0)

    def binding(self, evaluation: Evaluation) -> Array:
        """Return a mask of the active rows: those where v + y/ρ is outside C, or on a bound of a box."""
        pushed = self.rows(evaluation) + self.y / self.rho
        if isinstance(self.region, Box):
            return (pushed <= self.region.lower) | (pushed >= self.region.upper)
        return self.region.prox(pushed, 0.0) != pushed

    def estimate(self, evaluation: Evaluation) -> Array:
        """Return the next multiplier, y + ρ (v − target)."""
        return self.y + self.rho * (self.rows(evaluation) - self.target(evaluation))

    def value(self, evaluation: Evaluation) -> float:
        """Return the augmented Lagrangian term, minus the constant ‖y‖² / 2ρ."""
        miss = self.rows(evaluation) - self.target(evaluation)
        return float(np.vdot(miss, self.y + self.rho / 2 * miss))


class Slopes(NamedTuple):
    """The first-order model at a point: the gradient of f, and h with its weights there."""

    gradient: Array
    """The gradient of f."""
    h: BlockSum
    weights: dict[int, Array]
    """The weight in f of each function outside h, by slot."""


@dataclass
class Composite:
    """The model split into f and h. `kinks` and `box` make up h, and `constraints` join f."""

    tape: Tape
    weights: dict[int, Weights]
    kinks: dict[int, Term]
    box: Box | None
    constraints: list[Constraint]

    @classmethod
    def of(cls, model: Model) -> "Composite | None":
        """Split the model, or return None if a constraint has kinks in its argument or has no projection."""
        steps, constraints = model.tape.steps, []
        for slot in sorted({*model.set_slots, *model.violations.parts} - model.regularizers.keys()):
            step, function = steps[slot], function_of(steps[slot].nodes[0])
            if isinstance(function, Absolute | PositivePart):
                zeros = np.zeros((step.size, 1))
                function = Box(zeros - (0.0 if isinstance(function, Absolute) else np.inf), zeros)
            if step.nested or not (isinstance(function, ConvexSet) and function.has_prox):
                return None
            y = np.zeros(len(step.argument.offset)).reshape(step.size, -1)
            constraints.append(Constraint(slot, function, y, np.ones((step.size, 1))))
        kinks = {slot: term for slot, term in model.regularizers.items() if not term.function.smooth}
        return cls(model.tape, model.weights, kinks, model.box, constraints)

    def value(self, evaluation: Evaluation) -> float:
        """Return f + h at a point of h's domain, or NaN if the point is outside the domain of f."""
        total = evaluation.weighted_sum(self.weights) + sum(c.value(evaluation) for c in self.constraints)
        return total if evaluation.finite else np.nan

    def slopes(self, evaluation: Evaluation, multipliers: dict[int, Array] | None = None) -> Slopes:
        """Compute ∇f and the weights of h in one reverse pass over the tape.

        If `multipliers` are given for the constraints' rows, f is the plain Lagrangian, not
        the augmented one.
        """
        if multipliers is None:
            multipliers = {each.slot: each.estimate(evaluation).ravel() for each in self.constraints}
        waiting, found, terms = dict(self.weights), {}, []
        for slot, step in reversed(self.tape.steps.items()):
            weight = waiting.pop(slot, None)
            if (term := self.kinks.get(slot)) is not None:
                term, weight = _kept(term, weight)
                terms.append(term)
            gradient = multipliers.get(slot)
            if weight is not None:
                found[slot] = spread(weight, step.size)
                own = step.operation.gradient(evaluation.arguments[slot], found[slot])
                gradient = own if gradient is None else gradient + own
            for source, part in () if gradient is None else step.argument.adjoints(gradient):
                waiting[source] = waiting[source] + part if source in waiting else part
        size = len(evaluation.x)
        return Slopes(spread(waiting.get(0, 0.0), size), BlockSum(size, terms, self.box), found)

    def restricted(self, evaluation: Evaluation, is_free: Array) -> "Composite":
        """Return the problem in the variables of the mask `is_free`, with the others fixed.

        Its value differs by a constant. The mask must not split any group of h.
        """
        whole = {each.slot for each in self.constraints}
        tape, live = restricted(evaluation, np.flatnonzero(is_free), whole)
        weights = {
            slot: w[live[slot]] if isinstance(w, np.ndarray) else w for slot, w in self.weights.items()
        }
        positions, kinks = np.cumsum(is_free) - 1, {}
        for slot, term in self.kinks.items():
            if is_free[(index := term.positions()[live[slot]])[0, 0]]:
                index = positions[index]
                is_run = (np.diff(index.ravel()) == 1).all()
                kinks[slot] = term.select(
                    live[slot], slice(index[0, 0], index[-1, -1] + 1) if is_run else index
                )
        return Composite(tape, weights, kinks, self.box and self.box._select(is_free), self.constraints)


def _kept(term: Term, weight: Weights | None) -> tuple[Term, Weights | None]:
    """Return the term with the positive part of its weight, and the negative part or None.

    The positive part stays in h, and the negative part is linearised as a part of f.
    """
    if isinstance(term.function, ConvexSet):
        return term, None
    if not isinstance(weight, np.ndarray):
        weight = float(weight or 0.0)
        return replace(term, weight=max(weight, 0.0)), weight if weight < 0 else None
    kept = np.maximum(weight, 0.0)
    return replace(term, weight=kept[:, None]), weight - kept if weight.min() < 0 else None
