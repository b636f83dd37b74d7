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
"""The limits on the failures and the steps in stage 1, which may cost about half as much as stage 2."""

_POLISH_STEPS = 6
"""The most steps of a polish. It starts near the solution, so it must improve at every step."""

_POLISH_FROM = 1e-3
"""A polish is tried once the error is under this fraction of the first, and the guessed
active set repeats."""

_POLISH_EVERY = 1e-2
"""After a failed polish, the error must fall to this fraction of its value before the next one."""

_STALL = 15
"""The interior-point method stops after more than this many steps in a row without progress."""

_PROGRESS = 0.9
"""A step makes progress if it brings the error under this fraction of the least so far."""

_FAR_OUT = 1e6
"""A variable that exceeds its typical size by this factor may be coupled to much smaller ones, as in a chain
of growing values. The typical sizes may then be poor units."""


class Warm(NamedTuple):
    """The last subproblem's active set, multipliers and factorisation state."""

    sides: Array  # This covers all the hinges, including those of zero weight.
    z: Array
    normal: Normal | None
    pivoted: bool


def solve(subproblem: Subproblem, accuracy: Accuracy, warm: Warm | None, most: int) -> Solution:
    """Solve the subproblem with at most `most` factorisations.

    The variables are first scaled by their typical sizes. If that gives no accurate answer, and some are far
    larger than their sizes, a second attempt scales them by their current magnitudes.
    """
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
    """Run the three stages, with the variables scaled by `subproblem.sizes`."""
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
    """The search for a solution of one program, which keeps the candidate with the least gap."""

    best: Solution
    guess: Guess

    def __init__(self, system: System, accuracy: Accuracy) -> None:
        self.system, self.accuracy, self._gap = system, accuracy, np.nan
        self._method = "active set"

    def is_ended_by(self, outcome: Settled | None) -> bool:
        """Record a candidate. Return True if it is accurate enough, or is exact and has a finite gap."""
        if outcome is None:
            return False
        subproblem, found = self.system.program.subproblem, self.system.program.solution(outcome.guess.point)
        enough = self.accuracy.is_met(subproblem, found.x, found.q, found.q_lb)
        if not enough and (q := subproblem.value(subproblem.center)) < found.q:
            # The center is better, since large weights magnify the rounding error of a tiny step.
            found = replace(found, x=subproblem.center, q=q)
            enough = self.accuracy.is_met(subproblem, found.x, found.q, found.q_lb)
        gap = abs(found.q - found.q_lb) if found.q < np.inf else np.inf
        if enough or not gap > self._gap:
            self.best, self.guess, self._gap = replace(found, method=self._method), outcome.guess, gap
        return enough or (outcome.exact and gap < np.inf)

    def follow_path(self, most: int) -> None:
        """Run the interior-point method, and polish its iterate whenever the active set seems clear.

        The answer is recorded as the interior-point method's, although active-set steps polish it.
        """
        system, path = self.system, Interior(self.system)
        if path.degree:  # With only equations there is no central path, and only the polish is left.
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
    """Polish an iterate of the interior-point method by active-set steps.

    Where the multipliers are not unique, the central path ends with them at half a penalty's weight. A second
    polish therefore starts from zero for the free multipliers, to find the smallest ones.
    """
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
    """Return the last subproblem's active set as a guess. A multiplier whose bound is now
    infinite is freed."""
    sides, z = warm.sides[program.has_weight], warm.z[program.has_weight]
    sides[np.isinf(np.where(sides < 0, program.lower, program.upper))] = 0.0
    return Guess(replace(cold.point, z=np.minimum(np.maximum(z, program.lower), program.upper)), sides)
