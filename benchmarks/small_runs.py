"""Timed runs on the reference problems, a start at a time. CVXPY itself evaluates the end points."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np

import dcmodel as dc
from benchmarks.baselines.dc_splits import Split
from benchmarks.baselines.nmbdca import nmbdca
from benchmarks.problems import REFERENCE

Method = Callable[[cp.Problem, cp.Variable], object]


@dataclass(frozen=True)
class Runs:
    """An entry for each start. `infeasibilities` are sums of the constraints' violations."""

    values: np.ndarray
    infeasibilities: np.ndarray
    seconds: np.ndarray
    nopt: int


def from_each_start(name: str, method: Method, count: int = 100) -> Runs:
    """Every run gets a newly built problem, so that reading it is timed. One more run warms the caches."""
    reference, records = REFERENCE[name], []
    starts = reference.starts(count)
    for start in (starts[0], *starts):
        problem, x = reference.build()
        x.value = start
        began = perf_counter()
        method(problem, x)
        seconds = perf_counter() - began
        records.append((float(problem.objective.value), sum(violations(problem)), seconds))
    values, infeasibilities, times = np.array(records[1:]).T
    return Runs(values, infeasibilities, times, sum(map(reference.is_best, values)))


def violations(problem: cp.Problem) -> list[float]:
    return [float(constraint.violation()) for constraint in problem.constraints]


def by_dcmodel(**keywords: Any) -> Method:
    return lambda problem, _: dc.solve(problem, **keywords)


def by_paper_rules(**overrides: float) -> Method:
    """The parameters and the stopping rule of the paper's section 6.2."""
    fields = {"mu": 10.0, "gamma": 0.01, "alpha": 1e-4, "step_tol": 1e-8} | overrides
    return by_dcmodel(options=dc.Options.paper(alpha_decay=False, **fields), max_iter=1000, escape=False)


def by_nmbdca(split: Split, max_steps: int = 1000) -> Method:
    def method(_: cp.Problem, x: cp.Variable) -> None:
        x.value = nmbdca(split, x.value, max_steps=max_steps)

    return method
