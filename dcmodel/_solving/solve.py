"""`dc.solve`, and `problem.solve(method="ilpa")`."""

import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext, suppress
from typing import Any, Never

import cvxpy as cp
import numpy as np

from .._discrete.relaxation import is_discrete
from .._limits import until
from .._maps.sampled import SampledProduct
from .._method.projection import evident_ending
from .._method.run import Observer
from .._options import Options, check_flag
from .._reading import OutOfTime, Reading, read
from .._request import Request, refuse_unknown
from .._result import Record, Result
from .._starts.multistart import Multistart, best_of
from .._starts.plan import Plan
from .._starts.single import Outcome
from .._threads import one_blas_thread
from .._types import Array
from ..subproblem import Backend
from . import convex, printing
from .conflict import conflict_of
from .discrete import solve_discrete
from .duals import DualValues, dual_values, duals_of_definitions
from .observing import observer
from .writing import write_back

_LEAST_READING_TIME = 0.25
"""Seconds. A small model is read whatever the limit, so that its start can be reported."""


def solve(
    problem: cp.Problem,
    *,
    backend: str | Backend = "auto",
    tol: float | None = None,
    max_iter: int = 1000,
    time_limit: float | None = None,
    starts: int = 1,
    seed: int | None = 0,
    n_jobs: int | None = None,
    escape: bool | None = None,
    callback: Callable[[Record], Any] | None = None,
    verbose: bool = False,
    options: Options | None = None,
    warm_start: bool = True,
    **unknown: Never,
) -> Result:
    """Find a stationary point of a CVXPY problem, which need be neither convex nor smooth.

    The run starts from the values that the variables hold, draws any that are missing, and leaves its answer
    in the variables. ``problem.solve(method="ilpa")`` takes the same keywords, and returns the value alone.

    Parameters
    ----------
    problem : cvxpy.Problem
        The model. :doc:`/modelling` says what it may hold.
    backend : str or Backend, default "auto"
        What solves the convex subproblems: "dppasn" for the native backend, "conic" for Clarabel, a CVXPY
        solver's name such as "SCS", or an instance. "auto" chooses, and may put cheaper updates between
        the steps.
    tol : float, optional
        The relative decrease of the objective that counts as none. By default it is 1e-9, or up to 1e-6 for
        a large model.
    max_iter : int, default 1000
        The most steps from each start.
    time_limit : float, optional
        The most seconds for the whole solve.
    starts : int, default 1
        How many starting points to try. The first is the variables' values, and the others are random.
    seed : int or None, default 0
        The seed of all random choices. With None, they differ from call to call.
    n_jobs : int, optional
        How many processes run the starts, as in joblib. By default they run in this process.
    escape : bool, optional
        Whether to look for a better local minimum at the end, by short runs from perturbed points. By default
        that is done where poor minima are likely, chiefly if a nonsmooth convex term is subtracted.
    callback : callable, optional
        Called with each step's :class:`Record`, while the variables hold that step's point. If it returns
        True, the run stops.
    verbose : bool, default False
        Whether to print a table of the steps.
    options : Options, optional
        The parameters of the method.
    warm_start : bool, default True
        If False, the variables' values are ignored, and the start is random.
    **unknown
        Any other keyword is an error, whose message suggests the nearest known one.

    Returns
    -------
    Result
        The status, the value and the history. A run that fails says so by its status, and raises nothing.

    Raises
    ------
    ModelError
        If the model cannot be read, or the backend cannot take it.

    See Also
    --------
    certify : Test the answer of any solver.
    explain : Show how the model is read.

    Notes
    -----
    A stationary point need not be a global minimum. :doc:`/solving` explains the statuses, and how to look
    for better points.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(value=2.0)
    >>> problem = cp.Problem(cp.Minimize(cp.abs(x**2 - 2) - 0.5 * cp.abs(x)))
    >>> result = dc.solve(problem)
    >>> print(result.status, f"{x.value:.6f}")
    stationary 1.414214
    """
    began = time.perf_counter()
    refuse_unknown(unknown)
    check_flag("warm_start", warm_start)
    seed = secrets.randbits(63) if seed is None else seed
    request = Request(
        backend, tol, max_iter, time_limit, starts, seed, n_jobs, escape, callback, verbose, options
    )
    with nullcontext() if warm_start else _values_set_aside(problem):
        return solve_request(problem, request, began)


def solve_request(problem: cp.Problem, request: Request, began: float) -> Result:
    """`began` is the `time.perf_counter()` from which the time limit counts."""
    read_by = began + max(_or_never(request.time_limit), _LEAST_READING_TIME)
    try:
        if is_discrete(problem):
            return _handed_back(problem, solve_discrete(problem, request, began, read_by), request, {})
        reading = read(problem, deadline=read_by, presolved=True)
        with until(read_by):  # counting the fill of a large model's Hessian takes time too
            _ = reading.model.forms_hessian
    except OutOfTime:
        return _handed_back(problem, _unread(began), request, {})
    with np.errstate(all="ignore"), _values_kept_on_error(reading):
        plan = Plan(reading, request, reading.load(), time.perf_counter() - began)
        if request.verbose:
            backend, reason = plan.choice
            printing.opening(
                reading.model.size, len(problem.constraints), backend.name, reason, request.starts
            )
        outcomes = _run(problem, reading, plan)
        best = best_of(outcomes) if request.starts > 1 else outcomes[0]
        duals = dual_values(reading, best, plan.settings)
        duals |= duals_of_definitions(problem, reading, best, plan.settings)
        conflict = conflict_of(best, reading, plan.settings)
    runs = [_result(outcome, reading, plan) for outcome in outcomes] if request.starts > 1 else []
    return _handed_back(
        problem, conflict.named_in(_result(best, reading, plan, runs), problem), request, duals
    )


def _handed_back(problem: cp.Problem, result: Result, request: Request, duals: DualValues) -> Result:
    write_back(problem, result, duals)
    if request.verbose:
        printing.closing(result)
    return result


def _or_never(time_limit: float | None) -> float:
    return np.inf if time_limit is None else time_limit


def _unread(began: float) -> Result:
    message = "Time ran out while the model was being read, so the variables are unchanged. Raise time_limit."
    elapsed = time.perf_counter() - began
    return Result("time_limit", message, np.nan, np.inf, np.nan, np.nan, "none", "none was chosen", elapsed)


def _run(problem: cp.Problem, reading: Reading, plan: Plan) -> list[Outcome]:
    if reading.constraints.contradiction is not None:
        ending = evident_ending(reading.model)
        return [Outcome(ending.status, ending.message, evidence=ending.evidence)] * plan.request.starts
    observe = observer(plan.request, reading.store)
    if plan.request.starts > 1:
        return _run_starts(problem, plan, observe)
    if convex.suits(problem, reading, plan):
        return [convex.solve_convex(problem, reading, plan, observe)]
    threaded = any(isinstance(step.operation, SampledProduct) for step in reading.model.tape.steps.values())
    with one_blas_thread() if threaded else nullcontext():
        return [plan.run(0, observe)]


def _run_starts(problem: cp.Problem, plan: Plan, observe: Observer) -> list[Outcome]:
    multistart = Multistart(problem, plan.request, plan.given, _prepare_in_worker, Outcome)
    outcomes = multistart.outcomes(plan.run, observe, plan.settings.began)
    with suppress(KeyboardInterrupt):
        _escape_from_best(plan, outcomes)
    return outcomes


def _prepare_in_worker(
    problem: cp.Problem, request: Request, given: Array, began: float, deadline: float
) -> Callable[[int], Outcome]:
    reading = read(problem, reuse=False, deadline=deadline, presolved=True)
    return Plan(reading, request, given, time.perf_counter() - began).run


def _escape_from_best(plan: Plan, outcomes: list[Outcome]) -> None:
    """Run the best start again with `escape`, if by default the starts ran without it."""
    if any(outcome.status == "time_limit" for outcome in outcomes):
        return
    best = best_of(outcomes)
    if plan.escape is None and not plan.roles.has_concave_kinks and best.status == "stationary":
        number = next(i for i, outcome in enumerate(outcomes) if outcome is best)
        with one_blas_thread():
            again = plan.run(number, escape=True)
        if again.feasible and again.value < best.value:
            outcomes[number] = again


@contextmanager
def _values_kept_on_error(reading: Reading) -> Iterator[None]:
    restore = reading.snapshot()
    try:
        yield
    except Exception:
        restore()
        raise


@contextmanager
def _values_set_aside(problem: cp.Problem) -> Iterator[None]:
    """A variable that the solve leaves without a value gets its own back."""
    held = [(variable, variable._value) for variable in problem.variables()]
    for variable, _ in held:
        variable._value = None
    try:
        yield
    finally:
        for variable, value in held:
            variable._value = value if variable._value is None else variable._value


def _result(outcome: Outcome, reading: Reading, plan: Plan, runs: list[Result] | None = None) -> Result:
    value = {"infeasible": np.inf, "unbounded": -np.inf}.get(outcome.status, outcome.value)
    return Result(
        outcome.status,
        outcome.message,
        reading.sign * value + 0.0,
        outcome.violation,
        outcome.certificate,
        outcome.gamma,
        plan.choice.backend.name,
        plan.choice.reason,
        time.perf_counter() - plan.settings.began,
        tuple(outcome.notes),
        outcome.history,
        {} if outcome.x is None else reading.values(outcome.x),
        runs or [],
        tol=plan.settings.tol if np.isnan(outcome.tol) else outcome.tol,
    )
