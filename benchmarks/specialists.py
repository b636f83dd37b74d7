"""Common models beside the special-purpose solver that a user would pick instead.

A `Duel` has both as functions that return their objective, or their error where that is the measure. Reading
our model is on the clock, and so is writing it, except for the regression.
"""

from collections.abc import Callable
from dataclasses import dataclass
from statistics import median
from time import perf_counter

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import dcmodel as dc


@dataclass(frozen=True)
class Duel:
    ours: Callable[[], float]
    theirs: Callable[[], float]

    def run(self, repeats: int, warm_up: bool = True) -> tuple[float, float, float, float]:
        """Our median seconds, theirs, our value and theirs."""
        (ours, mine), (theirs, other) = (timed(each, repeats, warm_up) for each in (self.ours, self.theirs))
        return ours, theirs, mine, other


def timed(call: Callable[[], float], repeats: int, warm_up: bool = True) -> tuple[float, float]:
    """The median seconds, and the value."""
    seconds = []
    for _ in range(repeats + warm_up):
        began = perf_counter()
        value = call()
        seconds.append(perf_counter() - began)
    return median(seconds[warm_up:]), float(value)


def solved(problem: cp.Problem, **keywords: object) -> float:
    """A time counts only if the run has ended with its certificate."""
    result = dc.solve(problem, **keywords)
    if result.status != "stationary":
        raise RuntimeError(f"The run ended {result.status}: {result.message}")
    return result.value


def mcp_regression(seed: int, rows: int = 1000, columns: int = 5000, nonzeros: int = 30) -> Duel:
    """Neighbouring columns have correlation 0.5, and λ is a twentieth of the least that gives zero."""
    from skglm import MCPRegression

    rng = np.random.default_rng(seed)
    X, truth = np.asfortranarray(rng.standard_normal((rows, columns))), np.zeros(columns)
    for j in range(1, columns):
        X[:, j] = 0.5 * X[:, j - 1] + np.sqrt(0.75) * X[:, j]
    truth[rng.choice(columns, nonzeros, replace=False)] = rng.choice([-1, 1], nonzeros) * rng.uniform(
        0.5, 2, nonzeros
    )
    y = X @ truth + 0.5 * rng.standard_normal(rows)
    lam = 0.05 * np.abs(X.T @ y).max() / rows

    x = cp.Variable(columns)
    objective = cp.sum_squares(X @ x - y) / (2 * rows) + lam * cp.sum(dc.mcp(x, a=3, rho=1 / lam))

    def ours() -> float:
        x.value = np.zeros(columns)
        return solved(cp.Problem(cp.Minimize(objective)))

    def theirs() -> float:
        w = MCPRegression(lam, 3, fit_intercept=False, tol=1e-6).fit(X, y).coef_
        sizes, used = np.minimum(np.abs(w), 3 * lam), w != 0
        return np.mean((X[:, used] @ w[used] - y) ** 2) / 2 + np.sum(lam * sizes - sizes**2 / 6)

    return Duel(ours, theirs)


def nmf(seed: int, rows: int = 300, columns: int = 200, rank: int = 8) -> Duel:
    from sklearn.decomposition import NMF

    rng = np.random.default_rng(seed)
    M = rng.random((rows, rank)) ** 3 @ rng.random((rank, columns)) ** 3 + 0.05 * rng.random((rows, columns))
    starts = 0.4 * rng.random((rows, rank)), 0.4 * rng.random((rank, columns))

    def ours() -> float:
        W, H = (cp.Variable(start.shape, nonneg=True, value=start) for start in starts)
        return solved(cp.Problem(cp.Minimize(cp.sum_squares(W @ H - M))))

    def theirs() -> float:
        model = NMF(rank, init="custom", tol=1e-6, max_iter=5000)
        return model.fit(M, W=starts[0].copy(), H=starts[1].copy()).reconstruction_err_ ** 2

    return Duel(ours, theirs)


def kmeans(seed: int, count: int = 2000, clusters: int = 8, dimension: int = 5) -> Duel:
    """One descent each, from the first points: so no `escape` for us, and `n_init=1` for them."""
    from sklearn.cluster import KMeans

    rng = np.random.default_rng(seed)
    means = rng.normal(0, 4, (clusters, dimension))
    points = means[rng.integers(clusters, size=count)] + rng.standard_normal((count, dimension))
    start = points[:clusters].copy()

    def ours() -> float:
        C = cp.Variable(start.shape, value=start)
        distances = cp.vstack([cp.sum(cp.square(points - C[k][None, :]), axis=1) for k in range(clusters)])
        return solved(cp.Problem(cp.Minimize(cp.sum(cp.min(distances, axis=0)))), escape=False)

    return Duel(ours, lambda: KMeans(clusters, init=start, n_init=1, tol=0).fit(points).inertia_)


def blurred_picture(side: int, seed: int = 0) -> tuple[cp.Problem, cp.Variable, np.ndarray]:
    """The paper's Example 2, and the true picture: a blur, a little noise, and 30% of the pixels 0 or 1."""
    rng = np.random.default_rng(seed)
    i, j = np.mgrid[:side, :side] / side
    disc, box = (i - 0.4) ** 2 + (j - 0.45) ** 2 < 0.06, (abs(i - 0.7) < 0.15) & (abs(j - 0.7) < 0.2)
    truth = 0.2 + 0.5 * disc + 0.3 * box
    line = sp.diags_array([0.25, 0.5, 0.25], offsets=[-1, 0, 1], shape=(side, side))
    blur = sp.kron(line, line, "csr")
    seen = blur @ truth.ravel() + rng.normal(0, 0.01, side**2)
    hit = rng.random(side**2) < 0.3
    seen[hit] = rng.integers(2, size=hit.sum())
    u = cp.Variable((side, side), bounds=[0, 1], value=np.full((side, side), 0.4))
    loss = cp.sum(cp.minimum(cp.abs(blur @ cp.vec(u, order="C") - seen), 0.4))
    return cp.Problem(cp.Minimize(loss + 0.3 * cp.tv(u))), u, truth
