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
"""How often a point outside the constraint sets is moved back.

A move may violate a set that was satisfied.
"""

_RETREATS = (1 - 1e-6, 1 - 1e-3, 0.5, 0.0)
"""If the point is still outside the sets' tolerance, its step is shortened to these fractions in turn."""

_SOLVED = 1e-9
"""In the equilibrated units, how far a solver's point may be from the exact one."""

_ATTAINABLE = 1e-12
"""A gap of this fraction of q is under every solver's tolerance, so another attempt would only cost time."""


class SolverAnswer(NamedTuple):
    """What one call of the solver gave, in the equilibrated units."""

    step: Array | None = None
    tie: Array | None = None  # The dual value of the constraint y = A d, which is −ζ.
    iterations: int = 0


class Best:
    """The best point and the best dual bound so far, which may come from different runs of the solver."""

    def __init__(self, subproblem: Subproblem, accuracy: Accuracy) -> None:
        self.subproblem, self.accuracy = subproblem, accuracy
        self._found = Solution(subproblem.center, np.inf, -np.inf)
        self._points: list[tuple[Array, float]] = []
        self._iterations = 0
        self.likeliest_step = np.zeros(len(subproblem.center))
        """The solver's own step, in the last run that improved the point or the bound."""

    @property
    def is_final(self) -> bool:
        """Whether to stop: the gap is small enough or cannot be made smaller, or the time is up."""
        found = self._found
        is_met = self.accuracy.is_met(self.subproblem, found.x, found.q, found.q_lb)
        return is_met or self._is_closed(found) or self.accuracy.seconds_left <= 0

    @property
    def possible_decrease(self) -> float:
        """An upper bound on how far q can fall from its value at the center."""
        return self.subproblem.value(self.subproblem.center) - self._found.q_lb

    def consider(self, form: Equilibrated, run: SolverAnswer) -> None:
        """Try a run's own point and multipliers, and then their repairs until the gap closes."""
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
                # It is infeasible, but may be nearer to the sets than the center.
                found = replace(found, x=x)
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
        """Return `found` with the point whose q is nearest to the bound.

        That need not be the lowest q. A value under the bound is due only to the tolerance of the sets.
        """
        floor = found.q_lb
        x, q = min(
            self._points, key=lambda point: max(point[1], 2 * floor - point[1]), default=(found.x, np.inf)
        )
        return found if x is found.x else replace(found, x=x, q=q)

    def solution(self) -> Solution:
        """Return the best solution. It never claims infeasibility.

        A solver's status "infeasible" is not passed on, since solvers also give it for sets that
        are far away.
        """
        return replace(self._found, iterations=self._iterations)


def _landed(subproblem: Subproblem, x: Array, units: Array) -> tuple[Array, float]:
    """Tidy a solver's point, and return it with its value q.

    A point just outside the constraint sets is moved into them. Entries just short of a bound are put on it,
    if that lowers q.
    """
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
    """Move x into the constraint sets, and return it with its value q, or None on failure.

    Each move is a least-squares step that takes the violated rows to their projections on the sets.
    """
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
