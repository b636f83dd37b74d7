"""The quadratic solver's strategy.

1. Try active-set steps from the last subproblem's active set (`active_set.py`).
2. If they fail, follow the central path until it shows the new active set (`interior.py`).
3. *Polish* that guess by active-set steps, which put the solution exactly on its bounds and kinks.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from dcmodel import Accuracy, Solution, Subproblem
from dcmodel.subproblem import Normal

from .active_set import Guess, Settled, cold_guess, settle
from .interior import Interior
from .lowering import Array
from .program import EPSILON, Program
from .systems import System
from .unconstrained import solve_unconstrained

_FIRST_FAILURES, _FIRST_STEPS = 3, 16
"""The active-set method may spend about half of what the interior-point method would."""

_POLISH_STEPS = 6
"""The most steps of a polish. It starts near the solution, so it must improve at every step."""

_POLISH_FROM = 1e-3
"""The share of the first error under which the path may show the active set, if its guess has settled."""

_POLISH_EVERY = 1e-2
"""After a failed polish, the error must fall to this share before the next."""

_STALL = 15
"""Steps that may pass without lowering the error by `_PROGRESS`."""

_PROGRESS = 0.9
"""The share of the least error so far that counts as progress."""

_FAR_OUT = 1e6
"""A variable this many sizes from zero may be tied to much smaller ones, as in a chain of growth."""


class Warm(NamedTuple):
    sides: Array  # of all hinges, those without weight too
    z: Array
    normal: Normal | None
    pivoted: bool


def solve(subproblem: Subproblem, accuracy: Accuracy, warm: Warm | None, most: int) -> Solution:
    """`most` caps the factorisations. If the variables' sizes fail as units, their magnitudes are tried."""
    found = _solve_in_sizes(subproblem, accuracy, warm, most)
    if accuracy.is_met(subproblem, found.x, found.q, found.q_lb) or accuracy.seconds_left <= 0:
        return found
    magnitudes, left = np.abs(subproblem.center), most - found.iterations
    if left <= 0 or not (magnitudes > _FAR_OUT * subproblem.sizes).any():
        return found
    sizes = subproblem.regularizer.level(np.maximum(subproblem.sizes, magnitudes))
    other = _solve_in_sizes(replace(subproblem, sizes=sizes), accuracy, None, left)
    better = other if abs(other.q - other.q_lb) < abs(found.q - found.q_lb) else found
    return replace(better, iterations=found.iterations + other.iterations)


def _solve_in_sizes(subproblem: Subproblem, accuracy: Accuracy, warm: Warm | None, most: int) -> Solution:
    plain = solve_unconstrained(subproblem)
    if plain is not None and accuracy.is_met(subproblem, plain.x, plain.q, plain.q_lb):
        return replace(plain, warm=warm)
    program = Program(subproblem)
    system = System(program, warm and warm.normal, accuracy.deadline)
    search = _Search(system, accuracy)
    guess = cold_guess(program)
    if warm is not None and len(warm.z) == len(program.has_weight):
        guess = _recalled(program, guess, warm)
    first_try = settle(system, guess, _FIRST_FAILURES, min(_FIRST_STEPS, most))
    if not search.is_ended_by(first_try):
        search.follow_path(most)
    (point, sides), found = search.guess, search.best
    state = np.zeros((2, len(program.has_weight)))
    state[:, program.has_weight] = sides, point.z
    warm = Warm(state[0], state[1], system.normal, system.pivoted)
    return replace(found, warm=warm, iterations=system.factorisations)


class _Search:
    """Keeps the candidate with the least gap."""

    best: Solution
    guess: Guess

    def __init__(self, system: System, accuracy: Accuracy) -> None:
        self.system, self.accuracy, self._gap = system, accuracy, np.nan
        self._method = "active set"

    def is_ended_by(self, outcome: Settled | None) -> bool:
        if outcome is None:
            return False
        subproblem, found = self.system.program.subproblem, self.system.program.solution(outcome.guess.point)
        enough = self.accuracy.is_met(subproblem, found.x, found.q, found.q_lb)
        if not enough and (q := subproblem.value(subproblem.center)) < found.q:
            found = replace(found, x=subproblem.center, q=q)  # weights magnify a tiny step's rounding
            enough = self.accuracy.is_met(subproblem, found.x, found.q, found.q_lb)
        gap = abs(found.q - found.q_lb) if found.q < np.inf else np.inf
        if enough or not gap > self._gap:
            self.best, self.guess, self._gap = replace(found, method=self._method), outcome.guess, gap
        return enough or (outcome.exact and gap < np.inf)

    def follow_path(self, most: int) -> None:
        """A point that the path leads to is credited to it, although active-set steps polish that point."""
        system, path = self.system, Interior(self.system)
        if path.degree:  # with equations alone there is no path, and only the polish is left
            self._method = "interior point"
        polish_under, least, idle, sides = np.inf, np.inf, 0, np.zeros(0)
        rounding = EPSILON * system.program.scale
        while path.degree and system.factorisations < most and self.accuracy.seconds_left > 0:
            if not path.step():
                break
            if least == np.inf:
                polish_under = _POLISH_FROM * path.error
            least, idle = (path.error, 0) if path.error < _PROGRESS * least else (least, idle + 1)
            if idle > _STALL or path.gap < rounding:
                break
            if path.error > polish_under and path.error > self.accuracy.gap:
                continue
            before, guess = sides, path.guess()
            sides = guess.sides
            if path.error <= self.accuracy.gap or np.array_equal(sides, before):
                if path.error <= polish_under and self.is_ended_by(_polished(system, guess)):
                    return
                polish_under = min(polish_under, _POLISH_EVERY * path.error)
            if path.error <= self.accuracy.gap and self.is_ended_by(Settled(guess, False)):
                return
        guess = path.guess()
        in_time = system.factorisations < most and self.accuracy.seconds_left > 0
        if not (in_time and self.is_ended_by(_polished(system, guess))):
            self.is_ended_by(Settled(guess, False))


def _polished(system: System, guess: Guess) -> Settled | None:
    """Polish the path's point. Multipliers that are not unique end the path at half a penalty's weight,
    and this takes the least ones instead."""
    program, outcome = system.program, settle(system, guess, 0, _POLISH_STEPS)
    if outcome is None or not outcome.exact:
        return outcome
    point, sides = outcome.guess
    z = point.z * (sides != 0)
    for entries, _ in program.cones:
        z[entries] = point.z[entries]
    least = (
        None if (z == point.z).all() else settle(system, Guess(replace(point, z=z), sides), 0, _POLISH_STEPS)
    )
    return least if least is not None and least.exact else outcome


def _recalled(program: Program, cold: Guess, warm: Warm) -> Guess:
    """The last guess, but for ends that are no longer finite."""
    sides, z = warm.sides[program.has_weight], warm.z[program.has_weight]
    sides[np.isinf(np.where(sides < 0, program.lower, program.upper))] = 0.0
    return Guess(replace(cold.point, z=np.minimum(np.maximum(z, program.lower), program.upper)), sides)
