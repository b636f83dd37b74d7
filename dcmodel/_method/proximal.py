"""The choice of γ, from how Φ fared against the model at the last trial point."""

from abc import ABC, abstractmethod
from collections.abc import Iterator

import numpy as np

from .._form import Model, Scales
from .._options import Options
from . import thresholds as t
from .trials import Trial


class Proximal(ABC):
    def __init__(self, model: Model, options: Options, scales: Scales) -> None:
        self.gamma, self._growth, self._scales = options.gamma or 0.0, options.growth, scales
        self._is_majorised, self._forms_hessian = model.roles.is_majorised, model.forms_hessian
        self._has_penalties = bool(model.violations.parts)
        self._natural = 0.0  # at the last step
        self._is_shortened = False

    def gammas(self) -> Iterator[float]:
        """Those to try at a new point, each after the last was rejected."""
        self.gamma = self._carried() if self._natural else self.gamma or self._first()
        self._natural = self._scales.gamma
        yield self.gamma
        while self.gamma < t.CEILING * self._natural:
            yield self.gamma

    def reject(self, trial: Trial) -> None:
        gamma = trial.proposal.gamma
        if not trial.proposal.solved:
            self.gamma = max(t.FACTOR * gamma, float(np.sqrt(gamma * self._natural)))
        else:
            self.gamma = max(
                self._growth * gamma, min(np.nan_to_num(trial.needed, nan=np.inf), self._most(trial))
            )

    def restart(self) -> None:
        """In case it was only γ that held the steps back."""
        share = t.RESTART if self._forms_hessian else 1.0  # iterative solves cannot bear less
        self.gamma = min(self.gamma, share * self._first() if self._scales.gamma else np.inf)

    def shorten(self) -> None:
        """Let the next step be at most about one scale long. After that, γ is as after a restart."""
        self.gamma = self._natural = self._scales.gamma
        self._is_shortened = True

    @abstractmethod
    def accept(self, trial: Trial) -> None: ...

    @abstractmethod
    def _first(self) -> float: ...

    @abstractmethod
    def _carried(self) -> float:
        """γ at the new point."""

    def _most(self, trial: Trial) -> float:
        """The most that γ rises to after one trial."""
        return t.FACTOR * trial.proposal.gamma


class ByRatio(Proximal):
    """For models that are exact to second order: γ is a trust region's, and vanishes near a solution."""

    _fall = t.FACTOR  # the factor by which γ next falls
    _has_fallen = False  # since the last trial

    def reject(self, trial: Trial) -> None:
        """If γ has just fallen too far, it goes half the way back, and falls more gently from then on."""
        if self._has_fallen and trial.proposal.solved and trial.proximal_share > t.HELD_BACK:
            self._fall = max(float(np.sqrt(self._fall)), t.MARGIN)
            self.gamma *= self._fall
        else:
            super().reject(trial)
        self._has_fallen = False

    def accept(self, trial: Trial) -> None:
        self._fall = min(self._fall * (t.MARGIN if self._has_fallen else 1.0), t.FACTOR)
        self._has_fallen = trial.share == 1 and trial.ratio > t.GOOD
        was_shortened, self._is_shortened = self._is_shortened, False
        if was_shortened and trial.share == 1:
            self.restart()
        elif trial.share < 1:
            self.gamma = max(self.gamma / trial.share, t.SHORTENED * self._halving(trial) / trial.share)
        elif trial.ratio < t.POOR:
            self.gamma = max(self._growth * self.gamma, t.POOR * min(trial.needed, self._halving(trial)))
        elif trial.ratio > t.GOOD:
            floor = self._natural * (t.FLOOR if trial.proximal_share > t.HOLDING else t.USUAL_FLOOR)
            self.gamma = min(self.gamma, max(self.gamma / self._fall, floor))

    def _first(self) -> float:
        return self._scales.gamma * (
            t.MAJORISED_GAMMA
            if self._is_majorised
            else t.LAGRANGIAN_GAMMA
            if self._has_penalties
            else t.FIRST_GAMMA
        )

    def _carried(self) -> float:
        change = self._scales.gamma / self._natural
        return self.gamma * (change if change > 1 else min(1.0, t.LAG * change))

    def _most(self, trial: Trial) -> float:
        return max(t.FACTOR * trial.proposal.gamma, self._halving(trial))

    def _halving(self, trial: Trial) -> float:
        """The γ whose term would be the whole gain, which about halves the step."""
        return trial.proposal.gamma / trial.proximal_share if trial.predicted_decrease > 0 else 0.0


class ByError(Proximal):
    """For first-order models: γ stands in for the curvature that they lack, and makes their bounds cheap."""

    _is_free = False  # whether nothing held γ up at the last step

    def accept(self, trial: Trial) -> None:
        """Go a little above what this step needed, and down only as far as that makes a difference."""
        gamma, natural = max(self.gamma, trial.needed), self._natural
        if trial.point.model.forms_hessian or (self._is_majorised and trial.solution.iterations <= t.EASY):
            floor = natural * (t.FLOOR if trial.proximal_share > t.HOLDING else t.FIRST_ORDER_FLOOR)
            lowest = min(gamma, max(gamma / t.FACTOR, floor))
        else:
            change = np.clip(t.FIRST_ORDER_SHARE / trial.proximal_share, 1 / t.FACTOR, t.FIRST_ORDER_RISE)
            lowest = min(gamma * change, max(gamma, natural))
        self.gamma = float(max(lowest, t.MARGIN * trial.needed))
        self._is_free = trial.needed <= self.gamma

    def _first(self) -> float:
        return self._scales.gamma

    def _carried(self) -> float:
        """On much gentler ground, γ falls with the slopes."""
        return self.gamma * (
            min(1.0, t.FACTOR * self._scales.gamma / self._natural) if self._is_free else 1.0
        )


def proximal_rule(model: Model, options: Options, scales: Scales) -> Proximal:
    return (ByRatio if model.forms_hessian and options.accelerate else ByError)(model, options, scales)
