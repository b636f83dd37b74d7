"""Ways to go on where the predicted decrease is tiny, but the Lagrangian's gradient is not zero.

That happens where a scale was far too short, and near a solution, where the decrease is under the objective's
rounding error. A variable is *unbalanced* if the checker refuses its entry of the gradient.
"""

import numpy as np

from .._form import Multipliers, Point, Scaling
from .._types import Array
from ..subproblem import Accuracy
from . import thresholds as t
from .checker import Stationarity
from .checker.slopes import Slopes
from .examination import Examination
from .verdict import Prediction


def down_the_slopes(
    examination: Examination, certificate: Stationarity, multipliers: Multipliers
) -> Point | None:
    """Search for a better point by ever longer moves of the unbalanced variables against their slopes.

    The scale of an amount under a logarithm is that amount, so a real decrease may be 10²⁰ scales away.
    """
    direction = _against_slopes(certificate)
    best, most, last = None, 2 * examination.threshold, examination.point
    for length in t.LENGTHS:
        trial = examination.moved(length * direction)
        decrease = examination.lagrangian_decrease(multipliers, trial)
        if decrease < (most if best else -examination.threshold) or np.array_equal(trial.x, last.x):
            break
        best, most, last = (trial, decrease, trial) if decrease > most else (best, most, trial)
    return best and examination.settled(multipliers, best, may_step=False)


def refined(
    examination: Examination, certificate: Stationarity, predictions: list[Prediction]
) -> Point | None:
    """Search for a point with smaller slopes, at which the objective is no worse but for its rounding error.

    Near a solution, Newton steps go on reducing the gradient long after their decrease is too small to see.
    Variables whose slopes are too small even for the backend are moved by the signs of their slopes alone.
    """
    x, slopes = examination.point.x, certificate.slopes
    steps = [np.nan_to_num(prediction.solution.x[: len(x)] - x) for prediction in predictions]
    left = np.nan_to_num(slopes.residual) * slopes.unbalanced
    own = _by_slopes(examination, certificate)
    is_seen = min(left @ step for step in steps) <= t.SEEN * (left @ own)
    ordered = [*steps, own] if is_seen else [own, *steps]
    return next(filter(None, (_if_level(examination, step) for step in ordered if (left * step).any())), None)


def _against_slopes(certificate: Stationarity) -> Array:
    """Return the direction that moves each unbalanced variable downhill by its scale."""
    slopes = certificate.slopes
    return -np.sign(np.nan_to_num(slopes.residual)) * slopes.unbalanced * certificate.scaling.sizes


def _by_slopes(examination: Examination, certificate: Stationarity) -> Array:
    """The longest step against the slopes, of those tried, at whose end the Lagrangian still falls."""
    direction, reached = _against_slopes(certificate), 0.0
    for length in t.SHORT_LENGTHS:
        trial = examination.moved(length * direction)
        there = np.isfinite(trial.cost) and Slopes(Scaling(trial), certificate.multipliers, certificate.tol)
        if not (there and there.gradient @ direction < 0):
            break
        reached = length
    return reached * direction


def _if_level(examination: Examination, step: Array) -> Point | None:
    """The end of the step, back on the constraints, unless the objective is worse there."""
    point, scaling = examination.point, examination.scaling
    trial = examination.moved(step)
    allowed = np.maximum(point.violations, t.NO_WORSE * t.FEASIBLE * scaling.penalty_sizes)
    if np.isfinite(trial.cost) and (trial.violations > allowed).any():
        projection = examination.local_at(trial, ignores_violation=False).projection(scaling.gamma)
        x = examination.channel.solve(projection, Accuracy(t.GAP * examination.threshold), keep_warm=False).x
        trial = point.model.at(x[: len(point.x)])
    is_level = trial.cost <= point.cost + t.NOISE * scaling.noise and (trial.violations <= allowed).all()
    return trial if is_level and not np.array_equal(trial.x, point.x) else None
