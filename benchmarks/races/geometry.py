"""Races on clusters and geometry."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import dcmodel as dc
from benchmarks.races.case import TIME_LIMIT, Case, least, races, variables
from benchmarks.races.peers import reweighted_newton


@races("kmeans_tuned", "kmeans_expanded", "kmedians")
def clustering(seed: int, kind: str, n: int = 2000, k: int = 8, d: int = 5) -> Case:
    """One descent each, so without `escape`."""
    rng = np.random.default_rng(seed)
    X = rng.normal(0, 4, (k, d))[rng.integers(k, size=n)] + rng.standard_normal((n, d))

    def distances(C):
        return (np.abs(X[:, None] - C) ** (1 if kind == "kmedians" else 2)).sum(2)

    def model(C):
        (C,) = variables(C)
        if kind == "kmeans_expanded":
            D = (X**2).sum(1)[None, :] - 2 * C @ X.T + cp.sum(cp.square(C), axis=1, keepdims=True)
        else:
            size = cp.abs if kind == "kmedians" else cp.square
            D = cp.vstack([cp.sum(size(X - C[c][None, :]), axis=1) for c in range(k)])
        return least(cp.sum(cp.min(D, axis=0)), [C])

    def solve(**keywords):
        problem, (C,) = model(X[:k].copy())
        result = dc.solve(problem, time_limit=TIME_LIMIT, **{"escape": False, **keywords})
        return [C.value], result.status

    def peer(C):
        from sklearn.cluster import KMeans

        if kind != "kmedians":
            return [KMeans(k, init=C, n_init=1, tol=0).fit(X).cluster_centers_]
        while True:
            owner, before = distances(C).argmin(1), C
            C = np.array([np.median(X[owner == c], axis=0) for c in range(k)])
            if (before == C).all():
                return [C]

    return Case(model, peer, lambda C: distances(C).min(1).sum(), [X[:k]], solve)


@races()
def pose_graph(seed: int, n: int = 2000, M: float = 0.1) -> Case:
    """Planar poses, odometry and loop closures (a twentieth wrong), Huber's loss, from dead reckoning."""
    from scipy.spatial import KDTree

    rng = np.random.default_rng(seed)
    t = np.cumsum(rng.normal(0, 0.4, n))
    P = np.cumsum(np.c_[np.cos(t), np.sin(t)], axis=0)
    near = KDTree(P).query_pairs(1.5, output_type="ndarray")
    near = rng.permutation(near[near[:, 1] - near[:, 0] > 5])[:1000]
    i, j = np.r_[np.arange(n - 1), near[:, 0]], np.r_[np.arange(1, n), near[:, 1]]

    def seen(x, y, t, cos=np.cos, sin=np.sin, times=np.multiply):
        c, s, dx, dy = cos(t[i]), sin(t[i]), x[j] - x[i], y[j] - y[i]
        return [times(c, dx) + times(s, dy), times(c, dy) - times(s, dx), t[j] - t[i], x[:1], y[:1], t[:1]]

    m = len(i)
    z = np.concatenate(seen(*P.T, t)) + 0.02 * rng.standard_normal(3 * m + 3)
    z[:-3] += np.tile((rng.random(m) < 0.05) & (np.arange(m) >= n), 3) * rng.standard_normal(3 * m)
    t0 = z[-1] + np.r_[0, np.cumsum(z[2 * m :][: n - 1])]
    p0 = z[-3] + 1j * z[-2] + np.r_[0, np.cumsum(np.exp(1j * t0[:-1]) * (z[: n - 1] + 1j * z[m:][: n - 1]))]

    def residual(v):
        return np.concatenate(seen(*v.reshape(3, n))) - z

    def loss(r):
        return np.clip(r, -M, M) @ (2 * r - np.clip(r, -M, M))

    def model(v):
        (v,) = variables(v)
        r = cp.hstack(seen(v[:n], v[n : 2 * n], v[2 * n :], cp.nlp.cos, cp.nlp.sin, cp.multiply)) - z
        return least(cp.sum(cp.huber(r, M)), [v])

    def peer(v):
        eye, diag = sp.eye_array(n, format="csr"), sp.diags_array
        E, own = eye[j] - eye[i], eye[i]

        def jacobian(v):
            (a, b, *_), c, s = seen(*v.reshape(3, n)), np.cos(v[2 * n + i]), np.sin(v[2 * n + i])
            C, S = diag(c) @ E, diag(s) @ E
            J = sp.block_array([[C, S, diag(b) @ own], [-S, C, diag(-a) @ own], [None, None, E]])
            return sp.vstack([J, sp.kron(np.eye(3), eye[[0]])], "csr")

        return [reweighted_newton(residual, jacobian, loss, lambda r: M / np.maximum(np.abs(r), M), v)]

    return Case(model, peer, lambda v: loss(residual(v)), [np.r_[p0.real, p0.imag, t0]])
