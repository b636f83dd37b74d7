"""The stopping rules: when a run has slowed so much that the judge should be asked about its point.

They decide no status, so asking too early only wastes time. The judge is asked after a step if:

1. The step was rejected for good, so that the run cannot go on by itself.
2. Progress is slow. Let Δ be the most that the subproblem's model can decrease, multiplied by γ over the
   reference γ if that is above 1. Progress is slow if the predicted decrease is lost in rounding, or if
   a. at an infeasible point, Δ is a tiny fraction of the penalty;
   b. with a Hessian, Δ is under `tol` times the size of the objective's terms; but while Δ shrinks fast,
      further digits cost few steps, and the run goes on until the *next* Δ should be under 0.001 of that;
   c. with first-order steps, Δ is under `tol` times the objective's change over one scale, or under 0.001 of
      that while the actual decrease is still large.
   After a refusal, this rule waits until the predicted decrease has fallen tenfold.
3. The point is feasible but its multipliers are huge, so the constraints may be degenerate.
4. The point is infeasible, and the violation has not changed for 20 steps.
"""

import numpy as np

from .._judge.thresholds import DEGENERATE
from . import thresholds as t
from .penalty import Penalty
from .run import Run
from .trials import Trial

# Rule 2

_ASK_AGAIN = 0.1
"""After a refusal, the judge is asked again when the predicted decrease has fallen to this fraction."""
_STUCK_IN_PROBE = 1e-3
"""The tiny fraction of rule 2a in a run that only looks for a point, which may give up sooner."""
_POLISH = 1e-3
"""The fraction of `tol` that a run aims at while it converges fast. Near a smooth minimum x has only half as
many correct digits as the objective, so the further digits are of use."""
_CANCELLED, _LEAST_TOL_FACTOR = 0.1, 1e-4
"""If the objective is under the first fraction of its terms, `tol` is multiplied by the objective over the
terms, but by no less than the second number."""

# Rule 2b

_FAST = 0.3
"""A run converges fast while each Δ is under this fraction of the last."""
_FORECAST = 0.1
"""The forecast of the next Δ must also be under this fraction of what the judge allows, as forecasts err."""
_STEADILY = 0.05
"""The objective's terms vanish at a steady rate if Δ is over this fraction of them, and of the last Δ."""
_OF_FIRST_TERMS = 1e-3
"""Terms that vanish steadily count as at least this fraction of their size at the start."""
_VANISHED_STEPS, _NOTHING = 20, 1e-24
"""Terms under `tol` times the objective's scale may be those of tiny data. They get so many more steps, or
until Δ is this fraction of that scale."""

# Rule 2c

_NEGLIGIBLE = 30.0
"""An actual decrease is small if it is under this many times `tol` times the objective's terms."""

# Rules 3 and 4

_DEGENERATE_AFTER = 16
"""Rule 3 applies from this step on, and then again each time that the number of steps has doubled."""
_STUCK_STEPS = 20
"""The number of steps for which the violation must stay the same."""


class StoppingRules:
    """The four rules, with what they remember of earlier steps. `bound` always stands for Δ."""

    def __init__(self, run: Run, penalty: Penalty) -> None:
        self._run, self._penalty = run, penalty
        self._first_terms = run.tracker.scaling.terms if run.point.model.forms_hessian else 0.0
        self._first_magnitude = run.point.magnitude
        self._judged_scale = 0.0  # The objective's scale as the judge measures it, once that is needed.
        self._vanished_steps = 0  # The steps since the terms fell under what the judge would notice.
        self._last_bound = np.inf
        self._ask_below = np.inf  # Rule 2 waits for a predicted decrease under this.
        self._degenerate_at = _DEGENERATE_AFTER  # The next step at which rule 3 applies.
        self._violation, self._violation_since = np.inf, 0  # A total violation, and the step that reached it.

    def should_ask_judge(self, trial: Trial, has_settled: bool) -> bool:
        """Apply the rules. Call it once for each step.

        `has_settled` says that a move followed the step and converged, which counts as slow progress.
        """
        proposal = trial.proposal
        bound = proposal.decrease_bound * max(1.0, proposal.gamma / self._run.tracker.scales.gamma)
        is_slow = trial.passed and (has_settled or self._is_slow(trial, bound))
        self._last_bound = bound
        if self._seems_degenerate():  # Rule 3.
            self._degenerate_at = 2 * self._run.steps
            return True
        if self._is_violation_stuck():  # Rule 4.
            return True
        if is_slow and trial.predicted_decrease <= self._ask_below:  # Rule 2.
            self._ask_below = _ASK_AGAIN * trial.predicted_decrease
            return True
        return not trial.passed  # Rule 1.

    def forget_refusal(self) -> None:
        """Call it when the run has jumped elsewhere, where the judge's last refusal says nothing."""
        self._ask_below = np.inf

    def _is_slow(self, trial: Trial, bound: float) -> bool:
        """Rule 2."""
        run, weights = self._run, trial.proposal.local.penalty
        if trial.predicted_decrease <= t.NOISE * self._penalty.noise(weights):
            return True
        if not run.is_feasible:  # Rule 2a.
            fraction = _STUCK_IN_PROBE if run.settings.is_rough and not run.settings.judged else t.STUCK
            return bound <= fraction * float(weights @ run.point.violations)
        if run.point.model.forms_hessian:
            return self._is_slow_with_hessian(trial, bound)
        return self._is_slow_in_first_order(trial, bound)

    def _is_slow_with_hessian(self, trial: Trial, bound: float) -> bool:
        """Rule 2b, with its provisions for an objective whose terms tend to zero."""
        scaling, tol, last = self._run.tracker.scaling, self._tol, self._last_bound
        self._vanished_steps = self._vanished_steps + 1 if scaling.terms <= tol * scaling.objective else 0
        if self._vanished_steps > _VANISHED_STEPS or bound <= _NOTHING * scaling.objective:
            return True
        if trial.proximal_share > t.HELD_BACK:  # Δ may be small only because γ is large, so ask for more.
            return bound <= _POLISH * tol * scaling.terms
        # Where the terms vanish at a steady rate, as at the minimum of x⁴, Δ never gets small beside them.
        vanish_steadily = bound > _STEADILY * max(scaling.terms, last)
        terms = max(scaling.terms, vanish_steadily * _OF_FIRST_TERMS * self._first_terms) or np.inf
        if bound < _FAST * last < np.inf:
            forecast = bound * bound / last  # The next Δ, if it shrinks by the same factor again.
            is_near = bound <= np.sqrt(tol) * scaling.objective
            return is_near and forecast <= tol * min(_POLISH * terms, _FORECAST * scaling.objective)
        return bound <= tol * min(terms, scaling.objective)

    def _is_slow_in_first_order(self, trial: Trial, bound: float) -> bool:
        """Rule 2c."""
        run = self._run
        decreases_little = trial.actual_decrease <= _NEGLIGIBLE * self._tol * run.point.magnitude
        allowed = (1.0 if decreases_little else _POLISH) * self._tol * run.tracker.scales.size
        return bound <= allowed or self._creeps_to_zero(trial)

    def _creeps_to_zero(self, trial: Trial) -> bool:
        """Return whether the objective's terms are about as small as the judge can see, and shrink slowly.

        The scales of first-order steps shrink with the terms, so the relative test alone would never be met.
        """
        terms, tol = self._run.point.magnitude, self._run.settings.tol
        if terms > np.sqrt(tol) * self._first_magnitude or t.FACTOR * terms < trial.actual_decrease:
            return False
        self._judged_scale = self._judged_scale or self._run.tracker.at(self._run.point).objective
        return terms <= _NEGLIGIBLE * tol * self._judged_scale

    @property
    def _tol(self) -> float:
        """The `tol` of rule 2. Where the terms cancel, as in a divergence, it applies to what they leave."""
        point = self._run.point
        fraction = abs(point.cost + point.model.offset) / (point.nonlinear_magnitude or np.inf)
        factor = max(fraction, _LEAST_TOL_FACTOR) if 0 < fraction < _CANCELLED else 1.0
        return self._run.settings.tol * factor

    def _seems_degenerate(self) -> bool:
        """Rule 3. Under huge multipliers, feasible steps can creep on for ever with a steady decrease."""
        run = self._run
        if not (
            run.settings.judged and len(run.weights) and run.steps >= self._degenerate_at and run.is_feasible
        ):
            return False
        scaling = run.tracker.scaling
        largest = (run.weights * scaling.penalty_sizes).max()
        return bool(largest > t.OVER_MULTIPLIER * DEGENERATE * scaling.size)

    def _is_violation_stuck(self) -> bool:
        """Rule 4. At a maximum of the violation, γ must cover its curvature, and the objective creeps on."""
        run, total = self._run, float(self._run.point.violations.sum())
        if not abs(total - self._violation) < t.STUCK * total:
            self._violation, self._violation_since = total, run.steps
        elif run.steps - self._violation_since >= _STUCK_STEPS and run.settings.judged:
            self._violation_since = run.steps
            return not run.is_feasible
        return False
