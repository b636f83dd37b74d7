"""The checks of `stationary` and `locally_infeasible`.

A point is stationary if it is feasible and passes two tests, either of which may refuse it:

1. The dual bound. The convex model at the point decreases by at most `tol` times the objective's scale.
2. The balance of slopes. With true subgradients and multipliers, each variable's slope is zero to within the
   allowance of `slopes.py`. This test does not use the objective's value, which one outlier can inflate.

Where the constraints are degenerate, huge multipliers can pass both tests at a point that is no solution. The
certificate of a point with such multipliers must also show one of two things: that the multipliers are the
same at a point nearby, so that the constraints are only stiff; or that runs which left the point, with the
constraints relaxed, did no better.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from enum import StrEnum
from functools import cached_property

import numpy as np

from ..._form import Model, Point, Scaling
from ..._form.spreads import changes
from ..._types import Array
from ...subproblem import Solution, Subproblem
from .. import thresholds as t
from .feasibility import is_clearly_violated, is_feasible
from .slopes import Multiplier, Slopes

Nearby = Callable[[], tuple[Point, Array] | None]
"""A function that gives another point, and the size of each constraint's multiplier there. It is called only
if need be.
"""


class Refusal(StrEnum):
    INFEASIBLE = "the point violates a constraint"
    FEASIBLE = "no constraint is clearly violated"
    ELSEWHERE = "the certificate is for another point"
    UNRESOLVED = "rounding hides what the neighbourhood is like"
    DUAL_BOUND = "the dual bound leaves room for descent"
    UNBALANCED = "the slopes of some variable do not cancel"
    DEGENERATE = "the constraints are degenerate, and no run has left the point and come back"
    BETTER = "a run that left the point found a better one"


@dataclass(frozen=True)
class Stationarity:
    """The certificate of a stationary point."""

    scaling: Scaling
    """The point, and its scales."""
    tol: float
    subproblem: Subproblem
    """The convex model at the point, with the constraints linearised."""
    solution: Solution
    """Its multiplier ζ, and the point at which the dual bound takes its tangents. Its q_lb is not read."""
    multipliers: Mapping[int, Multiplier]
    """By slot of the tape."""

    @cached_property
    def slopes(self) -> Slopes:
        return Slopes(self.scaling, self.multipliers, self.tol)


def check_stationary(
    certificate: Stationarity,
    feasibility: float | None = t.FEASIBLE,
    returns: Sequence[Point] = (),
    nearby: Nearby = lambda: None,
) -> Refusal | None:
    """Return None if the certificate holds, and otherwise the reason for refusing it.

    `feasibility` is the tolerance of the constraints, or None where their violation is the objective.
    `returns` holds the ends of the runs that left the point, which only a degenerate point needs.
    """
    scaling, subproblem, tol = certificate.scaling, certificate.subproblem, certificate.tol
    point = scaling.point
    if feasibility is not None and not is_feasible(scaling, feasibility):
        return Refusal.INFEASIBLE
    if scaling.is_too_short:
        return Refusal.UNRESOLVED
    if not np.array_equal(subproblem.center[: len(point.x)], point.x):
        return Refusal.ELSEWHERE
    weights = constraint_weights(point.model, certificate.multipliers)
    decrease = point.cost - _dual_value(subproblem, certificate.solution)
    if not decrease <= negligible_decrease(scaling, tol, weights):
        return Refusal.DUAL_BOUND
    if certificate.slopes.unbalanced.any():
        return Refusal.UNBALANCED
    if any(beats(other, scaling, weights, tol) for other in returns):
        return Refusal.BETTER
    has_returned = any(is_feasible(Scaling(end)) for end in returns)
    if not has_returned and is_degenerate(scaling, weights, tol, nearby):
        return Refusal.DEGENERATE
    return None


def check_locally_infeasible(point: Point, weights: Array, certificate: Stationarity) -> Refusal | None:
    """The certificate must be for the sum of the violations with these weights, as an objective."""
    judged, total = certificate.scaling.point, weights @ point.violations
    if not is_clearly_violated(Scaling(point)):
        return Refusal.FEASIBLE
    is_same = np.array_equal(judged.x, point.x) and np.isclose(judged.cost, total, atol=0)
    return check_stationary(certificate, None) if is_same and (weights > 0).all() else Refusal.ELSEWHERE


def negligible_decrease(scaling: Scaling, tol: float, weights: Array) -> float:
    """Return the largest decrease that counts as none.

    It allows for the constraints' rounding error, which the multipliers `weights` magnify.
    """
    return max(tol * scaling.objective + t.NOISE * scaling.noise, t.NOISE * scaling.penalty_noise(weights))


def constraint_weights(model: Model, multipliers: Mapping[int, Multiplier]) -> Array:
    """The size of each penalised constraint's multiplier."""
    parts = model.violations.parts
    sizes = (part @ multipliers[slot].weight for slot, part in parts.items() if slot in multipliers)
    return sum(sizes, np.zeros(len(model.violations.offset)))


def is_degenerate(scaling: Scaling, weights: Array, tol: float, nearby: Nearby) -> bool:
    """Whether a multiplier is huge, or needed where its row's gradient vanishes, and differs nearby."""
    if not weights.any():
        return False
    point, sizes = scaling.point, scaling.penalty_sizes
    linear = np.sqrt(point.model.violations.row_squares(changes(point.evaluation, scaling.sizes)))
    is_huge = weights * sizes > t.DEGENERATE * scaling.size
    is_needed = weights * linear > tol**0.5 * scaling.size
    is_suspect = is_huge | (is_needed & (linear < t.VANISHING * sizes))
    if not is_suspect.any() or (found := nearby()) is None:
        return bool(is_suspect.any())
    (other, theirs), (lower, upper) = found, point.model.bounds
    least = np.minimum(nearby_distance(scaling, tol) * scaling.sizes, (upper - lower) / 4)
    is_same = np.abs(theirs - weights) <= t.STEADY_MULTIPLIER * weights
    return not ((np.abs(other.x - point.x) >= least).all() and is_same[is_suspect].all())


def nearby_distance(scaling: Scaling, tol: float) -> float:
    """Return how far, in scales, the second point must be for a comparison of multipliers.

    This is a heuristic. A row that vanishes to third order, as at a cusp, cannot tell points apart that are
    within the cube root of its violation, so the second point should lie beyond that.
    """
    point = scaling.point
    shares = (point.violations + point.violation_noise) / scaling.penalty_sizes
    return float(max(np.sqrt(tol), np.cbrt(shares.max())))


def beats(other: Point, scaling: Scaling, weights: Array, tol: float) -> bool:
    """Whether another point is feasible, and better by more than its greater violation can explain.

    A violation explains a decrease of its size times the multiplier. At a cusp, where the multiplier is huge,
    it explains its cube root.
    """
    point = scaling.point
    more = np.maximum(other.violations - point.violations, 0.0)
    bought = min(weights @ more, scaling.objective * np.cbrt((more / scaling.penalty_sizes).max(initial=0.0)))
    is_better = other.cost < point.cost - negligible_decrease(scaling, tol, weights) - bought
    return bool(is_better and is_feasible(Scaling(other)))


def _dual_value(subproblem: Subproblem, found: Solution) -> float:
    if found.multiplier is None:
        return -np.inf
    return subproblem.dual(
        found.multiplier, x=found.x, tangent=found.tangent, tangent_image=found.tangent_image
    )
