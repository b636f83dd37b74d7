"""What a race consists of, and the helpers with which the races write their models."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import cvxpy as cp
import numba
import numpy as np
from numpy.typing import NDArray

import dcmodel as dc
from benchmarks.blas import one_blas_thread

Array = NDArray[Any]
Function = Callable[..., Any]

TIME_LIMIT = 25.0

RACES: dict[str, Callable[..., "Case"]] = {}
"""By name, the function that makes each race's case from a seed."""


class Case(NamedTuple):
    """A point is a list of arrays. Both sides set out from `start`, and a lower `score` is better."""

    model: Function | None
    """From a start, the problem and its variables."""
    peer: Function
    """From a start, the peer's answer."""
    score: Function
    start: Sequence[Any]
    solve: Function | None = None
    """Our answer and its status, where one solve of `model` is not the whole job."""

    def ours(self) -> tuple[list[Array], str]:
        if self.model is None or self.solve:
            return self.solve()
        problem, unknowns = self.model(*map(np.copy, self.start))
        status = dc.solve(problem, time_limit=TIME_LIMIT).status
        return [each.value for each in unknowns], status

    def theirs(self) -> Sequence[Array]:
        return self.peer(*map(np.copy, self.start))


def races(*names: str) -> Function:
    """Register a function as one race, or as one for each name, which it then gets as `kind`."""

    def register(make: Function) -> Function:
        RACES.update({name: partial(make, kind=name) for name in names} or {make.__name__: make})
        return make

    return register


@contextmanager
def one_thread() -> Iterator[None]:
    """Within this block BLAS and Numba have one thread, and the peers' warnings are not shown."""
    threads = numba.get_num_threads()
    numba.set_num_threads(1)
    try:
        with one_blas_thread(), warnings.catch_warnings(action="ignore"):
            yield
    finally:
        numba.set_num_threads(threads)


def design(rng: np.random.Generator, n: int, p: int, nonzeros: int) -> tuple[Array, Array]:
    """A matrix whose neighbouring columns have the correlation ½, and sparse coefficients."""
    X, truth = np.asfortranarray(rng.standard_normal((n, p))), np.zeros(p)
    for j in range(1, p):
        X[:, j] = 0.5 * X[:, j - 1] + np.sqrt(0.75) * X[:, j]
    truth[rng.choice(p, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(
        0.5, 2, nonzeros
    )
    return X, truth


def dc_mcp(e: cp.Expression, lam: float) -> cp.Expression:
    return lam * cp.sum(dc.mcp(e, a=3, rho=1 / lam))


def variables(*starts: Any, **attributes: bool) -> list[cp.Variable]:
    return [cp.Variable(np.shape(start), value=start, **attributes) for start in starts]


def least(
    objective: cp.Expression, unknowns: list[Any], *constraints: cp.Constraint
) -> tuple[cp.Problem, list[Any]]:
    return cp.Problem(cp.Minimize(objective), list(constraints)), unknowns
