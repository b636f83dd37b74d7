"""Step 6: whether Φ falls by enough of what the model promised.

A straight step leaves a curved valley or constraint, and Φ charges it for that at the full slope of the
walls. So a step that falls short is first corrected: solved again, with F's error at its end added to c.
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


class Acceptance:
    def __init__(self, options: Options, channel: Channel, penalty: Penalty) -> None:
        self.options, self.channel, self.penalty = options, channel, penalty
        self._failures, self._has_overflowed = 0, False

    def test(self, proposal: Proposal) -> Trial:
        local, noise = proposal.local, proposal.local.scales.noise
        if not proposal.solved:
            return self._unsolved(proposal)
        self._failures = 0
        weights, predicted_decrease = self.penalty.weights_for(proposal)
        trial = Trial(proposal, local.point, weights, predicted_decrease)
        if not predicted_decrease > noise:
            return replace(
                trial,
                is_futile=not (
                    proposal.quadratic
                    and proposal.quadratic.sigma
                    and predicted_decrease < -proposal.proximal_term - noise
                ),
            )
        plain = self._at(trial, local.point_of(proposal.solution.x))
        if plain.point.cost == -np.inf:  # a pole or an overflow: the judge is told of the first
            is_news = not self._has_overflowed and self.penalty.is_met_at(plain.point)
            self._has_overflowed |= is_news
            return replace(plain, is_futile=is_news)
        trial = self._corrected(plain) if self.options.accelerate else plain
        trial = replace(
            trial,
            needed=proposal.gamma
            * (1 + (predicted_decrease - trial.actual_decrease) / proposal.proximal_term),
        )
        if self._passes(trial):
            return replace(trial, passed=True)
        if predicted_decrease <= t.NOISE * self.penalty.noise(weights):
            return replace(trial, is_futile=True)
        return self._shortened(plain.point, trial) if len(weights) else trial

    def _at(self, trial: Trial, point: Point, share: float = 1.0) -> Trial:
        actual_decrease = trial.proposal.local.point.value(trial.weights) - point.value(trial.weights)
        return replace(trial, point=point, actual_decrease=actual_decrease, share=share)

    def _passes(self, trial: Trial) -> bool:
        """Without second derivatives, the point must solve the subproblem with the γ that it needs, to κ."""
        if trial.proposal.quadratic or trial.share < 1:
            return trial.ratio >= t.ENOUGH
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
        """A subproblem that was not solved is never used. A larger γ makes it easier."""
        self._failures += 1
        scales = proposal.local.scales
        nothing_left = (
            proposal.decrease_bound * max(1.0, proposal.gamma / scales.gamma) <= t.ROUGH_TOL * scales.size
        )
        is_futile = nothing_left or self._failures > t.FAILURES
        if is_futile:
            self._failures = 0
        else:
            name = self.channel.backend.name
            self.channel.note(f"γ was raised for a subproblem that the {name} backend could not finish.")
        return Trial(proposal, proposal.local.point, self.penalty.weights, is_futile=is_futile)

    def _corrected(self, trial: Trial) -> Trial:
        proposal, local, x = trial.proposal, trial.proposal.local, trial.solution.x
        if not (proposal.quadratic or len(trial.weights)) or local.point.model.roles.is_majorised:
            return trial
        for _ in range(t.CORRECTIONS):
            is_last = (
                trial.predicted_decrease < t.LAST_STEPS * local.scales.size
                and not self.penalty.is_met_at(trial.point)
            )
            if not np.isfinite(trial.actual_decrease) or (trial.ratio >= t.GOOD and not is_last):
                break
            shifted = _shifted(proposal, x, trial.point)
            if shifted is None:
                break
            accuracy = Accuracy(t.ENOUGH * trial.predicted_decrease + local.scales.noise)
            solution = self.channel.solve(shifted, accuracy, keep_warm=False)
            if not (np.isfinite(solution.q) and _is_near(proposal, solution.x)):
                break
            x, other = solution.x, self._at(trial, local.point_of(solution.x))
            if not other.ratio > min(trial.ratio, t.GOOD):
                break
            trial, before = other, trial
            if 1 - trial.ratio > (1 - before.ratio) / 2:
                break
        return trial

    def _shortened(self, plain: Point, failed: Trial) -> Trial:
        """Along the arc that sets out as the plain step does and ends at the corrected point."""
        origin, share = failed.proposal.local.point, t.SHORTER
        step, bend = plain.x - origin.x, failed.point.x - plain.x
        while share >= t.SHORTEST:
            trial = self._at(
                failed, origin.model.at(origin.model.clip(origin.x + share * step + share**2 * bend)), share
            )
            if self._passes(trial):
                return replace(trial, passed=True)
            share *= t.SHORTER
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
    for slot, term in local.spectral_epigraphs().items():  # tied eigenvalues each need their own correction
        values, heights, lift = point.evaluation.slots[slot], term.positions()[:, -1], np.zeros(len(inner))
        lift[heights] = values - (local.inner + image)[heights]
        image = image + local.jacobian @ local.jacobian.adjoint(lift)  # with t at the function's value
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
    local, x, size = proposal.local, proposal.solution.x, len(proposal.local.point.x)
    return local.scales.norm((corrected - x)[:size]) <= t.NEAR * local.scales.norm((x - local.center)[:size])
