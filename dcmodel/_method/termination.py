"""Step 9 of Algorithm 1: ask the judge about the point, and end the run or continue it.

`stopping.py` says when to ask. What follows depends on the point:

1. At a feasible point, the run ends if the judge finds it stationary. If the judge has found a better point
   instead, the run goes on from there.
2. At a clearly infeasible point, the judge tests whether the violation is stationary. If it is not, the
   penalty rises. If it is, the run is *trapped*: it returns to a feasible point with a larger penalty, or
   ends as locally infeasible if it knows none.
3. If the step was rejected and the judge has not moved the point, the run has *stalled*. It goes on once
   with nothing carried over from earlier steps. After a second stall with no progress, a feasible point is
   judged at a rougher tolerance. If that fails too, the run ends with the reason.
"""

from contextlib import nullcontext
from dataclasses import replace

import numpy as np

from .. import _judge
from .._form import LocalModel, Multipliers, Point, Scaling, known_multipliers, multipliers_of
from .._judge import Refusal, Relaxer, Verdict
from .._types import Array
from . import endings
from . import thresholds as t
from .moves import Mover
from .projection import infeasible_here, project, restore
from .proposals import Proposer
from .proximal import Proximal
from .run import Run
from .runaway import Runaway
from .stopping import StoppingRules
from .trials import Proposal, Trial

_OVERFLOW = 1e300
"""Beyond this size of the objective, a subproblem's own sums overflow, and steps make little progress."""
_FINER = 0.1
"""After a refusal because the slopes did not cancel, steps resolve this fraction of the decrease left."""
_MOST_REFINEMENTS = 30
"""The most steps in a row that only serve to cancel the slopes, with a decrease too small to see."""
_PROGRESS = 1e3
"""A stall is a new one if the merit function has fallen by this many rounding errors since the last."""
_EXCESSIVE = 1e3
"""A β of this many times the judge's is left over from a trap, and only magnifies rounding error."""


class Termination:
    """Applies the three rules after each step. It ends the run by raising `Ended`."""

    def __init__(
        self, run: Run, proximal: Proximal, proposer: Proposer, mover: Mover | None, relaxer: Relaxer
    ) -> None:
        self.run, self.proximal, self.proposer, self.mover = run, proximal, proposer, mover
        self._runaway, self._stopping = Runaway(run), StoppingRules(run, proposer.penalty)
        self._relaxer, self._refinements = relaxer, 0
        self._stalled_at: Point | None = None
        self._offered = np.inf  # The objective at the best feasible point that the judge has offered.

    def check(self, trial: Trial) -> None:
        """Call it after each step, whether that was accepted or not."""
        run = self.run
        self._runaway.check(trial)
        if run.point.cost < -_OVERFLOW:
            raise endings.overflow()
        if not self._stopping.should_ask_judge(trial, self.mover is not None and self.mover.has_settled):
            return
        if not run.settings.judged:
            raise endings.AtRest()
        scaling = run.tracker.at(run.point)
        is_feasible = _judge.is_feasible(scaling)
        if is_feasible:
            # While steps still pass, one more costs less than a conic solver's help with a marginal bound.
            with run.channel.alone() if trial.passed else nullcontext():
                verdict = self._ask(scaling, _hint(trial.proposal))
            # Without second derivatives, further steps would travel along valleys and unbalance slopes anew.
            may_wait = trial.passed and run.point.model.forms_hessian
            has_moved = self._follow(verdict if may_wait else self._refine(verdict))
        else:
            has_moved = _judge.is_clearly_violated(scaling) and self._face_violation(trial)
        if not (has_moved or trial.passed):
            self._stall(trial, is_feasible)

    def offer(self, scaling: Scaling, multipliers: dict[int, Array]) -> None:
        """Ask the judge about a point that sweeps have found, with their multipliers as a hint."""
        run = self.run
        if not run.settings.judged:
            raise endings.AtRest()
        local = LocalModel(run.point, np.ones(len(run.weights)), scaling)  # Any β will do here.
        verdict = self._ask(scaling, known_multipliers(local, multipliers))
        if verdict.better is not None:
            run.tracker.update(run.point, run.weights)
            self._follow(verdict)

    def _ask(self, scaling: Scaling, hint: Multipliers | None, rough_tol: float | None = None) -> Verdict:
        """Return the judge's verdict on a feasible point, or end the run if the point is stationary."""
        run = self.run
        verdict = _judge.judge(scaling, run.channel, rough_tol or run.settings.tol, hint, self._relaxer)
        if verdict.is_stationary:
            run.verdict = verdict
            raise endings.stationary(verdict, rough_tol, run.settings.is_convex)
        self.proposer.resolution = verdict.threshold or np.inf
        if verdict.refusal is Refusal.UNBALANCED and verdict.prediction is not None:
            self.proposer.resolution = _FINER * min(verdict.threshold, verdict.prediction.decrease or np.inf)
        return verdict

    def _refine(self, verdict: Verdict) -> Verdict:
        """Take the judge's own steps, which cancel the slopes further where no decrease can be seen."""
        run = self.run
        while self._refinements < _MOST_REFINEMENTS and run.steps < run.settings.max_iter:
            nearer = None if verdict.better else verdict.refine()
            if nearer is None or not _judge.is_feasible(scaling := Scaling(nearer)):
                break
            assert verdict.prediction is not None
            self._refinements += 1
            run.move(nearer, verdict.prediction.solution, verdict.prediction.gamma)
            run.tracker.update(run.point, run.weights)
            verdict = self._ask(scaling, None)
        return verdict

    def _follow(self, verdict: Verdict) -> bool:
        """Move to the judge's better point, and return whether the run moved. It does not if the judge has
        offered one as good before, which would make it cycle."""
        if verdict.better is None:
            return False
        is_new = verdict.better.cost < self._offered - verdict.threshold
        self._offered = min(self._offered, verdict.better.cost)
        if is_new:
            self._refinements = 0
            self._move(verdict)
        return is_new

    def _face_violation(self, trial: Trial) -> bool:
        """Rule 2. Return whether the run was moved, to a smaller violation or back out of a trap."""
        run = self.run
        verdict = _judge.judge_violation(run.point, trial.proposal.local.penalty, run.channel)
        if not verdict.is_stationary:
            self.proposer.penalty.raise_by(t.PENALTY_FACTOR)
            if verdict.better is not None:
                self._move(verdict)
            return verdict.better is not None
        if (feasible := run.best_feasible or restore(run.point, run.settings)) is None:
            raise infeasible_here(run.point, trial.proposal.local.penalty)
        self._turn_back(feasible)
        return True

    def _turn_back(self, feasible: Point) -> None:
        """Go back to a feasible point. Since one exists, the trap says nothing about infeasibility."""
        run = self.run
        run.point, self._stalled_at = feasible, None
        run.channel.note("The run was trapped outside the constraints, and went back to a feasible point.")
        run.tracker.update(run.point, run.weights)
        if not self.proposer.penalty.raise_least_weight():
            raise endings.trapped()
        self._stopping.forget_refusal()
        self.proposer.forget()
        self.proximal.restart()

    def _move(self, verdict: Verdict) -> None:
        """Go to the verdict's better point. The record holds the judge's subproblem, whose model did not
        predict that point."""
        run, better, prediction = self.run, verdict.better, verdict.prediction
        assert better is not None and prediction is not None
        if verdict.finding in endings.LEFT:
            run.channel.note(endings.LEFT[verdict.finding])
        solution = prediction.solution
        is_excessive = run.is_feasible and _is_excessive(run.weights, prediction.multipliers)
        if not run.is_feasible:  # That subproblem minimised the violation, so it gives no bound on Φ.
            solution = replace(solution, x=better.x, q=better.value(run.weights), q_lb=-np.inf)
        method = f"{solution.method} + the judge's search"
        run.move(better, replace(solution, method=method), prediction.gamma)
        if verdict.finding == "degenerate" or is_excessive:
            run.tracker.update(run.point, run.weights)
            self.proposer.penalty.restart()
            self.proposer.forget()
        self._stopping.forget_refusal()
        self.proximal.restart()

    def _stall(self, trial: Trial, is_feasible: bool) -> None:
        """Rule 3."""
        run, before = self.run, self._stalled_at
        progress = np.inf if before is None else before.value(run.weights) - run.point.value(run.weights)
        if progress > _PROGRESS * run.tracker.scales.noise:
            if not is_feasible and np.isfinite(
                (inside := project(run.point, run.settings, run.channel)).cost
            ):
                run.point, run.best_feasible = inside, None
            self._stalled_at = run.point
            self.proposer.forget()
            return self.proximal.restart()
        may_relax = is_feasible and run.settings.tol < t.ROUGH_TOL
        if may_relax and self._follow(self._ask(run.tracker.at(run.point), None, t.ROUGH_TOL)):
            return None
        if trial.point.cost == -np.inf:
            raise endings.overflow()
        if not trial.proposal.solved:
            raise endings.unsolved(run.channel.backend.name)
        if is_feasible:
            raise endings.no_descent(trial.proposal.decrease_bound)
        if run.best_feasible is None and (feasible := restore(run.point, run.settings)) is not None:
            return self._turn_back(feasible)
        raise endings.nearly_feasible(run.point.model.violation(run.point.x))


def _is_excessive(weights: Array, multipliers: Multipliers | None) -> bool:
    """Whether the run's penalty parameters are far above those that were enough for the judge."""
    if multipliers is None or len(multipliers.local.penalty) != len(weights):
        return False
    return bool((weights > _EXCESSIVE * multipliers.local.penalty).any())


def _hint(proposal: Proposal) -> Multipliers | None:
    """Return the step's multipliers as a hint for the judge, but only after a first-order step. Where
    steps form the Hessian, the judge can afford subproblems of its own, which see further."""
    if (
        proposal.solution.multiplier is None
        or not proposal.solved
        or proposal.local.point.model.forms_hessian
    ):
        return None
    return proposal.multipliers or multipliers_of(proposal.local, proposal.subproblem, proposal.solution)
