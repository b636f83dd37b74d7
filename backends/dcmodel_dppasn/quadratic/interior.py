"""Mehrotra's predictor-corrector method, with the multipliers z kept inside their intervals and cones.

Each finite bound on a hinge's multiplier (see `lowering.py`) is called an *end*, and has a complementary pair
of positive numbers. The *room* is the distance of z from the end. The *slack* is the distance of y from the
knot, on that end's side. On the central path, room · slack = μ for every end.
"""

from typing import NamedTuple

import numpy as np

from .active_set import Guess
from .lowering import Array
from .program import Point
from .refinement import refined
from .systems import System

_FIRST_SLACK = 0.1
"""The least slack at the start, as a fraction of the row's typical change."""

_PENALTY_SHARE = 0.1
"""The first μ is at least this fraction of the mean cost of a hinge, since z may have to reach its bounds."""

_CENTRING = 0.3
"""If Mehrotra's step would raise μ, which could start a cycle, a plain step aims at this fraction of μ."""

_SHORTEST = 1e-3
"""That plain step is halved until μ falls, but not below this length."""

_TO_BOUNDARY = 0.995
"""A step goes at most this fraction of the way to the boundary."""

_INEXACTNESS = 0.01
"""The residual of a Newton system may be this fraction of the error that the step is to remove."""


class Direction(NamedTuple):
    point: Point
    pairs: Array  # The changes of the rooms, followed by those of the slacks.
    cones: list[Array]  # The changes of the cones' slacks.


class Interior:
    """The iterate of the interior-point method. `pairs` holds the rooms, followed by the slacks."""

    point: Point
    pairs: Array
    slacks: list[Array]  # The slacks of the cones.
    gap: float
    error: float

    def __init__(self, system: System) -> None:
        self.system, self.program = system, system.program
        program = self.program
        below, above = np.flatnonzero(program.lower > -np.inf), np.flatnonzero(program.upper < np.inf)
        self._hinge = np.concatenate([below, above])
        self._sign = np.concatenate([np.ones(len(below)), -np.ones(len(above))])
        self._ends = len(self._hinge)
        self.degree = self._ends + sum(float(cones.identity.sum()) for _, cones in program.cones)
        self._shrinkage = np.ones(2 * self._ends)
        self._start(np.concatenate([program.lower[below], program.upper[above]]))

    def guess(self) -> Guess:
        """Guess the active set: z is at an end if the last step shrank the room by more than the slack."""
        holds = self._shrinkage[: self._ends] < self._shrinkage[self._ends :]
        return Guess(self.point, -self._total(self._sign * holds))

    def step(self) -> bool:
        """Take one predictor-corrector step. Return False if rounding or a singular system ends progress."""
        program, room = self.program, self.pairs[: self._ends]
        self.system.expect(self.point.z)
        self._ratios = self.pairs[self._ends :] / room
        self._scalings = [
            cones.scaling(s, -self.point.z[entries])
            for (entries, cones), s in zip(program.cones, self.slacks, strict=True)
        ]
        frames = [
            w.frame(self.system.floor[e]) for w, (e, _) in zip(self._scalings, program.cones, strict=True)
        ]
        if not self.system.factor(program.softness + self._total(self._ratios), frames):
            return self.system.sharpen()
        predictor = self._direction(np.zeros(self._ends), [0.0] * len(frames))
        length = self._length(predictor, 1.0)
        target = self.gap / self.degree * min(self._gap_after(predictor, length) / self.gap, 1.0) ** 3
        direction = self._corrected(predictor, target, 1.0)
        length = self._length(direction, _TO_BOUNDARY)
        gap = self._gap_after(direction, length)
        if gap > self.error:
            direction = self._corrected(predictor, _CENTRING * self.gap / self.degree, 0.0)
            length = self._length(direction, _TO_BOUNDARY)
            while (gap := self._gap_after(direction, length)) > self.error and length > _SHORTEST:
                length /= 2
        if not np.isfinite(gap + direction.point.d.sum()):
            return False
        self.point = self.point.moved(direction.point, length)
        before, self.pairs = self.pairs, self.pairs + length * direction.pairs
        self._shrinkage = self.pairs / before
        self.slacks = [s + length * ds for s, ds in zip(self.slacks, direction.cones, strict=True)]
        self._measure()
        return True

    def _start(self, ends: Array) -> None:
        """Choose a centred but infeasible first iterate at d = 0, with each z as near zero as possible.

        An infeasible start must dominate the solution (Wright, 1997, chapter 6). If the feasible set is
        r times the variables' sizes away, the slacks therefore grow by r, and μ grows by r² as the
        proximal term does.
        """
        program = self.program
        remoteness = max(program.remoteness(), 1.0)
        distances = np.abs(program.offset) + _FIRST_SLACK * remoteness * program.lengths
        costs = (program.upper - program.lower) * distances
        slopes = float(np.abs(program.pull(program.tilt)) @ program.units) / program.size
        barrier = max(
            program.scale * remoteness**2,
            _PENALTY_SHARE * (slopes + costs[costs < np.inf].sum() / max(self.degree, 1)),
        )
        margins = np.minimum(barrier / distances, (program.upper - program.lower) / 2)
        z = np.minimum(np.maximum(0.0, program.lower + margins), program.upper - margins)
        rooms = np.maximum(self._sign * (z[self._hinge] - ends), margins[self._hinge])
        self.pairs, self.slacks = np.concatenate([rooms, barrier / rooms]), []
        for entries, cones in program.cones:
            size = cones.level(distances[entries])
            self.slacks.append(size * cones.identity)
            z[entries] = -barrier / size * cones.identity
        self.point = Point(np.zeros(program.size), np.zeros(len(program.bend)), z)
        self._measure()

    def _measure(self) -> None:
        """Set `gap`, the complementarity, and `error`, which adds what the residuals cost the objective."""
        program, point = self.program, self.point
        self._gradient, self._values = program.gradient(point), program.values(point)
        self._multiplier_sizes = program.multiplier_sizes(point.z)
        residual = self._values + self._total(self._sign * self.pairs[self._ends :])
        self.gap = float(self.pairs[: self._ends] @ self.pairs[self._ends :])
        for (entries, _), s in zip(program.cones, self.slacks, strict=True):
            residual[entries] -= s
            self.gap -= float(s @ point.z[entries])
        self.error = self.gap + self._cost(self._gradient, residual)

    def _cost(self, gradient: Array, residual: Array) -> float:
        """Estimate how much these dual and primal residuals can change the objective."""
        return float(np.abs(gradient) @ self.program.units + np.abs(residual) @ self._multiplier_sizes)

    def _total(self, of_ends: Array) -> Array:
        """Sum values that are given for each end, to give one for each hinge."""
        return np.bincount(self._hinge, of_ends, len(self.program.row))

    def _corrected(self, predictor: Direction, target: float, trust: float) -> Direction:
        """Return the corrector towards μ = target, with the predictor's second-order term times `trust`."""
        second_order = trust * predictor.pairs[: self._ends] * predictor.pairs[self._ends :]
        cone_shifts = [
            scaling.shift(target, trust * ds, -predictor.point.z[entries])
            for scaling, ds, (entries, _) in zip(
                self._scalings, predictor.cones, self.program.cones, strict=True
            )
        ]
        shifts = (target - second_order) / self.pairs[: self._ends]
        return self._direction(shifts, cone_shifts, refine=not self.system.is_tiny)

    def _direction(self, shifts: Array, cone_shifts: list, refine: bool = False) -> Direction:
        """Solve the Newton system in which each new slack is shift − (slack / room) · Δroom."""
        residual = self._values + self._total(self._sign * shifts)
        for (entries, _), shift in zip(self.program.cones, cone_shifts, strict=True):
            residual[entries] -= shift
        point = self.system.solve(self._gradient, residual)
        if refine:
            point = self._refined(point, residual)
        rooms = self._sign * point.z[self._hinge]
        slacks = shifts - self.pairs[self._ends :] - self._ratios * rooms
        parts = zip(self.program.cones, cone_shifts, self.slacks, self._scalings, strict=True)
        cones = [shift - s + scaling.soften(point.z[entries]) for (entries, _), shift, s, scaling in parts]
        return Direction(point, np.concatenate([rooms, slacks]), cones)

    def _refined(self, direction: Point, residual: Array) -> Point:
        """Refine the direction. If its residual stays large, ask for a pivoted factorisation next time."""
        right, weights = (self._gradient, residual), (self.program.units, self._multiplier_sizes)
        direction, error = refined(self.system, direction, right, weights, _INEXACTNESS * self.error)
        if not error < self.error / 2:
            self.system.sharpen()
        return direction

    def _length(self, direction: Direction, share: float) -> float:
        """Return the fraction `share` of the step length that reaches the boundary, but at most 1."""
        speed = -float((direction.pairs / self.pairs).min(initial=0.0))
        for (entries, cones), s, ds in zip(self.program.cones, self.slacks, direction.cones, strict=True):
            both = (
                np.concatenate([s, -self.point.z[entries]]),
                np.concatenate([ds, -direction.point.z[entries]]),
            )
            speed = max(speed, cones.speed(*both))
        return share / max(speed, share)

    def _gap_after(self, direction: Direction, length: float) -> float:
        """Return the complementarity gap after a step of this length."""
        pairs = self.pairs + length * direction.pairs
        gap = float(pairs[: self._ends] @ pairs[self._ends :])
        for (entries, _), s, ds in zip(self.program.cones, self.slacks, direction.cones, strict=True):
            gap -= float((s + length * ds) @ (self.point.z[entries] + length * direction.point.z[entries]))
        return gap
