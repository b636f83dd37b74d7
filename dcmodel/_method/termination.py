"""Step 9: when to ask the judge, and what to do on its word."""

from dataclasses import replace

import numpy as np

from .. import _judge
from .._form import LocalModel, Point, Prices, Yardstick, known_prices, prices_of
from .._judge import Verdict
from .._judge.thresholds import CLEARLY, FEASIBLE
from .._types import Array
from . import endings
from . import thresholds as t
from .moves import Mover
from .projection import project
from .proposals import Proposer
from .proximal import Proximal
from .run import Run
from .runaway import Runaway
from .trials import Trial


class Termination:
    def __init__(self, run: Run, proximal: Proximal, proposer: Proposer, mover: Mover | None) -> None:
        self.run, self.proximal, self.proposer, self.mover = run, proximal, proposer, mover
        self._runaway = Runaway(run)
        self._terms = run.measures.yardstick.terms if run.point.model.is_direct else 0.0  # at the start
        self._vanished = 0  # the steps since the terms fell under what the judge would notice
        self._promise = np.inf  # of the last step
        self._bar = np.inf  # the judge refused at a gain somewhat above this
        self._stalled_at: Point | None = None
        self._offered = np.inf  # the cost of the best point that the judge has offered

    def check(self, trial: Trial) -> None:
        run, scales = self.run, self.run.measures.scales
        promise = trial.proposal.promise * max(1.0, trial.proposal.gamma / scales.gamma)
        self._runaway.check(trial)
        is_noise = trial.gain <= t.NOISE * self.proposer.penalty.noise(trial.proposal.local.penalty)
        if not trial.passed or is_noise or (self.mover and self.mover.has_settled):
            is_time = True
        elif run.is_feasible:
            is_time = self._has_settled(trial, promise)
        else:
            is_time = promise <= (t.STUCK if run.settings.judged else t.HOLDING) * float(
                trial.proposal.local.penalty @ run.point.violations
            )
        self._promise = promise
        if not trial.passed or (is_time and trial.gain <= self._bar):
            if not run.settings.judged:
                raise endings.at_rest()
            self._bar = t.AGAIN * trial.gain if trial.passed else self._bar
            self._ask(trial)

    def offer(self, yardstick: Yardstick, multipliers: dict[int, Array]) -> None:
        """Ask the judge of a point that was found with its multipliers, in a model that has no penalties."""
        run = self.run
        if not run.settings.judged:
            raise endings.at_rest()
        hint = known_prices(LocalModel(run.point, run.weights, yardstick), multipliers)
        verdict = _judge.judge(yardstick, run.channel, run.settings.tol, hint)
        if verdict.is_stationary:
            run.verdict = verdict
            raise endings.stationary(verdict)
        if verdict.better is not None and self._is_new(verdict.better, True, verdict.threshold):
            run.measures.update(run.point, run.weights)
            self._follow(verdict)

    def _has_settled(self, trial: Trial, promise: float) -> bool:
        run, point = self.run, self.run.point
        # Where the terms cancel, as a divergence's do, the digits that show are those of what is left.
        left = abs(point.cost + point.model.offset) / (point.nonlinear_magnitude or np.inf)
        tol = run.settings.tol * (max(left, t.CANCELLING) if 0 < left < t.AGAIN else 1.0)
        if not run.point.model.is_direct:
            is_slow = trial.fall <= t.NEGLIGIBLE * tol * run.point.magnitude
            return promise <= (1.0 if is_slow else t.POLISH) * tol * run.measures.scales.size
        yardstick = run.measures.yardstick
        self._vanished = (self._vanished + 1) * (yardstick.terms <= tol * yardstick.objective)
        if self._vanished > t.VANISHED_STEPS or promise <= t.NOTHING * yardstick.objective:
            return True
        # Terms that vanish at a steady rate, as at a quartic minimum, have no digits worth following.
        vanish = promise > t.VANISH * yardstick.terms and promise > t.VANISH * self._promise
        terms = max(yardstick.terms, vanish * t.VANISHING * self._terms) or np.inf
        if trial.proximal_share > t.HELD_BACK:  # then a small promise may only be γ's doing
            return promise <= t.POLISH * tol * yardstick.terms
        if promise < t.CHEAP * self._promise < np.inf:  # the step just taken has gained as many digits again
            to_go = promise * promise / self._promise
            is_near = promise <= np.sqrt(tol) * yardstick.objective
            return is_near and to_go <= tol * min(t.POLISH * terms, t.AGAIN * yardstick.objective)
        return promise <= tol * min(terms, yardstick.objective)

    def _ask(self, trial: Trial) -> None:
        """End the run, or put it where it can go on."""
        run = self.run
        yardstick = run.measures.at(run.point)
        is_feasible = _judge.is_feasible(yardstick)
        if is_feasible:
            verdict = _judge.judge(yardstick, run.channel, run.settings.tol, self._hint(trial))
            if verdict.is_stationary:
                run.verdict = verdict
                raise endings.stationary(verdict)
        elif (
            run.point.violations > CLEARLY * (FEASIBLE * yardstick.penalty_sizes + run.point.violation_noise)
        ).any():
            verdict = self._ask_of_violation(trial)
        else:
            verdict = Verdict("undecided")
        if verdict.better is not None and self._is_new(verdict.better, is_feasible, verdict.threshold):
            self._follow(verdict)
        elif not trial.passed and run.point is yardstick.point:
            self._stall(trial, is_feasible)

    def _is_new(self, better: Point, is_feasible: bool, threshold: float) -> bool:
        """Whether it beats the last point that the judge offered, from which the run has only come back."""
        if not is_feasible:
            return True
        is_new, self._offered = better.cost < self._offered - threshold, min(self._offered, better.cost)
        return is_new

    def _hint(self, trial: Trial) -> Prices | None:
        proposal = trial.proposal
        if proposal.solution.multiplier is None or not proposal.solved:
            return None
        return proposal.prices or prices_of(proposal.local, proposal.subproblem, proposal.solution)

    def _ask_of_violation(self, trial: Trial) -> Verdict:
        run = self.run
        verdict = _judge.judge_violation(run.point, trial.proposal.local.penalty, run.channel)
        if verdict.is_stationary and run.best_feasible is not None:
            return self._turn_back()
        if verdict.is_stationary:
            if (run.point.model.convex_rows @ run.point.violations) and _judge.find_clash(
                run.point, run.channel
            ).proved:
                raise endings.infeasible()
            raise endings.locally_infeasible(run.point.violations.max())
        self.proposer.penalty.raise_by(t.RAISE)
        return verdict

    def _turn_back(self) -> Verdict:
        """The run has been feasible, so the trap that it is in says nothing of the constraints."""
        run = self.run
        assert run.best_feasible is not None
        run.point, self._bar, self._stalled_at = run.best_feasible, np.inf, None
        run.channel.note("The run was trapped outside the constraints, and went back to a feasible point.")
        run.measures.update(run.point, run.weights)
        if not self.proposer.penalty.hold_closer():
            raise endings.no_descent(np.nan)
        self.proposer.forget()
        self.proximal.restart()
        return Verdict("not_stationary")

    def _follow(self, verdict: Verdict) -> None:
        """The record has the judge's subproblem, which promised too little to see this point."""
        run = self.run
        assert verdict.better is not None and verdict.promise is not None
        if verdict.finding != "not_stationary":
            run.channel.note(endings.LEFT[verdict.finding])
        solution = verdict.promise.solution
        if run.is_feasible:
            run.move(
                verdict.better,
                max(solution.q, verdict.better.value(run.weights)),
                solution,
                verdict.promise.gamma,
            )
        else:  # that subproblem was of the violation, and bounds nothing here
            run.move(
                verdict.better,
                verdict.better.value(run.weights),
                replace(solution, q_lb=-np.inf),
                verdict.promise.gamma,
            )
        self._bar = np.inf
        self.proximal.restart()

    def _stall(self, trial: Trial, is_feasible: bool) -> None:
        """No step is left, and no verdict: go on with nothing carried over, unless that has been tried."""
        run, before = self.run, self._stalled_at
        noise = t.FACTOR**3 * run.measures.scales.noise
        if before is None or run.point.value(run.weights) < before.value(run.weights) - noise:
            if not is_feasible and np.isfinite(
                (inside := project(run.point, run.settings, run.channel)).cost
            ):
                run.point, run.best_feasible = inside, None
            self._stalled_at = run.point
            self.proposer.forget()
            return self.proximal.restart()
        if is_feasible and run.settings.tol < t.ROUGH_TOL:
            verdict = _judge.judge(run.measures.at(run.point), run.channel, t.ROUGH_TOL)
            if verdict.is_stationary:
                run.verdict = verdict
                raise endings.stationary(verdict, t.ROUGH_TOL)
        if trial.point.cost == -np.inf:
            raise endings.overflow()
        if not trial.proposal.solved:
            raise endings.unsolved(run.channel.backend.name)
        raise (
            endings.no_descent(trial.proposal.promise)
            if is_feasible
            else endings.nearly_feasible(run.point.model.violation(run.point.x))
        )
