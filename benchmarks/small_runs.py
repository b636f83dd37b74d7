"""Timed runs on the reference problems, a start at a time. CVXPY itself evaluates the end points."""

from collections.abc import Callable
from dataclasses import dataclass
from time import perf_counter
from typing import Any

import cvxpy as cp
import numpy as np
from joblib import Parallel, delayed

import dcmodel as dc
from benchmarks.baselines.dc_splits import Split
from benchmarks.baselines.nmbdca import nmbdca
from benchmarks.problems import REFERENCE
from dcmodel_dppasn import DppasnBackend

Method = Callable[[cp.Problem, cp.Variable], object]


@dataclass(frozen=True)
class Runs:
    """An entry for each start. `infeasibilities` are sums of the constraints' violations."""

    values: np.ndarray
    infeasibilities: np.ndarray
    seconds: np.ndarray
    nopt: int


def from_each_start(name: str, method: Method, count: int = 100, jobs: int = 1) -> Runs:
    """The starts are shared among `jobs` processes, which changes nothing but the seconds."""
    reference = REFERENCE[name]
    shares = np.array_split(reference.starts(count), min(jobs, count))
    records = Parallel(jobs)(delayed(_records)(name, method, starts) for starts in shares)
    values, infeasibilities, times = np.concatenate(records).T
    return Runs(values, infeasibilities, times, sum(map(reference.is_best, values)))


def _records(name: str, method: Method, starts: np.ndarray) -> list[tuple[float, float, float]]:
    """Every run gets a newly built problem, so that reading it is timed. One more run warms the caches."""
    records = []
    for start in (starts[0], *starts):
        problem, x = REFERENCE[name].build()
        x.value = start
        began = perf_counter()
        method(problem, x)
        seconds = perf_counter() - began
        records.append((float(problem.objective.value), sum(violations(problem)), seconds))
    return records[1:]


def violations(problem: cp.Problem) -> list[float]:
    return [float(constraint.violation()) for constraint in problem.constraints]


def by_dcmodel(**keywords: Any) -> Method:
    return lambda problem, _: dc.solve(problem, **keywords)


def by_paper_rules(**overrides: float) -> Method:
    """The parameters and the stopping rule of the paper's section 6.2, and its Algorithms A and A.1."""
    fields = {"mu": 10.0, "gamma": 0.01, "alpha": 1e-4, "step_tol": 1e-8} | overrides
    options = dc.Options.paper(alpha_decay=False, **fields)
    return by_dcmodel(backend=DppasnBackend(method="printed"), options=options, max_iter=1000, escape=False)


def by_nmbdca(split: Split, max_steps: int = 1000) -> Method:
    def method(_: cp.Problem, x: cp.Variable) -> None:
        x.value = nmbdca(split, x.value, max_steps=max_steps)

    return method
