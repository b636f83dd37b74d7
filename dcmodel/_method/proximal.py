"""The proximal weight γ, which limits the step as the inverse of a trust region's radius would.

A rejected trial raises γ. After an accepted step, one of two rules chooses the next γ:

1. `ByRatio` is for models with curvature. As in a trust-region method (Nocedal and Wright, section 4.1), γ
   rises if the ratio of actual to predicted decrease is under 0.25 or the step was shortened, and falls
   up to tenfold if the ratio is over 0.7. So it vanishes near a solution, and leaves Newton's step.
2. `ByError` is for first-order models, in which γ stands in for the missing curvature. It stays at least 1.5
   times the *needed γ*, with which the model would have equalled Φ at the end of the last step.

Both measure γ against the *reference γ*, at which a steepest-descent step is one scale long.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._form import Model, Scales
from .._options import Options
from . import thresholds as t
from .trials import Trial

_FIRST, _FIRST_IF_PENALISED, _FIRST_IF_MAJORISED = 0.1, 1e-2, 1e-3
"""The first γ of `ByRatio`, over the reference γ. It is smaller where a line search can shorten the step, as
under penalised constraints, and where the model lies above Φ."""
_HIGHEST = 1e30
"""At this many times the reference γ, no step is left to try."""
_USUAL_FLOOR, _FIRST_ORDER_FLOOR, _LOWEST_FLOOR = 1e-6, 1e-4, 1e-14
"""The least γ of `ByRatio` and of `ByError`, over the reference γ, and the least while γ still matters."""
_STILL_MATTERS = 1e-3
"""γ still matters if the proximal term is over this fraction of the predicted decrease."""
_RESTART = 1e-3
"""After a restart, γ is at most this fraction of the first γ."""
_MARGIN = 1.5
"""`ByError` keeps γ this many times above the needed γ. `ByRatio` lowers γ by at least this factor."""
_AFTER_BACKTRACKING = 0.1
"""After a line search, γ is at least this fraction of the γ that would have shortened the step as much."""
_LAG = 10.0
"""If the reference γ falls by a factor r > _LAG in one step, `ByRatio` divides γ by r / _LAG."""
_AIMED_SHARE, _LARGEST_RISE = 0.1, 3.0
"""A small γ makes a subproblem hard for an iterative method. So `ByError` aims at a proximal term of this
fraction of the predicted decrease, and for that raises γ by at most this factor in a step."""
_EASY = 3
"""If the backend took no more iterations than this, it can bear a smaller γ."""


class Proximal(ABC):
    """What the two rules share: the sequence of trials at a point, and restarts."""

    def __init__(self, model: Model, options: Options, scales: Scales) -> None:
        self.gamma, self._growth, self._scales = options.gamma or 0.0, options.growth, scales
        self._is_majorised, self._forms_hessian = model.roles.is_majorised, model.forms_hessian
        self._has_penalties = bool(model.violations.parts)
        self._reference = 0.0  # The reference γ at the last step.
        self._is_shortened = False

    def gammas(self) -> Iterator[float]:
        """Yield the values of γ to try at a new point. Call `reject` between one and the next."""
        self.gamma = self._carried() if self._reference else self.gamma or self._first()
        self._reference = self._scales.gamma
        yield self.gamma
        while self.gamma < _HIGHEST * self._reference:
            yield self.gamma

    def reject(self, trial: Trial) -> None:
        """Raise γ towards the needed γ, or at least tenfold if the subproblem was not solved."""
        gamma = trial.proposal.gamma
        if not trial.proposal.solved:
            self.gamma = max(t.FACTOR * gamma, float(np.sqrt(gamma * self._reference)))
        else:
            self.gamma = max(
                self._growth * gamma,
                min(np.nan_to_num(trial.needed_gamma, nan=np.inf), self._highest_after(trial)),
            )

    def restart(self) -> None:
        """Lower γ after a stall or a jump, in case it was only γ that kept the steps short."""
        fraction = _RESTART if self._forms_hessian else 1.0  # A smaller γ would slow iterative solves.
        self.gamma = min(self.gamma, fraction * self._first() if self._scales.gamma else np.inf)

    def shorten(self) -> None:
        """Let the next step be at most about one scale long. After that, γ is as after a restart."""
        self.gamma = self._reference = self._scales.gamma
        self._is_shortened = True

    @abstractmethod
    def accept(self, trial: Trial) -> None: ...

    @abstractmethod
    def _first(self) -> float: ...

    @abstractmethod
    def _carried(self) -> float:
        """Return γ at a new point, adjusted for the change of the reference γ."""

    def _highest_after(self, trial: Trial) -> float:
        """Return the most that γ may rise to after one rejected trial."""
        return t.FACTOR * trial.proposal.gamma


class ByRatio(Proximal):
    """Rule 1, for models that are exact to second order."""

    _drop = t.FACTOR  # The factor by which γ next falls.
    _has_dropped = False  # Whether γ has fallen since the last trial.

    def reject(self, trial: Trial) -> None:
        """If γ has just fallen too far, take it half the way back on a log scale, and lower it more gently
        from then on."""
        if self._has_dropped and trial.proposal.solved and trial.proximal_share > t.HELD_BACK:
            self._drop = max(float(np.sqrt(self._drop)), _MARGIN)
            self.gamma *= self._drop
        else:
            super().reject(trial)
        self._has_dropped = False

    def accept(self, trial: Trial) -> None:
        self._drop = min(self._drop * (_MARGIN if self._has_dropped else 1.0), t.FACTOR)
        self._has_dropped = trial.step_length == 1 and trial.ratio > t.GOOD_RATIO
        was_shortened, self._is_shortened = self._is_shortened, False
        if was_shortened and trial.step_length == 1:
            self.restart()
        elif trial.step_length < 1:
            self.gamma = max(
                self.gamma / trial.step_length,
                _AFTER_BACKTRACKING * self._halving_gamma(trial) / trial.step_length,
            )
        elif trial.ratio < t.POOR_RATIO:
            self.gamma = max(
                self._growth * self.gamma, t.POOR_RATIO * min(trial.needed_gamma, self._halving_gamma(trial))
            )
        elif trial.ratio > t.GOOD_RATIO:
            floor = self._reference * (
                _LOWEST_FLOOR if trial.proximal_share > _STILL_MATTERS else _USUAL_FLOOR
            )
            self.gamma = min(self.gamma, max(self.gamma / self._drop, floor))

    def _first(self) -> float:
        return self._scales.gamma * (
            _FIRST_IF_MAJORISED
            if self._is_majorised
            else _FIRST_IF_PENALISED
            if self._has_penalties
            else _FIRST
        )

    def _carried(self) -> float:
        change = self._scales.gamma / self._reference
        return self.gamma * (change if change > 1 else min(1.0, _LAG * change))

    def _highest_after(self, trial: Trial) -> float:
        return max(t.FACTOR * trial.proposal.gamma, self._halving_gamma(trial))

    def _halving_gamma(self, trial: Trial) -> float:
        """Return the γ that about halves the step: its proximal term is the whole predicted decrease."""
        return trial.proposal.gamma / trial.proximal_share if trial.predicted_decrease > 0 else 0.0


class ByError(Proximal):
    """Rule 2, for first-order models."""

    _is_free = False  # Whether γ was at least the needed γ after the last step.

    def accept(self, trial: Trial) -> None:
        """Set γ a little above the needed γ, but no lower than the backend can bear."""
        gamma, reference = max(self.gamma, trial.needed_gamma), self._reference
        if trial.point.model.forms_hessian or (self._is_majorised and trial.solution.iterations <= _EASY):
            floor = reference * (
                _LOWEST_FLOOR if trial.proximal_share > _STILL_MATTERS else _FIRST_ORDER_FLOOR
            )
            lowest = min(gamma, max(gamma / t.FACTOR, floor))
        else:
            change = np.clip(_AIMED_SHARE / trial.proximal_share, 1 / t.FACTOR, _LARGEST_RISE)
            lowest = min(gamma * change, max(gamma, reference))
        self.gamma = float(max(lowest, _MARGIN * trial.needed_gamma))
        self._is_free = trial.needed_gamma <= self.gamma

    def _first(self) -> float:
        return self._scales.gamma

    def _carried(self) -> float:
        """If the reference γ has fallen more than tenfold, let γ follow it, ten times behind."""
        return self.gamma * (
            min(1.0, t.FACTOR * self._scales.gamma / self._reference) if self._is_free else 1.0
        )


def proximal_rule(model: Model, options: Options, scales: Scales) -> Proximal:
    """Return the rule that suits the model."""
    return (ByRatio if model.forms_hessian and options.accelerate else ByError)(model, options, scales)
