"""The choice of γ, from how far Φ lay above the model at the last trial point."""

from typing import NamedTuple

import numpy as np

from .._form import Model, Point, Scales
from .._options import Options
from ..subproblem import Solution
from .settings import is_small


class Trial(NamedTuple):
    point: Point
    solution: Solution
    q: float
    needed: float  # the γ at which the model would just have reached Φ at this point
    proximal_share: float  # of the model's decrease


class Proximal:
    def __init__(self, model: Model, options: Options, scales: Scales) -> None:
        self.gamma, self.growth, self.scales = options.gamma or 0.0, options.growth, scales
        self._small, self._majorised = is_small(model), model.roles.is_majorised
        self._free_from = 0.0  # the natural γ of the last step, if nothing held γ up there

    def begin(self) -> None:
        """At a new point. A model that lies above Φ needs hardly any γ."""
        natural = self.scales.gamma
        self.gamma = self.gamma or natural * (1e-3 if self._small and self._majorised else 1.0)
        if self._free_from > 10 * natural:
            self.gamma *= 10 * natural / self._free_from
        self._free_from = 0.0

    def reject(self, trial: Trial) -> None:
        needed = np.nan_to_num(trial.needed, nan=np.inf)
        self.gamma = float(max(self.growth * self.gamma, min(needed, 10 * self.gamma)))

    def ease(self) -> None:
        """After a subproblem that was too hard."""
        self.gamma = max(10 * self.gamma, np.sqrt(self.gamma * self.scales.gamma))

    def accept(self, trial: Trial) -> None:
        """Go a little above what this step needed, and down only as far as that makes a difference."""
        gamma, natural = self.gamma, self.scales.gamma
        if self._small or (self._majorised and trial.solution.iterations <= 3):
            floor = natural * (1e-14 if trial.proximal_share > 1e-3 else 1e-4)
            lowest = min(gamma, max(gamma / 10, floor))
        else:  # a small γ makes the bound dear, so aim at a tenth of the model's decrease
            lowest = min(gamma * np.clip(0.1 / trial.proximal_share, 0.1, 3.0), max(gamma, natural))
        self.gamma = float(max(lowest, 1.5 * min(trial.needed, gamma)))
        self._free_from = natural if trial.needed <= self.gamma else 0.0
