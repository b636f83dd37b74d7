"""`dc.solve` for a discrete model: it runs the local search from each start, and builds the result."""

import time
from collections.abc import Callable, Sequence
from functools import partial

import cvxpy as cp
import numpy as np

from .._discrete import wording
from .._discrete.search import Finding, Search
from .._discrete.space import Space
from .._discrete.tools import Tools
from .._method.run import Observer
from .._method.settings import default_tolerance
from .._request import Request
from .._result import Result
from .._starts.multistart import Multistart, best_of
from .._types import Array
from . import printing
from .discrete_conflict import discrete_conflict
from .observing import observer


def solve_discrete(problem: cp.Problem, request: Request, began: float, read_by: float) -> Result:
    """Solve a discrete model. The variables keep their values, unless there is a callback."""
    space = Space(problem, deadline=read_by)
    tools, given = Tools(space, request, began), space.load()
    backend, reason = tools.backend_used()
    if request.verbose:
        size = sum(variable.size for variable in space.relaxation.variables)
        printing.opening(size, len(problem.constraints), backend, reason, request.starts)
    held = [(variable, variable._value) for variable in space.relaxation.variables]
    multistart = Multistart(problem, request, given, _prepare_in_worker, Finding)
    try:
        observe = observer(request, partial(_store, space))
        findings = multistart.outcomes(partial(_run_start, tools, given), observe, began)
    except Exception:
        for variable, value in held:
            variable._value = value
        raise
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

    best = findings[0] if request.starts == 1 else best_of(findings)
    with np.errstate(all="ignore"):
        conflict = discrete_conflict(problem, tools, best)
    runs = [result(finding) for finding in findings] if request.starts > 1 else []
    return conflict.named_in(result(best, runs), problem)


def _run_start(tools: Tools, given: Array, number: int, observe: Observer | None = None) -> Finding:
    return Search(tools, given, number, observe).run()


def _prepare_in_worker(
    problem: cp.Problem, request: Request, given: Array, began: float, deadline: float
) -> Callable[[int], Finding]:
    return partial(_run_start, Tools(Space(problem, False, deadline), request, began), given)


def _store(space: Space, x: Array) -> None:
    for variable, value in space.values(x).items():
        variable.save_value(value)
