"""Cheap moves that may follow a step. Each is kept only if Φ falls, so none can do harm."""

import numpy as np

from .._accelerators.balancing import balanced
from .._accelerators.gauss_newton import GaussNewton
from .._form import Model, Point, Scales
from .._types import Array
from .trials import Move, Trial

_EARLY = 2
"""So many first steps say little of the valley that a run will follow."""
_PAUSE = 3
"""The steps for which a move that did not pay is left out."""
_UNRESTRAINED = 0.3
"""Where γ's term is under this share of a step's gain, it is the model that ended the step."""
_STRAIGHT, _FAR = 0.01, 100.0
"""A run seems to have no bound if it needs this share of its γ, and x has grown by this factor."""
_CREEPING = 0.3
"""Steps creep if each gains this share of the last."""
_TANGENT = 0.25
"""The share of two steps by which to go on at first."""
_SETTLED = 0.01
"""While a step gains this share of Φ's terms, rebalancing would kill weak columns early."""
_PAID = 0.1
"""A rebalancing has paid if it gained this share of what the step did."""
_DOUBLINGS = 80
"""Enough to go from any step to beyond any bound that counts."""
_ROUNDING = 1e-14
"""A fall of this share of Φ's terms is none."""


class Mover:
    def __init__(self, model: Model, scales: Scales) -> None:
        self._scales, self._steps, self._first_length = scales, 0, 0.0
        self._earlier: tuple[Array, float] | None = None  # where the last step began, and how far Φ fell
        # The next step at which to try each move. Steps with exact curvature do not zigzag.
        self._tangents_at = np.inf if model.forms_hessian and not model.roles.is_majorised else _EARLY + 1
        self._rebalance_at = 0
        self._gauss_newton = GaussNewton(model, scales) if GaussNewton.suits(model) else None
        self.has_settled = False
        """Whether the last move ended where nothing more is to be gained, so that the judge may be asked."""

    def follow(self, trial: Trial, gamma: float) -> Move | None:
        """None if no move improves on the trial's point."""
        origin, point, penalty = trial.proposal.local.point, trial.point, trial.weights
        if self._gauss_newton is not None:
            point, self.has_settled = self._gauss_newton.descend(point, gamma)
            return None if point is trial.point else Move(point, "Gauss-Newton")
        self._steps, self._first_length = self._steps + 1, self._first_length or self._scales.length
        # Where Φ is concave the model stops short, and an unbounded problem is told sooner by going on.
        stops_short = trial.needed < 0 and self._steps > _EARLY and trial.proximal_share < _UNRESTRAINED
        runs_away = trial.needed < _STRAIGHT * gamma and self._scales.length > _FAR * self._first_length
        if stops_short or runs_away:
            point = extended(origin.x, point, penalty)
        # Where steps zigzag or creep, two of them together point down the valley (parallel tangents).
        actual_decrease = origin.value(penalty) - point.value(penalty)
        if (
            self._earlier
            and self._steps >= self._tangents_at
            and actual_decrease > _CREEPING * self._earlier[1]
        ):
            further = extended(self._earlier[0], point, penalty, _TANGENT)
            self._tangents_at, point = self._steps + (_PAUSE if further is point else 1), further
        self._earlier = origin.x, actual_decrease
        if (
            point.model.factors
            and self._steps >= self._rebalance_at
            and actual_decrease < _SETTLED * point.magnitude
        ):
            rebalanced = _better(point, balanced(point.x, point.model.factors), penalty)
            paid = point.cost - rebalanced.cost > _PAID * actual_decrease
            self._rebalance_at = self._steps + (1 if paid else _PAUSE)
            if rebalanced is not point:
                return Move(
                    rebalanced, "rebalancing" if point is trial.point else "extrapolation + rebalancing"
                )
        return None if point is trial.point else Move(point, "extrapolation")


def extended(origin: Array, point: Point, penalty: Array, first: float = 1.0) -> Point:
    """Go on in the direction from `origin`, doubling while Φ falls."""
    step = first * (point.x - origin)
    for doublings in range(_DOUBLINGS):
        further = _better(point, point.model.project(point.x + 2.0**doublings * step), penalty)
        if further is point:
            break
        point = further
    return point


def _better(point: Point, x: Array, penalty: Array) -> Point:
    other = point.model.at(x)
    margin = _ROUNDING * point.magnitude
    if not -np.inf < other.value(penalty) < point.value(penalty) - margin or not other.is_inside_sets():
        return point
    return other if penalty @ other.violations <= penalty @ point.violations else point
