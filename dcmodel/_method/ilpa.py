"""Algorithm 1 of the paper. The comments number its steps, and each ingredient has a file beside this one."""

from .._form import Point
from .._judge import Relaxer
from .acceptance import Acceptance
from .barrier_paths import BarrierPaths
from .moves import Mover
from .penalty import Penalty
from .proposals import Proposer
from .proximal import proximal_rule
from .relaxation import Relaxation
from .run import Observer, Run
from .settings import Settings
from .sweeping import Sweeping
from .termination import Termination
from .trials import Move, Trial


class Ilpa(Run):
    """One descent by iLPA, from a point that meets the convex constraints."""

    def __init__(self, point: Point, settings: Settings, observe: Observer) -> None:
        super().__init__(point, settings, observe)  # 1. The input.
        self.penalty = Penalty(point, self.tracker, settings)
        self.proximal = proximal_rule(point.model, settings.options, self.tracker.scales)
        self.proposer = Proposer(settings, self.channel, self.tracker.scales, self.penalty)
        self.acceptance = Acceptance(settings.options, self.channel, self.penalty)
        self.mover = Mover(point.model, self.tracker.scales) if settings.allows_moves else None
        self.paths = BarrierPaths(self)
        self.termination = Termination(self, self.proximal, self.proposer, self.mover, relaxer(settings))
        self.sweeping = Sweeping(self, self.termination)

    def step(self) -> None:  # 2. For k = 0, 1, 2, …
        multipliers = self.sweeping.advance()  # Large models may first get far by cheaper means.
        self.tracker.update(self.point, self.penalty.weights)
        self.proposer.linearize(self.point, self.steps, multipliers)  # 3. Choose ξ,
        for gamma in self.proximal.gammas():  # and γ. 4. For j = 0, 1, 2, …
            proposal = self.proposer.propose(gamma)  # 5. Choose Q; solve for x and the bound q_lb.
            trial = self.acceptance.test(proposal)  # 6. If the actual decrease is large enough,
            if trial.passed or trial.is_futile:  # go to step 8;
                break
            self.proximal.reject(trial)  # otherwise raise γ. 7.
        if trial.passed and (jump := self.paths.follow(trial)):  # A barrier path may beat costly steps.
            return self._go_on_from(trial, jump)
        if trial.passed:  # 8. Take the point, and update β, the multipliers and γ.
            self.accept(trial, self.mover.follow(trial, gamma) if self.mover else None)
            for ingredient in (self.penalty, self.proposer, self.proximal):
                ingredient.accept(trial)
        self.termination.check(trial)  # 9. Go on, unless the judge has a verdict.

    def _go_on_from(self, trial: Trial, jump: Move) -> None:
        """Move to the end of a barrier path. That is likely a solution, but far from the step's own point,
        so the old multipliers are dropped. A short step will find the new ones."""
        self.accept(trial, jump)
        self.tracker.update(self.point, self.weights)
        self.penalty.restart()
        self.proposer.forget()
        self.proximal.shorten()


def relaxer(settings: Settings) -> Relaxer:
    """Return what the judge needs at a degenerate point, which is further runs of this method."""
    return Relaxation(Ilpa, settings)
