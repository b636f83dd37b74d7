"""The gradient of the Lagrangian at a point, and how far from zero each of its entries may be.

Both come from one reverse pass over the tape, as in automatic differentiation. Beside each weight runs its
tolerance, which we call its *allowance*. That passes through the absolute values of the Jacobians, so that no
two allowances cancel. Let θ be about 10 √tol (see `slope_share`), and let a *tiny step* move each variable by
θ times its scale. The allowance of a variable is the sum of:

1. θ times the sum of the sizes of the terms in its slope. This is componentwise backward error.
2. The change of those terms over a tiny step, by their own second derivatives.
3. The slope of each function that flattens out, as exp(−x) and x⁴ do, up to `tol` times its usual slope.
4. `tol` times the typical size of each multiplier that is not zero, since a computed one is never exact.

A kink, a constraint or a bound takes a multiplier only if it is within a tiny step of the point.
"""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from ..._form import Scaling
from ..._form.scales import ROUNDING
from ..._form.spreads import changes
from ..._functions import ConvexFunction, ConvexSet, Exp, Logistic, Power
from ..._functions.base import row_norms
from ..._maps.inspection import function_of
from ..._maps.linear import spread
from ..._maps.magnitudes import absolute_adjoint, absolute_adjoints
from ..._maps.smooth import Elementary, IntegerPower, LogSumExp, OddPower
from ..._types import Array, Weights
from .. import thresholds as t


def slope_share(tol: float) -> float:
    """Return θ, the fraction of their sizes to which the slopes must cancel.

    A decrease is about the square of a slope, and this test only has to catch a scale that is far off.
    """
    return max(tol**0.5, min(t.SLACK * tol**0.5, t.WIDEST_SHARE))


class Multiplier(NamedTuple):
    """The multiplier of one function of the tape: a kink, a set, or the penalty of a constraint."""

    weight: Weights
    """The part of the step's weight that `slope` stands for. The rest has the function's own subgradient."""
    slope: Array
    """It is meant to be `weight` times a subgradient, of shape (groups, width). The checker makes it one."""


class Slopes:
    """The test of the Lagrangian's `gradient`.

    `residual` is that gradient with zero where a bound is active, and `allowance` is its tolerance.
    """

    def __init__(self, scaling: Scaling, multipliers: Mapping[int, Multiplier], tol: float) -> None:
        self._scaling, self._point, self._tol, self._share = (
            scaling,
            scaling.point,
            tol,
            slope_share(tol),
        )
        model, x = self._point.model, self._point.x
        self.tiny_step = self._share * scaling.shortest + ROUNDING * np.abs(x)
        self._squared_changes = changes(self._point.evaluation, self.tiny_step)
        self.weights: dict[int, Array] = {}
        """By slot, the weight of each function in the Lagrangian."""
        self.gradients: dict[int, Array] = {}
        """By slot, the true multiplier of each kink, set and penalty that was given one."""
        self._waiting: dict[int, Weights] = {0: np.zeros(len(x))} | model.weights
        self._allowed = {slot: self._share * abs(w) for slot, w in self._waiting.items()}
        # The kinks and sets of h act on x itself, so they can wait, and then take whatever slope is left.
        in_h = [slot for slot in model.regularizers if not model.tape.steps[slot].operation.smooth]
        for slot in reversed(model.tape.steps):
            if slot not in in_h:
                self._pass_down(slot, multipliers.get(slot))
        for slot in in_h:
            term = model.regularizers[slot]
            left = -term.take(spread(self._waiting[0], len(x))) / (1.0 if term.scale is None else term.scale)
            self._pass_down(slot, Multiplier(self._waiting.get(slot, 0.0), left))
        gradient, (lower, upper) = spread(self._waiting[0], len(x)), model.bounds
        room = np.where(gradient > 0, x - lower, upper - x)
        # Under a logarithm the tiny step shrinks with x, so a bound also counts as near if the objective
        # would decrease by a negligible amount on the way there.
        size = min(scaling.objective, max(self._point.magnitude, 1.0))
        is_near = (room <= tol * np.minimum(upper - lower, 1.0)) & (np.abs(gradient) * room <= tol * size)
        self.is_held = is_near | (room <= self.tiny_step)
        """Whether each variable is at a bound, and pushed against it."""
        self.gradient, self.residual = gradient, np.where(self.is_held, 0.0, gradient)
        self.allowance = spread(self._allowed[0], len(x))

    @property
    def unbalanced(self) -> Array:
        """Which variables have a slope beyond their allowance, or one that is not a number."""
        return ~(np.abs(self.residual) <= self.allowance)

    def argument_changes(self, slot: int) -> Array:
        """How much a step's argument changes over a tiny step."""
        return np.sqrt(self._point.model.tape.steps[slot].argument.row_squares(self._squared_changes))

    def _pass_down(self, slot: int, multiplier: Multiplier | None) -> None:
        """Hand a step's weight and allowance to the slots that its argument reads."""
        if slot not in self._waiting and multiplier is None:
            return
        evaluation, step = self._point.evaluation, self._point.model.tape.steps[slot]
        weight = spread(self._waiting.pop(slot, 0.0), step.size)
        allowed = spread(self._allowed.pop(slot, 0.0), step.size)
        if multiplier is None or step.operation.smooth:
            jacobian, self.weights[slot] = evaluation.jacobian(slot), weight
            gradient, allowance = jacobian.adjoint(weight), absolute_adjoint(jacobian, allowed)
            if not step.operation.linear:
                allowance = allowance + self._of_curvature(slot, np.abs(weight), np.abs(gradient))
        else:
            gradient, allowance = self._at_kink(slot, weight, allowed, multiplier)
        for source, part in step.argument.adjoints(gradient):
            self._waiting[source] = self._waiting.get(source, 0.0) + part
        for source, part in absolute_adjoints(step.argument, allowance):
            self._allowed[source] = self._allowed.get(source, 0.0) + part

    def _of_curvature(self, slot: int, weight: Array, slope: Array) -> Weights:
        """Parts 2 and 3 of the allowance."""
        evaluation, step = self._point.evaluation, self._point.model.tape.steps[slot]
        bend, function = evaluation._bends({slot: weight}).get(slot), function_of(step.nodes[0])
        if bend is None:
            return 0.0
        moves = self.argument_changes(slot)
        allowance, width = np.abs(bend @ moves), len(moves) // step.size
        if function is not None and width > 1:  # equal moves can be a flat direction, as for log-sum-exp
            moves[1::2] *= -1.0
            allowance = np.maximum(allowance, np.abs(bend @ moves))
        if isinstance(function, Exp | Logistic | Elementary | LogSumExp):
            return allowance + np.minimum(slope, self._tol * weight.repeat(width))
        if isinstance(function, Power | IntegerPower | OddPower) and not 0 <= function.p <= 2:
            unit = self._scaling.data_size(slot) ** (function.p - 1) if function.p > 0 else self._tol
            return allowance + np.minimum(slope, self._tol * unit * weight)
        return allowance

    def _at_kink(self, slot: int, weight: Array, allowed: Array, given: Multiplier) -> tuple[Array, Array]:
        """The gradient on the argument of a kink, a set or a penalty, and parts 1 and 4 of its allowance."""
        model, step = self._point.model, self._point.model.tape.steps[slot]
        function, held = function_of(step.nodes[0]), spread(given.weight, step.size)
        argument = self._point.evaluation.arguments[slot].reshape(step.size, -1)
        moves = self.argument_changes(slot).reshape(argument.shape)
        if isinstance(function, ConvexSet):
            weight, held, allowed = np.ones(step.size), np.ones(step.size), np.full(step.size, self._share)
        elif slot in model.violations.parts:  # a constraint may have any weight that is not negative
            weight, allowed = np.maximum(weight, held), allowed + self._share * np.abs(held)
        own = function.subgradient(argument)
        wanted = given.slope + (weight - held)[:, None] * own
        is_added = (weight > 0)[:, None]  # a subtracted kink keeps the subgradient that the tape gives it
        radius = row_norms(moves) + ROUNDING / self._share * row_norms(argument)
        unit = np.where(is_added, wanted / weight[:, None], own)
        unit = np.where(is_added, nearest_subgradient(function, argument, unit, radius), own)
        self.gradients[slot] = gradient = weight[:, None] * unit
        self.weights[slot], sizes = weight, np.abs(unit)
        if argument.shape[1] > 1:  # the entries of a group share one unit, and one error
            sizes = sizes + sizes.mean(axis=1, keepdims=True)
        usual = np.abs(weight)[:, None]
        if isinstance(function, ConvexSet) or slot in model.violations.parts:
            usual = self._scaling.objective / row_norms(
                self._scaling.argument_changes(slot).reshape(unit.shape)
            )
        inexact = np.where((gradient != 0) & (usual < np.inf), self._tol * usual, 0.0)
        return gradient.ravel(), (allowed[:, None] * sizes + inexact).ravel()


def nearest_subgradient(function: ConvexFunction, y: Array, slope: Array, radius: Array) -> Array:
    """For each row, a subgradient near `slope`, taken at a point within about `radius` of y.

    Whatever s and t > 0 are, s + (y − p)/t is a subgradient at p = prox(y + t s, t). The first such step
    lands on any kink that is within reach, and the second finds the subgradient there nearest to s.
    """
    own = function.subgradient(y)
    size = np.maximum(row_norms(slope), row_norms(own))
    if not function.has_prox:
        exact, conjugate = function._minorant(y, slope)
        value = 0.0 if isinstance(function, ConvexSet) else function.value(y)
        error = value + conjugate - (exact * y).sum(axis=1)  # of the minorant at y
        return np.where(error[:, None] <= size * radius, exact, own)
    is_idle = ~(size * radius > 0)
    t = np.where(is_idle, 1.0, radius / size)
    landed = function.prox(y + t * slope, t)
    pushed = landed + t * slope
    return np.where(is_idle, own, (pushed - function.prox(pushed, t)) / t)
