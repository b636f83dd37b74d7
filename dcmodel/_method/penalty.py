"""The penalty parameters of the constraints that enter the merit function as Σ βᵢ vᵢ(x).

Row i has the violation vᵢ, the scale sᵢ and the multiplier λᵢ. S is the change of the objective when every
variable moves by its scale. The subproblem and the merit function have different parameters:

1. The subproblem has the large parameters β̄ᵢ = max(ν / sᵢ, βᵢ / f), so that its step meets the linearised
   constraints if it can. The *penalty level* ν is common to all rows, and starts at 100 S. The factor f
   starts at 4.
2. While the step neglects the constraints, ν rises tenfold and the subproblem is solved again. This is
   *steering* (Nocedal and Wright, section 18.5).
3. The merit function has the small parameters βᵢ = 2 λᵢ. Each is at most β̄ᵢ, and at least the last step's
   βᵢ / f and a floor for inactive rows. The step solves the subproblem with these too, and they reject fewer
   good steps.
4. After a step that met the linearised constraints, ν moves up or down towards 30 max λᵢ sᵢ.
5. Parameters that fall can make a run cycle. So f shrinks towards 1 whenever the run reaches a point that is
   no better than a recent one in both the objective and the violation.

Some infeasible starts begin with *penalty continuation* (`continuation.py`). There ν starts small, and rises
only as the descent comes to rest; and β = β̄. It ends once a step meets the linearised constraints, or ν ≥ S.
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

# Rule 1

_FIRST_LEVEL = 100.0
"""The first ν, as a multiple of S."""
_HIGHEST_LEVEL = 1e12
"""Above this multiple of S, the objective is lost in the rounding error of the penalty."""
_LARGEST_DROP = 4.0
"""The first and largest f. The level ν also falls by at most this factor in a step."""

# Rule 2

_MOST_RAISES = 4
"""How often steering may raise ν in one proposal."""
_INEXACT = 1e-6
"""Backends are not exact, so a step meets a linearised row if it leaves this fraction of the violation."""
_OF_POSSIBLE = 0.5
"""A step must achieve this fraction of the largest possible decrease of the linearised penalty."""
_OBJECTIVE_FIRST = 0.1
"""ν does not rise while the objective is predicted to decrease by this fraction of its scale. An early rise
would pick the nearest basin."""

# Rule 3

_OF_MEAN = 0.1
"""βᵢ sᵢ is at least this fraction of the mean of λᵢ sᵢ, since the step may violate a row that is inactive."""
_ALL_INACTIVE = 1e-3
"""In that mean, Σ λᵢ sᵢ counts as at least this fraction of S, in case all rows are inactive."""

# Rule 4

_HEADROOM = 30.0
"""ν aims at this many times the largest λᵢ sᵢ, so that the next step can meet its rows too."""
_SATURATED = 0.99
"""A multiplier of this fraction of β̄ᵢ shows that the step would rather pay the penalty than meet the row."""

# Rule 5

_CYCLE_MEMORY = 50
"""The number of recent points with which a new one is compared."""

# Continuation

_CONTINUATION_LEVEL = 1e-2
"""The first ν, as a multiple of S over the number of variables."""
_AT_REST, _CONTINUATION_FACTOR = 0.02, 3.0
"""Once the predicted decrease is under this fraction of the penalty, ν rises by this factor."""
_STRAYING = 3.0
"""ν rises tenfold at once if the step would violate a row by this many times the row's first scale."""

# The multipliers for the Hessian

_CUT_SHORT = 0.2
"""If the line search cut the step below this fraction, the constraints curve more than the model knew. The
next Hessian then uses the step's multipliers, even where they only equal the penalty parameters."""


class Penalty:
    """The state of the five rules: the level ν, the merit function's parameters β, and the factor f."""

    def __init__(self, point: Point, tracker: ScaleTracker, settings: Settings) -> None:
        self._tracker, given = tracker, settings.options.penalty
        self.weights = np.zeros(len(point.violations))
        """The merit function's penalty parameters β."""
        self._level, self._drop = 0.0, _LARGEST_DROP  # ν and f
        self._given = given  # The user's β̄ holds until the first step or the first rise.
        self._in_continuation = False
        self._was_shortened = False  # Whether the line search cut the last step.
        self._level_limit = t.PENALTY_FACTOR * _FIRST_LEVEL  # Rule 4 takes ν / S no higher than this.
        self._least_weight = 0.0  # No βᵢ sᵢ falls under this.
        self._visited: list[tuple[float, float]] = []  # The objective and the violation of each point.
        if len(self.weights):
            scaling = tracker.scaling
            self._in_continuation = not self.is_met_at(point) and suits_continuation(
                scaling, point, settings.has_no_start
            )
            first = _CONTINUATION_LEVEL / len(point.x) if self._in_continuation else _FIRST_LEVEL
            self._level = (
                scaling.size * first if given is None else given * float(scaling.penalty_sizes.max())
            )
            self._first_sizes = scaling.penalty_sizes

    def subproblem_weights(self) -> Array:
        """Rule 1: return β̄. During continuation, the rows keep the scales that they had at the start."""
        if not len(self.weights) or self._given is not None:
            return self.weights + (self._given or 0.0)
        sizes = self._first_sizes if self._in_continuation else self._tracker.scaling.penalty_sizes
        return np.maximum(self._level / sizes, self.weights / self._drop)

    def steering_rounds(self) -> range:
        """Return one item for each time that `steer` may be called in a proposal."""
        return range(_MOST_RAISES if len(self.weights) else 0)

    def steer(self, proposal: Proposal, channel: Channel) -> bool:
        """Rule 2: raise ν if the step neglects the constraints, and return whether it rose."""
        local = proposal.local
        # The subproblem's penalty Σ β̄ᵢ vᵢ at the point, and at the end of the step in the linearised rows.
        before = float(local.penalty @ local.point.violations)
        after = float(local.penalty @ proposal.predicted_violations)
        if self._meets_rows(proposal) or after <= t.REMAINING * before:
            # The active-set regularisation can force a step onto the constraints although β̄ is too small to
            # make up for the rise of the objective. The model then decreases far less than its penalty does.
            return (
                not self._in_continuation
                and proposal.predicted_decrease < t.REMAINING * (before - after) - local.scales.noise
                and not self.is_met_at(local.point)
                and self.raise_by(t.PENALTY_FACTOR)
            )
        if self._in_continuation:
            return self._steer_continuation(proposal, before)
        if after > before:
            return self.raise_by(t.PENALTY_FACTOR)
        # ν waits while the model is too poor for whole steps, or the objective can still decrease by much.
        of_objective = proposal.predicted_decrease - (before - after)
        if self._was_shortened or of_objective > _OBJECTIVE_FIRST * self._tracker.scaling.objective:
            return False
        possible = _possible_decrease(proposal, before, channel)
        return (
            possible > t.STUCK * before
            and before - after < _OF_POSSIBLE * possible
            and self.raise_by(t.PENALTY_FACTOR)
        )

    def _steer_continuation(self, proposal: Proposal, penalty: float) -> bool:
        """Raise ν only if the step strays far from the constraints, or the descent has come to rest."""
        if (proposal.predicted_violations > _STRAYING * self._first_sizes).any():
            return self.raise_by(t.PENALTY_FACTOR)
        return proposal.predicted_decrease < _AT_REST * penalty and self.raise_by(_CONTINUATION_FACTOR)

    def merit_weights(self, proposal: Proposal) -> tuple[Array, float]:
        """Rule 3: return β for this step, and the predicted decrease of the merit function with that β."""
        local, highest = proposal.local, proposal.local.penalty
        if not len(highest) or self._in_continuation or proposal.multipliers is None:
            return highest, proposal.predicted_decrease
        sizes = self._tracker.scaling.penalty_sizes
        multipliers = constraint_multipliers(proposal.multipliers)
        mean = max(float(np.mean(multipliers * sizes)), _ALL_INACTIVE * local.scales.size / len(sizes))
        lowest = np.maximum(max(_OF_MEAN * mean, self._least_weight) / sizes, self.weights / self._drop)
        weights = np.minimum(np.maximum(t.OVER_MULTIPLIER * multipliers, lowest), highest)
        # The predicted decrease is that of the objective plus that of the penalty.
        reductions = local.point.violations - proposal.predicted_violations
        of_objective = proposal.predicted_decrease - float(highest @ reductions)
        of_penalty = float(weights @ reductions)
        # With negative curvature across the constraints, meeting them can raise the objective by more than
        # the multipliers say. β is then scaled up until the penalty falls by twice that rise.
        if 0 < of_penalty < -of_objective / (1 - t.POOR_RATIO):
            weights = np.minimum(weights * (-t.OVER_MULTIPLIER * of_objective / of_penalty), highest)
        return weights, of_objective + float(weights @ reductions)

    def accept(self, trial: Trial) -> None:
        """Keep the β of an accepted step, and apply rules 5 and 4."""
        self.weights, self._given, self._was_shortened = trial.weights, None, trial.step_length < 1
        if not len(self.weights):
            return
        self._watch_for_cycle(trial.point)
        proposal = trial.proposal
        if self._meets_rows(proposal) and proposal.multipliers is not None:
            self._in_continuation = False
            saturation = float((constraint_multipliers(proposal.multipliers) / proposal.local.penalty).max())
            self._follow_multipliers(saturation)

    def _follow_multipliers(self, saturation: float) -> None:
        """Rule 4. `saturation` is the largest λᵢ / β̄ᵢ.

        Where the multipliers are not unique, a backend returns some fraction of β̄, and ν would chase them
        upward. So this rule takes ν at most one factor above what a step has been seen to need.
        """
        if saturation >= _SATURATED:  # The step violates a row on purpose, if by very little.
            self.raise_by(t.PENALTY_FACTOR)
            return
        scaling = self._tracker.scaling
        wanted = _HEADROOM * float((self.weights * scaling.penalty_sizes).max()) / t.OVER_MULTIPLIER
        growth = 1.0 if self._was_shortened else t.PENALTY_FACTOR
        highest = min(self._level * growth, self._level_limit * scaling.size)
        self._level = max(min(wanted, highest), self._level / _LARGEST_DROP)

    def _watch_for_cycle(self, point: Point) -> None:
        """Rule 5. The factor f recovers at a point that clearly improves on every recent one."""
        violation = float(np.sum(point.violations / self._first_sizes))
        recent = self._visited[-_CYCLE_MEMORY:]
        if any(cost <= point.cost and other <= violation for cost, other in recent):
            self._drop = float(np.sqrt(self._drop))
        elif all(point.cost < cost or violation < other / _LARGEST_DROP for cost, other in recent):
            self._drop = min(self._drop**2, _LARGEST_DROP)
        self._visited.append((point.cost, violation))

    # Changes that the rules above, or the termination, ask for

    def raise_by(self, factor: float) -> bool:
        """Multiply ν by the factor. Return False instead if ν has reached its limit."""
        if self._level >= _HIGHEST_LEVEL * self._tracker.scaling.size:
            return False
        size = self._tracker.scaling.size
        self._level, self._given = factor * self._level, None
        self._level_limit = max(self._level_limit, t.PENALTY_FACTOR * self._level / size)
        self._in_continuation &= self._level < size
        return True

    def restart(self) -> None:
        """Return ν to 100 S and cap β by it, as after the huge multipliers of a degenerate point."""
        if not len(self.weights):
            return
        self._in_continuation, self._given = False, None
        self._level = _FIRST_LEVEL * self._tracker.scaling.size
        self._level_limit = t.PENALTY_FACTOR * _FIRST_LEVEL
        self.weights = np.minimum(self.weights, self._level / self._tracker.scaling.penalty_sizes)

    def raise_least_weight(self) -> bool:
        """Keep the next steps nearer to the feasible set, after the run was trapped outside it.

        Every βᵢ sᵢ gets a lower limit of 10 S, which grows a hundredfold with each further call. Return False
        once that limit is too high to be of use.
        """
        size = self._tracker.scaling.size
        self._least_weight = _FIRST_LEVEL * max(self._least_weight, size / t.PENALTY_FACTOR)
        self._level, self._in_continuation = _HEADROOM * self._least_weight, False
        return self._least_weight < _HIGHEST_LEVEL * size

    # Questions from the other ingredients

    def are_multipliers_useful(self, trial: Trial) -> bool:
        """Return whether the step's multipliers should go into the next Hessian.

        They estimate the true ones if the step met the linearised constraints. Otherwise some only equal β̄,
        which is right only where the run is in effect minimising the penalty: in continuation, after a step
        that was cut short, and where the predicted decrease is small beside the penalty that remains.
        """
        proposal = trial.proposal
        remaining = float(proposal.local.penalty @ proposal.predicted_violations)
        return (
            self._in_continuation
            or trial.step_length < _CUT_SHORT
            or self._meets_rows(proposal)
            or proposal.predicted_decrease < t.REMAINING * remaining
        )

    def noise(self, weights: Array) -> float:
        """Return the rounding error of the merit function with these penalty parameters."""
        return self._tracker.scales.noise + (
            self._tracker.scaling.penalty_noise(weights) if len(weights) else 0.0
        )

    def is_met_at(self, point: Point) -> bool:
        """Return whether the point meets every penalised constraint."""
        return not self._tracker.unmet(point).any()

    def _meets_rows(self, proposal: Proposal) -> bool:
        """Return whether the step meets the linearised constraints."""
        if not proposal.predicted_violations.any():
            return True
        allowed = _INEXACT * proposal.local.point.violations + t.TIGHT * self._tracker.scaling.penalty_sizes
        return bool((proposal.predicted_violations <= allowed).all())


def _possible_decrease(proposal: Proposal, penalty: float, channel: Channel) -> float:
    """Return the decrease of the linearised penalty along a step that ignores the objective."""
    local, accuracy = proposal.local, Accuracy(t.STUCK * penalty, penalty, t.KAPPA)
    best = channel.solve(local.projection(proposal.gamma), accuracy, keep_warm=False)
    return penalty - float(local.penalty @ local.predicted_violations(best.x))
