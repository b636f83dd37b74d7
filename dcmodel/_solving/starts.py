"""Many starts, here or through joblib, and the best of them."""

import time
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np

from .._errors import OutOfTime
from .._limits import check_deadline, until
from .._method.endings import interrupted, out_of_time
from .._method.run import Observer
from .._method.single import Outcome
from .._reading import read
from .._threads import one_blas_thread
from .._types import Array
from .request import Plan, Request

T = TypeVar("T")


def in_workers(
    function: Callable[..., T], tasks: Iterable[tuple[Any, ...]], n_jobs: int | None
) -> Iterable[T]:
    """`function(*task)` for each task, in order, under whichever joblib backend is active.

    Where the backend allows it, each result is handed over as soon as it is ready, so that Ctrl-C loses
    only unfinished tasks. Others, such as "multiprocessing", hand over all the results at the end.
    """
    from joblib import Parallel, delayed
    from joblib.parallel import get_active_backend

    streams = getattr(get_active_backend()[0], "supports_return_generator", False)
    parallel = Parallel(n_jobs, return_as="generator" if streams else "list")
    return parallel(delayed(function)(*task) for task in tasks)


def run_starts(problem: cp.Problem, plan: Plan, observe: Observer | None) -> list[Outcome]:
    """The outcome of every start. One that Ctrl-C or the clock forestalled says so."""
    from joblib import effective_n_jobs

    request, outcomes = plan.request, []
    jobs = min(effective_n_jobs(request.n_jobs), request.starts)
    try:
        if jobs == 1:
            outcomes = _run_some(plan, range(request.starts), observe)
        else:
            if request.callback is not None:
                raise ValueError("A callback cannot follow starts in other processes: leave n_jobs at 1.")
            epoch = time.time() - (time.perf_counter() - plan.settings.began)
            shares = np.array_split(np.arange(request.starts), min(4 * jobs, request.starts))
            problem = cp.Problem(problem.objective, problem.constraints)  # without a solver's cached state
            tasks = ((problem, request, plan.given, epoch, share.tolist()) for share in shares)
            for finished in in_workers(_read_and_run, tasks, request.n_jobs):
                outcomes += finished
        _escape_from_best(plan, outcomes)
    except KeyboardInterrupt:
        pass
    ending = interrupted("Ctrl-C or the callback")
    return outcomes + [Outcome(ending.status, ending.message)] * (request.starts - len(outcomes))


def _escape_from_best(plan: Plan, outcomes: list[Outcome]) -> None:
    """If the starts ran without `escape` by default, the best is worth running again with it."""
    if any(outcome.status == "time_limit" for outcome in outcomes):
        return
    best = best_of(outcomes)
    if plan.escape is None and not plan.roles.has_concave_kinks and best.status == "stationary":
        number = next(i for i, outcome in enumerate(outcomes) if outcome is best)
        with one_blas_thread():
            again = plan.run(number, escape=True)
        if again.feasible and again.value < best.value:
            outcomes[number] = again


def best_of(outcomes: Sequence[Outcome]) -> Outcome:
    """The lowest feasible one, a stationary one among near ties; failing that, the least infeasible."""
    feasible = [outcome for outcome in outcomes if outcome.feasible]
    if feasible:
        lowest = min(outcome.value for outcome in feasible)
        ties = [outcome for outcome in feasible if not outcome.value > lowest + 1e-9 * abs(lowest)]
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


def _read_and_run(
    problem: cp.Problem, request: Request, given: Array, epoch: float, numbers: list[int]
) -> list[Outcome]:
    """In a worker. The clock goes by `epoch`, the `time.time()` at which the solve began."""
    deadline = np.inf
    if request.time_limit is not None and numbers[0]:  # the user's own start is reported whatever the limit
        deadline = time.perf_counter() - (time.time() - epoch) + request.time_limit
    with np.errstate(all="ignore"):
        try:
            with until(deadline):
                check_deadline()
                reading = read(problem, reuse=False, deadline=deadline, presolved=True)
                plan = Plan(reading, request, given, time.time() - epoch)
        except OutOfTime:
            return [Outcome("time_limit", out_of_time().message) for _ in numbers]
        return _run_some(plan, numbers, None)


def _run_some(plan: Plan, numbers: Sequence[int], observe: Observer | None) -> list[Outcome]:
    outcomes: list[Outcome] = []
    with one_blas_thread():  # so that sums round alike in every process
        for number in numbers:
            if number and time.perf_counter() >= plan.settings.deadline:
                outcomes.append(Outcome("time_limit", out_of_time().message))
            elif outcomes and outcomes[-1].status in ("infeasible", "interrupted"):
                outcomes.append(Outcome(outcomes[-1].status, outcomes[-1].message))
            else:
                outcomes.append(plan.run(number, observe))
    return outcomes
