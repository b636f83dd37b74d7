"""Algorithm 1, with a descent safeguard, and with γ and every tolerance tied to the model's own scales."""

from typing import NamedTuple

import numpy as np

from .._form import LocalModel, Point
from ..subproblem import Accuracy, Solution, Subproblem
from . import moves
from .correction import Corrector
from .curvature import Curvature
from .run import Observer, Run, unbounded
from .settings import SMALL_MODEL, Ended, Settings

_ROUGH = 1e-6
"""The relative certificate that still counts as stationary once rounding allows no more descent."""


class Trial(NamedTuple):
    point: Point
    solution: Solution
    q: float
    needed: float  # the γ at which the model would just have reached Φ at this point
    proximal_share: float  # of the model's decrease


class Ilpa(Run):
    def __init__(self, point: Point, settings: Settings, observe: Observer) -> None:
        super().__init__(point, settings, observe)
        model = point.model
        self.is_small = model.extent <= SMALL_MODEL
        self.kappa = self.options.kappa or (0.1 if self.is_small else 3.0)
        self.gamma = self.options.gamma or 0.0
        self._negligible = settings.tol * (1.0 if self.is_small else 30.0)
        self.is_majorised = model.roles.is_majorised
        learns = self.options.accelerate and model.learns_curvature
        self.curvature = Curvature(model.size if learns else 0)
        self._previous: tuple[LocalModel, Trial, float] | None = None  # with the natural γ of that step
        self._polishing = self._crawling = 0
        self._restarted_at = np.inf
        self._corrector = Corrector(settings)
        self._rebalancing = 2 * bool(model.factors)

    def step(self) -> None:
        local = self._prepare()
        trial = self._backtrack(local)
        if self.penalty.weights is not local.penalty:  # raised: start the step afresh
            return
        if trial is None or self._crawling > 5:
            return self._conclude(local)
        certified = self._natural(self.certificate) <= self.settings.tol * self.scales.size
        self._previous = local, trial, self.scales.gamma
        self.accept(self._moved(trial), trial.q, trial.solution, self.gamma)
        short = self.scales.norm(self.point.x - local.point.x) <= self.settings.tol * self.scales.length
        slow = local.objective - self.point.value(local.penalty) <= self._negligible * self.point.magnitude
        self._polishing = self._polishing + 1 if certified and slow else 0
        self._crawling = self._crawling + 1 if short else 0
        if certified and (short or self._polishing > (10 if self.is_small else 0)):
            self._end()
        self._relax(trial)

    def _prepare(self) -> LocalModel:
        self.scales.update(self.point, self.penalty.weights)
        local, scales = self.linearize(), self.scales
        self.gamma = self.gamma or scales.gamma * (1e-3 if self.is_small and self.is_majorised else 1.0)
        if self._previous is not None:
            before, trial, natural = self._previous
            if trial.needed <= self.gamma:  # nothing holds γ up, so it follows the slopes down
                self.gamma *= min(1.0, 10 * scales.gamma / natural)
            if scales.gamma < 1e-3 * natural:
                self.curvature.forget()
            elif self.curvature.size and self.steps >= 3 and before.penalty is local.penalty:
                self.curvature.learn(before, local, trial.solution.multiplier)
        self._previous = None
        return local

    def _backtrack(self, local: LocalModel) -> Trial | None:
        """Raise γ until the model lies above Φ at its solution. None if no descent is left."""
        failures, may_lower = 0, self.is_small
        while self.gamma < 1e30 * self.scales.gamma:
            subproblem = local.subproblem(self.gamma, self.alpha(), self.curvature.rows)
            accuracy = self._accuracy(local)
            solution = self.solve(subproblem, accuracy, self.gamma, fallback=failures >= 2)
            solved = accuracy.is_met(subproblem, solution.x, solution.q, solution.q_lb)
            if not solved and not self._natural(abs(self.certificate)) <= max(self.settings.tol, _ROUGH) * self.scales.size:
                failures, may_lower = self._failed(failures), False
                continue
            if not solved or local.objective - solution.q <= self.scales.noise:
                if (
                    not may_lower
                    or 1e4 * self._natural(self.certificate) <= self.settings.tol * self.scales.size
                ):
                    return None
                self.gamma, may_lower = 1e-3 * self.gamma, False  # was it only γ that held the step back?
                continue
            if self.penalty.steer(
                local, solution.x, solution.q - solution.q_lb, self._natural(self.certificate)
            ):
                return None
            trial = self._try(local, subproblem, solution)
            if trial.point.value(local.penalty) <= trial.q + self.scales.noise:
                return trial if trial.point.value(local.penalty) < local.objective else None
            may_lower = False
            self.gamma = float(
                np.clip(
                    np.nan_to_num(trial.needed, nan=np.inf), self.options.growth * self.gamma, 10 * self.gamma
                )
            )
        return None

    def _try(self, local: LocalModel, subproblem: Subproblem, solution: Solution) -> Trial:
        point, step = local.point_of(solution.x), solution.x - local.center
        value, gain = point.value(local.penalty), local.objective - solution.q
        if value == -np.inf and not self.penalty.violated(point).any():
            self.point = point
            raise unbounded(point)
        proximal = max(float((subproblem.gamma * step) @ step) / 2, 1e-300)
        if self.options.accelerate and self.is_small and not self.is_majorised:
            point = self._corrector.correct(local, subproblem, solution, point, proximal)
            value = point.value(local.penalty)
        trial = Trial(
            point, solution, solution.q, self.gamma * (1 + (value - solution.q) / proximal), proximal / gain
        )
        # The point also solves, less exactly, the subproblem with the γ that it needs, and q_lb bounds that too.
        if value > solution.q and value - solution.q_lb <= (self.options.kappa or 3.0) * (
            local.objective - value
        ):
            self.gamma = trial.needed
            return trial._replace(q=value)
        return trial

    def _moved(self, trial: Trial) -> Point:
        point, weights = trial.point, self.penalty.weights
        if not self.options.accelerate:
            return point
        stops_short = trial.needed < 0 and self.steps >= 2 and trial.proximal_share < 0.3
        if stops_short or (trial.needed < 0.01 * self.gamma and self._is_running_away()):
            point = moves.extended(self.point, point, weights)
        # While steps still gain much, the factors are unsettled, and rebalancing would kill weak columns early.
        if self._rebalancing and self.point.cost - point.cost < 0.01 * point.magnitude:
            balanced = moves.rebalanced(point, weights)
            self._rebalancing = 3 if balanced is not point else self._rebalancing - 1
            return balanced
        return point

    def _is_running_away(self) -> bool:
        return self._first is not None and self.scales.length > 100 * self._first[0]

    def _relax(self, trial: Trial) -> None:
        """The next step's first γ: a little above what this one needed, and lower only while that matters."""
        floor = 1e-14 if trial.proximal_share > 1e-3 else 1e-4
        lowest = min(self.gamma, max(self.gamma / 10, floor * self.scales.gamma))
        if not self.is_small:  # a small γ makes the bound dear, so keep it as large as costs little
            lowest = self.gamma * np.clip(0.1 / trial.proximal_share, 0.1, 3.0)
            lowest = min(lowest, max(self.gamma, self.scales.gamma))
        self.gamma = max(lowest, min(1.5 * trial.needed, 1.5 * self.gamma))

    def _natural(self, certificate: float) -> float:
        """A bound on the certificate at the natural γ, so that a large γ cannot make a point look stationary."""
        return certificate * max(1.0, (self.gamma + self.curvature.largest) / self.scales.gamma)

    def _accuracy(self, local: LocalModel) -> Accuracy:
        enough = (1e-4 if self.is_small else 0.3) * self.settings.tol * self.scales.size / self._natural(1.0)
        mu = self.options.mu / (self.steps + 1)
        return Accuracy(
            max(enough, 4 * self.scales.noise), local.objective, self.kappa, mu, self.settings.deadline
        )

    def _failed(self, failures: int) -> int:
        """A subproblem that was not solved is never used. A larger γ makes it easier."""
        name, fallback = self.settings.backend.name, self.settings.fallback
        if failures >= 6:
            raise Ended(
                "numerical_error",
                f"The {name} backend could not solve a subproblem, even with a larger γ. "
                "The variables hold the best point so far; try another backend, or rescale the data.",
            )
        if failures == 1 and fallback is not None:
            self.note(f"The {fallback.name} backend took over a subproblem that {name} could not finish.")
        else:
            self.note(f"γ was raised for a subproblem that the {name} backend could not finish.")
            self.gamma = max(10 * self.gamma, np.sqrt(self.gamma * self.scales.gamma))
        return failures + 1

    def _conclude(self, local: LocalModel) -> None:
        """No descent is left, which is stationarity only if the certificate is small at a moderate γ."""
        scales, tol = self.scales, self.settings.tol
        self._crawling = 0
        if self._natural(self.certificate) <= tol * scales.size or self._certifies(local, scales.size, tol):
            return self._end()
        if local.objective < self._restarted_at - 1e3 * scales.noise:  # once more, with nothing carried over
            self.curvature.forget()
            self._restarted_at, self._warm = local.objective, None
            self.gamma = min(self.gamma, max(scales.gamma, self.point.magnitude / scales.length**2))
            return None
        if self._certifies(local, scales.recent_size, max(tol, _ROUGH)) or not self.is_feasible:
            return self._end(" Rounding allows no more descent.")
        raise Ended(
            "numerical_error",
            f"No step lowers the objective, yet the model promises {self.certificate:.3g}. The point may be at a pole "
            "or at the edge of a domain, or a smooth_map may have a wrong Jacobian. Add bounds, or try another start.",
        )

    def _certifies(self, local: LocalModel, size: float, tol: float) -> bool:
        gamma = size / self.scales.length**2
        accuracy = Accuracy(0.3 * tol * size, local.objective, 1e-3, deadline=self.settings.deadline)
        self.solve(local.subproblem(gamma, self.alpha()), accuracy, gamma)
        return self.certificate <= tol * size

    def _end(self, remark: str = "") -> None:
        if self.is_feasible:
            assert self.last is not None
            raise Ended(
                "stationary",
                f"The local model can gain at most {max(self.certificate, 0.0):.2g} at γ = {self.last[1]:.2g}.{remark} "
                "That is a local statement: starts=N looks for better points.",
            )
        self._polishing = 0
        self.mend_or_give_up()
