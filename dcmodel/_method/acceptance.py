"""Step 6 of Algorithm 1: accept a step if the merit function's actual decrease is large enough.

1. A step with curvature passes if the actual decrease is at least 0.02 of the predicted one. A first-order
   step has a test of its own, in `_passes`.
2. A straight step leaves a curved valley or constraint, and so can raise the merit function although it is
   good (the Maratos effect). So a step with a ratio under 0.7 first gets *second-order corrections*: the
   subproblem is solved again with F(x + d) − A d in place of c (Nocedal and Wright, sections 15.5 and 15.6).
   A model that lies above Φ gets none, and nor does a first-order step without penalised constraints.
3. If the step still fails and there are penalised constraints, a backtracking line search shortens it.

A step that fails all this is rejected, and `proximal.py` raises γ.
"""

from dataclasses import replace

import numpy as np

from .._channel import Channel
from .._form import Point
from .._options import Options
from .._types import Array
from ..subproblem import Accuracy, Subproblem
from . import thresholds as t
from .penalty import Penalty
from .trials import Proposal, Trial

_MOST_FAILURES = 6
"""How often in a row γ is raised because the backend could not solve the subproblem."""
_MOST_CORRECTIONS = 5
"""The most second-order corrections of a step. One that fails to halve 1 − ratio is the last."""
_LAST_STEPS = 1e-5
"""A step that ends infeasible is corrected whatever its ratio, if it predicts under this fraction of the
objective's change over one scale. The run may then be able to end on it."""
_LONGEST_CORRECTION = 0.7
"""A correction that is longer than this fraction of the step is no second-order effect, and is dropped."""
_BACKTRACK, _SHORTEST = 0.5, 1e-3
"""The line search multiplies the step length by the first number, and gives up under the second."""


class Acceptance:
    """Turns a proposal into a trial, which says where the step ends and whether it passed."""

    def __init__(self, options: Options, channel: Channel, penalty: Penalty) -> None:
        self.options, self.channel, self.penalty = options, channel, penalty
        self._failures, self._has_overflowed = 0, False

    def test(self, proposal: Proposal) -> Trial:
        """Apply the three rules to the proposal."""
        local, noise = proposal.local, proposal.local.scales.noise
        if not proposal.solved:
            return self._unsolved(proposal)
        self._failures = 0
        weights, predicted_decrease = self.penalty.merit_weights(proposal)
        trial = Trial(proposal, local.point, weights, predicted_decrease)
        if not predicted_decrease > noise:
            # A larger γ can help only if it was the active-set regularisation that made the model rise.
            is_misled = (
                proposal.quadratic
                and proposal.quadratic.sigma
                and predicted_decrease < -proposal.proximal_term - noise
            )
            return replace(trial, is_futile=not is_misled)
        plain = self._at(trial, local.point_of(proposal.solution.x))
        if plain.point.cost == -np.inf:  # A pole or an overflow. The first feasible one goes to the judge.
            is_first = not self._has_overflowed and self.penalty.is_met_at(plain.point)
            self._has_overflowed |= is_first
            return replace(plain, is_futile=is_first)
        trial = self._corrected(plain) if self.options.accelerate else plain
        trial = replace(
            trial,
            needed_gamma=proposal.gamma
            * (1 + (predicted_decrease - trial.actual_decrease) / proposal.proximal_term),
        )
        if self._passes(trial):
            return replace(trial, passed=True)
        if predicted_decrease <= t.NOISE * self.penalty.noise(weights):
            return replace(trial, is_futile=True)
        return self._shortened(plain.point, trial) if len(weights) else trial

    def _at(self, trial: Trial, point: Point, step_length: float = 1.0) -> Trial:
        """Return the trial with another end point, and with the actual decrease there."""
        actual_decrease = trial.proposal.local.point.value(trial.weights) - point.value(trial.weights)
        return replace(trial, point=point, actual_decrease=actual_decrease, step_length=step_length)

    def _passes(self, trial: Trial) -> bool:
        """Rule 1.

        A whole first-order step must lower Φ, and Φ − q_lb at its end may be at most κ times the actual
        decrease. That is the backend's own stopping test, with Φ in place of q. If the model could have had
        curvature but `accelerate` is off, the test is Φ ≤ q instead.
        """
        if trial.proposal.quadratic or trial.step_length < 1:
            return trial.ratio >= t.SUFFICIENT_RATIO
        if not self.options.accelerate and trial.point.model.forms_hessian:
            return (
                trial.actual_decrease > 0
                and trial.actual_decrease >= trial.predicted_decrease - trial.proposal.local.scales.noise
            )
        kappa, gap = self.options.kappa or t.FIRST_ORDER_KAPPA, trial.solution.q - trial.solution.q_lb
        return trial.actual_decrease > 0 and (
            trial.actual_decrease >= trial.predicted_decrease
            or trial.predicted_decrease + gap - trial.actual_decrease <= kappa * trial.actual_decrease
        )

    def _unsolved(self, proposal: Proposal) -> Trial:
        """Reject a subproblem that was not solved. A larger γ makes the next one easier."""
        self._failures += 1
        scales = proposal.local.scales
        is_negligible = (
            proposal.decrease_bound * max(1.0, proposal.gamma / scales.gamma) <= t.ROUGH_TOL * scales.size
        )
        is_futile = is_negligible or self._failures > _MOST_FAILURES
        if is_futile:
            self._failures = 0
        else:
            name = self.channel.backend.name
            self.channel.note(f"γ was raised for a subproblem that the {name} backend could not finish.")
        return Trial(proposal, proposal.local.point, self.penalty.weights, is_futile=is_futile)

    def _corrected(self, trial: Trial) -> Trial:
        """Rule 2: return the trial at the last corrected point that was good enough, if any was."""
        proposal, local, x = trial.proposal, trial.proposal.local, trial.solution.x
        if not (proposal.quadratic or len(trial.weights)) or local.point.model.roles.is_majorised:
            return trial
        for _ in range(_MOST_CORRECTIONS):
            may_be_last = (
                trial.predicted_decrease < _LAST_STEPS * local.scales.size
                and not self.penalty.is_met_at(trial.point)
            )
            if not np.isfinite(trial.actual_decrease) or (trial.ratio >= t.GOOD_RATIO and not may_be_last):
                break
            shifted = _shifted(proposal, x, trial.point)
            if shifted is None:
                break
            accuracy = Accuracy(t.SUFFICIENT_RATIO * trial.predicted_decrease + local.scales.noise)
            solution = self.channel.solve(shifted, accuracy, keep_warm=False)
            if not (np.isfinite(solution.q) and _is_near(proposal, solution.x)):
                break
            x, other = solution.x, self._at(trial, local.point_of(solution.x))
            if not other.ratio > min(trial.ratio, t.GOOD_RATIO):
                break
            trial, before = other, trial
            if 1 - trial.ratio > (1 - before.ratio) / 2:
                break
        return trial

    def _shortened(self, plain: Point, failed: Trial) -> Trial:
        """Rule 3: search along the arc x + s d + s² e, for the plain step d and its correction e."""
        origin, step_length = failed.proposal.local.point, _BACKTRACK
        step, correction = plain.x - origin.x, failed.point.x - plain.x
        while step_length >= _SHORTEST:
            trial = self._at(
                failed,
                origin.model.at(
                    origin.model.clip(origin.x + step_length * step + step_length**2 * correction)
                ),
                step_length,
            )
            if self._passes(trial):
                return replace(trial, passed=True)
            step_length *= _BACKTRACK
        return failed


def _shifted(proposal: Proposal, x: Array, point: Point) -> Subproblem | None:
    """The subproblem with F's error at `point`, which is where x leads, added to c; None if F is linear."""
    local, model = proposal.local, point.model
    curved = [
        (block.slot, term.index)
        for block, term in local.spans()
        if block.slot and not model.tape.steps[block.slot].linear and block.slot not in model.set_slots
    ]
    if not curved:
        return None
    inner, image = local.inner.copy(), local.jacobian @ (x - local.center)
    for slot, term in local.spectral_epigraphs().items():  # Tied eigenvalues each need their own correction.
        values, heights, lift = point.evaluation.slots[slot], term.positions()[:, -1], np.zeros(len(inner))
        lift[heights] = values - (local.inner + image)[heights]
        image = image + local.jacobian @ local.jacobian.adjoint(lift)  # This puts t at the function's value.
        arguments = point.evaluation.arguments[slot].reshape(len(values), -1)
        term.put(inner, np.column_stack([arguments, values]) - term.take(image))
    for slot, rows in curved:
        inner[rows] = point.evaluation.arguments[slot] - image[rows]
    subproblem = proposal.subproblem
    return (
        proposal.quadratic.shifted(subproblem, inner)
        if proposal.quadratic
        else replace(subproblem, inner=inner)
    )


def _is_near(proposal: Proposal, corrected: Array) -> bool:
    """Return whether the correction is short beside the step."""
    local, x, size = proposal.local, proposal.solution.x, len(proposal.local.point.x)
    return local.scales.norm((corrected - x)[:size]) <= _LONGEST_CORRECTION * local.scales.norm(
        (x - local.center)[:size]
    )
