"""Semismooth Newton steps on the optimality conditions: for hinges, the primal-dual active-set method.

Each hinge has a side: −1 or 1 where z is held at its lower or upper end, and 0 where y is held at the knot.
It is exact and takes a step or two from a good guess, and gives up soon from a poor one.
"""

from collections.abc import Callable
from math import isfinite
from typing import NamedTuple

import numpy as np

from .cones import SLACK, Frame
from .lowering import Array
from .program import EPSILON, Point, Program
from .refinement import refined
from .systems import System

_ROUNDING = 1e-13
"""In scaled units, an error in y or z that is no reason to change sides."""

_ON_KNOT = 1e-6
"""A row within this share of its length from its knot starts on it. A barrier method leaves rows so near."""

_EXACT = 1e-12
"""An error this share of the program's terms is as little as a linear solve can be asked for."""

_NOISE = 10 * EPSILON
"""An error this small is not worth another factorisation."""

_WILD_SHARE, _WILD_COUNT = 0.15, 3
"""A guess after which more than this share of the hinges, plus this count, change sides was far off."""

_CONTRACTION = 0.3
"""Refinement or a Newton step on cones must shrink the error to this share to be worth another."""

_ROUND = 1e-3
"""The share of its error that a round of refinement aims at."""

_MOST_REFINEMENTS = 12
"""So many rounds reach full precision if each divides the error by twenty."""


class Guess(NamedTuple):
    point: Point
    sides: Array


class Settled(NamedTuple):
    guess: Guess
    exact: bool
    """Whether the conditions hold up to rounding, and not only their signs."""


def cold_guess(program: Program) -> Guess:
    """Rows are taken to end on their knots, unless they start where they cost nothing."""
    idle_below = (program.lower == 0) & (program.offset < -_ON_KNOT * program.lengths)
    idle_above = (program.upper == 0) & (program.offset > _ON_KNOT * program.lengths)
    point = Point(np.zeros(program.size), np.zeros(len(program.bend)), np.zeros(len(program.row)))
    return Guess(point, idle_above * 1.0 - idle_below)


def settle(system: System, guess: Guess, failures_left: int, most: int) -> Settled | None:
    """None after `most` factorisations, or once `failures_left` of them have failed to improve on
    the best.
    """
    program, (point, sides) = system.program, guess
    system.expect(point.z)
    fewest, least_error, projection = np.inf, np.inf, None
    for _ in range(most):
        free = sides == 0
        if projection is None:
            z = np.where(free, point.z, np.where(sides < 0, program.lower, program.upper))
            projection = _project(program, Point(point.d, point.v, z))
        point, residual, frames = projection
        floors = (system.floor[entries] for entries, _ in program.cones)
        frames_now = [frame(floor) for frame, floor in zip(frames, floors, strict=True)]
        if not system.factor(np.where(free, program.softness, SLACK), frames_now):
            return None
        step = system.solve(program.gradient(point), residual * free)
        if not system.is_tiny and not frames:  # the floor's error could put hinges on the wrong side
            point = Point(point.d + step.d, point.v + step.v, point.z + step.z * free)
            step = system.solve(program.gradient(point), program.values(point) * free)
        d = point.d + step.d
        if not isfinite(d.sum() + step.z.sum()):
            return None
        point, projection = Point(d, program.push(d), point.z + step.z * free), None
        moved = _moved_sides(program, point, sides)
        if moved is None and frames:
            projection = _project(program, point)
            point = projection.point
            error = _Gauge(program, point).error(program.gradient(point), projection.residual * free)
        elif moved is None:
            point, error = _refine(system, point, free)
            moved = _moved_sides(program, point, sides)
        if moved is not None:
            changes = int(np.count_nonzero(moved != sides))
            failures_left, fewest, sides = failures_left - (changes >= fewest), min(changes, fewest), moved
            failures_left -= changes > _WILD_SHARE * len(sides) + _WILD_COUNT
        elif error <= _EXACT and (not frames or error > _CONTRACTION * least_error or error < _NOISE):
            return Settled(Guess(point, sides), True)
        elif frames:
            failures_left -= not error <= _CONTRACTION * least_error
            least_error = min(error, least_error)
        elif not system.sharpen():
            return Settled(Guess(point, sides), False) if isfinite(error) else None
        if failures_left < 0:
            break
    return None


class _Projection(NamedTuple):
    point: Point
    residual: Array  # y, less the cones' slacks
    frames: list[Callable[[Array], Frame]]


def _project(program: Program, point: Point) -> _Projection:
    """Move the cones' multipliers, in place, to where they are complementary to some slacks."""
    frames, residual = [], program.values(point)
    for entries, cones in program.cones:
        stiffness = program.scale / program.lengths[entries] ** 2
        multipliers, frame = cones.project(-point.z[entries] - stiffness * residual[entries], stiffness)
        residual[entries] = -(multipliers + point.z[entries]) / stiffness
        point.z[entries] = -multipliers
        frames.append(frame)
    return _Projection(point, residual, frames)


class _Gauge:
    """Measures errors as a share of the program's terms near a point."""

    def __init__(self, program: Program, point: Point) -> None:
        multiplier_sizes, reach = program.multiplier_sizes(point.z), max(1.0, program.reach(point.d))
        value_scale = float(multiplier_sizes @ program.lengths) + program.scale * program.size
        forces = (
            float(np.abs(program.tilt[: program.size]) @ program.units) + value_scale + program.bent * reach
        )
        self.weights = program.units / forces, multiplier_sizes / (value_scale * reach)

    def error(self, gradient: Array, residual: Array) -> float:
        return float(np.abs(gradient) @ self.weights[0] + np.abs(residual) @ self.weights[1])


def _moved_sides(program: Program, point: Point, sides: Array) -> Array | None:
    """The next guess, or None if this one holds. A hinge changes ends by way of its knot."""
    z, lengths = point.z, program.lengths
    beyond = z - np.minimum(np.maximum(z, program.lower), program.upper)
    held = np.abs(beyond) * lengths > _ROUNDING * program.scale
    freed = sides * program.values(point) < -_ROUNDING * program.reach(point.d) * lengths
    return np.where(held, np.sign(beyond), sides * ~freed) if (held | freed).any() else None


def _refine(system: System, point: Point, free: Array) -> tuple[Point, float]:
    """Solve again for the residual, for as long as that shrinks it fast enough."""
    program, error, gauge = system.program, np.inf, _Gauge(system.program, point)
    for count in range(_MOST_REFINEMENTS):
        gradient, residual = program.gradient(point), program.values(point) * free
        before, error = error, gauge.error(gradient, residual)
        if (count and error < EPSILON) or not error < _CONTRACTION * before:
            break
        step = system.solve(gradient, residual)
        if count and not system.pivoted:  # the first plain round has not been enough
            weights = gauge.weights[0], gauge.weights[1] * free
            step = refined(system, step, (gradient, residual), weights, max(EPSILON, _ROUND * error))[0]
        point = Point(point.d + step.d, point.v + step.v, point.z + step.z * free)
    return point, error
