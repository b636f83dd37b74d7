"""Timed runs on completion instances. Finding the start and building the model are on the clock."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cache, partial
from time import perf_counter
from typing import Any

import cvxpy as cp
import numba
import numpy as np

import dcmodel as dc
from benchmarks.completion_model import l1_model, paper_model, rank_found, sparsity_ratio, svd_start
from benchmarks.isolation import isolated, peak_gigabytes
from benchmarks.race import Lap, Stopwatch
from benchmarks.synthetic import CompletionInstance, completion_instance

Model = tuple[cp.Problem, cp.Variable, cp.Variable]


def scad_from_svd(instance: CompletionInstance, c_lambda: float = 0.07) -> Model:
    return paper_model(instance, c_lambda, svd_start(instance))


def l1_from_svd(instance: CompletionInstance) -> Model:
    """The ℓ1 model at the true rank, from the SVD of the observations scaled by the share that is seen."""
    share = instance.values.size / (instance.shape[0] * instance.shape[1])
    return l1_model(instance, svd_start(instance, instance.rank, instance.values / share))


def half_seen(n: int) -> CompletionInstance:
    """n × n of rank 3 under noise V, with half the entries seen, uniformly."""
    return completion_instance(n, n, 3, 0.5, sampler="uniform")


def dcmodel_lap(
    instance: CompletionInstance,
    build: Callable[[CompletionInstance], Model],
    target: float,
    to_the_end: bool = False,
    **keywords: Any,
) -> Lap:
    """`dc.solve` until RE is at most `target`, or `to_the_end` that its own stopping rule sets."""
    watch = Stopwatch(target)
    problem, U, V = build(instance)

    def error() -> float:
        return instance.relative_error(U.value, V.value)

    result = dc.solve(problem, callback=None if to_the_end else lambda _: watch.step(error), **keywords)
    return replace(watch.finish(error), steps=len(result.history))


def baseline_lap(instance: CompletionInstance, method: Callable[..., Any], target: float) -> Lap:
    """`method(watch=...)`, one of `benchmarks.baselines`, until RE is at most `target`."""
    watch = Stopwatch(target)
    factors = method(watch=lambda U, V: watch.step(partial(instance.relative_error, U, V)))
    return watch.finish(partial(instance.relative_error, *factors))


def quality(instance: CompletionInstance, U: np.ndarray, V: np.ndarray) -> tuple[float, int, float]:
    """RE, rank and SPR."""
    return instance.relative_error(U, V), rank_found(U, V), sparsity_ratio(instance, U, V)


def warm_up() -> None:
    """Load the native backend's kernels."""
    dc.solve(scad_from_svd(completion_instance(400, 400, 5, 0.4))[0])


@dataclass(frozen=True)
class Footprint:
    """A whole solve in a fresh process. Memory is in GB; `idle` is the peak before the data was made."""

    status: str
    error: float
    rank: int
    steps: int
    seconds: float
    idle: float
    peak: float


@cache
def footprint(n: int, rank: int, c_lambda: float, threads: int | None = None) -> Footprint:
    """The paper's model on n × n, noise V, SR 0.25, natively. It is run once, however many benchmarks ask."""
    if threads is None:
        return footprint(n, rank, c_lambda, numba.config.NUMBA_NUM_THREADS)
    limits = dict.fromkeys(("NUMBA_NUM_THREADS", "OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS"), str(threads))
    return isolated(partial(_measure, n, rank, c_lambda), **limits)


def _measure(n: int, rank: int, c_lambda: float) -> Footprint:
    warm_up()
    idle = peak_gigabytes()
    instance = completion_instance(n, n, rank, 0.25)
    began = perf_counter()
    problem, U, V = scad_from_svd(instance, c_lambda)
    result = dc.solve(problem)
    seconds, peak = perf_counter() - began, peak_gigabytes()
    error, found = instance.relative_error(U.value, V.value), rank_found(U.value, V.value)
    return Footprint(str(result.status), error, found, len(result.history), seconds, idle, peak)
