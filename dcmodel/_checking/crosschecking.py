"""`dc.crosscheck`, which gives the same subproblems to several backends and compares their answers."""

from collections.abc import Iterable
from dataclasses import replace

import cvxpy as cp
import numpy as np

from .. import _backends
from .._errors import ModelError
from .._options import Options
from .._reading import Reading, read
from .._request import Request
from .._starts.plan import Plan
from .._starts.single import Outcome
from ..subproblem import Backend
from .comparison import Comparison
from .panel import Panel
from .report import Crosscheck, Ending, print_step


def crosscheck(
    problem: cp.Problem,
    backends: Iterable[str | Backend] = ("dppasn", "conic"),
    *,
    verbose: bool = True,
    separate_runs: bool = True,
    tol: float | None = None,
    max_iter: int = 100,
    time_limit: float | None = None,
    seed: int | None = 0,
    options: Options | None = None,
) -> Crosscheck:
    """Give the subproblems of one run to several backends, and check their answers against each other.

    No backend's lower bound may exceed the value at any backend's point, and the points must be as close as
    the gaps imply. The run starts from the values that the variables hold, and no value is changed.

    Parameters
    ----------
    problem : cvxpy.Problem
        A model without discrete variables.
    backends : iterable of str or Backend, default ("dppasn", "conic")
        Two or more backends.
    verbose : bool, default True
        Whether to print the answers to each subproblem, and the verdict.
    separate_runs : bool, default True
        Whether each backend also solves the problem alone, to show where it ends.
    tol, max_iter, time_limit, seed, options : optional
        As in :func:`solve`, for each run.

    Returns
    -------
    Crosscheck
        An object that is true if the backends agree. Its ``status`` is "agree", "disagree" or "inconclusive",
        and ``faults`` describes each check that failed. :doc:`/checking` lists the other attributes.

    Raises
    ------
    ModelError
        If one of the backends cannot take the model.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> x = cp.Variable(2, value=[2.0, 0.5])
    >>> problem = cp.Problem(cp.Minimize(cp.norm1(x**2 - 1) - 0.5 * cp.norm(x)))
    >>> report = dc.crosscheck(problem, verbose=False)
    >>> report.status, report.faults
    ('agree', [])
    """
    seed = int(np.random.default_rng().integers(2**32)) if seed is None else seed  # one start for all runs
    request = Request(
        tol=tol, max_iter=max_iter, time_limit=time_limit, seed=seed, escape=False, options=options
    )
    reading = read(problem, presolved=True)
    members, steps = _members(backends, reading), []

    def report(step: Comparison) -> None:
        steps.append(step)
        if verbose:
            print_step(len(steps), step)

    runs = {}
    if reading.constraints.contradiction is None:
        _run(reading, replace(request, backend=Panel(members, reading.model.offset, report)))
        if separate_runs:
            runs = {name: _alone(reading, replace(request, backend=one)) for name, one in members.items()}
    result = Crosscheck(steps, runs)
    if verbose:
        print(result)
    return result


def _members(backends: Iterable[str | Backend], reading: Reading) -> dict[str, Backend]:
    listed = [backends] if isinstance(backends, str | Backend) else list(backends)
    if len(listed) < 2:
        raise ValueError('A cross-check needs two or more backends, as in backends=("dppasn", "conic").')
    members: dict[str, Backend] = {}
    for number, backend in enumerate(map(_backends.load, listed), 1):
        refusal = _backends.refusal(backend, reading.model.roles)
        if refusal is not None:
            raise ModelError(
                f'The backend {refusal}. Cross-check with others, such as backends=("conic", "conic:SCS").'
            )
        members[f"{backend.name} #{number}" if backend.name in members else backend.name] = backend
    return members


def _run(reading: Reading, request: Request) -> Outcome:
    with np.errstate(all="ignore"):
        outcome = Plan(reading, request, reading.load(), 0.0).run(0)
    if outcome.status == "interrupted":
        raise KeyboardInterrupt
    return outcome


def _alone(reading: Reading, request: Request) -> Ending:
    try:
        outcome = _run(reading, request)
    except Exception as error:  # a faulty backend is a finding, not a failure of the check
        return Ending(f"raised {type(error).__name__}", np.nan, {})
    point = {} if outcome.x is None else reading.values(outcome.x)
    return Ending(outcome.status, reading.sign * outcome.value + 0.0, point)
