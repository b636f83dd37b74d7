"""Search for descent from a saddle point or a flat ridge, where the Hessian is formed.

If the Hessian is clearly positive definite along the active constraints and kinks, the second-order
sufficient conditions hold and there is nothing to search for. Otherwise inverse iteration finds the direction
of lowest curvature, and the objective is tried along it.
"""

from dataclasses import replace

import numpy as np

from .._form import Multipliers, Point, Quadratic
from .._maps.normal import Factor
from .._types import Array
from ..subproblem import Accuracy
from . import thresholds as t
from .examination import Examination


def off_saddle(examination: Examination, quadratic: Quadratic) -> Point | None:
    shift = t.FLAT * examination.scaling.gamma
    if quadratic.hessian is None or quadratic.factor_at_largest_sigma(-shift) is not None:
        return None
    while (factor := quadratic.factor_at_largest_sigma(shift)) is None:
        shift *= 4
        if shift == np.inf:
            return None
    sizes = examination.scaling.sizes
    direction = _lowest(factor, quadratic.local.unit_squares + 0 * quadratic.local.center)[: len(sizes)]
    direction /= np.abs(direction / sizes).max()
    for way in ways_along(direction, inward_signs(examination)):
        trials = downhill(examination, quadratic.multipliers, way)
        better = examination.first_better(quadratic.multipliers, trials)
        if trials and better is None:  # it may run into constraints that have no multiplier
            better = examination.first_better(
                quadratic.multipliers,
                downhill(examination, quadratic.multipliers, _open(examination, quadratic, way)),
            )
        if better is not None:
            return better
    return None


def inward_signs(examination: Examination) -> Array:
    """1 for the entries on their lower bound, −1 for those on their upper one, and 0 for the rest."""
    x, near = examination.point.x, t.ON_KINK * examination.scaling.sizes
    lower, upper = examination.point.model.bounds
    return np.where(x - lower < near, 1, np.where(upper - x < near, -1, 0))


def ways_along(direction: Array, inward: Array) -> list[Array]:
    """Both senses of a direction, and each with its signs turned so as to leave the bounds."""
    ways = [direction, -direction]
    return ways + [np.where(inward, inward * np.abs(way), way) for way in ways if inward.any()]


def _lowest(factor: Factor, unit_squares: Array) -> Array:
    """Return the lowest eigenvector by inverse iteration. Among many flat directions it is a random one."""
    direction = np.random.default_rng(0).standard_normal(len(unit_squares)) * np.sqrt(unit_squares)
    for _ in range(t.INVERSE_ITERATIONS):
        direction = factor.solve(direction / unit_squares)
        direction /= np.abs(direction).max()
    return direction


def _open(examination: Examination, quadratic: Quadratic, direction: Array) -> Array:
    """Return a direction of low curvature, by inverse iteration within the linearised constraints."""
    local, sizes = quadratic.local, examination.scaling.sizes
    gamma = quadratic.convex_gamma(t.FLAT * examination.scaling.gamma)
    subproblem, step = quadratic.subproblem(gamma), np.zeros(len(local.center))
    for _ in range(t.BENDINGS):
        step[: len(sizes)] = t.SADDLE_SHARES[0] * direction
        tilted = replace(subproblem, slope=subproblem.slope - gamma * step / local.unit_squares)
        solution = examination.channel.solve(tilted, Accuracy(t.GAP * examination.threshold), keep_warm=False)
        direction = np.nan_to_num(solution.x - local.center)[: len(sizes)]
        direction /= np.abs(direction / sizes).max() or 1.0
    return direction


def downhill(examination: Examination, multipliers: Multipliers, direction: Array) -> list[Point]:
    """Return the furthest and the nearest trial that decrease enough, with no increase on the way to them."""
    found, last, rise = [], 0.0, examination.threshold
    if examination.point.model.forms_hessian and examination.tol > t.RISE:
        rise = max(rise * t.RISE / examination.tol, t.NOISE * examination.scaling.noise)
    for share in t.SADDLE_SHARES:
        trial = examination.moved(share * direction)
        decrease = examination.lagrangian_decrease(multipliers, trial)
        if decrease < last - rise:
            break
        found += [trial] if decrease > 2 * examination.threshold else []
        last = decrease
    return found[-1:] + found[:-1][:1]
