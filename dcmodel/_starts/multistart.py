"""Many starts, in this process or through joblib, and the best of their outcomes.

Continuous and discrete models share this code. Each start has a random stream of its own, and BLAS has one
thread, so the outcomes do not depend on how the starts are shared among processes.
"""

import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, Generic, TypeVar

import cvxpy as cp
import numpy as np

from .._errors import OutOfTime
from .._limits import check_deadline, until
from .._method.endings import interrupted, out_of_time
from .._method.run import Observer
from .._request import Request
from .._threads import one_blas_thread
from .._types import Array
from .single import Outcome

T = TypeVar("T")
AnyOutcome = TypeVar("AnyOutcome", bound=Outcome)

_TASKS_FOR_EACH_PROCESS = 4
"""Starts differ in length, so several tasks for each process keep all of them busy. Each task has to read the
model again, so there are no more than this."""

_TIE = 1e-9
"""Values that agree to this relative error are equal, and the status then decides between their starts."""


@dataclass(frozen=True)
class Multistart(Generic[AnyOutcome]):
    """All that a process needs in order to run some of the starts. It can be pickled."""

    problem: cp.Problem
    request: Request
    given: Array
    """The user's start, which is NaN where there is none."""
    prepare: Callable[[cp.Problem, Request, Array, float, float], Callable[[int], AnyOutcome]]
    """It reads the model in another process, and returns the function that runs a start by its number. Its
    last two arguments are the time at which the solve began, and the deadline for reading."""
    outcome_type: type[AnyOutcome]

    def outcomes(
        self, run: Callable[[int, Observer | None], AnyOutcome], observe: Observer | None, began: float
    ) -> list[AnyOutcome]:
        """Return the outcome of every start, in order, including those that Ctrl-C or the deadline prevented.

        `run` runs a start in this process, and `began` is the `time.perf_counter()` at which the solve began.
        """
        starts, outcomes = self.request.starts, []
        try:
            if (processes := self._processes()) == 1:
                found = self._in_turn(lambda number: run(number, observe), range(starts), began)
            else:
                found = self._in_parallel(processes, began)
            for outcome in found:
                outcomes.append(outcome)  # They are kept one by one, so that Ctrl-C loses none.
        except KeyboardInterrupt:
            pass
        ending = interrupted("Ctrl-C or the callback")
        return outcomes + [self.outcome_type(ending.status, ending.message)] * (starts - len(outcomes))

    def _processes(self) -> int:
        if self.request.starts == 1:
            return 1
        from joblib import effective_n_jobs

        return min(effective_n_jobs(self.request.n_jobs), self.request.starts)

    def _in_parallel(self, processes: int, began: float) -> Iterator[AnyOutcome]:
        """Share the starts among worker processes, and yield their outcomes in order."""
        request = self.request
        if request.callback is not None:
            raise ValueError("A callback cannot follow starts in other processes: leave n_jobs at 1.")
        epoch = time.time() - (time.perf_counter() - began)
        count = min(_TASKS_FOR_EACH_PROCESS * processes, request.starts)
        tasks = ((share.tolist(), epoch) for share in np.array_split(np.arange(request.starts), count))
        # A new problem leaves behind what a solver has cached in the old one, which cannot be pickled.
        portable = replace(self, problem=cp.Problem(self.problem.objective, self.problem.constraints))
        for finished in in_workers(portable._in_worker, tasks, request.n_jobs):
            yield from finished

    def _in_worker(self, numbers: list[int], epoch: float) -> list[AnyOutcome]:
        """Run some starts. Processes share only the wall clock, so `epoch` is a value of `time.time()`."""
        began = time.perf_counter() - (time.time() - epoch)
        deadline = self._deadline(began) if numbers[0] else np.inf  # The user's own start is always reported.
        try:
            with np.errstate(all="ignore"), until(deadline):
                check_deadline()
                run = self.prepare(self.problem, self.request, self.given, began, deadline)
        except OutOfTime:
            return [self.outcome_type("time_limit", out_of_time().message) for _ in numbers]
        return list(self._in_turn(run, numbers, began))

    def _in_turn(
        self, run: Callable[[int], AnyOutcome], numbers: Sequence[int], began: float
    ) -> Iterator[AnyOutcome]:
        """Run these starts one by one. Once one is infeasible or interrupted, the rest copy its status."""
        last = None
        for number in numbers:
            if last is not None and last.status in ("infeasible", "interrupted"):
                yield self.outcome_type(last.status, last.message)
            elif number and time.perf_counter() >= self._deadline(began):
                yield self.outcome_type("time_limit", out_of_time().message)
            else:
                with np.errstate(all="ignore"), one_blas_thread():
                    last = run(number)
                yield last

    def _deadline(self, began: float) -> float:
        return np.inf if self.request.time_limit is None else began + self.request.time_limit


def in_workers(
    function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterable[T]:
    """Yield `function(*task)` for each task, in order, under whichever joblib backend is active.

    Where the backend allows it, each result is handed over as soon as it is ready, so that Ctrl-C loses
    only unfinished tasks. Others, such as "multiprocessing", hand over all the results at the end.
    """
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(n_jobs, return_as="generator" if streams else "list")
    return parallel(delayed(function)(*task) for task in tasks)


def best_of(outcomes: Sequence[AnyOutcome]) -> AnyOutcome:
    """Return the feasible outcome with the lowest value or, if none is feasible, the least infeasible one.

    If some starts did not finish, a note says so. The status is then theirs, unless the best start has
    reached a verdict that further starts could not take away.
    """
    feasible = [outcome for outcome in outcomes if outcome.feasible]
    if feasible:
        lowest = min(outcome.value for outcome in feasible)
        ties = [outcome for outcome in feasible if not outcome.value > lowest + _TIE * abs(lowest)]
        best = min(ties, key=lambda outcome: (outcome.status != "stationary", outcome.value))
    else:
        best = min(outcomes, key=lambda outcome: (outcome.violation, outcome.status != "infeasible"))
    cut = [outcome for outcome in outcomes if outcome.status in ("interrupted", "time_limit")]
    if not cut or best.status in ("infeasible", "unbounded"):
        return best
    note = f"{len(cut)} of the {len(outcomes)} starts did not finish. The best one ended {best.status}."
    if best.status == "stationary" and all(outcome.status == "time_limit" for outcome in cut):
        return replace(best, notes=[*best.notes, f"Time ran out: {note}"])
    return replace(best, status=cut[0].status, message=cut[0].message, notes=[*best.notes, note])
