"""Semismooth Newton steps on the optimality conditions: for hinges, the primal-dual active-set method.

Each hinge has a side: −1 or 1 where z is held at its lower or upper end, and 0 where y is held at the knot.
It is exact and takes a step or two from a good guess, and gives up soon from a poor one.
"""

from typing import NamedTuple

import numpy as np

from .cones import SLACK, Frame
from .lowering import Array
from .program import EPSILON, Point, Program
from .systems import System

_ROUNDING = 1e-13
"""In natural units, an error in y or z that is no reason to change sides."""

_EXACT = 1e-12
"""An error this share of the program's terms is as little as a linear solve can be asked for."""

_CONTRACTION = 0.3
"""Refinement or a Newton step on cones must shrink the error to this share to be worth another."""

_MOST_REFINEMENTS = 12
"""Enough to gain all digits at a twentieth a round."""


class Guess(NamedTuple):
    point: Point
    sides: Array


class Outcome(NamedTuple):
    guess: Guess
    exact: bool
    """Whether the conditions hold up to rounding, and not only their signs."""


def cold_guess(program: Program) -> Guess:
    """Rows are taken to end on their knots, unless they start where they cost nothing."""
    idle_below = (program.lower == 0) & (program.offset < 0)
    idle_above = (program.upper == 0) & (program.offset > 0)
    point = Point(np.zeros(program.size), np.zeros(len(program.bend)), np.zeros(len(program.row)))
    return Guess(point, idle_above * 1.0 - idle_below)


def settle(system: System, guess: Guess, patience: int, most: int) -> Outcome | None:
    """None after `most` factorisations, or once `patience` of them have failed to improve on the best."""
    program, (point, sides) = system.program, guess
    fewest, least_error = np.inf, np.inf
    for _ in range(most):
        free = sides == 0
        point = Point(
            point.d, point.v, np.where(free, point.z, np.where(sides < 0, program.lower, program.upper))
        )
        frames, slacks = _project(system, point)
        if not system.factor(np.where(free, program.softness, SLACK), frames):
            return None
        step = system.solve(program.gradient(point), (program.values(point) - slacks) * free)
        d = point.d + step.d
        if not np.isfinite(d.sum() + step.z.sum()):
            return None
        point = Point(d, program.push(d), point.z + step.z * free)
        moved = _moved_sides(program, point, sides, free)
        if moved is None:
            point, error = _refine(system, point, free)
            moved = _moved_sides(program, point, sides, free)
        if moved is not None:
            changes = int(np.count_nonzero(moved != sides))
            patience, fewest, sides = patience - (changes >= fewest), min(changes, fewest), moved
        elif error <= _EXACT and (not frames or error > _CONTRACTION * least_error or error < EPSILON):
            return Outcome(Guess(point, sides), True)
        elif frames:
            patience, least_error = (
                patience - (not error <= _CONTRACTION * least_error),
                min(error, least_error),
            )
        elif not system.sharpen():
            return Outcome(Guess(point, sides), False) if np.isfinite(error) else None
        if patience < 0:
            break
    return None


def _project(system: System, point: Point) -> tuple[list[Frame], Array | float]:
    """Move the cones' multipliers, in place, to where they are complementary to slacks, and return these."""
    program = system.program
    if not program.cones:
        return [], 0.0
    frames, slacks, values = [], np.zeros(len(point.z)), program.values(point)
    for entries, cones in program.cones:
        stiffness = program.scale / program.lengths[entries] ** 2
        trial = -point.z[entries] - stiffness * values[entries]
        multipliers, frame = cones.project(trial, stiffness, system.floor[entries])
        point.z[entries], slacks[entries] = -multipliers, (multipliers - trial) / stiffness
        frames.append(frame)
    return frames, slacks


def _moved_sides(program: Program, point: Point, sides: Array, free: Array) -> Array | None:
    """The next guess, or None if this one holds. A hinge changes ends by way of its knot."""
    z, lengths = point.z, program.lengths
    beyond = z - np.minimum(np.maximum(z, program.lower), program.upper)
    held = np.abs(beyond) * lengths > _ROUNDING * program.scale
    freed = sides * program.values(point) < -_ROUNDING * program.reach(point.d) * lengths
    return np.where(held, np.sign(beyond), sides * ~freed) if (held | freed).any() else None


def _refine(system: System, point: Point, free: Array) -> tuple[Point, float]:
    """Solve again for what is left, while that pays. Returns the error as a share of the program's terms."""
    program, error = system.program, np.inf
    prices = program.prices(point.z)
    reach, worth = (
        max(1.0, program.reach(point.d)),
        float(prices @ program.lengths) + program.scale * program.size,
    )
    forces = float(np.abs(program.tilt[: program.size]) @ program.units) + worth + program.bent * reach
    for count in range(_MOST_REFINEMENTS):
        trial = Point(point.d, point.v, point.z.copy())
        _, slacks = _project(system, trial)
        gradient, residual = program.gradient(trial), (program.values(trial) - slacks) * free
        before, error = (
            error,
            float(np.abs(gradient) @ program.units / forces + np.abs(residual) @ prices / (worth * reach)),
        )
        point = trial
        if program.cones or (count and error < EPSILON) or not error < _CONTRACTION * before:
            break
        step = system.solve(gradient, residual)
        point = Point(point.d + step.d, point.v + step.v, point.z + step.z * free)
    return point, error
