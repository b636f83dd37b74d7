"""The evidence that a point with suspect multipliers needs.

A huge multiplier may come of a degenerate constraint, or only of a stiff one, such as a short line in a power
grid. One subproblem tells them apart: a stiff constraint has the same multiplier at a point nearby. Only if
the multipliers change there are the costlier runs made that leave the point with the constraints relaxed.
"""

from collections.abc import Callable, Iterator
from functools import cached_property

import numpy as np

from .._form import LocalModel, Multipliers, Point, Scaling
from .._types import Array
from . import thresholds as t
from .certificates import tape_multipliers
from .checker.stationarity import beats, constraint_weights, is_degenerate, nearby_distance
from .examination import Examination

Relaxer = Callable[[Scaling], Iterator[Point]]
"""A function that leaves a point by runs with relaxed constraints. It restores the constraints, and yields
the point at which each run then ends."""


class Degeneracy:
    def __init__(self, examination: Examination, relaxer: Relaxer | None) -> None:
        self._examination, self._relaxer = examination, relaxer
        self.returns: list[Point] = []
        """The ends of the relaxed runs, none of which is better than the point."""

    def better(self, multipliers: Multipliers | None) -> Point | None:
        """If these multipliers are those of a degenerate point, the end of a relaxed run that beats it."""
        scaling, tol = self._examination.scaling, self._examination.tol
        if multipliers is None or self._relaxer is None or self.returns or not len(scaling.point.violations):
            return None
        weights = constraint_weights(scaling.point.model, tape_multipliers(multipliers))
        if not is_degenerate(scaling, weights, tol, self.nearby):
            return None
        for end in self._relaxer(scaling):
            if beats(end, scaling, weights, tol):
                return end
            self.returns.append(end)
        return None

    def nearby(self) -> tuple[Point, Array] | None:
        """Return a point at a small random distance, and the sizes of the multipliers of its subproblem."""
        return self._nearby

    @cached_property
    def _nearby(self) -> tuple[Point, Array] | None:
        examination = self._examination
        scaling, x, model = examination.scaling, examination.point.x, examination.point.model
        rng, (lower, upper) = np.random.default_rng(0), model.bounds
        move = nearby_distance(scaling, examination.tol) * scaling.sizes * rng.uniform(1.5, 3.0, len(x))
        signs = np.where(
            x - move < lower, 1.0, np.where(x + move > upper, -1.0, rng.choice([-1.0, 1.0], len(x)))
        )
        point = model.at(model.clip(x + signs * move))
        if not np.isfinite(point.cost):
            return None
        # Multipliers that are not unique are some share of the penalty parameter, so that must differ too.
        local = LocalModel(point, t.HARDER * examination.penalty, scaling, True, examination.smooth)
        if not local.is_finite:
            return None
        warm, multipliers = examination.channel.warm, examination.predict(local, scaling.gamma).multipliers
        examination.channel.warm = warm
        return (
            None if multipliers is None else (point, constraint_weights(model, tape_multipliers(multipliers)))
        )
