"""Step 5 of Algorithm 1: build the subproblem for a given γ, and have the backend solve it.

1. Linearise the model at the point. A norm that is far from its kink is treated as a smooth function.
2. Choose the curvature C. A model that forms no Hessian has C = 0, and one with nonconvex constraints has the
   *full* Hessian of the Lagrangian. A model that lies above Φ, or has no such constraints, starts with a
   *partial* one, which is safer far from a solution: it leaves out the concave terms of the former, and is
   Gauss-Newton's for sums of squares. It tries the full one once steps are slow, if that needs no shift.
3. Solve the subproblem until q − q_lb ≤ κ (Φ − q), or until the gap is far under what the judge notices.
4. The active-set regularisation (`_form/active_set.py`) assumes that the active set stays the same. If the
   solution shows otherwise, solve again with the new active set. If the regularisation leads the step uphill,
   solve again without it.
5. While the step neglects the constraints, raise the penalty (`penalty.py`) and solve again.
"""

from dataclasses import replace
from functools import partial

import numpy as np

from .._channel import Channel
from .._form import (
    Convexity,
    LocalModel,
    Multipliers,
    Point,
    Quadratic,
    Scales,
    Scaling,
    initial_multipliers,
    known_multipliers,
    multipliers_of,
)
from .._form.norms import smooth_norms
from .._types import Array
from ..subproblem import Accuracy
from . import endings
from . import thresholds as t
from .penalty import Penalty
from .settings import Settings
from .trials import Proposal, Trial

# Rule 1

_OFF_KINK = 1e-3
"""A norm counts as smooth if its argument is this fraction of its scale away from the kink."""
_STEPS_OFF_KINK = 3.0
"""A norm that the objective adds must instead be this many times its last change away from the kink."""

# Rule 2

_SLOW = 0.2
"""A step is slow if its actual decrease is under this fraction of the objective's terms."""
_LINEAR_RATE, _PAUSE = 0.5, 0.5
"""If a step with the full Hessian predicts over the first fraction of the last one's decrease, it does not
converge at Newton's rate. The full Hessian is then left out for the second fraction of the steps so far."""

# Rule 3

_GAP, _FIRST_ORDER_GAP = 1e-4, 0.3
"""The gap that is always enough, with a Hessian and without, as a fraction of what the judge notices."""
_FAILURES_ALONE = 2
"""After so many unsolved subproblems in a row, the fallback backend is asked first."""

# Rule 4

_ACTIVE_SET_CHANGED = 0.3
"""The active set has changed if the regularisation at the solution is over this fraction of the predicted
decrease. It is zero at a solution that keeps the active set."""


class Proposer:
    """Builds and solves the subproblems, and carries their multipliers from one step to the next."""

    def __init__(self, settings: Settings, channel: Channel, scales: Scales, penalty: Penalty) -> None:
        self.settings, self.channel, self.scales, self.penalty = settings, channel, scales, penalty
        self.resolution = np.inf
        """The least decrease that the judge notices, once it has refused a point. Steps must resolve it."""
        self.forget()

    def forget(self) -> None:
        """Drop all that was carried over from earlier subproblems."""
        self._multipliers: Multipliers | None = None  # These weight the Hessian of the Lagrangian.
        self._latest: Multipliers | None = None  # These give the active set.
        self._before: Point | None = None  # The last step began here.
        self.channel.warm, self._memory, self._is_slow = None, Convexity(), False
        self._paused_until = 0.0  # Before this step, the full Hessian is not tried.
        self._last_full_decrease = np.inf  # The last predicted decrease, if it came of the full Hessian.

    def linearize(self, point: Point, steps: int, multipliers: dict[int, Array] | None = None) -> None:
        """Rule 1. `multipliers` holds any that are known for this point already, by slot of the tape."""
        accelerate = self.settings.options.accelerate
        self._smooth = smooth_norms(point, partial(self._kink_margin, point)) if accelerate else set()
        self._local, self._steps, self._tries, self._failures = self._model_at(point), steps, 0, 0
        self._quadratics: dict[bool, Quadratic] = {}  # The key says whether the Hessian is the full one.
        self._guess = known_multipliers(self._local, multipliers).outer if multipliers else None

    def propose(self, gamma: float) -> Proposal:
        """Return the solution of the subproblem with this γ, by rules 2 to 5."""
        self._tries += 1
        self._memory.sigma *= self._tries == 1  # After a rejection γ is larger, and σ = 0 may do.
        proposal = self._solve(gamma)  # Rules 2 and 3.
        proposal = self._with_new_active_set(proposal, gamma)  # Rule 4.
        for _ in self.penalty.steering_rounds():  # Rule 5.
            proposal = self._without_ascent(proposal, gamma)
            if not (proposal.solved and self.penalty.steer(proposal, self.channel)):
                return proposal
            self._local, self._quadratics = self._model_at(proposal.local.point), {}
            proposal = self._solve(gamma)
        return self._without_ascent(proposal, gamma)

    def accept(self, trial: Trial) -> None:
        """Keep the step's multipliers, and decide whether the next step tries the full Hessian."""
        proposal = trial.proposal
        if self.penalty.are_multipliers_useful(trial):
            self._multipliers = proposal.multipliers
        self._latest, self._before = proposal.multipliers, proposal.local.point
        self._is_slow = (
            trial.actual_decrease < _SLOW * proposal.local.point.magnitude
            and self._steps >= self._paused_until
        )
        was_full = proposal.quadratic is not None and proposal.quadratic is self._quadratics.get(True)
        if was_full and trial.predicted_decrease > _LINEAR_RATE * self._last_full_decrease:
            # This happens in a curved valley, where the full Hessian only shortens the steps.
            self._is_slow, self._paused_until = False, self._steps + max(_PAUSE * self._steps, 1)
        self._last_full_decrease = trial.predicted_decrease if was_full else np.inf

    # Rule 1

    def _model_at(self, point: Point) -> LocalModel:
        local = LocalModel(point, self.penalty.subproblem_weights(), self.scales, smooth=self._smooth)
        if not local.is_finite:
            raise endings.no_derivative()
        return local

    def _kink_margin(self, point: Point, slot: int) -> Array:
        """Return how far from its kink the norm in this slot must be to count as smooth.

        A norm that the objective adds is often zero in the end, so its kink must be out of a step's reach.
        """
        assert isinstance(self.scales, Scaling)
        scale = self.scales.argument_changes(slot)
        if np.max(point.model.weights.get(slot, 0.0)) <= 0:
            return _OFF_KINK * scale
        if self._before is None:
            return np.inf * scale
        change = point.evaluation.arguments[slot] - self._before.evaluation.arguments[slot]
        return _STEPS_OFF_KINK * np.abs(change) + _OFF_KINK**2 * scale

    # Rule 2

    def _choose_quadratic(self, gamma: float) -> Quadratic | None:
        """Return the model with the curvature of rule 2, or None for a first-order step."""
        model = self._local.point.model
        if not (model.forms_hessian and self.settings.options.accelerate):
            return None
        if len(self._local.penalty) and not model.roles.is_majorised:
            return self._quadratic(full=True)
        if self._is_slow and self._tries == 1 and self._quadratic(full=True).is_convex_at(gamma):
            return self._quadratic(full=True)
        return self._quadratic(full=False)

    def _quadratic(self, full: bool) -> Quadratic:
        """Return the model with the full or the partial Hessian. Each is built once for all values of γ."""
        if full not in self._quadratics:
            local = self._local
            multipliers = (
                self._multipliers.carried_to(local) if self._multipliers else initial_multipliers(local)
            )
            latest = (
                multipliers
                if self._latest is None or self._latest is self._multipliers
                else self._latest.carried_to(local)
            )
            linearised = full or not local.point.model.roles.is_majorised
            self._quadratics[full] = Quadratic(multipliers, self._memory, linearised, full, latest)
        return self._quadratics[full]

    # Rule 3

    def _solve(self, gamma: float) -> Proposal:
        local, alpha = self._local, self.settings.alpha(self._steps)
        quadratic = self._choose_quadratic(gamma)
        if quadratic is not None:
            gamma = quadratic.convex_gamma(gamma)
        subproblem, accuracy = (quadratic or local).subproblem(gamma, alpha), self._accuracy(gamma)
        if self._guess is not None and self._tries == 1:
            subproblem = replace(subproblem, guess=self._guess)
        solution = self.channel.fall_back(subproblem, accuracy) if self._failures >= _FAILURES_ALONE else None
        solution = solution or self.channel.solve(subproblem, accuracy)
        # The regularisation is part of q but not of Φ's model, so it is taken out of the predicted decrease.
        # The backend cannot know that, and its gap is tested against the corrected decrease as well.
        predicted_decrease = (
            local.objective - solution.q + (quadratic.regularisation(solution.x) if quadratic else 0.0)
        )
        solved = accuracy.is_met(subproblem, solution.x, solution.q, solution.q_lb) or bool(
            quadratic
            and quadratic.sigma
            and abs(solution.q - solution.q_lb) <= t.KAPPA * abs(predicted_decrease) < np.inf
        )
        self._failures = 0 if solved else self._failures + 1
        multipliers, violations = None, local.point.violations
        if solved and len(violations):
            violations = local.predicted_violations(solution.x)
        if solved and quadratic:
            multipliers = quadratic.multipliers_of(subproblem, solution)
        elif solved and len(violations):
            multipliers = multipliers_of(local, subproblem, solution)
        return Proposal(
            local, quadratic, gamma, subproblem, solution, predicted_decrease, solved, multipliers, violations
        )

    def _accuracy(self, gamma: float) -> Accuracy:
        """Return the backend's stopping test. Without curvature, the paper's gap ≤ μ/2 ‖d‖² applies too."""
        scales, options = self.scales, self.settings.options
        forms_hessian = self._local.point.model.forms_hessian
        fraction, kappa = (_GAP, t.KAPPA) if forms_hessian else (_FIRST_ORDER_GAP, t.FIRST_ORDER_KAPPA)
        gap = max(
            fraction * min(self.settings.tol * scales.size, self.resolution) / max(1.0, gamma / scales.gamma),
            t.NOISE * self.penalty.noise(self._local.penalty),
        )
        mu = np.inf if forms_hessian and options.accelerate else options.mu / (self._steps + 1)
        return Accuracy(gap, self._local.objective, options.kappa or kappa, mu)

    # Rule 4

    def _with_new_active_set(self, proposal: Proposal, gamma: float) -> Proposal:
        """Solve again, with the solution's own active set, if the solution has left the assumed one."""
        quadratic = proposal.quadratic
        regularisation = abs(quadratic.regularisation(proposal.solution.x)) if quadratic else 0.0
        if regularisation > _ACTIVE_SET_CHANGED * proposal.predicted_decrease and proposal.multipliers:
            self._latest, self._quadratics, self._memory.sigma = proposal.multipliers, {}, 0.0
            return self._solve(gamma)
        return proposal

    def _without_ascent(self, proposal: Proposal, gamma: float) -> Proposal:
        """Solve again without the regularisation if the model rises along the step.

        Without it, q equals Φ at the current point, so the model cannot rise.
        """
        local, noise = proposal.local, self.penalty.noise(proposal.local.penalty)
        if not (
            proposal.quadratic
            and proposal.quadratic.sigma
            and proposal.predicted_decrease < -t.NOISE * noise > -np.inf
        ):
            return proposal
        remaining = local.penalty @ proposal.predicted_violations
        restores_feasibility = remaining < t.REMAINING * (local.penalty @ local.point.violations)
        if restores_feasibility and not self.penalty.is_met_at(local.point):
            return proposal  # The step is sound and the penalty is too small, which rule 5 will correct.
        proposal.quadratic.drop_active_set()
        return self._solve(gamma)
