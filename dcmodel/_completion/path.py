"""Warm-started solves that let the rank grow, at a given λ or along falling ones."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from .._result import Result
from .entries import Entries
from .fit import Factors
from .problem import Objective, minimise
from .spread import noise_level
from .starts import widened

EXACT = 1e-3
"""The noise level below which a fit counts as exact. The values' own spread is 1."""

_FIRST_WEIGHT, _LAST_WEIGHT, _FALL = 0.4, 0.01, 0.7
_MOST_STAGES = 20


@dataclass(frozen=True, eq=False)
class Stage:
    """A point of the path, with the noise level of its training residuals."""

    factors: Factors
    objective: Objective
    noise: float
    result: Result | None = None


class Interrupted(Exception):
    """Ctrl-C reached the solver, which had got to `stage`."""

    def __init__(self, stage: Stage) -> None:
        self.stage = stage


@dataclass(frozen=True)
class Path:
    max_rank: int
    backend: str
    rng: np.random.Generator
    report: Callable[[Stage], None]

    def choose(self, stage: Stage, training: Entries, held_out: Entries) -> Stage:
        """Lower λ until the held-out entries are predicted no better, and return the best stage."""
        best, weight, misses = None, _FIRST_WEIGHT, 0
        for _ in range(_MOST_STAGES):
            lam = weight * natural_lam(training, stage.noise)
            stage = self._grow(stage, training, lam)
            if best is None or _is_better(stage, best, held_out):
                best, misses = stage, 0
            elif stage.factors.rank > best.factors.rank or weight < 0.1:
                misses += 1
            if noise_level(held_out.residuals(best.factors)) < EXACT or misses == 2 or weight < _LAST_WEIGHT:
                break
            weight *= _FALL
        assert best is not None
        return best

    def settle(self, stage: Stage, entries: Entries, lam: float) -> Stage:
        """Add columns at a fixed λ for as long as some survive."""
        for _ in range(_MOST_STAGES):
            before, stage = stage, self._grow(stage, entries, lam)
            if stage.factors.rank <= before.factors.rank or stage.noise < EXACT:
                break
        return stage

    def finish(self, stage: Stage, entries: Entries) -> Stage:
        """The final solve. Noisy data has no use for the last digits, which are slow to come."""
        tol = 1e-7 if stage.noise < EXACT else 1e-4
        return self.solve(stage, entries, tol, 300)

    def solve(self, stage: Stage, entries: Entries, tol: float = 1e-3, max_iter: int = 15) -> Stage:
        objective = replace(stage.objective, knee=max(3 * stage.noise, 1.0))
        factors, result = minimise(
            objective, entries, stage.factors, backend=self.backend, tol=tol, max_iter=max_iter
        )
        stage = Stage(factors, objective, noise_level(entries.residuals(factors), factors.freedom), result)
        if result.status == "interrupted":
            raise Interrupted(stage)
        self.report(stage)
        return stage

    def _grow(self, stage: Stage, entries: Entries, lam: float) -> Stage:
        room = self.max_rank - stage.factors.rank
        start, _ = widened(stage.factors, entries, entries.residuals(stage.factors), room, self.rng)
        return self.solve(Stage(start, replace(stage.objective, lam=lam), stage.noise), entries)


def natural_lam(entries: Entries, noise: float) -> float:
    """The order of λ at which a column fitted to pure noise gains as much loss as it costs in penalty.

    With d = (√n1 + √n2)², it gains about d·noise, and has the singular value noise·√(d n1 n2 / m).
    """
    height, width = entries.shape
    edge = np.sqrt(height) + np.sqrt(width)
    return float(np.sqrt(max(noise, EXACT)) * edge**1.5 * (len(entries) / (height * width)) ** 0.25)


def _is_better(stage: Stage, best: Stage, held_out: Entries) -> bool:
    """Compare capped absolute errors. A higher rank has to win by a standard error."""
    new, old = (np.abs(held_out.residuals(each.factors)) for each in (stage, best))
    cap = 5 * max(noise_level(new), noise_level(old))
    gains = np.minimum(old, cap) - np.minimum(new, cap)
    margin = gains.std() / np.sqrt(len(gains)) if stage.factors.rank > best.factors.rank else 0.0
    return bool(gains.mean() > margin)
