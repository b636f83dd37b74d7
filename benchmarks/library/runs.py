"""Timed solves of a library's models, judged by CVXPY's own values."""

import math
import multiprocessing
import os
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any, TypeVar

import cvxpy as cp
import numpy as np

import dcmodel as dc
from benchmarks.peers import solve_with_ipopt

T = TypeVar("T")

_VIOLATION, _VALUE = 1e-5, 1e-4


@dataclass(frozen=True)
class Run:
    status: str = "failed"
    value: float = math.nan
    violation: float = math.nan
    seconds: float = math.nan
    bound: float | None = None
    point: dict[str, float] = field(default_factory=dict)

    @property
    def is_solved(self) -> bool:
        return (
            self.status in ("stationary", cp.OPTIMAL, cp.OPTIMAL_INACCURATE) and self.violation <= _VIOLATION
        )

    def reaches(self, best: float, sign: float) -> bool:
        return self.is_solved and sign * (self.value - best) <= _VALUE * max(1, abs(best))

    def contradicts(self, best: float, sign: float) -> bool:
        """Whether it claims what the best known point refutes, or calls an infeasible point stationary."""
        if self.status == "unbounded":  # Two models have poles, so the best known value is only a local one.
            return not (self.violation <= _VIOLATION and sign * (self.value - best) < 0)
        is_beyond = self.bound is not None and sign * (self.bound - best) > _VALUE * max(1, abs(best))
        return (
            is_beyond or self.status == "infeasible" or (self.status == "stationary" and not self.is_solved)
        )


def by_dcmodel(problem: cp.Problem, limit: float, **keywords: Any) -> Run:
    began = time.process_time()
    result = dc.solve(problem, time_limit=limit, **keywords)
    return _measured(problem, result.status, time.process_time() - began, result.bound)


def by_ipopt(problem: cp.Problem, limit: float) -> Run:
    began = time.process_time()
    solve_with_ipopt(problem, max_cpu_time=float(limit))
    return _measured(problem, problem.status, time.process_time() - began, None)


def forked(job: Callable[[], T], seconds: float) -> T | None:
    """The job's answer, from a silent child that shares our warm caches. None if it fails or overstays."""
    context = multiprocessing.get_context("fork")
    reader, writer = context.Pipe(duplex=False)

    def work() -> None:
        for stream in (1, 2):
            os.dup2(os.open(os.devnull, os.O_WRONLY), stream)
        with warnings.catch_warnings(action="ignore"):
            writer.send(job())

    child, answer = context.Process(target=work), None
    child.start()
    writer.close()
    with reader, suppress(EOFError):
        answer = reader.recv() if reader.poll(seconds) else None
    child.kill()
    child.join()
    return answer


def _measured(problem: cp.Problem, status: str, seconds: float, bound: float | None) -> Run:
    variables = problem.variables()
    if any(variable.value is None for variable in variables):
        return Run(status, seconds=seconds)
    with np.errstate(all="ignore"):
        misses = [0.0, *(np.max(constraint.violation()) for constraint in problem.constraints)]
        for each in variables:
            if each.attributes["bounds"] is not None:
                misses += [np.max(each.bounds[0] - each.value), np.max(each.value - each.bounds[1])]
            if each.attributes["boolean"] or each.attributes["integer"]:
                misses.append(np.max(np.abs(each.value - np.round(each.value))))
        point = {each.name(): float(each.value) for each in variables if each.ndim == 0}
        return Run(status, float(problem.objective.value), float(np.max(misses)), seconds, bound, point)
