"""The weights β of the nonconvex constraints: steered up until a step mends them, and let down again.

The subproblem prices every row at a ceiling, so that it meets the linearised constraints if it can. Φ then
weighs each row by about twice its multiplier, for which the same point solves the same subproblem.
"""

import numpy as np
from cvxpy.constraints import Equality, Zero

from .._channel import Channel
from .._form import Model, Point
from .._form.prices import multipliers_of
from .._functions import Absolute, Maximum
from .._maps.inspection import function_of
from .._types import Array
from ..subproblem import Accuracy
from . import thresholds as t
from .measures import Measures
from .settings import Settings
from .trials import Proposal, Trial


class Penalty:
    def __init__(self, point: Point, measures: Measures, settings: Settings) -> None:
        self._measures, first = measures, settings.options.penalty
        self.weights = np.zeros(len(point.violations))
        """Those of Φ."""
        self._price, self._is_light, self._given = 0.0, False, first
        self._was_short = self._was_pressed = False  # the last step
        self._fall = t.FALL
        self._visited: list[tuple[float, float]] = []  # the cost and the violation of each point
        self._least = 0.0  # a price under which no row falls
        if len(self.weights):
            yardstick = measures.yardstick
            may_wait = settings.is_blind and not _equalities(point.model)
            self._is_light = not self.is_met_at(point) and (may_wait or _allows_few_values(point, measures))
            self._price = yardstick.size * (t.LIGHT_PRICE / len(point.x) if self._is_light else t.FIRST_PRICE)
            self._price = self._price if first is None else first * float(yardstick.penalty_sizes.max())
            self._first_sizes = yardstick.penalty_sizes

    def ceiling(self) -> Array:
        """The weights of the subproblem."""
        if not len(self.weights) or self._given is not None:
            return self.weights + (self._given or 0.0)
        sizes = self._first_sizes if self._is_light else self._measures.yardstick.penalty_sizes
        return np.maximum(self._price / sizes, self.weights / self._fall)

    def raises(self) -> range:
        return range(t.RAISES if len(self.weights) else 0)

    def steer(self, proposal: Proposal, channel: Channel) -> bool:
        """Raise the price if the step mends far less than one that had nothing else to do, and say so."""
        local = proposal.local
        now, left = (float(local.penalty @ amounts) for amounts in (local.point.violations, proposal.left))
        if self._is_met(proposal) or left <= t.MENDED * now:  # the pins may have paid more for that than β
            return (
                not self._is_light
                and proposal.gain < t.MENDED * (now - left) - local.scales.noise
                and not self.is_met_at(local.point)
                and self.raise_by(t.RAISE)
            )
        if self._is_light and (proposal.left > t.STRAY * self._first_sizes).any():
            return self.raise_by(t.RAISE)
        if self._is_light:
            return proposal.gain < t.LIGHT_PATIENCE * now and self.raise_by(t.LIGHT_RAISE)
        if left > now:
            return self.raise_by(t.RAISE)
        # There is no hurry while the model promises too much as it is, or the objective has much to gain.
        if self._was_short or proposal.gain - (now - left) > t.PATIENCE * self._measures.yardstick.objective:
            return False
        accuracy = Accuracy(t.STUCK * now, now, t.KAPPA)
        best = channel.solve(local.projection(proposal.gamma), accuracy, keep_warm=False)
        possible = now - float(local.penalty @ local.predicted_violations(best.x))
        return possible > t.STUCK * now and now - left < t.SHORTFALL * possible and self.raise_by(t.RAISE)

    def raise_by(self, factor: float) -> bool:
        """Whether the price could still rise."""
        if self._price >= t.HIGHEST_PRICE * self._measures.yardstick.size:
            return False
        self._price, self._given = factor * self._price, None
        self._is_light &= self._price < self._measures.yardstick.size
        return True

    def hold_closer(self) -> bool:
        """Weigh every row more, after a run has left the feasible set for good; False if that is over."""
        self._least, self._is_light = (
            t.FIRST_PRICE * max(self._least, self._measures.yardstick.size / t.RAISE),
            False,
        )
        self._price = t.HEADROOM * self._least
        return self._least < t.HIGHEST_PRICE * self._measures.yardstick.size

    def weights_for(self, proposal: Proposal) -> tuple[Array, float]:
        """Φ's weights for this step, and the descent that the model promises with them."""
        local, ceiling = proposal.local, proposal.local.penalty
        if not len(ceiling) or self._is_light or proposal.prices is None:
            return ceiling, proposal.gain
        sizes, multipliers = (
            self._measures.yardstick.penalty_sizes,
            multipliers_of(proposal.prices),
        )
        least = t.LEAST_PRICE * max(
            float(np.mean(multipliers * sizes)), t.HOLDING * local.scales.size / len(sizes)
        )
        weights = np.minimum(
            np.maximum(
                np.maximum(t.OVER * multipliers, max(least, self._least) / sizes), self.weights / self._fall
            ),
            ceiling,
        )
        mended = local.point.violations - proposal.left
        of_objective = proposal.gain - float(ceiling @ mended)
        # Negative curvature across the constraints can make mending them cost more than the multipliers say.
        if 0 < (worth := float(weights @ mended)) < -of_objective / (1 - t.POOR):
            weights = np.minimum(weights * (-t.OVER * of_objective / worth), ceiling)
        return weights, of_objective + float(weights @ mended)

    def accept(self, trial: Trial) -> None:
        """Where multipliers are not unique, a backend's lie halfway to the price, and chase it."""
        self.weights, self._given, self._was_short = trial.weights, None, trial.share < 1
        proposal = trial.proposal
        if not len(self.weights):
            return
        self._watch_for_cycle(trial.point)
        if self._is_met(proposal) and proposal.prices is not None:
            pressure = float((multipliers_of(proposal.prices) / proposal.local.penalty).max())
            needed = float((self.weights * self._measures.yardstick.penalty_sizes).max()) / t.OVER
            is_chasing, self._is_light = pressure > t.PRESSED and self._was_pressed, False
            highest = self._price * (t.RAISE if trial.share == 1 and pressure <= t.PRESSED else 1.0)
            self._price = (
                self._price / t.RAISE
                if is_chasing
                else max(min(t.HEADROOM * needed, highest), self._price / t.FALL)
            )
            self._was_pressed = pressure > t.PRESSED

    def tells_of_multipliers(self, trial: Trial) -> bool:
        """Whether the linearised constraints were met, or else the penalty's own curvature is what counts."""
        proposal = trial.proposal
        penalty = float(proposal.local.penalty @ proposal.left)
        return (
            self._is_light
            or trial.share < t.BLUNTED
            or self._is_met(proposal)
            or proposal.gain < t.MENDED * penalty
        )

    def noise(self, weights: Array) -> float:
        """The rounding error of Φ with these weights."""
        return self._measures.scales.noise + (
            self._measures.yardstick.penalty_noise(weights) if len(weights) else 0.0
        )

    def is_met_at(self, point: Point) -> bool:
        return not self._measures.unmet(point).any()

    def _watch_for_cycle(self, point: Point) -> None:
        """Weights that fall can lead in a circle. They fall less after a point that an earlier one beats."""
        violation = float(np.sum(point.violations / self._first_sizes))
        recent = self._visited[-t.MEMORY :]
        if any(cost <= point.cost and other <= violation for cost, other in recent):
            self._fall = float(np.sqrt(self._fall))
        elif all(point.cost < cost or violation < other / t.FALL for cost, other in recent):
            self._fall = min(self._fall**2, t.FALL)
        self._visited.append((point.cost, violation))

    def _is_met(self, proposal: Proposal) -> bool:
        if not proposal.left.any():
            return True
        allowed = (
            t.ROUGH_TOL * proposal.local.point.violations + t.TIGHT * self._measures.yardstick.penalty_sizes
        )
        return bool((proposal.left <= allowed).all())


def _equalities(model: Model) -> list[int]:
    """The slots of the penalties that are |g|, or max(g, −g) where g has kinks."""
    steps = model.tape.steps
    return [
        slot
        for slot in model.violations.parts
        if isinstance(function := function_of(steps[slot].nodes[0]), Absolute)
        or (isinstance(function, Maximum) and isinstance(steps[slot].nodes[0].source, Equality | Zero))
    ]


def _allows_few_values(point: Point, measures: Measures) -> bool:
    """Whether most rows are equalities in one or two variables of their own, as x² = 1 and |z| = 1 are.

    A Newton step would take each variable to the nearest allowed value, before the objective had a say.
    """
    if len(point.violations) < 2 or not point.model.is_direct:
        return False
    count = sum(_separate_rows(point, slot, measures) for slot in _equalities(point.model))
    return count > 1 and 2 * count > len(point.violations)


def _separate_rows(point: Point, slot: int, measures: Measures) -> int:
    """By two sums over the pattern of the Jacobian, at a point nearby: here it may have zeros."""
    nearby = point.model.at(point.x + t.HOLDING * measures.yardstick.sizes)
    jacobian = nearby.evaluation.total_derivative(slot)
    groups = point.model.tape.sizes[slot]
    pattern = (jacobian.matrix()[:: jacobian.shape[0] // groups] != 0) * 1.0
    uses = np.ones(groups) @ pattern
    counts, shared = pattern @ np.ones(len(uses)), pattern @ (uses > 1)
    return int(np.count_nonzero((counts == 1) | ((counts == 2) & (shared == 0))))
