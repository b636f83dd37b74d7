"""The best point and the best dual value that a solver's runs on one subproblem have given."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import lsqr

from dcmodel import Accuracy, Solution, Subproblem

from .equilibration import Array, Equilibrated
from .repair import candidates

_RESTORATIONS = 3
"""How often a point outside the sets is moved back: each move may take it out of a set that it was in."""

_RETREATS = (1 - 1e-6, 1 - 1e-3, 0.5, 0.0)
"""The shares of a step that are tried in turn, where even that leaves it outside the sets' tolerance."""

_SOLVED = 1e-9
"""In the equilibrated units, how far a solver's point may be from the exact one."""

_ATTAINABLE = 1e-12
"""A gap of this share of q is under every solver's tolerance, so another attempt would only cost time."""


class SolverAnswer(NamedTuple):
    """What one call of the solver gave, in the equilibrated units."""

    step: Array | None = None
    tie: Array | None = None  # −ζ
    iterations: int = 0


class Best:
    def __init__(self, subproblem: Subproblem, accuracy: Accuracy) -> None:
        self.subproblem, self.accuracy = subproblem, accuracy
        self._found = Solution(subproblem.center, np.inf, -np.inf)
        self._points: list[tuple[Array, float]] = []
        self._iterations = 0
        self.likeliest_step = np.zeros(len(subproblem.center))
        """The solver's own step, in the last run that improved the point or the bound."""

    @property
    def is_final(self) -> bool:
        found = self._found
        is_met = self.accuracy.is_met(self.subproblem, found.x, found.q, found.q_lb)
        return is_met or self._is_closed(found) or self.accuracy.seconds_left <= 0

    @property
    def possible_decrease(self) -> float:
        return self.subproblem.value(self.subproblem.center) - self._found.q_lb

    def consider(self, form: Equilibrated, run: SolverAnswer) -> None:
        """The run's own point and multipliers, and then their repairs until the gap is closed."""
        subproblem, plain, before = self.subproblem, form.subproblem, self._found
        self._iterations += run.iterations
        step = np.zeros(len(form.units)) if run.step is None else form.units * run.step
        if run.tie is None:
            multiplier = plain.outer.subgradient(plain.inner)
        else:
            multiplier = -form.scale * run.tie / form.lengths
        found = before
        for zeta, tangent, image in candidates(subproblem, form, step, multiplier):
            x, q = _landed(
                subproblem, subproblem.regularizer.project(subproblem.center + tangent), form.units
            )
            if q < np.inf:
                self._points.append((x, q))
            elif not self._points and tangent is step and step.any():
                found = replace(found, x=x)  # it may still be nearer to the sets than the center is
            q_lb = subproblem.dual(zeta, x=x, tangent=tangent, tangent_image=image)
            if q_lb > found.q_lb or found.multiplier is None:
                found = replace(found, q_lb=q_lb, multiplier=zeta, tangent=tangent, tangent_image=image)
            found = self._with_best_point(found)
            if self._is_closed(found):
                break
        if step.any() and (found is not before or not self.likeliest_step.any()):
            self.likeliest_step = step
        self._found = found

    def _is_closed(self, found: Solution) -> bool:
        """Whether the gap is as small as was asked for, or as small as a conic solver can make it."""
        attainable = _ATTAINABLE * abs(found.q - self.subproblem.constant) if found.q < np.inf else 0.0
        return abs(found.q - found.q_lb) <= max(self.accuracy.gap, attainable)

    def _with_best_point(self, found: Solution) -> Solution:
        """The point whose q is nearest to the bound: one under it owes its value to the sets' tolerance."""
        floor = found.q_lb
        x, q = min(
            self._points, key=lambda point: max(point[1], 2 * floor - point[1]), default=(found.x, np.inf)
        )
        return found if x is found.x else replace(found, x=x, q=q)

    def solution(self) -> Solution:
        """A solver's "infeasible" is not passed on: it says so too of sets that are only far away."""
        return replace(self._found, iterations=self._iterations)


def _landed(subproblem: Subproblem, x: Array, units: Array) -> tuple[Array, float]:
    """x and q. A solver may stop just outside the sets, or just short of a bound."""
    q, box = subproblem.value(x), subproblem.regularizer.box
    if q == np.inf and (restored := _restored(subproblem, x, units)) is not None:
        return restored
    for share in _RETREATS if q == np.inf else ():
        nearer = subproblem.center + share * (x - subproblem.center)
        if (other := subproblem.value(nearer)) < np.inf:
            return nearer, other
    if box is None:
        return x, q
    lower, upper, near = box.lower[:, 0], box.upper[:, 0], _SOLVED * units
    landed = np.where(x - lower < near, lower, np.where(upper - x < near, upper, x))
    return (landed, other) if (landed != x).any() and (other := subproblem.value(landed)) < q else (x, q)


def _restored(subproblem: Subproblem, x: Array, units: Array) -> tuple[Array, float] | None:
    """x and q after least-squares moves of the violated rows to their projections, if that meets the sets."""
    held = np.zeros(len(subproblem.inner), dtype=bool)
    for _ in range(_RESTORATIONS):
        image = subproblem.inner + subproblem.jacobian @ (x - subproblem.center)
        way = subproblem.outer.project(image) - image
        if not way.any() or not np.isfinite(way).all():
            break
        held |= way != 0
        rows = sp.csr_array(subproblem.jacobian.matrix())[held] @ sp.diags_array(units)
        lengths = np.sqrt((rows**2).sum(axis=1))
        weights = 1.0 / np.where(lengths > 0, lengths, np.inf)
        move = lsqr(sp.diags_array(weights) @ rows, weights * way[held])[0]
        x = subproblem.regularizer.project(x + units * move)
        if (q := subproblem.value(x)) < np.inf:
            return x, q
    return None
