"""Completion by the nuclear norm less the Frobenius norm: the native backend against the conic one.

A 60 × 60 matrix of rank 3, of which 40% is observed and held exactly, from the observed entries. The target
is a relative error of 1e-4. Goal: 10 times faster.
"""

from collections.abc import Iterator

import cvxpy as cp
import numpy as np

import dcmodel as dc
from benchmarks.backend_race import backend_race, solve_lap
from benchmarks.race import Lap
from benchmarks.suite import Settings


def run(settings: Settings) -> Iterator[str]:
    yield backend_race(_lap, 10, settings.repeats, "relative error")
    check = dc.crosscheck(_completion(6, 1, 0.7)[0], verbose=False, separate_runs=False)
    yield f"At 6 × 6, `crosscheck` says {check.status} on {len(check.steps)} subproblems."


def _completion(order: int, rank: int, share: float) -> tuple[cp.Problem, cp.Variable, np.ndarray]:
    rng = np.random.default_rng(0)
    truth = rng.normal(size=(order, rank)) @ rng.normal(size=(rank, order))
    seen = rng.random(truth.shape) < share
    X = cp.Variable(truth.shape, value=seen * truth)
    return cp.Problem(cp.Minimize(cp.normNuc(X) - cp.norm(X, "fro")), [X[seen] == truth[seen]]), X, truth


def _lap(backend: str) -> Lap:
    problem, X, truth = _completion(60, 3, 0.4)
    return solve_lap(problem, lambda: np.linalg.norm(X.value - truth) / np.linalg.norm(truth), 1e-4, backend)
