"""Cheap moves that may follow a step. Each is kept only if it lowers the merit function.

A small least-squares fit goes on by damped Gauss-Newton steps. Any other model may get these, in turn:

1. Extrapolation along the step, where the model lies well above Φ or the run seems to be unbounded.
2. Extrapolation along the last two steps together, where steps zigzag down a valley. This is the method of
   parallel tangents.
3. Rebalancing, which rewrites a product U Vᵀ with the factors of its singular value decomposition.
"""

import numpy as np

from .._accelerators.balancing import balanced
from .._accelerators.gauss_newton import GaussNewton
from .._form import Model, Point, Scales
from .._types import Array
from .trials import Move, Trial

_EARLY = 2
"""The first so many steps say little about the valley that a run will follow."""
_PAUSE = 3
"""The number of steps until a move that was of no use is tried again."""
_UNRESTRAINED = 0.3
"""γ did not limit a step whose proximal term is under this fraction of the predicted decrease."""
_STRAIGHT, _FAR = 0.01, 100.0
"""A run seems unbounded if the needed γ is under this fraction of γ, and the scales grew by this factor."""
_CREEPING = 0.3
"""Steps creep if each actual decrease is over this fraction of the last."""
_TANGENT = 0.25
"""Move 2 first goes on by this fraction of the two steps."""
_SETTLED = 0.01
"""Rebalancing waits until a step's decrease is under this fraction of the objective's terms. Before that,
it would set weak columns to zero too early."""
_USEFUL = 0.1
"""A rebalancing was of use if it lowered the objective by this fraction of the step's decrease."""
_DOUBLINGS = 80
"""So many doublings are enough to go from any step to beyond any bound that counts."""
_ROUNDING = 1e-14
"""A decrease of this fraction of the objective's terms counts as none."""


class Mover:
    """Tries the moves after each step, and pauses those that were of no use."""

    def __init__(self, model: Model, scales: Scales) -> None:
        self._scales, self._steps, self._first_length = scales, 0, 0.0
        self._earlier: tuple[Array, float] | None = None  # The last step's origin and actual decrease.
        # The next step at which to try each move. Steps with exact curvature do not zigzag.
        self._tangents_at = np.inf if model.forms_hessian and not model.roles.is_majorised else _EARLY + 1
        self._rebalance_at = 0
        self._gauss_newton = GaussNewton(model, scales) if GaussNewton.suits(model) else None
        self.has_settled = False
        """Whether the last move converged, so that the judge may be asked."""

    def follow(self, trial: Trial, gamma: float) -> Move | None:
        """Return the best point that the moves reach, or None if none improves on the trial's."""
        origin, point, penalty = trial.proposal.local.point, trial.point, trial.weights
        if self._gauss_newton is not None:
            point, self.has_settled = self._gauss_newton.descend(point, gamma)
            return None if point is trial.point else Move(point, "Gauss-Newton")
        self._steps, self._first_length = self._steps + 1, self._first_length or self._scales.length
        # Move 1. Where Φ is concave the step stops short, and an unbounded run shows sooner if it goes on.
        stops_short = trial.needed_gamma < 0 and self._steps > _EARLY and trial.proximal_share < _UNRESTRAINED
        runs_away = trial.needed_gamma < _STRAIGHT * gamma and self._scales.length > _FAR * self._first_length
        if stops_short or runs_away:
            point = extended(origin.x, point, penalty)
        # Move 2. Where steps zigzag or creep, two of them together point down the valley.
        actual_decrease = origin.value(penalty) - point.value(penalty)
        if (
            self._earlier
            and self._steps >= self._tangents_at
            and actual_decrease > _CREEPING * self._earlier[1]
        ):
            further = extended(self._earlier[0], point, penalty, _TANGENT)
            self._tangents_at, point = self._steps + (_PAUSE if further is point else 1), further
        self._earlier = origin.x, actual_decrease
        # Move 3. Steps alone creep along the directions that leave U Vᵀ unchanged.
        if (
            point.model.factors
            and self._steps >= self._rebalance_at
            and actual_decrease < _SETTLED * point.magnitude
        ):
            rebalanced = _better(point, balanced(point.x, point.model.factors), penalty)
            was_useful = point.cost - rebalanced.cost > _USEFUL * actual_decrease
            self._rebalance_at = self._steps + (1 if was_useful else _PAUSE)
            if rebalanced is not point:
                return Move(
                    rebalanced, "rebalancing" if point is trial.point else "extrapolation + rebalancing"
                )
        return None if point is trial.point else Move(point, "extrapolation")


def extended(origin: Array, point: Point, penalty: Array, first: float = 1.0) -> Point:
    """Go on from the point, away from `origin`, and double the step while the merit function falls."""
    step = first * (point.x - origin)
    for doublings in range(_DOUBLINGS):
        further = _better(point, point.model.project(point.x + 2.0**doublings * step), penalty)
        if further is point:
            break
        point = further
    return point


def _better(point: Point, x: Array, penalty: Array) -> Point:
    """Return the point at x if it has a lower merit function and no higher penalty, or else `point`."""
    other = point.model.at(x)
    margin = _ROUNDING * point.magnitude
    if not -np.inf < other.value(penalty) < point.value(penalty) - margin or not other.is_inside_sets():
        return point
    return other if penalty @ other.violations <= penalty @ point.violations else point
