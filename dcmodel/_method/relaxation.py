"""Leaving a point at which the constraints are degenerate, to see whether a run comes back.

At the apex of x² ≤ d² the constraint has no gradient, and g ≤ 1 beside g ≥ 1 leaves a linearised model no
room. Huge multipliers then balance any slope, at a solution or not. A run from nearby tells the two apart:

1. Move a little, away from the bounds that hold the point, and move those bounds along.
2. Linearise every nonlinear constraint, the convex ones too, and relax those that cannot hold there.
3. Descend on that model, and then on the one with its true bounds and nothing relaxed.

All this happens in a tiny box around the point, so that it finds only the descent that begins there. If the
run ends far out in the box, or outside the constraints, it is repeated in a larger one. The feasible set may
be branches that meet at the point, as for x² = d², so the run is also repeated from the opposite side.
"""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from .._errors import OutOfTime
from .._form import Model, Point, Restrictions, Scaling
from .._functions import PositivePart
from .._judge import is_feasible
from .._maps.affine import SHIFT, Affine, concatenate
from .._maps.operations import Rowwise
from .._options import Options
from .._types import Array
from .endings import Ended
from .projection import project
from .run import Observer, Run
from .settings import Settings

Method = Callable[[Point, Settings, Observer], Run]
Box = tuple[Array, Array]

_RADII = (1e-4, 1e-3, 1e-2, 0.1, 1.0, 10.0, 100.0)
"""The half-width of each box in turn, as a multiple of the variables' scales."""

_FURTHEST_START = 0.1
"""Boxes larger than this are only for a run that has lowered the objective already."""

_OFF_BOUNDS, _ASIDE, _AWAY = 0.1, 0.01, 0.5
"""As fractions of the half-width: the move off the bounds, the random move, and the distance from which a
run has not come back."""

_LEVEL = 1e-6
"""A run also counts as having come back if the objective has changed by at most this fraction of its
scale, for each scale of the half-width. It then lies on the same level floor."""

_STEPS, _RESTORATION_STEPS = 40, 10
"""The most steps of each descent, and of the one that first removes what violation it can."""


class Relaxation:
    """A `Relaxer` for the judge. Runs that would set out from the same place as the last are not repeated."""

    def __init__(self, method: Method, settings: Settings) -> None:
        self._method, self._settings = method, settings
        self._origin: Array | None = None
        self._ends: list[Point] = []

    def __call__(self, scaling: Scaling) -> Iterator[Point]:
        x = scaling.point.x
        if self._origin is not None and (np.abs(x - self._origin) <= _RADII[0] * scaling.sizes).all():
            yield from self._ends
            return
        ends = []
        for side in (1.0, -1.0):
            for end in _Excursion(self._method, self._settings, scaling, side).ends():
                ends.append(end)
                yield end
        self._origin, self._ends = x, ends


class _Excursion:
    """The runs from one side of the point, in boxes that grow."""

    def __init__(self, method: Method, settings: Settings, scaling: Scaling, side: float) -> None:
        """`side` is the sign of the random moves."""
        self._method, self._point, self._sizes = method, scaling.point, scaling.sizes
        self._settings = replace(
            settings, options=Options(), judged=False, has_no_start=False, is_rough=False
        )
        self._objective = scaling.objective
        self._model = model = scaling.point.model
        self._rows = concatenate([rows for rows in model.restrictions.excesses if not rows.linear])
        self._rng, self._side = np.random.default_rng(0), side

    def ends(self) -> Iterator[Point]:
        """Yield the feasible ends of the runs, up to one that has come back."""
        point, last = self._point, None
        for share in _RADII:
            # A run that has lowered the objective only has to go on. The main run's steps would creep there.
            improved = last if last is not None and last.cost < point.cost else None
            if share > _FURTHEST_START and not improved:
                break
            end = self._onward(improved.x, share) if improved else self._out_and_back(share)
            if end is None or not is_feasible(Scaling(end)) or (improved and end.cost > improved.cost):
                if improved:
                    yield improved
                    last = None
                continue
            is_level = abs(end.cost - point.cost) <= _LEVEL * share * self._objective
            if is_level or (np.abs(end.x - point.x) < _AWAY * share * self._sizes).all():
                yield end
                return
            last = end
        if last is not None:
            yield last

    def _out_and_back(self, share: float) -> Point | None:
        """Steps 1 to 3. None if there is no point nearby to set out from."""
        x, radius, (lower, upper) = self._point.x, share * self._sizes, self._model.bounds
        inner, linear = (lower + _OFF_BOUNDS * radius, upper - _OFF_BOUNDS * radius), self._model_with(None)
        aside = self._side * _ASIDE * radius * self._rng.standard_normal(len(x))
        moved = linear.clip(x.clip(*inner) + aside)
        try:
            start = project(linear.at(moved), self._settings, self._settings.channel()).x
        except Ended:
            return None
        box = np.minimum(x - radius, start), np.maximum(x + radius, start)
        inside = np.minimum(inner[0], start).clip(*box), np.maximum(inner[1], start).clip(*box)
        held = self._model_with(self._rows, inside)
        if not np.isfinite(held.at(start).cost):
            return None
        if held.at(start).violations.any():
            start = self._descend(held.without_objective, start, _RESTORATION_STEPS).x
        if (room := held.at(start).violations).any():
            held = self._model_with(self._rows - room, inside)
        return self._descend(self._model_with(self._rows, box), self._descend(held, start).x)

    def _onward(self, start: Array, share: float) -> Point:
        x, radius = self._point.x, share * self._sizes
        return self._descend(self._model_with(self._rows, (x - radius, x + radius)), start)

    def _descend(self, model: Model, x: Array, steps: int = _STEPS) -> Point:
        run = self._method(model.at(model.clip(x)), replace(self._settings, max_iter=steps), lambda *_: None)
        if run.descend().status == "time_limit":
            raise OutOfTime
        return self._model.at(run.point.x)

    def _model_with(self, rows: Affine | None, box: Box | None = None) -> Model:
        """The model with `rows` ≤ 0 in place of its nonlinear constraints, and with a further box."""
        model, given = self._model, self._model.restrictions
        keys = np.concatenate([(node.number << SHIFT) + np.arange(node.size) for node in model.variables])
        kept = Restrictions(
            [*given.bounds, *([(keys, *box)] if box else [])],
            [(affine, equal) for affine, equal in given.rows if affine.linear],
            model.excesses.cones,
            excesses=[affine for affine in given.excesses if affine.linear],
        )
        if rows is not None:
            penalty = model.graph.node(Rowwise(PositivePart(), 1), rows, rows.size, shared=False)
            kept.penalties, kept.convex_penalties = [penalty.output()], [False]
            kept.excesses.append(rows)
        changed = Model(model.graph, model.variables, model.objective, kept)
        changed.roles.is_majorised = False  # Otherwise the steps would keep each norm whole.
        return changed
