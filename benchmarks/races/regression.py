"""Races on penalised and robust regression."""

import time

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.special import expit

import dcmodel as dc
from benchmarks.races.case import TIME_LIMIT, Case, dc_mcp, design, least, races, variables
from benchmarks.races.peers import (
    mcp,
    mcp_slope,
    soft,
    spectral_gradient,
)


@races("mcp_tuned", "mcp_intercept", "mcp_weights", "mcp_ridge", "mcp_sum_zero")
def mcp_regression(seed: int, kind: str, n: int = 1000, p: int = 5000) -> Case:
    rng = np.random.default_rng(seed)
    X, truth = design(rng, n, p, 30)
    if kind == "mcp_sum_zero":
        truth[truth != 0] -= truth[truth != 0].mean()
    y = X @ truth + 0.5 * rng.standard_normal(n) + 3 * (kind == "mcp_intercept")
    w = rng.uniform(0.2, 1.8, n) if kind == "mcp_weights" else np.ones(n)
    lam, ridge = 0.05 * np.abs(X.T @ (y - y.mean())).max() / n, 0.01 * (kind == "mcp_ridge")

    def model(x, c):
        x, free = variables(x, c)
        c = free if kind == "mcp_intercept" else cp.Constant(0.0)
        r = X @ x + c - y if kind == "mcp_intercept" else X @ x - y
        fit = w @ cp.square(r) if kind == "mcp_weights" else cp.sum_squares(r)
        fit = fit + 2 * n * ridge * cp.sum_squares(x) if ridge else fit
        return least(fit / (2 * n) + dc_mcp(x, lam), [x, c], *[cp.sum(x) == 0] * (kind == "mcp_sum_zero"))

    def smooth(x):
        r = X @ x - y
        return r @ r / (2 * n) + ridge * x @ x, X.T @ r / n + 2 * ridge * x

    def peer(x, c):
        from skglm import MCPRegression

        if ridge:

            def prox(v, t, x):
                return soft(v, t * mcp_slope(np.abs(x), lam))

            return spectral_gradient(smooth, lambda x: mcp(x, lam), prox, x), 0.0
        if kind == "mcp_sum_zero":  # the method of multipliers, with one more row
            A = np.asfortranarray(np.vstack([X, np.full(p, np.sqrt(n))]) * np.sqrt((n + 1) / n))
            b, fit = (
                np.append(y, 0.0) * np.sqrt((n + 1) / n),
                MCPRegression(lam, 3, fit_intercept=False, tol=1e-6, warm_start=True),
            )
            for _ in range(50):
                x = fit.fit(A, b).coef_
                b[-1] -= A[-1] @ x
                if abs(x.sum()) < 1e-6:
                    break
            return x, 0.0
        A, b = (X * np.sqrt(w)[:, None], y * np.sqrt(w)) if kind == "mcp_weights" else (X, y)
        fit = MCPRegression(lam, 3, fit_intercept=kind == "mcp_intercept", tol=1e-6).fit(A, b)
        return fit.coef_, fit.intercept_

    def score(x, c):
        return w @ (X @ x + c - y) ** 2 / (2 * n) + mcp(x, lam) + ridge * x @ x

    return Case(model, peer, score, [np.zeros(p), 0.0])


@races("logistic_mcp", "logistic_mcp_no_ridge", "logistic_mcp_sparse")
def logistic(seed: int, kind: str) -> Case:
    """A small ridge keeps the optimum finite where columns separate the classes."""
    rng = np.random.default_rng(seed)
    if is_dense := kind != "logistic_mcp_sparse":
        X, truth = design(rng, 1000, 5000, 15)
    else:
        X = sp.random_array(
            (20000, 50000), density=2e-3, format="csc", rng=rng, data_sampler=rng.standard_normal
        )
        X, truth = sp.csc_matrix(X / np.sqrt(2e-3)), np.zeros(50000)
        truth[rng.choice(50000, 500, replace=False)] = rng.choice([-0.15, 0.15], 500)
    n, p = X.shape
    y = np.where(rng.random(n) < expit(X @ truth), 1.0, -1.0)
    lam = (0.2 if is_dense else 0.5) * np.abs(X.T @ y).max() / (2 * n)
    ridge = 1e-3 * (kind != "logistic_mcp_no_ridge")

    def model(x):
        (x,) = variables(x)
        fit = cp.sum(cp.logistic(-cp.multiply(y, X @ x))) / n
        return least(fit + dc_mcp(x, lam) + (ridge * cp.sum_squares(x) if ridge else 0), [x])

    def smooth(x):
        m = y * (X @ x)
        return np.logaddexp(0, -m).mean() + ridge * x @ x, X.T @ (-y * expit(-m)) / n + 2 * ridge * x

    def peer(x):
        def prox(v, t, x):
            return soft(v, t * mcp_slope(np.abs(x), lam))

        return [spectral_gradient(smooth, lambda x: mcp(x, lam), prox, x)]

    return Case(model, peer, lambda x: smooth(x)[0] + mcp(x, lam), [np.zeros(p)])


@races()
def group_mcp(seed: int, n: int = 1000, groups: int = 1000, size: int = 5, lam: float = 0.3) -> Case:
    rng = np.random.default_rng(seed)
    X, _ = design(rng, n, groups * size, 1)
    truth = rng.standard_normal((groups, size)) * (rng.permutation(groups) < 15)[:, None]
    y = X @ truth.ravel() + 0.5 * rng.standard_normal(n)

    def sizes(x):
        return np.linalg.norm(x.reshape(groups, size), axis=1)

    def model(x):
        (x,) = variables(x)
        norms = cp.norm(cp.reshape(x, (groups, size), order="C"), axis=1)
        return least(cp.sum_squares(X @ x - y) / (2 * n) + dc_mcp(norms, lam), [x])

    def smooth(x):
        r = X @ x - y
        return r @ r / (2 * n), X.T @ r / n

    def prox(v, t, x):
        return v * np.repeat(np.maximum(1 - t * mcp_slope(sizes(x), lam) / (sizes(v) + 1e-300), 0), size)

    def peer(x):
        return [spectral_gradient(smooth, lambda x: mcp(sizes(x), lam), prox, x)]

    return Case(model, peer, lambda x: smooth(x)[0] + mcp(sizes(x), lam), [np.zeros(groups * size)])


@races("path_parameter", "path_huber", "path_rebuilt")
def path(seed: int, kind: str, n: int = 1000, p: int = 5000) -> Case:
    """30 values of λ, with the path written in three ways. The score is the sum over the path."""
    rng = np.random.default_rng(seed)
    X, truth = design(rng, n, p, 30)
    y = X @ truth + 0.5 * rng.standard_normal(n)
    lams = np.abs(X.T @ y).max() / n * np.geomspace(1, 0.02, 30)

    def solve(**keywords):
        x, lam = cp.Variable(p, value=np.zeros(p)), cp.Parameter(pos=True)
        fit, points, status = cp.sum_squares(X @ x - y) / (2 * n), [], "stationary"
        if kind == "path_huber":
            M = cp.Parameter(pos=True)
            problem = cp.Problem(cp.Minimize(fit + lam * cp.norm1(x) - cp.sum(cp.huber(x, M)) / 6))
        else:
            problem = cp.Problem(cp.Minimize(fit + lam**2 * cp.sum(dc.mcp(x / lam, a=3))))
        deadline = time.perf_counter() + TIME_LIMIT
        for lam.value in lams:
            if kind == "path_huber":
                M.value = 3 * lam.value
            if kind == "path_rebuilt":
                problem = cp.Problem(cp.Minimize(fit + dc_mcp(x, float(lam.value))))
            result = dc.solve(problem, time_limit=max(deadline - time.perf_counter(), 1e-3), **keywords)
            status = status if result.status == "stationary" else result.status
            points.append(x.value.copy())
        return [points], status

    def peer():
        from skglm import MCPRegression

        return [MCPRegression(lams[0], 3, fit_intercept=False, tol=1e-6).path(X, y, lams)[1].T]

    def score(points):
        return sum(np.mean((X @ x - y) ** 2) / 2 + mcp(x, lam) for x, lam in zip(points, lams, strict=True))

    return Case(None, peer, score, [], solve)


@races()
def trimmed_squares(seed: int, n: int = 5000, p: int = 20) -> Case:
    rng = np.random.default_rng(seed)
    X, kept = rng.standard_normal((n, p)), 3 * n // 4
    y = (
        X @ rng.standard_normal(p)
        + 0.3 * rng.standard_normal(n)
        + (rng.random(n) < 0.2) * rng.normal(8, 3, n)
    )

    def score(x):
        return np.sort((X @ x - y) ** 2)[:kept].sum()

    def model(x):
        (x,) = variables(x)
        return least(cp.sum_smallest(cp.square(X @ x - y), kept), [x])

    def peer(x):  # concentration steps
        while True:
            best, before = np.argpartition(np.abs(X @ x - y), kept)[:kept], score(x)
            x = np.linalg.solve(X[best].T @ X[best], X[best].T @ y[best])
            if score(x) >= before * (1 - 1e-12):
                return [x]

    return Case(model, peer, score, [np.linalg.lstsq(X, y)[0]])


@races()
def max_affine(seed: int, n: int = 2000, d: int = 10, k: int = 6) -> Case:
    rng = np.random.default_rng(seed)
    X, truth = np.c_[rng.standard_normal((n, d)), np.ones(n)], rng.standard_normal((d + 1, k))
    y = (X @ truth).max(1) + 0.1 * rng.standard_normal(n)

    def score(B):
        return np.sum(((X @ B).max(1) - y) ** 2)

    def model(B):
        (B,) = variables(B)
        return least(cp.sum_squares(cp.max(X @ B, axis=1) - y), [B])

    def peer(B):  # least-squares partition
        best = B.copy()
        for _ in range(50):
            owner = (X @ B).argmax(1)
            for j in range(k):
                B[:, j] = np.linalg.lstsq(X[owner == j], y[owner == j])[0]
            best = min(best, B.copy(), key=score)
            if ((X @ B).argmax(1) == owner).all():
                break
        return [best]

    return Case(model, peer, score, [truth + 0.7 * rng.standard_normal(truth.shape)])
