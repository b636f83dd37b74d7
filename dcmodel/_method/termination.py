"""Step 9: put the point to the judge, and end the run or send it on, on the judge's word."""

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


class Termination:
    def __init__(
        self, run: Run, proximal: Proximal, proposer: Proposer, mover: Mover | None, relaxer: Relaxer
    ) -> None:
        self.run, self.proximal, self.proposer, self.mover = run, proximal, proposer, mover
        self._runaway, self._stopping = Runaway(run), StoppingRules(run, proposer.penalty)
        self._relaxer, self._refinements = relaxer, 0
        self._stalled_at: Point | None = None
        self._offered = np.inf  # the cost of the best feasible point that the judge has offered

    def check(self, trial: Trial) -> None:
        run = self.run
        self._runaway.check(trial)
        if run.point.cost < -t.OVERFLOW:
            raise endings.overflow()
        if not self._stopping.is_over(trial, self.mover is not None and self.mover.has_settled):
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
        """Ask the judge of a point that was found with its multipliers."""
        run = self.run
        if not run.settings.judged:
            raise endings.AtRest()
        local = LocalModel(run.point, np.ones(len(run.weights)), scaling)  # any weights name the rows
        verdict = self._ask(scaling, known_multipliers(local, multipliers))
        if verdict.better is not None:
            run.tracker.update(run.point, run.weights)
            self._follow(verdict)

    def _ask(self, scaling: Scaling, hint: Multipliers | None, rough_tol: float | None = None) -> Verdict:
        """The verdict on a feasible point, unless that ends the run."""
        run = self.run
        verdict = _judge.judge(scaling, run.channel, rough_tol or run.settings.tol, hint, self._relaxer)
        if verdict.is_stationary:
            run.verdict = verdict
            raise endings.stationary(verdict, rough_tol, run.settings.is_convex)
        self.proposer.noticed = verdict.threshold or np.inf
        if verdict.refusal is Refusal.UNBALANCED and verdict.prediction is not None:
            self.proposer.noticed = t.FINER * min(verdict.threshold, verdict.prediction.decrease or np.inf)
        return verdict

    def _refine(self, verdict: Verdict) -> Verdict:
        """No step shows a gain, so take those that the judge offers for balancing the slopes."""
        run = self.run
        while self._refinements < t.REFINEMENTS and run.steps < run.settings.max_iter:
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
        """Move to the judge's better point, unless the run has only come back from one as good."""
        if verdict.better is None:
            return False
        is_new = verdict.better.cost < self._offered - verdict.threshold
        self._offered = min(self._offered, verdict.better.cost)
        if is_new:
            self._refinements = 0
            self._move(verdict)
        return is_new

    def _face_violation(self, trial: Trial) -> bool:
        """Whether the run was moved: to a point with less violation, or back out of a trap."""
        run = self.run
        verdict = _judge.judge_violation(run.point, trial.proposal.local.penalty, run.channel)
        if not verdict.is_stationary:
            self.proposer.penalty.raise_by(t.RAISE)
            if verdict.better is not None:
                self._move(verdict)
            return verdict.better is not None
        if (feasible := run.best_feasible or restore(run.point, run.settings)) is None:
            raise infeasible_here(run.point, trial.proposal.local.penalty)
        self._turn_back(feasible)
        return True

    def _turn_back(self, feasible: Point) -> None:
        """The run has been feasible, so the trap that it is in says nothing of the constraints."""
        run = self.run
        run.point, self._stalled_at = feasible, None
        run.channel.note("The run was trapped outside the constraints, and went back to a feasible point.")
        run.tracker.update(run.point, run.weights)
        if not self.proposer.penalty.hold_closer():
            raise endings.trapped()
        self._stopping.renew()
        self.proposer.forget()
        self.proximal.restart()

    def _move(self, verdict: Verdict) -> None:
        """The record has the judge's subproblem, which promised too little to see this point."""
        run, better, prediction = self.run, verdict.better, verdict.prediction
        assert better is not None and prediction is not None
        if verdict.finding in endings.LEFT:
            run.channel.note(endings.LEFT[verdict.finding])
        solution = prediction.solution
        is_overweight = run.is_feasible and _is_overweight(run.weights, prediction.multipliers)
        if not run.is_feasible:  # that subproblem was of the violation, and bounds nothing here
            solution = replace(solution, x=better.x, q=better.value(run.weights), q_lb=-np.inf)
        method = f"{solution.method} + the judge's search"
        run.move(better, replace(solution, method=method), prediction.gamma)
        if verdict.finding == "degenerate" or is_overweight:
            run.tracker.update(run.point, run.weights)
            self.proposer.penalty.restart()
            self.proposer.forget()
        self._stopping.renew()
        self.proximal.restart()

    def _stall(self, trial: Trial, is_feasible: bool) -> None:
        """No step is left, and no verdict: go on with nothing carried over, unless that has been tried."""
        run, before = self.run, self._stalled_at
        progress = np.inf if before is None else before.value(run.weights) - run.point.value(run.weights)
        if progress > t.PROGRESS * run.tracker.scales.noise:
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


def _is_overweight(weights: Array, multipliers: Multipliers | None) -> bool:
    """Whether the run's penalty parameters are far above those that were enough for the judge."""
    if multipliers is None or len(multipliers.local.penalty) != len(weights):
        return False
    return bool((weights > t.OVERWEIGHT * multipliers.local.penalty).any())


def _hint(proposal: Proposal) -> Multipliers | None:
    """Where steps form the Hessian, the judge can afford subproblems of its own, which see further."""
    if (
        proposal.solution.multiplier is None
        or not proposal.solved
        or proposal.local.point.model.forms_hessian
    ):
        return None
    return proposal.multipliers or multipliers_of(proposal.local, proposal.subproblem, proposal.solution)
