"""Warm-started solves along falling λ, in which the rank grows."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace

import numpy as np

from .._result import Result
from .entries import Entries
from .fit import Factors
from .problem import minimise
from .spread import EXACT
from .starts import widened
from .weights import Weights, natural_lam

_SHARES = 0.3 * 0.5 ** np.arange(8)  # of the natural λ
_REPEATS = 12
_NEARLY_EXACT = 0.01
_ROUGH, _FINE = (1e-3, 15), (1e-6, 60)  # `tol` and `max_iter` along the path
_EXACT_TOL, _NOISY_TOL = 1e-5, 1e-4  # at its end
_COLLAPSED, _POLISHED = 0.1, 0.1 * EXACT  # the noise against what it was, and outright
_WIDER_KNEE = 3.0  # along the path, so that a row which starts far off is not written off as outliers


@dataclass(frozen=True, eq=False)
class Stage:
    """A point of the path. `noise` is the level of what it leaves unexplained, outliers aside."""

    factors: Factors
    weights: Weights
    noise: float = 1.0
    lam: float = np.inf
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

    def descend(
        self, stage: Stage, training: Entries, held_out: Entries, lowest: float = 0.0
    ) -> Iterator[Stage]:
        """Yield a stage for each λ down to `lowest`, or until the fit is exact and nothing more stands out.

        A dead column never revives, so each solve starts with some new ones.
        """
        # With few entries to spare, the start can seem exact by chance.
        if len(training) >= 2 * stage.factors.freedom and training.noise(stage.factors) < EXACT:
            stage = replace(stage, noise=0.0, lam=natural_lam(training, 1.0))
            yield stage
        for share in _SHARES:
            for _ in range(_REPEATS):
                start, clear = widened(stage.factors, training, self.max_rank - stage.factors.rank, self.rng)
                if stage.noise < EXACT and not clear:
                    return
                before, noise = stage, min(stage.noise, _noise(start, training, held_out))
                lam = max(min(share * natural_lam(training, noise), stage.lam), lowest)
                stage = self._rough(Stage(start, stage.weights, noise, lam), training, held_out)
                if before.noise < _NEARLY_EXACT and stage.factors.rank > before.factors.rank:
                    # The new columns must beat the old ones at the same λ, or they win by the polish alone.
                    yield self._rough(replace(before, noise=noise, lam=lam), training, held_out)
                yield stage
                if before.noise < EXACT and stage.factors.rank <= before.factors.rank:
                    return
                if stage.noise >= 0.7 * before.noise:  # else λ falls fast enough with the noise
                    break
            if lam == lowest and stage.factors.rank <= before.factors.rank:
                return

    def finish(self, stage: Stage, entries: Entries, lam: float | None, max_iter: int) -> Stage:
        """The final solve. Noisy data has no use for the last digits, which are slow to come.

        `tol` is a share of the objective, which a close fit leaves far under the data's one unit an entry.
        """
        stage = replace(stage, lam=lam or min(stage.lam, _SHARES[0] * natural_lam(entries, stage.noise)))
        left = stage.result.value / len(entries) if stage.result else 1.0
        tol = (
            _EXACT_TOL / np.clip(left, _EXACT_TOL / _ROUGH[0], 1.0)
            if stage.noise < _NEARLY_EXACT
            else _NOISY_TOL
        )
        return self._solve(stage, entries, 1.0, tol=float(tol), max_iter=max_iter, judged=True)

    def _rough(self, stage: Stage, training: Entries, held_out: Entries) -> Stage:
        """Once the noise collapses, the rest may be the solver's error, which new columns must not fit."""
        before, stage = stage.noise, self._solve(stage, training, _WIDER_KNEE, *_ROUGH)
        if _COLLAPSED * before > _noise(stage.factors, training, held_out) > _POLISHED:
            stage = self._solve(stage, training, _WIDER_KNEE, *_FINE)
        return replace(stage, noise=_noise(stage.factors, training, held_out))

    def _solve(
        self, stage: Stage, entries: Entries, widening: float, tol: float, max_iter: int, judged: bool = False
    ) -> Stage:
        """The points along the path are only starts for later solves, so they need no certificate."""
        objective = stage.weights.objective(entries, stage.lam, stage.noise, _peak(stage.factors, entries))
        objective = replace(objective, knee=widening * objective.knee)
        factors, result = minimise(
            objective, entries, stage.factors, backend=self.backend, tol=tol, max_iter=max_iter, judged=judged
        )
        stage = replace(stage, factors=factors, result=result)
        if result.status == "interrupted":
            raise Interrupted(stage)
        self.report(stage)
        return stage


def _noise(factors: Factors, training: Entries, held_out: Entries) -> float:
    """The lower of two estimates: one suffers from few held-out entries, the other from many parameters."""
    noise = training.noise(factors)
    return min(noise, held_out.noise(factors, fitted=False)) if len(held_out) else noise


def _peak(factors: Factors, entries: Entries) -> float:
    """The size of the low-rank part's largest entries, one in a thousand aside."""
    some = slice(None, None, len(entries) // 100_000 + 1)
    products = np.einsum("kr,kr->k", factors.left[entries.rows[some]], factors.right[entries.cols[some]])
    return float(np.quantile(np.abs(products), 0.999))
