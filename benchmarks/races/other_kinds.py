"""Races of kinds on which nothing was tuned. Their peers have gradients written by hand."""

from functools import partial

import cvxpy as cp
import numpy as np
from scipy.spatial import KDTree
from scipy.special import logsumexp

from benchmarks.races.case import Case, dc_mcp, design, least, races, variables
from benchmarks.races.peers import lbfgs, mcp, mcp_slope, soft, spectral_gradient


@races()
def poisson_mcp(seed: int, n: int = 1000, p: int = 3000, lam: float = 0.15) -> Case:
    rng = np.random.default_rng(seed)
    X, truth = design(rng, n, p, 10)
    y = rng.poisson(np.exp(X @ truth / 4))

    def model(x):
        (x,) = variables(x)
        z = X @ x
        return least((cp.sum(cp.exp(z)) - y @ z) / n + dc_mcp(x, lam), [x])

    def smooth(x):
        z = X @ x
        rates = np.exp(z)
        return (rates.sum() - y @ z) / n, X.T @ (rates - y) / n

    def prox(v, t, x):
        return soft(v, t * mcp_slope(np.abs(x), lam))

    def peer(x):
        return [spectral_gradient(smooth, partial(mcp, lam=lam), prox, x)]

    return Case(model, peer, lambda x: smooth(x)[0] + mcp(x, lam), [np.zeros(p)])


@races()
def tensor_completion(seed: int, side: int = 80, rank: int = 5, count: int = 30000) -> Case:
    rng = np.random.default_rng(seed)
    places, truth = rng.integers(side, size=(3, count)), rng.standard_normal((3, side, rank))
    y = np.prod([F[i] for F, i in zip(truth, places, strict=True)], axis=0).sum(
        1
    ) + 0.1 * rng.standard_normal(count)

    def model(*parts):
        parts = variables(*parts)
        a, b, c = (F[i] for F, i in zip(parts, places, strict=True))
        return least(cp.sum_squares(cp.sum(cp.multiply(cp.multiply(a, b), c), axis=1) - y), parts)

    def f(*parts):
        a, b, c = (F[i] for F, i in zip(parts, places, strict=True))
        r = (a * b * c).sum(1) - y
        pulls = zip(places, (b * c, a * c, a * b), strict=True)
        return r @ r, *(
            np.column_stack([np.bincount(i, 2 * r * each, side) for each in P.T]) for i, P in pulls
        )

    return Case(
        model, partial(lbfgs, f), lambda *p: f(*p)[0], list(truth + 0.7 * rng.standard_normal(truth.shape))
    )


@races()
def small_network(seed: int, n: int = 2000, d: int = 20, hidden: int = 16) -> Case:
    """One hidden layer of tanh units, with weight decay."""
    rng = np.random.default_rng(seed)
    X = rng.standard_normal((n, d))
    y = np.tanh(X @ rng.standard_normal((d, 4)) / 3) @ rng.standard_normal(4) + 0.1 * rng.standard_normal(n)

    def model(W, v):
        W, v = variables(W, v)
        return least(
            cp.sum_squares(cp.nlp.tanh(X @ W) @ v - y) + cp.sum_squares(W) + cp.sum_squares(v), [W, v]
        )

    def f(W, v):
        H = np.tanh(X @ W)
        r = H @ v - y
        return r @ r + np.sum(W**2) + v @ v, 2 * X.T @ (np.outer(r, v) * (1 - H**2)) + 2 * W, 2 * (r @ H + v)

    start = [0.2 * rng.standard_normal((d, hidden)), 0.2 * rng.standard_normal(hidden)]
    return Case(model, partial(lbfgs, f), lambda *p: f(*p)[0], start)


@races()
def gaussian_mixture(seed: int, n: int = 10000, d: int = 10, k: int = 6) -> Case:
    """The means of equally likely components of unit variance. The peer is the EM algorithm."""
    rng = np.random.default_rng(seed)
    means = rng.standard_normal((k, d))
    X = means[rng.integers(k, size=n)] + rng.standard_normal((n, d))
    squares = np.sum(X**2) / 2

    def logits(C):
        return X @ C.T - (C**2).sum(1) / 2

    def model(C):
        (C,) = variables(C)
        z = X @ C.T - cp.sum(cp.square(C), axis=1, keepdims=True).T / 2
        return least(squares - cp.sum(cp.log_sum_exp(z, axis=1)), [C])

    def peer(C):
        before = -np.inf
        while True:
            totals = logsumexp(z := logits(C), axis=1, keepdims=True)
            if totals.sum() - before < 1e-9 * squares:
                return [C]
            shares, before = np.exp(z - totals), totals.sum()
            C = shares.T @ X / shares.sum(0)[:, None]

    start = means + rng.standard_normal((k, d))
    return Case(model, peer, lambda C: squares - logsumexp(logits(C), axis=1).sum(), [start])


@races()
def graphical_mcp(seed: int, p: int = 60, n: int = 400, lam: float = 0.15) -> Case:
    """A sparse inverse covariance matrix."""
    rng = np.random.default_rng(seed)
    precision = np.eye(p) + 0.4 * (np.eye(p, k=1) + np.eye(p, k=-1))
    S, off = np.cov(rng.multivariate_normal(np.zeros(p), np.linalg.inv(precision), n).T), 1 - np.eye(p)

    def model(K):
        (K,) = variables(K, symmetric=True)
        return least(cp.sum(cp.multiply(S, K)) - cp.log_det(K) + dc_mcp(cp.multiply(off, K), lam), [K])

    def smooth(K):
        values, vectors = np.linalg.eigh(K)
        if values[0] <= 0:
            return np.inf, K
        return np.sum(S * K) - np.log(values).sum(), S - (vectors / values) @ vectors.T

    def prox(V, t, K):
        return soft(V, t * off * mcp_slope(np.abs(K), lam))

    def peer(K):
        return [spectral_gradient(smooth, lambda K: mcp(off * K, lam), prox, K)]

    return Case(model, peer, lambda K: smooth(K)[0] + mcp(off * K, lam), [np.eye(p)])


@races()
def localisation(seed: int, n: int = 2000, anchors: int = 40) -> Case:
    """Sensors in a square, from noisy distances to their neighbours."""
    rng = np.random.default_rng(seed)
    truth = rng.random((n, 2))
    i, j = KDTree(truth).query_pairs(np.sqrt(5 / n), output_type="ndarray").T
    seen = np.linalg.norm(truth[i] - truth[j], axis=1) * (1 + 0.05 * rng.standard_normal(len(i)))

    def model(P):
        (P,) = variables(P)
        misfit = cp.sum_squares(cp.norm(P[i] - P[j], axis=1) - seen)
        return least(misfit + cp.sum_squares(P[:anchors] - truth[:anchors]), [P])

    def f(P):
        D, held = P[i] - P[j], P[:anchors] - truth[:anchors]
        r = (lengths := np.hypot(*D.T)) - seen
        pulls = 2 * r / lengths * D.T
        gradient = np.column_stack([np.bincount(i, each, n) - np.bincount(j, each, n) for each in pulls])
        gradient[:anchors] += 2 * held
        return r @ r + np.sum(held**2), gradient

    start = truth + 0.2 / np.sqrt(n) * rng.standard_normal((n, 2))
    return Case(model, partial(lbfgs, f, ftol=1e-12), lambda P: f(P)[0], [start])
