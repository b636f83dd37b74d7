"""Algorithm 1 as the paper prints it, for reproducing its tables. Φ need not fall at every step."""

import numpy as np

from .._form import LocalModel, Point, Scales
from .._functions import ConvexFunction
from .._maps.inspection import function_of
from ..subproblem import Accuracy
from .endings import Ended
from .run import Observer, Run
from .settings import Settings

_LARGEST_GAMMA = 1e6
_LOOSEST = 1e-6


class PrintedIlpa(Run):
    def __init__(self, point: Point, settings: Settings, observe: Observer) -> None:
        super().__init__(point, settings, observe)
        self._values: list[float] = []

    def step(self) -> None:
        self.scales = Scales()
        self.scales.update(self.point, self.penalty.weights)
        self.scales.slope = self.scales.size / (float(np.linalg.norm(self.point.x)) or 1.0)
        self.scales.length, self.scales.unit = float(np.linalg.norm(self.point.x)) or 1.0, 1.0
        local, gamma = self.linearize(), self.options.gamma or 0.01
        while True:
            mu = self.options.mu / (self.steps + 1) / gamma
            accuracy = Accuracy(1e3 * self.scales.noise, local.objective, None, mu, self.settings.deadline)
            subproblem = local.subproblem(gamma, self.alpha() or 1e-4)
            solution = self.solve(subproblem, accuracy, gamma)
            if accuracy.is_met(subproblem, solution.x, solution.q, solution.q_lb):
                point = local.point_of(solution.x)
                if (
                    point.value(local.penalty) <= solution.q - _concave_gain(local, point) + accuracy.gap
                ):  # step 6
                    break
            elif abs(self.certificate) <= _LOOSEST * self.scales.recent_size:
                return self._stop(gamma)
            gamma *= self.options.growth
            if gamma > _LARGEST_GAMMA * max(1.0, self.scales.gamma):
                return self._stop(gamma)
        self.accept(point, solution.q, solution, gamma)
        self._values = [*self._values[-9:], point.value(local.penalty) + point.model.offset]
        change = np.abs(np.subtract(self._values, self._values[-1])).max() / max(1.0, abs(self._values[-1]))
        stalled = len(self._values) == 10 and change <= (self.options.stall_tol or -1.0)
        if stalled or np.linalg.norm(point.x - local.point.x) <= self.options.step_tol:
            self._stop(gamma)

    def _stop(self, gamma: float) -> None:
        if not self.is_feasible:
            self._values.clear()
            return self.mend_or_give_up()
        size = self.scales.recent_size
        relative = self.certificate * max(1.0, gamma * self.scales.length**2 / size) / size
        report = f"The paper's stop was met, with certificate {self.certificate:.2g} at γ = {gamma:.2g}."
        if relative <= max(self.settings.tol, self.options.stall_tol or _LOOSEST):
            raise Ended("stationary", report)
        raise Ended(
            "iteration_limit", f"{report} That is not stationary: solve again with the default options."
        )


def _concave_gain(local: LocalModel, point: Point) -> float:
    """How far ϑ2(G(xᵏ) + G′d) lies above its tangent, which is what q holds in its place."""
    model, evaluation = point.model, local.point.evaluation
    tangents, gain = evaluation.tangents(point.x - local.point.x), 0.0
    for slot, weights in model.weights.items():
        step = model.tape.steps.get(slot)
        if (
            step
            and not step.nested
            and isinstance(function_of(step.nodes[0]), ConvexFunction)
            and np.min(weights) < 0
        ):
            tangent = evaluation.slots[slot] + evaluation.jacobian(slot) @ tangents[slot]
            gain += np.sum(
                np.maximum(-weights, 0.0)
                * (step.operation.value(evaluation.arguments[slot] + tangents[slot]) - tangent)
            )
    return float(gain)
