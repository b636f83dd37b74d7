"""Races on products of unknown factors."""

from functools import partial

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from scipy.special import expit, kl_div

import dcmodel as dc
from benchmarks.races.case import Case, least, races, variables
from benchmarks.races.peers import alternate, lbfgs, simplex_rows, soft


@races("nmf_tuned", "nmf_transposed", "nmf_weights", "nmf_simplex", "nmf_kl", "nmf_kl_log")
def nmf(seed: int, kind: str, m: int = 300, n: int = 200, r: int = 8) -> Case:
    rng = np.random.default_rng(seed)
    M = rng.random((m, r)) ** 3 @ rng.random((r, n)) ** 3 + 0.05 * rng.random((m, n))
    W, H = 0.4 * rng.random((m, r)), 0.4 * rng.random((r, n))
    C = rng.uniform(0.2, 1.8, (m, n)) if kind == "nmf_weights" else 1.0
    if "kl" in kind:
        M = rng.poisson(20 * M).astype(float)
        W, H = 4 * W, 4 * H
    if kind == "nmf_simplex":
        W /= W.sum(1, keepdims=True)

    def score(W, H):
        return kl_div(M, W @ H).sum() if "kl" in kind else np.sum(C * (W @ H - M) ** 2)

    def model(W, H):
        W, H = variables(W, H, nonneg=True)
        objective = {
            "nmf_transposed": lambda: cp.norm(M.T - H.T @ W.T, "fro") ** 2,
            "nmf_weights": lambda: cp.sum(cp.multiply(C, cp.square(W @ H - M))),
            "nmf_kl": lambda: cp.sum(cp.kl_div(M, W @ H)),
            "nmf_kl_log": lambda: cp.sum(W @ H) - cp.sum(cp.multiply(M, cp.log(W @ H))),
        }.get(kind, lambda: cp.sum_squares(W @ H - M))()
        return least(objective, [W, H], *[cp.sum(W, axis=1) == 1] * (kind == "nmf_simplex"))

    def simplex_step(W, H):
        G, B = H @ H.T, M @ H.T
        bend = np.linalg.norm(H - H.mean(0), 2) ** 2
        for _ in range(10):
            W = simplex_rows(W - (W @ G - B) / bend)
        G, B = W.T @ W, W.T @ M
        for j in range(r):
            H[j] = np.maximum(H[j] + (B[j] - G[j] @ H) / G[j, j], 0)
        return W, H

    def weighted_step(W, H):
        W = np.maximum(W - (C * (W @ H - M)) @ H.T / (C.max() * np.linalg.norm(H @ H.T, 2)), 0)
        return W, np.maximum(H - W.T @ (C * (W @ H - M)) / (C.max() * np.linalg.norm(W.T @ W, 2)), 0)

    def peer(W, H):
        from sklearn.decomposition import NMF

        if kind in ("nmf_simplex", "nmf_weights"):
            return alternate(simplex_step if kind == "nmf_simplex" else weighted_step, score, (W, H), 1e-7)
        loss = {"solver": "mu", "beta_loss": "kullback-leibler"} if "kl" in kind else {}
        fit = NMF(r, init="custom", tol=1e-6, max_iter=5000, **loss)
        return fit.fit_transform(M, W=W, H=H), fit.components_

    return Case(model, peer, score, [W, H])


@races()
def dictionary(seed: int, d: int = 36, atoms: int = 50, n: int = 1000, lam: float = 0.1) -> Case:
    rng = np.random.default_rng(seed)

    def unit(D):
        return D / np.linalg.norm(D, axis=0)

    codes = rng.standard_normal((atoms, n)) * (rng.random((atoms, n)) < 0.08)
    Y = unit(rng.standard_normal((d, atoms))) @ codes + 0.02 * rng.standard_normal((d, n))

    def score(D, Z):
        return np.sum((D @ Z - Y) ** 2) / 2 + lam * np.abs(Z).sum()

    def model(D, Z):
        D, Z = variables(D, Z)
        return least(cp.sum_squares(D @ Z - Y) / 2 + lam * cp.sum(cp.abs(Z)), [D, Z], cp.norm(D, axis=0) <= 1)

    def step(D, Z):
        t = 1 / np.linalg.norm(D, 2) ** 2
        Z = soft(Z - t * D.T @ (D @ Z - Y), t * lam)
        D = D - (D @ Z - Y) @ Z.T / np.linalg.norm(Z @ Z.T, 2)
        return D / np.maximum(np.linalg.norm(D, axis=0), 1), Z

    start = [unit(rng.standard_normal((d, atoms))), np.zeros((atoms, n))]
    return Case(model, lambda *p: alternate(step, score, p), score, start)


@races()
def sparse_pca(seed: int, n: int = 100, p: int = 300, k: int = 5, lam: float = 0.3) -> Case:
    rng = np.random.default_rng(seed)
    loadings = rng.standard_normal((k, p)) * (rng.random((k, p)) < 0.07)
    A = (rng.standard_normal((n, k)) @ loadings + rng.standard_normal((n, p))) / np.sqrt(n)

    def score(X):
        return -np.sum((A @ X) ** 2) + lam * np.abs(X).sum()

    def model(X):
        (X,) = variables(X)
        return least(-cp.sum_squares(A @ X) + lam * cp.sum(cp.abs(X)), [X], np.eye(k) == X.T @ X)

    def peer(X):  # ADMM, with a polar factor for the manifold
        Y, U, rho = X, 0 * X, 2 * np.linalg.norm(A, 2) ** 2
        for _ in range(20000):
            u, _, vt = np.linalg.svd(2 * A.T @ (A @ X) + rho * (Y - U), full_matrices=False)
            X, before = u @ vt, Y
            Y = soft(X + U, lam / rho)
            U = U + X - Y
            if np.abs(X - Y).max() + np.abs(Y - before).max() < 1e-7:
                break
        return [X]

    return Case(model, peer, score, [np.linalg.svd(A, full_matrices=False)[2][:k].T.copy()])


@races("completion_tuned", "completion_biases", "completion_one_bit")
def completion(seed: int, kind: str, n: int = 1000, r: int = 5, count: int = 100000) -> Case:
    """Huber's loss, the same with a bias for each row and column, and the logistic loss."""
    rng = np.random.default_rng(seed)
    i, j = np.unravel_index(np.sort(rng.choice(n * n, count, replace=False)), (n, n))
    biased, binary = kind == "completion_biases", kind == "completion_one_bit"
    U, V = rng.standard_normal((2, n, r))
    y = (U[i] * V[j]).sum(1) + biased * (rng.standard_normal(n)[i] + rng.standard_normal(n)[j])
    y = np.where(rng.random(count) < expit(y), 1.0, -1.0) if binary else y + 0.3 * rng.standard_t(2, count)
    pointers = np.searchsorted(i, np.arange(n + 1))

    def model(*parts):
        U, V, *bias = parts = variables(*parts)
        z = dc.sampled_product(U, V, i, j)
        z = z + bias[0][i] + bias[1][j] if biased else z
        fit = cp.logistic(-cp.multiply(y, z)) if binary else cp.huber(z - y, 0.5)
        return least(cp.sum(fit) + sum(cp.sum_squares(part) for part in parts), parts)

    def f(U, V, *bias):
        z = np.einsum("ij,ij->i", U.take(i, 0), V.take(j, 0)) + (bias[0][i] + bias[1][j] if biased else 0)
        c = np.clip(z - y, -0.5, 0.5)
        fit, slope = (
            (np.logaddexp(0, -y * z).sum(), -y * expit(-y * z)) if binary else (c @ (2 * (z - y) - c), 2 * c)
        )
        S = sp.csr_array((slope, j, pointers), (n, n))
        rest = [np.bincount(k, slope, n) + 2 * b for k, b in zip((i, j), bias, strict=False)]
        return fit + sum(np.sum(p * p) for p in (U, V, *bias)), S @ V + 2 * U, S.T @ U + 2 * V, *rest

    start = [*0.3 * rng.standard_normal((2, n, r)), *np.zeros((2 * biased, n))]
    return Case(model, partial(lbfgs, f, ftol=1e-8), lambda *p: f(*p)[0], start)
