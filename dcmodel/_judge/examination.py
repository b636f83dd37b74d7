"""The local models at one feasible point, and the test of their predictions against the objective itself.

For a subproblem with the dual bound q_lb, the *predicted decrease* is at most Φ − q_lb. If that is under the
`threshold`, the subproblem's solution goes into a certificate. Otherwise the objective is evaluated along the
subproblem's step. A trial point at which it does decrease is brought back to the constraints, and is then
returned as a better point.
"""

from collections.abc import Iterable

import numpy as np

from .._channel import Channel
from .._form import (
    Convexity,
    LocalModel,
    Multipliers,
    Point,
    Quadratic,
    Scaling,
    initial_multipliers,
    multipliers_of,
)
from .._form.multipliers import constraint_multipliers
from .._form.norms import smooth_norms
from .._form.scales import ROUNDING
from .._functions import ConvexSet
from .._functions.base import row_norms
from .._types import Array
from ..subproblem import Accuracy, Solution, Subproblem
from . import thresholds as t
from .certificates import tape_multipliers
from .checker.stationarity import constraint_weights, negligible_decrease
from .verdict import Prediction


class Examination:
    """What all the judge's searches at one point share."""

    def __init__(self, scaling: Scaling, channel: Channel, tol: float) -> None:
        self.point, self.scaling, self.channel, self.tol = scaling.point, scaling, channel, tol
        self.threshold = negligible_decrease(scaling, tol, np.zeros(0))
        """The largest decrease that counts as none."""
        self.sharpness = 1.0
        """The fraction of the usual duality gap that is asked of the backend."""
        self.hardness, self.memory = t.HARD, Convexity()
        self.smooth = smooth_norms(self.point, lambda slot: t.OFF_KINK * scaling.argument_changes(slot))

    @property
    def penalty(self) -> Array:
        """The penalty parameter of each linearised constraint."""
        return self.hardness * self.scaling.size / self.scaling.penalty_sizes

    def local_at(self, point: Point, ignores_violation: bool = True) -> LocalModel:
        return LocalModel(
            point, self.penalty, self.scaling, ignores_violation, self.smooth if ignores_violation else ()
        )

    def with_least_penalty(self, multipliers: Multipliers) -> LocalModel:
        """Return the local model in which each penalty parameter is barely above its constraint's multiplier.

        A kink in an equation g = 0 is kept in one piece of max(g, −g) and linearised in the other. The two
        pieces share whatever the penalty parameter exceeds the multiplier by, and that excess makes the kink
        look sharper than it is.
        """
        sizes = constraint_weights(self.point.model, tape_multipliers(multipliers))
        weights = sizes + t.LEAST_MARGIN * multipliers.local.penalty
        return LocalModel(self.point, weights, self.scaling, True, self.smooth)

    def first_order(self, local: LocalModel) -> Prediction:
        """Return the prediction at the reference γ, without the Hessian of the Lagrangian.

        Any penalty parameter gives a valid bound. It rises while the step prefers to violate a constraint.
        """
        prediction = self.predict(local, self.scaling.gamma)
        while self._needs_higher_penalty(local, prediction):
            self.hardness *= t.HARDER
            local = self.local_at(local.point)
            prediction = self.predict(local, self.scaling.gamma)
        if prediction.multipliers is not None and not self._breaks(local, prediction):
            weights = constraint_weights(self.point.model, tape_multipliers(prediction.multipliers))
            self.threshold = max(self.threshold, negligible_decrease(self.scaling, self.tol, weights))
        return prediction

    def predict(self, local: LocalModel, gamma: float, quadratic: Quadratic | None = None) -> Prediction:
        """Solve the subproblem with this γ, and return its bound on the decrease."""
        if not local.point.model.forms_hessian:
            subproblem = local.subproblem(gamma)
            solution = self._solve(subproblem, local.objective, t.ROUGH)
            return Prediction(
                self._decrease_bound(local, solution),
                gamma,
                solution,
                multipliers_of(local, subproblem, solution),
                subproblem,
            )
        quadratic = quadratic or Quadratic(initial_multipliers(local), self.memory, linearised=False)
        gamma = quadratic.convex_gamma(gamma)
        subproblem = quadratic.subproblem(gamma)
        solution = self._solve(subproblem, local.objective, t.SHARP)
        return Prediction(
            self._decrease_bound(local, solution),
            gamma,
            solution,
            quadratic.multipliers_of(subproblem, solution),
            subproblem,
        )

    def kept(self, prediction: Prediction) -> Point | None:
        """Return a better point along the subproblem's step, if the objective does decrease as predicted."""
        if prediction.decrease <= self.threshold or prediction.multipliers is None:
            return None
        step = prediction.solution.x[: len(self.point.x)] - self.point.x
        trials = [self.moved(share * step) for share in t.SHARES]
        decreases = np.array([self.lagrangian_decrease(prediction.multipliers, trial) for trial in trials])
        hopeful = np.flatnonzero(decreases > 2 * self.threshold)
        # The longest steps decrease most, and the shortest are the surest to survive being made feasible.
        order = dict.fromkeys(
            [hopeful[decreases[hopeful].argmax()], hopeful[len(hopeful) // 2], hopeful[-1]]
            if len(hopeful)
            else []
        )
        return self.first_better(prediction.multipliers, (trials[number] for number in order))

    def moved(self, step: Array) -> Point:
        return self.point.model.at(self.point.model.project(self.point.x + step))

    def lagrangian_decrease(self, multipliers: Multipliers, trial: Point) -> float:
        """Return the decrease of the Lagrangian at a trial point.

        To second order, that decrease will be left once the trial is back on its constraints and kinks.
        """
        local, decrease = multipliers.local, self._actual_decrease(trial)
        here, there = self.point.evaluation, trial.evaluation
        for block, term in local.spans():
            if not block.slot or block.function.smooth:
                continue
            zeta, moved = term.take(multipliers.outer), there.arguments[block.slot].reshape(-1, term.width)
            costs = (zeta * (moved - here.arguments[block.slot].reshape(zeta.shape))).sum(axis=1)
            if isinstance(block.function, ConvexSet) and block.function.has_prox and np.isfinite(moved).all():
                outside = row_norms(moved - block.function.prox(moved, 0.0))[:, 0]  # a round set curves away
                costs = np.where(outside > 0, np.maximum(costs, row_norms(zeta)[:, 0] * outside), costs)
            elif not local.is_constraint(block):
                costs -= local.kept[block.slot] * (there.slots[block.slot] - here.slots[block.slot])
            decrease -= costs.sum()
        return float(decrease) if np.isfinite(decrease) else -np.inf

    def first_better(self, multipliers: Multipliers, trials: Iterable[Point]) -> Point | None:
        return next(filter(None, (self.settled(multipliers, trial) for trial in trials)), None)

    def settled(self, multipliers: Multipliers, trial: Point, may_step: bool = True) -> Point | None:
        """Bring a trial point back to its kinks and constraints, and return it if it is then still better.

        The first correction is a short step of the model, if `may_step`. The others are Newton projections.
        """
        sizes, warm = self.scaling.penalty_sizes, self.channel.warm
        allowed = np.maximum(
            self.point.violations, t.NO_WORSE * self.tol * sizes + self.point.violation_noise / t.NOISE
        )
        for count in range(t.RESTORATIONS):
            local = self.local_at(trial, ignores_violation=False) if np.isfinite(trial.cost) else None
            if local is None or not local.is_finite:
                break
            if local.is_inside_sets and (trial.violations <= allowed).all():
                decrease = self._actual_decrease(trial)
                if decrease > self.threshold + self._cost_of_violation(trial):
                    return trial
                if count and decrease <= self.threshold:
                    break
            gamma = t.SETTLING * self.scaling.gamma
            if count or not may_step:
                x = self.channel.solve(local.projection(gamma), Accuracy(t.GAP * self.threshold)).x
            else:
                x = self.predict(local, gamma).solution.x
            trial = local.point_of(x)
            if self.lagrangian_decrease(multipliers, trial) <= self.threshold:
                break
        self.channel.warm = warm
        return None

    def _cost_of_violation(self, trial: Point) -> float:
        """How much of a decrease may be owed to added violation, if the multipliers have their usual size."""
        added = np.maximum(trial.violations - self.point.violations - trial.violation_noise / t.NOISE, 0.0)
        return self.scaling.size * float((added / self.scaling.penalty_sizes).sum())

    def _actual_decrease(self, trial: Point) -> float:
        """Return the objective's decrease, less its rounding error where the terms have grown and cancel."""
        growth = max(trial.magnitude - self.point.magnitude, 0.0) if np.isfinite(trial.cost) else 0.0
        return self.point.cost - trial.cost - t.NOISE * ROUNDING * growth

    def _solve(self, subproblem: Subproblem, objective: float, kappa: float) -> Solution:
        accuracy = Accuracy(self.sharpness * t.GAP * self.threshold, objective, self.sharpness * kappa)
        solution = self.channel.solve(subproblem, accuracy)
        settled = objective - solution.q_lb <= self.threshold or objective - solution.q > self.threshold
        other = None if settled else self.channel.fall_back(subproblem, accuracy)
        return solution if other is None or other.q_lb < solution.q_lb else other

    def _needs_higher_penalty(self, local: LocalModel, prediction: Prediction) -> bool:
        """The first penalty parameter may hide a huge multiplier, so it rises even for a tiny decrease."""
        may_hide = (
            self.hardness < t.DEGENERATE and local.objective - prediction.solution.q > t.GAP * self.threshold
        )
        is_wanted = may_hide or (prediction.decrease > self.threshold and self.hardness < t.HARDEST)
        return is_wanted and self._breaks(local, prediction)

    def _breaks(self, local: LocalModel, prediction: Prediction) -> bool:
        """Whether some multiplier has reached its penalty parameter, so that the step violates that row."""
        return prediction.multipliers is not None and bool(
            (constraint_multipliers(prediction.multipliers) > t.REACHED * local.penalty).any()
        )

    def _decrease_bound(self, local: LocalModel, solution: Solution) -> float:
        """Return Φ − q_lb.

        The point is feasible for the subproblem, so a q_lb far above Φ is wrong and is not used.
        """
        decrease = float(local.objective - solution.q_lb)
        return max(decrease, 0.0) if decrease >= -t.CLEARLY * self.threshold else np.inf
