"""One model's solve, and every check of what dcmodel says about it."""

import signal
import time
import traceback
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import NoReturn

import cvxpy as cp
import numpy as np

import dcmodel as dc

from . import twins
from .bounds import false_bound, false_record, watching
from .drawing import Specimen
from .planted import Planted

_HANG = 6  # times the time limit, for the solve and its checks together


@dataclass
class Findings:
    kind: str
    status: str = "crash"
    report: str = ""
    """The result, as it is printed."""
    faults: dict[str, str] = field(default_factory=dict)
    """A false status, value, bound, conflict, certificate, q_lb or record; "not certified"; or "crash"."""
    crosscheck: str | None = None
    decoys: int = 0
    """How many points that are known not to be stationary `certify` was asked about."""
    seconds: float = 0.0
    """Processor time, the checks included."""

    @property
    def is_decided(self) -> bool:
        return self.status in ("stationary", "infeasible", "locally_infeasible", "unbounded")


class _Hang(BaseException):
    pass


def examine(
    specimen: Specimen | Planted, time_limit: float = 10.0, crosscheck: bool = False, verbose: bool = False
) -> Findings:
    outcome, began = Findings(specimen.kind), time.process_time()
    with warnings.catch_warnings(action="ignore"):
        try:
            with _alarm(_HANG * time_limit):
                with _values_kept(specimen.problem):
                    _check_certify(specimen, outcome)
                with _values_kept(specimen.problem):
                    _check_solve(specimen, outcome, time_limit, verbose)
                if crosscheck and specimen.suits_crosscheck:
                    outcome.crosscheck = _crosscheck(specimen.problem, time_limit)
        except (Exception, _Hang):
            outcome.faults["crash"] = traceback.format_exc(limit=-4, chain=False)
    outcome.seconds = time.process_time() - began
    return outcome


def evidence(specimen: Specimen | Planted, result: dc.Result) -> dict[str, str]:
    """What speaks against a result whose point the problem's variables hold."""
    return specimen.evidence(result) if isinstance(specimen, Planted) else twins.evidence(specimen, result)


def _check_solve(specimen: Specimen | Planted, outcome: Findings, time_limit: float, verbose: bool) -> None:
    with watching() as answers:
        result = dc.solve(specimen.problem, time_limit=time_limit, verbose=verbose, **specimen.keywords)
    outcome.status, outcome.report = result.status, str(result)
    if result.status == "stationary" and not (verdict := dc.certify(specimen.problem)):
        outcome.faults["not certified"] = f"certify says {verdict.status}"
    with np.errstate(all="ignore"):
        outcome.faults |= evidence(specimen, result)
        if found := false_bound(answers, np.random.default_rng(0)):
            outcome.faults["false q_lb"] = found
        if found := false_record(result.history, answers):
            outcome.faults["false record"] = found


def _check_certify(specimen: Specimen | Planted, outcome: Findings) -> None:
    for reason in specimen.decoys() if isinstance(specimen, Planted) else twins.decoys(specimen):
        outcome.decoys += 1
        if dc.certify(specimen.problem):
            outcome.faults["false certificate"] = reason


@contextmanager
def _values_kept(problem: cp.Problem) -> Iterator[None]:
    values = {variable: variable.value for variable in problem.variables()}
    yield
    for variable, value in values.items():
        variable.save_value(value)


def _crosscheck(problem: cp.Problem, time_limit: float) -> str | None:
    """None if only one backend takes the model."""
    try:
        return dc.crosscheck(problem, verbose=False, separate_runs=False, time_limit=time_limit).status
    except dc.ModelError:
        return None


@contextmanager
def _alarm(seconds: float) -> Iterator[None]:
    def ring(*_: object) -> NoReturn:
        raise _Hang(f"still running after {seconds:g} s")

    previous = signal.signal(signal.SIGALRM, ring)
    signal.setitimer(signal.ITIMER_REAL, seconds)
    try:
        yield
    finally:
        signal.setitimer(signal.ITIMER_REAL, 0)
        signal.signal(signal.SIGALRM, previous)
