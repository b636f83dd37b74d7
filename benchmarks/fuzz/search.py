"""A direct search for descent around a point. What it returns is a witness: a feasible point, evaluated."""

from collections.abc import Callable, Iterator

import numpy as np
from scipy.optimize import linprog

from dcmodel._types import Array

Values = Callable[[Array], Array]
"""The objective, and then the rows that must not be above zero."""

RADIUS = 1e-3
SLOPE = 1e-2
"""The least gain over distance, as a share of 1 + |objective|, that shows a point not to be stationary."""

_CONFIRMATION = 0.03  # of the radius: a first-order gain shrinks with it, and a saddle's with its square
_MET = 1e-10
_RANDOM_DIRECTIONS = 16
_RESTORATIONS = 5


def descent_slope(values: Values, point: Array, rng: np.random.Generator) -> float | None:
    """The slope of a feasible descent that is seen at two distances, if one is found."""
    here = values(point)
    allowed, least = np.maximum(here[1:], _MET), SLOPE * (1 + abs(here[0]))
    for direction in _directions(values, point, here, rng):
        slopes = []
        for radius in (RADIUS, _CONFIRMATION * RADIUS):
            slopes.append((here[0] - _restored(values, point + radius * direction, allowed, radius)) / radius)
            if not slopes[-1] > least:
                break
        else:
            return min(slopes)
    return None


def _directions(values: Values, point: Array, here: Array, rng: np.random.Generator) -> Iterator[Array]:
    """First the steepest for all gradients nearby, which follows added kinks, and then each one's own."""
    samples = (point + 0.01 * RADIUS * rng.uniform(-1, 1, len(point)) for _ in range(min(len(point), 6) + 3))
    jacobians = [jacobian for sample in samples if (jacobian := _jacobian(values, sample)) is not None]
    jacobians = [jacobian for jacobian in jacobians if len(jacobian) == len(here)]
    for chosen in [jacobians, *([jacobian] for jacobian in jacobians[:3])] if jacobians else []:
        if (direction := _steepest(chosen, here)) is not None:
            yield direction
    for _ in range(_RANDOM_DIRECTIONS):
        yield rng.uniform(-1, 1, len(point)) * (rng.random(len(point)) < rng.uniform(0.3, 1))


def _steepest(jacobians: list[Array], here: Array) -> Array | None:
    """Min t over |d| ≤ 1, with every objective's slope at most t, and the linearised rows nearly met."""
    stacked = np.concatenate(jacobians)
    is_objective = np.arange(len(stacked)) % len(here) == 0
    room = np.where(is_objective, 0.0, np.tile(np.maximum(-here, 0), len(jacobians)) / RADIUS)
    room += (
        ~is_objective * 1e-3 * np.abs(stacked).sum(axis=1)
    )  # a curved equality's gradients differ a little
    size = stacked.shape[1]
    matrix, bounds = np.column_stack([stacked, -1.0 * is_objective]), [(-1, 1)] * size + [(None, None)]
    found = linprog(np.eye(size + 1)[-1], matrix, np.minimum(room, 1e9), bounds=bounds)
    return found.x[:-1] if found.success and found.fun < 0 else None


def _jacobian(values: Values, point: Array) -> Array | None:
    here, step = values(point), 1e-7
    moved = [values(point + step * unit) for unit in np.eye(len(point))]
    if any(len(there) != len(here) for there in moved):
        return None
    jacobian = (np.array(moved) - here).T / step
    jacobian[0] = np.nan_to_num(jacobian[0], nan=0.0, posinf=0.0, neginf=0.0)  # just outside the domain
    return jacobian if np.isfinite(jacobian).all() else None


def _restored(values: Values, trial: Array, allowed: Array, radius: float) -> float:
    """The objective after Newton's method has brought `trial` back to the rows, or inf if it has not."""
    origin, jacobian, held = trial, None, np.zeros(len(allowed), bool)
    for _ in range(_RESTORATIONS):
        there = values(trial)
        if (
            len(there) != len(allowed) + 1
            or np.isnan(there[1:]).any()
            or np.abs(trial - origin).max() > radius
        ):
            break
        if (there[1:] <= allowed).all():
            return there[0]
        if jacobian is None and (jacobian := _jacobian(values, trial)) is None:
            break
        held |= there[1:] > allowed
        trial = trial - np.linalg.lstsq(jacobian[1:][held], there[1:][held], rcond=1e-6)[0]
    return np.inf
