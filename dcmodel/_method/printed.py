"""Algorithm 1 as the paper prints it, for reproducing its tables. Φ need not fall at every step."""

import numpy as np

from .. import _judge
from .._form import LocalModel, Point, SlopeScales
from .._functions import ConvexFunction
from .._maps.inspection import function_of
from .._types import Array
from ..subproblem import Accuracy
from . import endings
from .endings import Ended
from .ilpa import relaxer
from .projection import infeasible_here, restore
from .run import Observer, Run
from .settings import Settings
from .thresholds import ROUGH_TOL
from .trials import Proposal, Trial

_GAMMA, _LARGEST_GAMMA, _ALPHA, _STALL_STEPS = 0.01, 1e6, 1e-4, 9
"""The paper's first and largest γ, its α, and the number of steps over which it measures Φ's change."""

_NOISE = 1e3
"""A duality gap of this many rounding errors counts as none."""

_PULL, _RAISE, _MOST_RAISES = 3.0, 10.0, 8
"""The paper has one β and no rule for it. Here each row's penalty first changes this many times as fast as
the objective. Where the run would stop at a point that violates the row, its β rises by this factor, up to
so many times."""


class PrintedIlpa(Run):
    """One descent by the paper's rules. The comments in `step` number the steps of Algorithm 1."""

    def __init__(self, point: Point, settings: Settings, observe: Observer) -> None:
        super().__init__(point, settings, observe)
        self._values: list[float] = []
        self._raises = np.zeros(len(point.violations), dtype=int)
        self.weights = first_weights(point, settings.options.penalty)

    def step(self) -> None:
        options, scales = self.settings.options, _scales(self.point, self.weights)
        scales.use_plain_units(self.point)
        local, gamma = LocalModel(self.point, self.weights, scales), options.gamma or _GAMMA  # 3.
        if not local.is_finite:
            raise endings.no_derivative()
        while True:  # 4.
            mu = options.mu / (self.steps + 1) / gamma
            accuracy = Accuracy(_NOISE * scales.noise, local.objective, None, mu)
            subproblem = local.subproblem(gamma, self.settings.alpha(self.steps) or _ALPHA)
            solution = self.channel.solve(subproblem, accuracy)  # 5.
            if accuracy.is_met(subproblem, solution.x, solution.q, solution.q_lb):
                point = local.point_of(solution.x)
                if (
                    point.value(self.weights) <= solution.q - _tangent_error(local, point) + accuracy.gap
                ):  # 6.
                    break
            elif abs(local.objective - solution.q_lb) <= ROUGH_TOL * max(scales.size, local.point.magnitude):
                return self._stop()
            gamma *= options.growth
            if gamma > _LARGEST_GAMMA * max(1.0, scales.gamma):
                return self._stop()
        proposal = Proposal(
            local, None, gamma, subproblem, solution, local.objective - solution.q, True, None, self.weights
        )
        self.accept(Trial(proposal, point, self.weights))  # 8.
        self._check(local.point)

    def _check(self, before: Point) -> None:
        """Apply the paper's stopping tests, on the length of the step and on the change of Φ."""
        options, point = self.settings.options, self.point
        self._values = [*self._values[-_STALL_STEPS:], point.value(self.weights) + point.model.offset]
        change = np.abs(np.subtract(self._values, self._values[-1])).max() / max(1.0, abs(self._values[-1]))
        stalled = len(self._values) > _STALL_STEPS and change <= (options.stall_tol or -1.0)
        if stalled or np.linalg.norm(point.x - before.x) <= options.step_tol:
            self._stop()
        elif (
            self.steps.bit_count() == 1
            and self.is_feasible
            and _judge.far_on_ray(point, point.x - before.x, np.ones(len(point.x)))
        ):
            raise endings.unbounded(point.x)

    def _stop(self) -> None:
        """End the run with the judge's status, unless a violated row's β can still rise."""
        scaling = self.tracker.at(self.point)
        if not _judge.is_feasible(scaling):
            self._values.clear()
            if self._raise(self.tracker.unmet(self.point)):
                return
            if (
                len(self.weights)
                and _judge.judge_violation(self.point, self.weights, self.channel).is_stationary
            ):
                restore(self.point, self.settings)  # It raises if the convex constraints are infeasible.
                raise infeasible_here(self.point, self.weights)
        else:
            tol = max(self.settings.tol, self.settings.options.stall_tol or ROUGH_TOL)
            verdict = _judge.judge(scaling, self.channel, tol, relaxer=relaxer(self.settings))
            if verdict.is_stationary:
                self.verdict = verdict
                raise Ended("stationary", f"The paper's stop was met. {endings.stationary(verdict).message}")
        raise Ended(
            "iteration_limit",
            "The paper's stop was met, but that is not stationary: solve again with the default options.",
        )

    def _raise(self, rows: Array) -> bool:
        """Raise β for these rows, and return whether any rose. The other rows stay at most one rise
        behind, or the violation would only move on to them."""
        rows = rows & (self._raises < _MOST_RAISES)
        if rows.any():
            raises = np.maximum(self._raises + rows, self._raises[rows].max())
            self.weights, self._raises = self.weights * _RAISE ** (raises - self._raises), raises
            self.channel.note("The penalty weights were raised.")
        return bool(rows.any())


def first_weights(point: Point, given: float | None) -> Array:
    """Return the first β of each row: the given one, or else one that suits the row's scale."""
    weights = np.ones(len(point.violations))
    if given is not None or not len(weights):
        return weights * (given or 1.0)
    scales = _scales(point, 0 * weights)
    local, slots = LocalModel(point, weights, scales), [0 * values for values in point.evaluation.slots]
    changes = local.row_sizes
    rows = changes + np.where(
        changes > 0, np.minimum(np.abs(local.inner), 100 * changes), np.abs(local.inner)
    )
    for block, term in local.spans():
        if block.slot in point.model.violations.parts:
            slots[block.slot] = term.take(rows).max(axis=1)
    sizes = np.abs(point.model.violations(slots))
    return _PULL * scales.size / np.where(sizes > 0, sizes, sizes.max() or 1.0)


def _scales(point: Point, weights: Array) -> SlopeScales:
    scales = SlopeScales(banded=not point.model.is_small or point.model.roles.is_majorised)
    scales.update(point, weights)
    return scales


def _tangent_error(local: LocalModel, point: Point) -> float:
    """Return how far ϑ2(G(xᵏ) + G′d), which the paper's step 6 uses, lies above the tangent in q."""
    model, evaluation = point.model, local.point.evaluation
    tangents, error = evaluation.tangents(point.x - local.point.x), 0.0
    for slot, weights in model.weights.items():
        step = model.tape.steps.get(slot)
        if (
            step
            and not step.nested
            and isinstance(function_of(step.nodes[0]), ConvexFunction)
            and np.min(weights) < 0
        ):
            tangent = evaluation.slots[slot] + evaluation.jacobian(slot) @ tangents[slot]
            error += np.sum(
                np.maximum(-weights, 0.0)
                * (step.operation.value(evaluation.arguments[slot] + tangents[slot]) - tangent)
            )
    return float(error)
