"""The weights β of the nonconvex constraints: steered up until a step mends them, and let down again.

The subproblem prices every row at a ceiling, so that it meets the linearised constraints if it can. Φ then
weighs each row by about twice its multiplier, for which the same point solves the same subproblem.
"""

import numpy as np

from .._channel import Channel
from .._form import Point
from .._form.multipliers import constraint_multipliers
from .._types import Array
from ..subproblem import Accuracy
from . import thresholds as t
from .continuation import suits_continuation
from .scale_tracker import ScaleTracker
from .settings import Settings
from .trials import Proposal, Trial


class Penalty:
    def __init__(self, point: Point, tracker: ScaleTracker, settings: Settings) -> None:
        self._tracker, first = tracker, settings.options.penalty
        self.weights = np.zeros(len(point.violations))
        """Those of Φ."""
        self._price, self._is_light, self._given = 0.0, False, first
        self._was_short = False  # the last step
        self._proven = t.RAISE * t.FIRST_PRICE  # the most that multipliers may ask, against the objective
        self._fall = t.FALL
        self._visited: list[tuple[float, float]] = []  # the cost and the violation of each point
        self._least = 0.0  # a price under which no row falls
        if len(self.weights):
            scaling = tracker.scaling
            self._is_light = not self.is_met_at(point) and suits_continuation(
                scaling, point, settings.has_no_start
            )
            self._price = scaling.size * (t.LIGHT_PRICE / len(point.x) if self._is_light else t.FIRST_PRICE)
            self._price = self._price if first is None else first * float(scaling.penalty_sizes.max())
            self._first_sizes = scaling.penalty_sizes

    def ceiling(self) -> Array:
        """The weights of the subproblem."""
        if not len(self.weights) or self._given is not None:
            return self.weights + (self._given or 0.0)
        sizes = self._first_sizes if self._is_light else self._tracker.scaling.penalty_sizes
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
                and proposal.predicted_decrease < t.MENDED * (now - left) - local.scales.noise
                and not self.is_met_at(local.point)
                and self.raise_by(t.RAISE)
            )
        if self._is_light and (proposal.left > t.STRAY * self._first_sizes).any():
            return self.raise_by(t.RAISE)
        if self._is_light:
            return proposal.predicted_decrease < t.LIGHT_PATIENCE * now and self.raise_by(t.LIGHT_RAISE)
        if left > now:
            return self.raise_by(t.RAISE)
        # There is no hurry while the model promises too much as it is, or the objective has much to gain.
        if (
            self._was_short
            or proposal.predicted_decrease - (now - left) > t.PATIENCE * self._tracker.scaling.objective
        ):
            return False
        accuracy = Accuracy(t.STUCK * now, now, t.KAPPA)
        best = channel.solve(local.projection(proposal.gamma), accuracy, keep_warm=False)
        possible = now - float(local.penalty @ local.predicted_violations(best.x))
        return possible > t.STUCK * now and now - left < t.SHORTFALL * possible and self.raise_by(t.RAISE)

    def raise_by(self, factor: float) -> bool:
        """Whether the price could still rise."""
        if self._price >= t.HIGHEST_PRICE * self._tracker.scaling.size:
            return False
        self._price, self._given = factor * self._price, None
        self._proven = max(self._proven, t.RAISE * self._price / self._tracker.scaling.size)
        self._is_light &= self._price < self._tracker.scaling.size
        return True

    def restart(self) -> None:
        """Forget the weights that were raised elsewhere, as by the huge multipliers of a degenerate point."""
        if not len(self.weights):
            return
        self._is_light, self._given = False, None
        self._price, self._proven = t.FIRST_PRICE * self._tracker.scaling.size, t.RAISE * t.FIRST_PRICE
        self.weights = np.minimum(self.weights, self._price / self._tracker.scaling.penalty_sizes)

    def hold_closer(self) -> bool:
        """Weigh every row more, after a run has left the feasible set for good; False if that is over."""
        size = self._tracker.scaling.size
        self._least = t.FIRST_PRICE * max(self._least, size / t.RAISE)
        self._price, self._is_light = t.HEADROOM * self._least, False
        return self._least < t.HIGHEST_PRICE * size

    def weights_for(self, proposal: Proposal) -> tuple[Array, float]:
        """Φ's weights for this step, and the descent that the model promises with them."""
        local, ceiling = proposal.local, proposal.local.penalty
        if not len(ceiling) or self._is_light or proposal.multipliers is None:
            return ceiling, proposal.predicted_decrease
        sizes, multipliers = (
            self._tracker.scaling.penalty_sizes,
            constraint_multipliers(proposal.multipliers),
        )
        mean = max(float(np.mean(multipliers * sizes)), t.IDLE_PRICE * local.scales.size / len(sizes))
        floor = np.maximum(max(t.LEAST_PRICE * mean, self._least) / sizes, self.weights / self._fall)
        weights = np.minimum(np.maximum(t.OVER * multipliers, floor), ceiling)
        mended = local.point.violations - proposal.left
        of_objective = proposal.predicted_decrease - float(ceiling @ mended)
        # Negative curvature across the constraints can make mending them cost more than the multipliers say.
        if 0 < (worth := float(weights @ mended)) < -of_objective / (1 - t.POOR):
            weights = np.minimum(weights * (-t.OVER * of_objective / worth), ceiling)
        return weights, of_objective + float(weights @ mended)

    def accept(self, trial: Trial) -> None:
        self.weights, self._given, self._was_short = trial.weights, None, trial.share < 1
        if not len(self.weights):
            return
        self._watch_for_cycle(trial.point)
        proposal = trial.proposal
        if self._is_met(proposal) and proposal.multipliers is not None:
            self._is_light = False
            self._follow(float((constraint_multipliers(proposal.multipliers) / proposal.local.penalty).max()))

    def tells_of_multipliers(self, trial: Trial) -> bool:
        """Whether the linearised constraints were met, or else the penalty's own curvature is what counts."""
        proposal = trial.proposal
        penalty = float(proposal.local.penalty @ proposal.left)
        return (
            self._is_light
            or trial.share < t.BLUNTED
            or self._is_met(proposal)
            or proposal.predicted_decrease < t.MENDED * penalty
        )

    def noise(self, weights: Array) -> float:
        """The rounding error of Φ with these weights."""
        return self._tracker.scales.noise + (
            self._tracker.scaling.penalty_noise(weights) if len(weights) else 0.0
        )

    def is_met_at(self, point: Point) -> bool:
        return not self._tracker.unmet(point).any()

    def _follow(self, pressure: float) -> None:
        """Keep the price well above the multipliers, of which the highest is `pressure` times its price.

        Where they are not unique, a backend's are some share of the price, and would chase it upward. So
        they take it no higher than a step has been seen to need.
        """
        if pressure >= t.PAID:  # the step broke a row on purpose, if by very little
            self.raise_by(t.RAISE)
            return
        scaling = self._tracker.scaling
        wanted = t.HEADROOM * float((self.weights * scaling.penalty_sizes).max()) / t.OVER
        highest = min(self._price * (1.0 if self._was_short else t.RAISE), self._proven * scaling.size)
        self._price = max(min(wanted, highest), self._price / t.FALL)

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
        allowed = t.MET * proposal.local.point.violations + t.TIGHT * self._tracker.scaling.penalty_sizes
        return bool((proposal.left <= allowed).all())
