"""Algorithm 1, with a descent safeguard, and with γ and every tolerance tied to the model's own scales."""

import numpy as np

from .._form import LocalModel, Point
from ..subproblem import Accuracy, Solution, Subproblem
from . import endings
from .correction import Corrector
from .curvature import Curvature
from .moves import Mover
from .progress import Progress
from .proximal import Proximal, Trial
from .run import Observer, Run
from .settings import Settings, is_small

_ROUGH = 1e-6
"""The relative certificate that still counts as stationary once rounding allows no more descent."""


class Ilpa(Run):
    def __init__(self, point: Point, settings: Settings, observe: Observer) -> None:
        super().__init__(point, settings, observe)
        model, accelerate = point.model, settings.options.accelerate
        self.is_small = is_small(model)
        self.proximal = Proximal(model, self.options, self.scales)
        self.progress = Progress(model, settings.tol)
        self.curvature = Curvature(model.size if accelerate and model.learns_curvature else 0)
        self.mover = Mover(model, self.scales) if accelerate else None
        corrects = (
            accelerate
            and not model.roles.is_majorised
            and (len(point.violations) or (self.is_small and not model.factors))
        )
        self.corrector = Corrector(settings) if corrects else None
        self._restarted_at = np.inf

    def step(self) -> None:
        self.scales.update(self.point, self.penalty.weights)
        local = self.linearize()
        self.proximal.begin()
        self.curvature.arrive(local)
        trial = self._backtrack(local)
        if self.penalty.weights is not local.penalty:  # raised: begin the step afresh
            self.proximal.gamma = max(self.proximal.gamma, 1e-4 * self.scales.gamma)
            return
        if trial is None or self.progress.is_crawling:
            return self._conclude(local)
        certified = self._relative_certificate() <= self.settings.tol
        point = self.mover.follow(local, trial, self.proximal.gamma) if self.mover else trial.point
        self.curvature.leave(local, trial.solution)
        self.accept(point, trial.q, trial.solution, self.proximal.gamma)
        if self.progress.is_done(local, point, certified):
            self._end()
        self.proximal.accept(trial)

    def _backtrack(self, local: LocalModel) -> Trial | None:
        """Steps 4 to 7: raise γ until the model lies above Φ at its solution. None if no descent is left."""
        tol, failures, may_lower = self.settings.tol, 0, self.is_small
        while (gamma := self.proximal.gamma) < 1e30 * self.scales.gamma:
            subproblem = local.subproblem(gamma, self.alpha(), self.curvature.rows)
            accuracy = self._accuracy(local)
            solution = self.solve(subproblem, accuracy, gamma, fallback=failures >= 2)
            solved = accuracy.is_met(subproblem, solution.x, solution.q, solution.q_lb)
            promise = self._relative_certificate()
            if not solved and not promise <= max(tol, _ROUGH):
                failures += 1
                if failures > 6:
                    self._give_up(local)
                    return None
                self._recover(failures)
            elif not solved or local.objective - solution.q <= self.scales.noise:
                if not may_lower or promise <= 1e-4 * tol:
                    return None
                self.proximal.gamma /= 1000  # was it only γ that held the step back?
            elif self.penalty.steer(local, solution, promise * self.scales.size):
                return None
            else:
                trial = self._try(local, subproblem, solution)
                value = trial.point.value(local.penalty)
                if value <= trial.q + self.scales.noise:
                    return trial if value < local.objective else None
                self.proximal.reject(trial)
            may_lower = False
        return None

    def _try(self, local: LocalModel, subproblem: Subproblem, solution: Solution) -> Trial:
        point, step = local.point_of(solution.x), solution.x - local.center
        if point.cost == -np.inf and not self.penalty.violated(point).any():
            self.point = point
            raise endings.unbounded(point.x)
        term = max(float((subproblem.gamma * step) @ step) / 2, 1e-300)
        if self.corrector:
            point = self.corrector.correct(local, subproblem, solution, point, term)
        value, q = point.value(local.penalty), solution.q
        needed = self.proximal.gamma * (1 + (value - q) / term)
        # The point also solves, less exactly, the subproblem with the γ that it needs; q_lb bounds that too.
        if q < value and value - solution.q_lb <= (self.options.kappa or 3.0) * (local.objective - value):
            self.proximal.gamma, q = needed, value
        return Trial(point, solution, q, needed, term / (local.objective - solution.q))

    def _accuracy(self, local: LocalModel) -> Accuracy:
        share, kappa = (1e-4, 0.1) if self.is_small else (0.3, 3.0)
        gap = max(share * self.settings.tol * self.scales.size / self._stiffness(), 4 * self.scales.noise)
        mu = self.options.mu / (self.steps + 1)
        return Accuracy(gap, local.objective, self.options.kappa or kappa, mu, self.settings.deadline)

    def _stiffness(self) -> float:
        return max(1.0, (self.proximal.gamma + self.curvature.largest) / self.scales.gamma)

    def _relative_certificate(self) -> float:
        """It bounds the certificate at the natural γ, so a large γ cannot make a point look stationary."""
        return abs(self.certificate) * self._stiffness() / self.scales.size

    def _recover(self, failures: int) -> None:
        """A subproblem that was not solved is never used. A larger γ makes it easier."""
        name, fallback = self.settings.backend.name, self.settings.fallback
        if failures == 2 and fallback is not None:
            self.note(f"The {fallback.name} backend took over a subproblem that {name} could not finish.")
        else:
            self.note(f"γ was raised for a subproblem that the {name} backend could not finish.")
            self.proximal.ease()

    def _give_up(self, local: LocalModel) -> None:
        """A backend may run out of digits at the very end, when a rough certificate is still to be had."""
        if not self._certifies(local, self.scales.recent_size, max(self.settings.tol, _ROUGH)):
            raise endings.unsolved(self.settings.backend.name)
        self._end(by_rounding=True)

    def _conclude(self, local: LocalModel) -> None:
        """No descent is left, which is stationarity only if the certificate is small at a moderate γ."""
        scales, tol = self.scales, self.settings.tol
        self.progress.reset()
        if self._relative_certificate() <= tol or self._certifies(local, scales.size, tol):
            self._end()
        elif (
            local.objective < self._restarted_at - 1e3 * scales.noise
        ):  # once more, with nothing carried over
            self.curvature.forget()
            self._restarted_at, self._warm = local.objective, None
            moderate = max(scales.size, self.point.magnitude) / scales.length**2
            self.proximal.gamma = min(self.proximal.gamma, moderate)
        elif self._certifies(local, scales.recent_size, max(tol, _ROUGH)) or not self.is_feasible:
            self._end(by_rounding=True)
        else:
            raise endings.no_descent(self.certificate)

    def _certifies(self, local: LocalModel, size: float, tol: float) -> bool:
        gamma = size / self.scales.length**2
        accuracy = Accuracy(0.3 * tol * size, local.objective, 1e-3, deadline=self.settings.deadline)
        self.solve(local.subproblem(gamma, self.alpha()), accuracy, gamma)
        return -max(tol, _ROUGH) * size <= self.certificate <= tol * size

    def _end(self, by_rounding: bool = False) -> None:
        assert self.last is not None
        if self.is_feasible:
            raise endings.stationary(self.certificate, self.last[1], by_rounding)
        self.progress.reset()
        self.mend_or_give_up()
