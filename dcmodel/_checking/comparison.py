"""Several backends' answers to one subproblem, and whether they can all be true.

1. The q that a backend reports must be the subproblem's value at its point.
2. No backend's bound q_lb may be above the value at any backend's point.
3. By strong convexity, two points may be no further apart than their gaps q − q_lb allow.
"""

import time
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np

from .. import _asking
from .._functions import ConvexSet
from .._types import Array
from ..subproblem import Accuracy, Backend, BlockSum, Solution, Subproblem

_ROUNDING = 1e-11
_SOLVER = 1e-7
"""Relative to the size of q's terms: the error of a solver's dual objective, or of a set's tolerance."""

SHARP = 1e-6
"""A relative gap above this proves too little to count as agreement."""


@dataclass(frozen=True, eq=False)
class Answer:
    """One backend's answer to one subproblem."""

    backend: str
    q: float
    """The subproblem's value at the returned point, recomputed."""
    q_lb: float
    time: float
    solution: Solution | None = field(default=None, repr=False)
    """What the backend returned, if that was usable."""
    error: str | None = None

    @property
    def gap(self) -> float:
        return self.q - self.q_lb


@dataclass(frozen=True, eq=False)
class Comparison:
    answers: Sequence[Answer]
    faults: Sequence[str]
    """What cannot be true."""
    loose: Sequence[str]
    """The backends whose gaps are too wide to prove much."""


def ask(name: str, backend: Backend, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Answer:
    """Return the backend's answer. An exception or a malformed solution becomes the answer's `error`."""
    began = time.perf_counter()
    try:
        solution = _asking.ask_unchecked(backend, subproblem, accuracy, warm)
        seconds, error = time.perf_counter() - began, _flaw(solution, subproblem)
    except Exception as raised:
        seconds, error = time.perf_counter() - began, f"raised {type(raised).__name__}: {raised}"
    if error is not None:
        return Answer(name, np.nan, np.nan, seconds, error=error)
    return Answer(name, float(subproblem.value(solution.x)), float(solution.q_lb), seconds, solution)


def size_of(subproblem: Subproblem, x: Array | None = None) -> float:
    """The size of q's terms, and of their change over a distance as long as the center and the step to x."""
    outer, regularizer, center = subproblem.outer, subproblem.regularizer, subproblem.center
    step = np.zeros(len(center)) if x is None else np.abs(x - center)
    values = [subproblem.constant, outer.finite_part(subproblem.inner), regularizer.finite_part(center)]
    slopes = np.abs(subproblem.slope) + np.abs(regularizer.subgradient(center)) + subproblem.gamma * step
    if len(subproblem.inner):
        slopes += np.sqrt(subproblem.jacobian.column_squares(outer.subgradient(subproblem.inner) ** 2))
    return float(np.abs(values).sum() + np.nan_to_num(slopes, posinf=0.0) @ (np.abs(center) + step))


class AnswerTests:
    """Applies the three tests to the answers.

    `floor` is added to the size of q's terms wherever a backend's absolute tolerances are allowed for.
    """

    def __init__(self, subproblem: Subproblem, answers: Sequence[Answer], floor: float) -> None:
        self.subproblem, self.answers = subproblem, answers
        self.usable = {answer: answer.solution for answer in answers if answer.solution is not None}
        self.best = min((a for a in self.usable if np.isfinite(a.q)), key=lambda a: a.q, default=None)
        self.size = size_of(subproblem, None if self.best is None else self.usable[self.best].x)
        self.floor = floor
        self._undercut = {
            answer: self._decrease_outside_sets(found.x) for answer, found in self.usable.items()
        }

    def comparison(self) -> Comparison:
        faults = [f"{answer.backend} {answer.error}" for answer in self.answers if answer.error]
        checks = [
            *map(self._false_value, self.usable),
            *map(self.false_bound, self.usable),
            *(self._too_far(*pair) for pair in combinations(self.usable, 2)),
        ]
        loose = [a.backend for a in self.usable if not a.gap <= SHARP * (self.size + self.floor)]
        if self.best is None and self.subproblem.value(self.subproblem.center) == np.inf:
            loose = []  # none finds a point in the sets; the subproblems that prove them infeasible come next
        return Comparison(self.answers, faults + [fault for fault in checks if fault], loose)

    def false_bound(self, answer: Answer) -> str | None:
        for other in self.usable:
            if self.usable[answer].infeasible and np.isfinite(other.q) and not self._undercut[other]:
                return (
                    f"{answer.backend} says that the sets clash, but the point of {other.backend} is in them"
                )
            excess = answer.q_lb - other.q
            if excess > self._doubt(answer) + self._undercut[other]:
                return (
                    f"the bound of {answer.backend} is {excess:.2g} above q at the point of {other.backend}"
                )
        return None

    def _false_value(self, answer: Answer) -> str | None:
        claimed = self.usable[answer].q
        if claimed == np.inf or abs(claimed - answer.q) <= 100 * _ROUNDING * (self.size + abs(claimed)):
            return None
        return f"{answer.backend} reports q = {claimed:.12g}, but q is {answer.q:.12g} at its point"

    def _too_far(self, first: Answer, second: Answer) -> str | None:
        """By strong convexity, a point with the gap g is within √(2g) of the minimiser, in the norm of γ."""
        gaps = [
            max(self.usable[a].q - a.q_lb, 0.0) + self._doubt(a) + self._undercut[a] for a in (first, second)
        ]
        apart = self.usable[first].x - self.usable[second].x
        distance, allowed = (
            np.sqrt((self.subproblem.gamma * apart) @ apart),
            np.sqrt(2 * np.array(gaps)).sum(),
        )
        if not distance > allowed:
            return None
        return (
            f"the points of {first.backend} and {second.backend} are {distance:.2g} apart, "
            f"and their gaps allow {allowed:.2g}"
        )

    def _doubt(self, answer: Answer) -> float:
        """Return how far the bound of a correct backend may be too high, through its tolerances."""
        if self.usable[answer].exact_bound:
            return _ROUNDING * self.size + 1e-15 * self.floor
        return _SOLVER * (self.size + 0.01 * self.floor)

    def _decrease_outside_sets(self, x: Array) -> float:
        """How far q may be below its minimum at a point that uses the sets' tolerance."""
        subproblem = self.subproblem
        image = subproblem.inner + subproblem.jacobian @ (x - subproblem.center)
        used = min(max(subproblem.outer.excess(image), subproblem.regularizer.excess(x)), 1.0)
        if not used:
            return 0.0
        outer, own = _violations(subproblem.outer, image), _violations(subproblem.regularizer, x)
        decreases = [0.0]
        for found in self.usable.values():
            if found.multiplier is not None:
                # The multipliers of h's sets balance the rest of the gradient.
                pull = subproblem.slope + subproblem.jacobian.adjoint(found.multiplier)
                decreases.append(np.abs(found.multiplier) @ outer + np.abs(pull) @ own)
        return used * _SOLVER * self.size + 2 * float(np.nan_to_num(decreases, posinf=0.0).max())


def _violations(function: BlockSum, v: Array) -> Array:
    """For each entry of v, how far its group is outside its set, up to the tolerance and in v's units."""
    violations = np.zeros(len(v))
    for term in function.terms:
        if isinstance(term.function, ConvexSet):
            amounts = np.minimum(term.function.violation(term.argument(v)), term.tolerance)[:, None]
            term.put(
                violations, amounts / (np.ones(term.width) if term.scale is None else np.abs(term.scale))
            )
    return violations


def _flaw(solution: Any, subproblem: Subproblem) -> str | None:
    """What makes an answer unusable, if anything does."""
    if not isinstance(solution, Solution):
        return f"returned {type(solution).__name__}, not a dc.Solution"
    if not isinstance(solution.x, np.ndarray) or solution.x.shape != subproblem.center.shape:
        return f"returned an x that is not an array of shape {subproblem.center.shape}"
    if solution.multiplier is not None and np.shape(solution.multiplier) != subproblem.inner.shape:
        return f"returned a multiplier that is not of shape {subproblem.inner.shape}"
    if not np.isfinite(solution.x).all():
        return "returned NaN or infinite entries in x"
    for name in ("q", "q_lb"):
        if np.isnan(getattr(solution, name)):
            return f"returned NaN for {name}"
    return None
