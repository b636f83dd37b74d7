"""Seeded discrete models, each with its optimum by enumeration and its usual form for DCCP."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import combinations, product

import cvxpy as cp
import numpy as np

import dcmodel as dc


@dataclass
class Instance:
    problem: cp.Problem
    optimum: float
    by_hand: cp.Problem
    """The DC form, over continuous variables of its own."""
    rounded: Callable[[], float]
    """The objective for the choice nearest to the values in `by_hand`, with the best continuous part."""

    def is_optimal(self, value: float) -> bool:
        return abs(value - self.optimum) <= 1e-6 * max(abs(self.optimum), 1e-3)


def signs(n: int) -> np.ndarray:
    return np.array(list(product((-1.0, 1.0), repeat=n)))


def at_most(x: cp.Variable, k: int) -> cp.Constraint:
    return cp.norm1(x) <= cp.sum_largest(cp.abs(x), k)


def largest(x: cp.Variable, k: int) -> list[int]:
    return list(np.argsort(-np.abs(x.value))[:k])


def best_subset(seed: int, m: int = 25, n: int = 15, k: int = 4) -> Instance:
    """Neighbouring features have a correlation of 0.8, and the noise is about half of the signal."""
    rng = np.random.default_rng(seed)
    correlation = 0.8 ** np.abs(np.subtract.outer(range(n), range(n)))
    A = rng.standard_normal((m, n)) @ np.linalg.cholesky(correlation).T
    b = A[:, rng.choice(n, k, replace=False)] @ rng.choice([-1.0, 1.0], k) + rng.standard_normal(m)

    def fit(support: list[int]) -> float:
        return float(np.linalg.lstsq(A[:, support], b)[1][0])

    x, y = cp.Variable(n), cp.Variable(n)
    return Instance(
        cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b)), [dc.cardinality(x) <= k]),
        min(fit(list(support)) for support in combinations(range(n), k)),
        cp.Problem(cp.Minimize(cp.sum_squares(A @ y - b)), [at_most(y, k)]),
        lambda: fit(largest(y, k)),
    )


def max_cut(seed: int, n: int = 16) -> Instance:
    """Half of all edges, with uniform weights."""
    rng = np.random.default_rng(seed)
    weights = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.5), 1)
    laplacian = np.diag((weights + weights.T).sum(axis=1)) - weights - weights.T

    def cut(sides: np.ndarray) -> np.ndarray:
        return ((sides @ laplacian) * sides).sum(axis=-1) / 4

    x, y = cp.Variable(n, boolean=True), cp.Variable(n)
    shifted = np.linalg.eigvalsh(laplacian)[-1] * np.eye(n) - laplacian  # convex, which suits DCCP
    return Instance(
        cp.Problem(cp.Maximize(cp.quad_form(x, laplacian))),
        float(cut(signs(n)).max()),
        cp.Problem(cp.Minimize(cp.quad_form(y, cp.psd_wrap(shifted))), [cp.square(y) == 1]),
        lambda: float(cut(np.where(y.value > 0, 1.0, -1.0))),
    )


def market(seed: int, n: int, factors: int = 3) -> tuple[np.ndarray, np.ndarray]:
    """A covariance with some common factors, and a reward for each asset."""
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((n, factors)) * 0.1
    return loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.09, n)), rng.normal(0.005, 0.003, n)


def portfolio(
    covariance: np.ndarray, reward: np.ndarray
) -> tuple[cp.Variable, cp.Minimize, list[cp.Constraint]]:
    w = cp.Variable(len(reward))
    return w, cp.Minimize(cp.quad_form(w, covariance) - reward @ w), [cp.sum(w) == 1, w >= 0]


def holdings(seed: int, n: int = 15, k: int = 4, boolean: bool = False) -> Instance:
    """A long-only portfolio of at most k assets, by `dc.cardinality` or by Booleans."""
    covariance, reward = market(seed, n)

    def values(assets: list[int]) -> Iterator[float]:
        """Of the best weights on each part of the assets, where none of them is negative."""
        for size in range(1, k + 1):
            for part in map(list, combinations(assets, size)):
                inner = covariance[np.ix_(part, part)]
                system = np.block([[2 * inner, np.ones((size, 1))], [np.ones(size), 0]])
                weights = np.linalg.solve(system, np.append(reward[part], 1))[:-1]
                if weights.min() >= 0:
                    yield weights @ inner @ weights - reward[part] @ weights

    w, objective, rules = portfolio(covariance, reward)
    held = cp.Variable(n, boolean=True)
    limit = [w <= held, cp.sum(held) <= k] if boolean else [dc.cardinality(w) <= k]
    y, same_objective, same_rules = portfolio(covariance, reward)
    return Instance(
        cp.Problem(objective, rules + limit),
        min(values(list(range(n)))),
        cp.Problem(same_objective, [*same_rules, cp.sum(y) <= cp.sum_largest(y, k)]),
        lambda: min(values(largest(y, k))),
    )


def boolean_least_squares(seed: int, n: int = 16) -> Instance:
    """As many readings as signs, with noise of half the signal's size."""
    rng = np.random.default_rng(seed)
    A = rng.standard_normal((n, n))
    b = A @ rng.choice([-1.0, 1.0], n) + rng.standard_normal(n) * np.sqrt(n) / 2

    def misfit(sides: np.ndarray) -> np.ndarray:
        return ((sides @ A.T - b) ** 2).sum(axis=-1)

    x, y = cp.Variable(n, boolean=True), cp.Variable(n)
    return Instance(
        cp.Problem(cp.Minimize(cp.sum_squares(A @ (2 * x - 1) - b))),
        float(misfit(signs(n)).min()),
        cp.Problem(cp.Minimize(cp.sum_squares(A @ y - b)), [cp.square(y) == 1]),
        lambda: float(misfit(np.where(y.value > 0, 1.0, -1.0))),
    )


FAMILIES: dict[str, Callable[[int], Instance]] = {
    "best subset, 4 of 15": best_subset,
    "max-cut, 16 nodes": max_cut,
    "holdings by cardinality, 4 of 15": holdings,
    "holdings by Booleans, 4 of 15": lambda seed: holdings(seed, boolean=True),
    "Boolean least squares, 16 signs": boolean_least_squares,
}
