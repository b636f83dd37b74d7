"""`dc.solve` for a discrete model: its starts, here or through joblib, and the result."""

import time
from collections.abc import Iterator, Sequence
from itertools import count
from typing import cast

import cvxpy as cp
import numpy as np

from ..._method.endings import interrupted, out_of_time
from ..._method.run import Observer
from ..._method.settings import default_tolerance
from ..._result import Record, Result
from ..._threads import one_blas_thread
from ..._types import Array
from .. import printing
from ..request import Request
from ..starts import best_of, in_workers
from . import wording
from .conflict import discrete_conflict
from .search import Finding, Search
from .space import Space
from .tools import Tools


def solve_discrete(problem: cp.Problem, request: Request, began: float, read_by: float) -> Result:
    """The variables keep their values, unless there is a callback."""
    space = Space(problem, deadline=read_by)
    tools, given = Tools(space, request, began), space.load()
    backend, reason = tools.backend_used()
    if request.verbose:
        size = sum(variable.size for variable in space.relaxation.variables)
        printing.opening(size, len(problem.constraints), backend, reason, request.starts)
    held = [(variable, variable._value) for variable in space.relaxation.variables]
    findings: list[Finding] = []
    try:
        for finding in _findings(problem, tools, given):
            findings.append(finding)  # one by one, so that Ctrl-C loses none
    except KeyboardInterrupt:
        pass
    except Exception:
        for variable, value in held:
            variable._value = value
        raise
    ending = interrupted("Ctrl-C or the callback")
    findings += [Finding(ending.status, ending.message)] * (request.starts - len(findings))
    bound = findings[0].bound
    tol = request.tol or default_tolerance(space.model)

    def result(finding: Finding, runs: Sequence[Result] = ()) -> Result:
        value = {"infeasible": np.inf, "unbounded": -np.inf}.get(finding.status, finding.value)
        message = finding.message
        if not (np.isnan(bound) or finding.is_global):
            message += " " + wording.bound(space, bound, value if finding.feasible else np.nan)
        return Result(
            status=finding.status,
            message=message,
            value=space.reading.sign * value + 0.0,
            violation=finding.violation,
            certificate=finding.certificate,
            gamma=finding.gamma,
            backend=backend,
            backend_reason=reason,
            time=time.perf_counter() - began,
            notes=tuple(finding.notes),
            history=finding.history,
            point={} if finding.x is None else space.values(finding.x),
            runs=list(runs),
            bound=None if np.isnan(bound) else space.reading.sign * bound + 0.0,
            tol=tol if np.isnan(finding.tol) else finding.tol,
        )

    best = findings[0] if request.starts == 1 else cast(Finding, best_of(findings))
    with np.errstate(all="ignore"):
        conflict = discrete_conflict(problem, tools, best)
    runs = [result(finding) for finding in findings] if request.starts > 1 else []
    return conflict.named_in(result(best, runs), problem)


def _findings(problem: cp.Problem, tools: Tools, given: Array) -> Iterator[Finding]:
    request = tools.request
    if request.starts > 1:
        from joblib import effective_n_jobs

        jobs = min(effective_n_jobs(request.n_jobs), request.starts)
        if jobs > 1:
            if request.callback is not None:
                raise ValueError("A callback cannot follow starts in other processes: leave n_jobs at 1.")
            epoch = time.time() - (time.perf_counter() - tools.began)
            shares = np.array_split(np.arange(request.starts), min(2 * jobs, request.starts))
            tasks = ((problem, request, given, epoch, share.tolist()) for share in shares)
            for finished in in_workers(_in_worker, tasks, request.n_jobs):
                yield from finished
            return
    yield from _in_turn(tools, given, range(request.starts), _observer(tools))


def _in_worker(
    problem: cp.Problem, request: Request, given: Array, epoch: float, numbers: list[int]
) -> list[Finding]:
    """The clock goes by `epoch`, the `time.time()` at which the solve began."""
    began = time.perf_counter() - (time.time() - epoch)
    return list(_in_turn(Tools(Space(problem, warn=False), request, began), given, numbers, None))


def _in_turn(
    tools: Tools, given: Array, numbers: Sequence[int], observe: Observer | None
) -> Iterator[Finding]:
    last = None
    with np.errstate(all="ignore"), one_blas_thread():  # so that sums round alike in every process
        for number in numbers:
            if last is not None and last.status in ("infeasible", "interrupted"):
                yield Finding(last.status, last.message)
            elif number and time.perf_counter() >= tools.deadline:
                yield Finding("time_limit", out_of_time().message)
            else:
                yield (last := Search(tools, given, number, observe).run())


def _observer(tools: Tools) -> Observer:
    request, numbers = tools.request, count(1)

    def observe(record: Record, x: Array) -> None:
        if request.verbose and request.starts == 1:
            printing.row(next(numbers), record)
        if request.callback is not None:
            for variable, value in tools.space.values(x).items():
                variable.save_value(value)
            answer = request.callback(record)
            if isinstance(answer, bool | np.bool_) and answer:
                raise interrupted("the callback")

    return observe
