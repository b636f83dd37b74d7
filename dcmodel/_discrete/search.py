"""The local search from one start. A *choice* is a value for each discrete entry.

1. Solve the relaxation, in which the discrete entries are continuous.
2. Branch, if the model is linear (`branching.py`) or small and nonconvex (`tree.py`). If that finishes, go
   to step 6.
3. Round the relaxation's solution to a first choice (`rounding.py`).
4. Descend: move to a better neighbouring choice for as long as there is one (`neighbours.py`).
5. *Kick* the choice by some random exchanges, and descend again. Repeat that while the budget lasts.
6. *Polish* the best choice: solve for its continuous part accurately, and have the point judged.
"""

import time
from dataclasses import dataclass, replace

import numpy as np

from .._errors import OutOfTime
from .._judge import far_on_ray
from .._limits import check_deadline, until
from .._method import endings
from .._method.endings import Ended
from .._method.run import Observer
from .._result import Record
from .._starts.single import Outcome
from .._types import Array
from . import wording
from .candidate import Candidate
from .chains import Steps, chains
from .infeasibility import proof_of_infeasibility
from .rounding import rounded
from .tools import Tools
from .tree import Tree

_FAILED_KICKS = 20
"""The search ends after so many kicks in a row that lead to no better choice."""

_FEW, _MANY = 8, 64
"""The most chains of exchanges in a kick, and in the large kick with which every second start begins."""

_KICK_BEAM = 8

_OPTIONAL_TIME = 0.5
"""The share of a time limit after which branching and kicks stop. They are optional; the polish is not."""

_RELAXATION_STARTS = 5
"""The most starts for a feasible point of a nonconvex relaxation. Each costs about one choice's solve."""

_SAME_VALUE = 1e-6
"""The share by which a value may differ from the bound of HiGHS, whose own tolerances are of this size."""

_LONG_MOVE = 1000
"""Once a doubled move is this long, the judge is asked whether the objective is unbounded along it."""


@dataclass
class Finding(Outcome):
    bound: float = np.nan  # the relaxation's checked dual value, in the sign of the minimisation
    is_global: bool = False  # by the word of HiGHS


class Search:
    def __init__(self, tools: Tools, given: Array, number: int, observe: Observer | None) -> None:
        """`given` is the user's start, NaN where there is none."""
        self.tools, self.space = tools, tools.space
        self.given, self.number, self.observe = given, number, observe
        self.rng = np.random.default_rng([tools.request.seed or 0, number])
        self.best: Candidate | None = None
        self.bound, self._is_global = np.nan, False
        self.history: list[Record] = []
        self._minima: set[bytes] = set()

    def run(self) -> Finding:
        try:
            relaxed, self.neighbours = self._relax(), self.tools.neighbours()
            if not self._branch():
                self._explore(relaxed)
            outcome = self._settle()
        except Ended as ending:
            outcome = self._cut_short(ending)
        except OutOfTime:
            outcome = self._cut_short(endings.out_of_time())
        except KeyboardInterrupt:
            outcome = self._cut_short(endings.interrupted("Ctrl-C"))
        history, notes = self.history + outcome.history, self.tools.take_notes() + outcome.notes
        return Finding(
            **vars(replace(outcome, history=history, notes=notes)),
            bound=self.bound,
            is_global=self._is_global,
        )

    def _relax(self) -> Array:
        space = self.space
        if space.is_empty:
            self._try_to_prove_infeasible()
            raise wording.no_choice()
        conic, is_suspect = self.tools.conic, False
        if conic is not None:
            relaxed, self.bound, _ = conic.relaxed
            if is_suspect := bool(relaxed.violation):
                self._try_to_prove_infeasible()
            elif self.tools.solver is conic:
                return relaxed.x
        local = self.tools.local
        outcome = local.run(local.plan(self.given, space.lower, space.upper, brief=True), self.number)
        if outcome.status in ("infeasible", "locally_infeasible") and not is_suspect:
            self._try_to_prove_infeasible()
        if conic is None:
            outcome = self._from_other_starts(outcome)
        given = np.nan_to_num(self.given)
        if outcome.x is None or outcome.status == "unbounded":
            return given
        # An entry that nothing holds may have drifted off, and is then no guide to a choice.
        return np.where(space.out_of_digits(outcome.x), given, outcome.x).clip(space.lower, space.upper)

    def _from_other_starts(self, outcome: Outcome) -> Outcome:
        """Solve an infeasible nonconvex relaxation from other starts, as it would mislead every choice."""
        local, space = self.tools.local, self.space
        for attempt in range(1, _RELAXATION_STARTS):
            if outcome.feasible or outcome.status == "unbounded":
                break
            plan = local.plan(self.given, space.lower, space.upper, brief=True)
            other = local.run(plan, self.number + attempt * self.tools.request.starts)
            if other.feasible:
                self.tools.note("The relaxation ended infeasible, and was solved again from a drawn start.")
                return other
        return outcome

    def _try_to_prove_infeasible(self) -> None:
        if (proof := proof_of_infeasibility(self.space, self.given, self.tools.deadline)) is not None:
            raise wording.infeasible(proof)

    def _branch(self) -> bool:
        """Return whether HiGHS has found the optimum. Any other point that it finds is a start for step 4."""
        if (found := self.tools.branching) is None:
            return False
        if found.x is not None:
            self._keep(self.neighbours.evaluate(self.space.rounded(found.x)), "HiGHS")
        if not (is_optimal := self._meets_branching()):
            self.tools.note(wording.unfinished_branching(found.ending))
            if self.best is not None:
                self._descend(self.neighbours.focus(self.best.x))
        return is_optimal

    def _meets_branching(self) -> bool:
        """Return whether the best point meets the bound of HiGHS.

        Its own point may owe its value to the tolerance on a Boolean in a big-M row.
        """
        found, best = self.tools.branching, self.best
        if found is None or found.ending != "optimal" or best is None or not best.is_feasible:
            return False
        return (
            abs(self.space.value(best.x) - found.lowest) <= _SAME_VALUE * abs(found.lowest) + 2 * best.noise
        )

    def _explore(self, relaxed: Array) -> None:
        space = self.space
        if self.number == 0 and not np.isnan(self.given[space.entries]).any():
            given = space.rounded(np.where(np.isnan(self.given), relaxed, self.given))
            if not space.rows.breach(given):
                self._descend(self.neighbours.focus(given))
        self._keep(self.neighbours.evaluate(space.rounded(relaxed)))  # a point, in case time runs out
        if self._by_tree(relaxed):
            return
        x = rounded(space, self.tools.solver, relaxed, self.rng)
        if self.number % 2:
            x = self._kicked(x, _MANY)
        self._descend(self.neighbours.focus(x))
        if self.tools.request.escape is not False:
            self._escape()

    def _by_tree(self, relaxed: Array) -> bool:
        """Branch on a small nonconvex model. Whether the tree was finished, with a feasible choice."""
        tools = self.tools
        if (
            self.number
            or tools.request.escape is False
            or tools.conic is not None
            or not Tree.suits(self.space)
        ):
            return False
        tree = Tree(self.space, tools.solver, relaxed)
        try:
            with until(self._last_moment):
                for leaf in tree.leaves(lambda: self.best):
                    self._keep(self.neighbours.evaluate(leaf))
        except OutOfTime:
            tools.note("Branching was cut short, to leave time for judging the best choice.")
            return self.best is not None and self.best.is_feasible
        return tree.is_finished and self.best is not None and self.best.is_feasible

    @property
    def _last_moment(self) -> float:
        return self.tools.began + _OPTIONAL_TIME * (self.tools.deadline - self.tools.began)

    def _escape(self) -> None:
        limit, failures = self.neighbours.work + self.neighbours.work_limit, 0
        while failures < _FAILED_KICKS and self.neighbours.work < limit:
            before = self.best
            if before is None or self._is_optimal(before):
                return
            try:
                with until(self._last_moment):
                    self._descend(self.neighbours.evaluate(self._kicked(before.x, _FEW)))
            except OutOfTime:
                return self.tools.note("The kicks were cut short, to leave time for judging the best choice.")
            failures = failures + 1 if self.best is before else 0

    def _descend(self, here: Candidate) -> None:
        for _ in range(self.tools.request.max_iter + 1):
            self._keep(here)
            if time.perf_counter() >= self.tools.deadline:
                raise endings.out_of_time()
            check_deadline()  # that of the kicks
            key = self.space.key(here.x)
            better = None if key in self._minima or here.cost == -np.inf else self.neighbours.better(here)
            if better is None:
                self._minima.add(key)
                return
            here = self._doubled(here, better)

    def _doubled(self, start: Candidate, here: Candidate) -> Candidate:
        """Integers may have far to go, so a move is doubled for as long as that lowers the objective."""
        space = self.space
        while True:
            choice = here.x[space.entries]
            change = choice - start.x[space.entries]
            if not ((space.least <= choice + change) & (choice + change <= space.most)).all():
                return here
            further = self.neighbours.evaluate(self.space.moved(here.x, change))
            if not further.beats(here):
                return here
            if np.abs(change).max() >= _LONG_MOVE and here.is_feasible:
                self._try_ray(further, further.x - here.x)
            here = further

    def _try_ray(self, here: Candidate, direction: Array) -> None:
        """Test a direction for unboundedness. It joins two choices, so its whole multiples give choices."""
        space = self.space
        ends = np.where(direction > 0, space.upper, space.lower)
        if np.isinf(ends[space.is_discrete & (direction != 0)]).all():
            far = far_on_ray(space.model.at(here.x), direction, np.ones(len(direction)))
            if far is not None:
                self.best = here
                raise endings.unbounded(here.x)

    def _kicked(self, x: Array, most: int) -> Array:
        """Return x after some random chains of exchanges. No entry moves twice, so none undoes another."""
        space = self.space
        frozen = np.zeros(len(space.entries), dtype=bool)
        for _ in range(self.rng.integers(2, max(min(most, len(frozen) // 2), 2) + 1)):
            steps = Steps.at(space, x, frozen)
            found = chains(steps, self.rng.standard_normal(len(steps.signs)), _KICK_BEAM, 2)
            if not found:
                break
            change = found[self.rng.integers(len(found))][0]
            x, frozen = self.space.moved(x, change), frozen | (change != 0)
        return x

    def _keep(self, here: Candidate, method: str = "") -> None:
        """Keep the candidate if it is the best so far, and record that as a step of the solve."""
        before = self.best
        if before is not None and not here.beats(before):
            return
        if len(self.history) >= self.tools.request.max_iter and before is not None:
            raise endings.out_of_steps(len(self.history))
        self.best = here
        if here.is_feasible and np.isfinite(here.cost) and self.tools.request.max_iter:
            value = self.space.value(here.x)
            step = 0.0 if before is None else float(np.linalg.norm(here.x - before.x))
            elapsed = time.perf_counter() - self.tools.began
            self.history.append(
                Record(value, value, -np.inf, 0.0, step, 0.0, elapsed, method=method or self.tools.method)
            )
            if self.observe is not None:
                with until(np.inf):  # the user's callback may call `certify`, which has no time limit
                    self.observe(self.history[-1], here.x)

    def _settle(self) -> Outcome:
        """Step 6. The search ends only at a point that passes the same test as `dc.certify` makes."""
        seen: set[bytes] = set()
        while True:
            assert self.best is not None
            unsolved = self.best.violation == np.inf and not (self.best.breach or self.space.is_pure)
            if not (self.best.is_feasible or unsolved):
                return self._cut_short(wording.no_choice())
            if self.space.out_of_digits(self.best.x).any():
                return self._cut_short(wording.too_large())
            outcome = self._polish(self.best)
            if outcome.status != "stationary" or outcome.x is None:
                return outcome
            better = self.neighbours.refutation(outcome.x)
            if better is None:
                self._is_global = self._meets_branching()
                return replace(outcome, message=wording.stationary(self.space, self._is_global))
            if self.space.key(outcome.x) in seen:
                return replace(outcome, status="numerical_error", message=wording.TOO_CLOSE)
            seen.add(self.space.key(outcome.x))
            if not better.beats(self.best):  # by a polish or a tidying that the best has not had
                self.best = better
            self._minima.clear()
            self._descend(better)

    def _polish(self, here: Candidate) -> Outcome:
        if self.space.is_pure:
            return self._outcome(Outcome("stationary", "", certificate=0.0), here.x, True)
        lower, upper = self.space.box(here.x)

        def observe(record: Record, x: Array) -> None:
            if self.observe is not None:
                self.observe(record, x.clip(lower, upper))

        outcome = self.tools.local.plan(here.x, lower, upper).run(0, observe)
        if outcome.status in ("infeasible", "locally_infeasible"):
            if not here.is_feasible:
                return self._cut_short(wording.no_choice())
            return self._outcome(Outcome("numerical_error", wording.BARELY_FEASIBLE), here.x, False)
        x = here.x if outcome.x is None else outcome.x.clip(lower, upper)
        return self._outcome(outcome, x, here.is_feasible if outcome.x is None else outcome.feasible)

    def _cut_short(self, ending: Ended) -> Outcome:
        if self.best is None:
            return Outcome(ending.status, ending.without_point(), evidence=ending.evidence)
        message = ending.message if self.best.is_feasible else wording.not_feasible(ending)
        return self._outcome(Outcome(ending.status, message), self.best.x, self.best.is_feasible)

    def _outcome(self, outcome: Outcome, x: Array, feasible: bool) -> Outcome:
        x = self.space.tidied(x)
        return replace(
            outcome, x=x, value=self.space.value(x), violation=self.space.violation(x), feasible=feasible
        )

    def _is_optimal(self, here: Candidate) -> bool:
        return here.is_feasible and (
            here.cost == -np.inf or self.space.value(here.x) - self.bound <= 2 * here.noise
        )
