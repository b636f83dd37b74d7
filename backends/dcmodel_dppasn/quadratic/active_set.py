"""Semismooth Newton steps on the optimality conditions. For hinges, this is the
primal-dual active-set method.

The active set gives each hinge (see `lowering.py`) a *side*. The side is −1 or 1 if the multiplier z is fixed
at its lower or upper bound. It is 0 if z is free and the row y is fixed at the knot. Each step solves the
linear equations for these sides, and then changes the sides that the solution contradicts. From a good guess
the method finds the exact solution in a step or two. From a poor one it soon gives up.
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
"""A hinge does not change sides for an error in y or z that is under this, in scaled units."""

_ON_KNOT = 1e-6
"""A row starts on its knot if it is within this fraction of its typical change from it. An interior-point
method leaves active rows about that near."""

_EXACT = 1e-12
"""A relative error of this size is the least that can be asked of a linear solve."""

_NOISE = 10 * EPSILON
"""An error this small is not worth another factorisation."""

_WILD_SHARE, _WILD_COUNT = 0.15, 3
"""A guess was far off if more than this fraction of the hinges, plus this count, then change sides."""

_CONTRACTION = 0.3
"""Refinement, or a Newton step on cones, is repeated only if it shrank the error to this fraction."""

_ROUND = 1e-3
"""A round of refinement aims to shrink the error to this fraction."""

_MOST_REFINEMENTS = 12
"""This many rounds reach full precision if each divides the error by twenty."""


class Guess(NamedTuple):
    """An iterate, and the side of each hinge."""

    point: Point
    sides: Array


class Settled(NamedTuple):
    """The outcome of the active-set method: a guess whose sides no longer change."""

    guess: Guess
    exact: bool
    """Whether the optimality equations hold up to rounding error. If not, only the sign conditions hold."""


def cold_guess(program: Program) -> Guess:
    """Return a first guess, in which every row is on its knot unless it starts where its hinge is zero."""
    idle_below = (program.lower == 0) & (program.offset < -_ON_KNOT * program.lengths)
    idle_above = (program.upper == 0) & (program.offset > _ON_KNOT * program.lengths)
    point = Point(np.zeros(program.size), np.zeros(len(program.bend)), np.zeros(len(program.row)))
    return Guess(point, idle_above * 1.0 - idle_below)


def settle(system: System, guess: Guess, failures_left: int, most: int) -> Settled | None:
    """Take active-set steps from the guess until the sides no longer change.

    Return None after `most` factorisations, or after more than `failures_left` failures. A step fails if it
    changes no fewer sides than the best step so far, and again if it changes very many. With cones, it also
    fails if it keeps the sides but shrinks the error too little.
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
        # Refine once, or the error from the regularisation of E could put hinges on the wrong side.
        if not system.is_tiny and not frames:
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
    """An iterate whose cone multipliers are projected, and what linearises the cones there."""

    point: Point
    residual: Array  # y minus the cones' slacks
    frames: list[Callable[[Array], Frame]]


def _project(program: Program, point: Point) -> _Projection:
    """Project the cones' multipliers, in place, so that they are complementary to some slacks
    in the cones."""
    frames, residual = [], program.values(point)
    for entries, cones in program.cones:
        stiffness = program.scale / program.lengths[entries] ** 2
        multipliers, frame = cones.project(-point.z[entries] - stiffness * residual[entries], stiffness)
        residual[entries] = -(multipliers + point.z[entries]) / stiffness
        point.z[entries] = -multipliers
        frames.append(frame)
    return _Projection(point, residual, frames)


class _Gauge:
    """A weighted ℓ1 norm of the optimality residuals, relative to the program's terms near a point."""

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
    """Return the next sides, or None if the point agrees with the present ones.

    A free multiplier that has left its interval is fixed at the bound that it crossed. A fixed one is freed
    if its row is on the wrong side of the knot. So a side never goes from −1 to 1 in one step.
    """
    z, lengths = point.z, program.lengths
    beyond = z - np.minimum(np.maximum(z, program.lower), program.upper)
    held = np.abs(beyond) * lengths > _ROUNDING * program.scale
    freed = sides * program.values(point) < -_ROUNDING * program.reach(point.d) * lengths
    return np.where(held, np.sign(beyond), sides * ~freed) if (held | freed).any() else None


def _refine(system: System, point: Point, free: Array) -> tuple[Point, float]:
    """Apply iterative refinement while the error shrinks fast enough. Return the point and its error."""
    program, error, gauge = system.program, np.inf, _Gauge(system.program, point)
    for count in range(_MOST_REFINEMENTS):
        gradient, residual = program.gradient(point), program.values(point) * free
        before, error = error, gauge.error(gradient, residual)
        if (count and error < EPSILON) or not error < _CONTRACTION * before:
            break
        step = system.solve(gradient, residual)
        if count and not system.pivoted:  # The first round, of plain refinement, was not enough.
            weights = gauge.weights[0], gauge.weights[1] * free
            step = refined(system, step, (gradient, residual), weights, max(EPSILON, _ROUND * error))[0]
        point = Point(point.d + step.d, point.v + step.v, point.z + step.z * free)
    return point, error
