"""Step 5: the choice of Q, and the subproblem's solution."""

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


class Proposer:
    """Q has the Lagrangian's Hessian wherever that is formed, with one exception.

    A model that lies above Φ, or is Gauss-Newton's for a sum of squares, is the safer far from a solution.
    There the rest of the Hessian joins only once steps gain little, and only if it needs no shift.
    """

    def __init__(self, settings: Settings, channel: Channel, scales: Scales, penalty: Penalty) -> None:
        self.settings, self.channel, self.scales, self.penalty = settings, channel, scales, penalty
        self.noticed = np.inf
        """The gain that the judge notices, once it has refused a point: steps must resolve as much."""
        self.forget()

    def forget(self) -> None:
        """Drop all that earlier subproblems taught."""
        self._multipliers: Multipliers | None = None  # the last that told of the multipliers
        self._latest: Multipliers | None = None
        self._before: Point | None = None  # where the last step began
        self.channel.warm, self._memory, self._is_slow = None, Convexity(), False
        self._rest_until, self._whole_gain = 0.0, np.inf

    def linearize(self, point: Point, steps: int, multipliers: dict[int, Array] | None = None) -> None:
        """`multipliers` are those that are known for this point already, by slot."""
        self._smooth = (
            smooth_norms(point, partial(self._room, point)) if self.settings.options.accelerate else set()
        )
        self._local, self._steps, self._tries, self._failures = self._model_at(point), steps, 0, 0
        self._quadratics: dict[bool, Quadratic] = {}
        self._guess = known_multipliers(self._local, multipliers).outer if multipliers else None

    def propose(self, gamma: float) -> Proposal:
        """The penalty is raised, and the subproblem solved again, while the step neglects the constraints."""
        self._tries += 1
        self._memory.sigma *= self._tries == 1  # a larger γ may need no pins
        proposal = self._solve(gamma)
        if (
            _regularisation(proposal) > t.STRAINED * proposal.predicted_decrease and proposal.multipliers
        ):  # it would leave its pins
            self._latest, self._quadratics, self._memory.sigma = proposal.multipliers, {}, 0.0
            proposal = self._solve(gamma)
        for _ in self.penalty.raises():
            proposal = self._unless_misled(proposal, gamma)
            if not (proposal.solved and self.penalty.steer(proposal, self.channel)):
                return proposal
            self._local, self._quadratics = self._model_at(proposal.local.point), {}
            proposal = self._solve(gamma)
        return self._unless_misled(proposal, gamma)

    def _unless_misled(self, proposal: Proposal, gamma: float) -> Proposal:
        """Pins can pull a step uphill. Without them q is Φ at the point, so the model cannot rise."""
        local, noise = proposal.local, self.penalty.noise(proposal.local.penalty)
        if not (
            proposal.quadratic
            and proposal.quadratic.sigma
            and proposal.predicted_decrease < -t.NOISE * noise > -np.inf
        ):
            return proposal
        mends = local.penalty @ proposal.left < t.MENDED * (local.penalty @ local.point.violations)
        if mends and not self.penalty.is_met_at(local.point):  # then it is the penalty that is too light
            return proposal
        proposal.quadratic.drop_active_set()
        return self._solve(gamma)

    def accept(self, trial: Trial) -> None:
        """The multipliers of rows that the step could not meet only equal their weights, and say nothing."""
        proposal = trial.proposal
        if self.penalty.tells_of_multipliers(trial):
            self._multipliers = proposal.multipliers
        self._latest, self._before = proposal.multipliers, proposal.local.point
        self._is_slow = (
            trial.actual_decrease < t.SLOW * proposal.local.point.magnitude
            and self._steps >= self._rest_until
        )
        is_whole = proposal.quadratic is not None and proposal.quadratic is self._quadratics.get(True)
        if (
            is_whole and trial.predicted_decrease > t.CRAWL * self._whole_gain
        ):  # as in a valley, where it shortens the steps
            self._is_slow, self._rest_until = False, self._steps + max(t.REST * self._steps, 1)
        self._whole_gain = trial.predicted_decrease if is_whole else np.inf

    def _room(self, point: Point, slot: int) -> Array:
        """How far from its kink a norm must be to count as smooth.

        One that Φ itself adds is often zero in the end, so it must be out of a step's reach.
        """
        assert isinstance(self.scales, Scaling)
        natural = self.scales.argument_changes(slot)
        if np.max(point.model.weights.get(slot, 0.0)) <= 0:
            return t.OFF_KINK * natural
        if self._before is None:
            return np.inf * natural
        move = point.evaluation.arguments[slot] - self._before.evaluation.arguments[slot]
        return t.KINK_ROOM * np.abs(move) + t.OFF_KINK**2 * natural

    def _model_at(self, point: Point) -> LocalModel:
        local = LocalModel(point, self.penalty.ceiling(), self.scales, smooth=self._smooth)
        if not local.is_finite:
            raise endings.no_derivative()
        return local

    def _solve(self, gamma: float) -> Proposal:
        local, alpha = self._local, self.settings.alpha(self._steps)
        quadratic = self._quadratic(gamma)
        if quadratic is not None:
            gamma = quadratic.convex_gamma(gamma)
        subproblem, accuracy = (quadratic or local).subproblem(gamma, alpha), self._accuracy(gamma)
        if self._guess is not None and self._tries == 1:
            subproblem = replace(subproblem, guess=self._guess)
        solution = (
            self.channel.fall_back(subproblem, accuracy) if self._failures >= t.FAILURES_ALONE else None
        )
        solution = solution or self.channel.solve(subproblem, accuracy)
        predicted_decrease = (
            local.objective - solution.q + (quadratic.regularisation(solution.x) if quadratic else 0.0)
        )
        solved = accuracy.is_met(subproblem, solution.x, solution.q, solution.q_lb) or bool(
            quadratic
            and quadratic.sigma
            and abs(solution.q - solution.q_lb) <= t.KAPPA * abs(predicted_decrease) < np.inf
        )
        self._failures = 0 if solved else self._failures + 1
        multipliers, left = None, local.point.violations
        if solved and len(left):
            left = local.predicted_violations(solution.x)
        if solved and quadratic:
            multipliers = quadratic.multipliers_of(subproblem, solution)
        elif solved and len(left):
            multipliers = multipliers_of(local, subproblem, solution)
        return Proposal(
            local, quadratic, gamma, subproblem, solution, predicted_decrease, solved, multipliers, left
        )

    def _quadratic(self, gamma: float) -> Quadratic | None:
        model = self._local.point.model
        if not (model.forms_hessian and self.settings.options.accelerate):
            return None
        if len(self._local.penalty) and not model.roles.is_majorised:
            return self._made(True)
        if self._is_slow and self._tries == 1 and self._made(True).is_convex_at(gamma):
            return self._made(True)
        return self._made(False)

    def _made(self, whole: bool) -> Quadratic:
        if whole not in self._quadratics:
            local = self._local
            multipliers = (
                self._multipliers.carried_to(local) if self._multipliers else initial_multipliers(local)
            )
            latest = (
                multipliers
                if self._latest is None or self._latest is self._multipliers
                else self._latest.carried_to(local)
            )
            linearised = whole or not local.point.model.roles.is_majorised
            self._quadratics[whole] = Quadratic(multipliers, self._memory, linearised, whole, latest)
        return self._quadratics[whole]

    def _accuracy(self, gamma: float) -> Accuracy:
        scales, options, forms_hessian = (
            self.scales,
            self.settings.options,
            self._local.point.model.forms_hessian,
        )
        share, kappa = (t.GAP, t.KAPPA) if forms_hessian else (t.FIRST_ORDER_GAP, t.FIRST_ORDER_KAPPA)
        gap = max(
            share * min(self.settings.tol * scales.size, self.noticed) / max(1.0, gamma / scales.gamma),
            t.NOISE * self.penalty.noise(self._local.penalty),
        )
        mu = np.inf if forms_hessian and options.accelerate else options.mu / (self._steps + 1)
        return Accuracy(gap, self._local.objective, options.kappa or kappa, mu)


def _regularisation(proposal: Proposal) -> float:
    """What the pins make of the solution's value."""
    return abs(proposal.quadratic.regularisation(proposal.solution.x)) if proposal.quadratic else 0.0
