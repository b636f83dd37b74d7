"""When a run has slowed so much that the judge is worth its cost. Asking too early only wastes time."""

import numpy as np

from .._judge.thresholds import DEGENERATE
from . import thresholds as t
from .penalty import Penalty
from .run import Run
from .trials import Trial


class StoppingRules:
    def __init__(self, run: Run, penalty: Penalty) -> None:
        self._run, self._penalty = run, penalty
        self._first_terms = run.tracker.scaling.terms if run.point.model.forms_hessian else 0.0
        self._first_magnitude, self._judged_size = run.point.magnitude, 0.0
        self._vanished = 0  # the steps since the terms fell under what the judge would notice
        self._last_promise = np.inf
        self._bar = np.inf  # the judge refused at a gain somewhat above this
        self._degenerate_at = t.DEGENERATE_AFTER  # the next step at which huge multipliers are looked into
        self._violation, self._violation_since = np.inf, 0  # a total violation, and the step that reached it

    def is_over(self, trial: Trial, has_settled: bool) -> bool:
        """Call it once for each step. `has_settled` is the word of a move that followed the step."""
        proposal = trial.proposal
        promise = proposal.decrease_bound * max(1.0, proposal.gamma / self._run.tracker.scales.gamma)
        is_slow = trial.passed and (has_settled or self._is_slow(trial, promise))
        self._last_promise = promise
        if self._seems_degenerate():
            self._degenerate_at = 2 * self._run.steps
            return True
        if self._is_violation_stuck():
            return True
        if is_slow and trial.predicted_decrease <= self._bar:
            self._bar = t.AGAIN * trial.predicted_decrease
            return True
        return not trial.passed

    def renew(self) -> None:
        """The run is somewhere else, where no refusal holds."""
        self._bar = np.inf

    def _seems_degenerate(self) -> bool:
        """Under huge multipliers, feasible steps can creep for ever at a steady gain."""
        run = self._run
        if not (
            run.settings.judged and len(run.weights) and run.steps >= self._degenerate_at and run.is_feasible
        ):
            return False
        scaling = run.tracker.scaling
        return bool((run.weights * scaling.penalty_sizes).max() > t.OVER * DEGENERATE * scaling.size)

    def _is_violation_stuck(self) -> bool:
        """At a maximum of the violation, γ must cover its curvature, and the objective creeps on for ever."""
        run, total = self._run, float(self._run.point.violations.sum())
        if not abs(total - self._violation) < t.STUCK * total:
            self._violation, self._violation_since = total, run.steps
        elif run.steps - self._violation_since >= t.STUCK_STEPS and run.settings.judged:
            self._violation_since = run.steps
            return not run.is_feasible
        return False

    def _is_slow(self, trial: Trial, promise: float) -> bool:
        run, ceiling = self._run, trial.proposal.local.penalty
        if trial.predicted_decrease <= t.NOISE * self._penalty.noise(ceiling):
            return True
        if not run.is_feasible:
            share = t.STUCK_UNJUDGED if run.settings.is_rough and not run.settings.judged else t.STUCK
            return promise <= share * float(ceiling @ run.point.violations)
        if run.point.model.forms_hessian:
            return self._has_converged(trial, promise)
        gains_little = trial.actual_decrease <= t.NEGLIGIBLE * self._tol * run.point.magnitude
        allowed = (1.0 if gains_little else t.POLISH) * self._tol * run.tracker.scales.size
        return promise <= allowed or self._creeps_to_zero(trial)

    def _creeps_to_zero(self, trial: Trial) -> bool:
        """Whether the objective's terms are about as small as the judge can see, and shrink only slowly.

        The scales of first-order steps shrink with the terms, so they would ask for digits for ever.
        """
        terms, tol = self._run.point.magnitude, self._run.settings.tol
        if terms > np.sqrt(tol) * self._first_magnitude or t.FACTOR * terms < trial.actual_decrease:
            return False
        self._judged_size = self._judged_size or self._run.tracker.at(self._run.point).objective
        return terms <= t.NEGLIGIBLE * tol * self._judged_size

    def _has_converged(self, trial: Trial, promise: float) -> bool:
        """For steps with second derivatives."""
        scaling, tol, last = self._run.tracker.scaling, self._tol, self._last_promise
        self._vanished = self._vanished + 1 if scaling.terms <= tol * scaling.objective else 0
        if self._vanished > t.VANISHED_STEPS or promise <= t.NOTHING * scaling.objective:
            return True
        if trial.proximal_share > t.HELD_BACK:  # then a small promise may only be γ's doing
            return promise <= t.POLISH * tol * scaling.terms
        # Terms that vanish at a steady rate, as at a quartic minimum, have no digits worth following.
        vanish = promise > t.VANISH * max(scaling.terms, last)
        terms = max(scaling.terms, vanish * t.VANISHING * self._first_terms) or np.inf
        if promise < t.CHEAP * last < np.inf:  # the step just taken has gained as many digits again
            to_go = promise * promise / last
            is_near = promise <= np.sqrt(tol) * scaling.objective
            return is_near and to_go <= tol * min(t.POLISH * terms, t.FORECAST * scaling.objective)
        return promise <= tol * min(terms, scaling.objective)

    @property
    def _tol(self) -> float:
        """Where the terms cancel, as a divergence's do, the digits that show are those of what is left."""
        point = self._run.point
        left = abs(point.cost + point.model.offset) / (point.nonlinear_magnitude or np.inf)
        return self._run.settings.tol * (max(left, t.CANCELLING) if 0 < left < t.CANCELLED else 1.0)
