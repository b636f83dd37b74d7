"""The few lines of NumPy that one would write in place of a model."""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.optimize import minimize
from scipy.sparse.linalg import splu

from benchmarks.races.case import Array, Function


def soft(x: Array, t: Array | float) -> Array:
    return np.sign(x) * np.maximum(np.abs(x) - t, 0)


def mcp(x: Array, lam: float, a: float = 3.0) -> float:
    s = np.minimum(np.abs(x), a * lam)
    return np.sum(lam * s - s * s / (2 * a))


def mcp_slope(s: Array, lam: float, a: float = 3.0) -> Array:
    return np.maximum(lam - s / a, 0)


def simplex_rows(X: Array) -> Array:
    s = -np.sort(-X, axis=1)
    return np.maximum(X - ((s.cumsum(1) - 1) / np.arange(1, X.shape[1] + 1)).max(1, keepdims=True), 0)


def spectral_gradient(
    smooth: Function, penalty: Function, prox: Function, x: Array, tol: float = 1e-9, most: int = 20000
) -> Array:
    """Nonmonotone proximal gradient with Barzilai-Borwein steps. prox(v, t, x) may linearise at x."""
    f, g = smooth(x)
    values, t = [f + penalty(x)], 1.0
    for _ in range(most):
        while True:
            z = prox(x - t * g, t, x)
            fz, gz = smooth(z)
            s, value = z - x, fz + penalty(z)
            if value <= max(values[-5:]) - 1e-4 * np.vdot(s, s) / t or t < 1e-14:
                break
            t /= 2
        bend = np.vdot(s, gz - g)
        t = np.vdot(s, s) / bend if bend > 0 else 2 * t
        x, g = z, gz
        values.append(value)
        if len(values) > 5 and np.ptp(values[-6:]) <= tol * abs(value):
            break
    return x


def lbfgs(f: Function, *start: Array, most: int = 5000, ftol: float = 1e-10) -> list[Array]:
    cuts = np.cumsum([part.size for part in start])[:-1]

    def parts(x):
        return [piece.reshape(part.shape) for piece, part in zip(np.split(x, cuts), start, strict=True)]

    def flat(x):
        value, *gradients = f(*parts(x))
        return value, np.concatenate([np.ravel(g) for g in gradients])

    x = np.concatenate([part.ravel() for part in start])
    options = {"maxiter": most, "maxfun": 2 * most, "ftol": ftol, "gtol": 1e-9}
    return parts(minimize(flat, x, jac=True, method="L-BFGS-B", options=options).x)


def alternate(
    step: Function, score: Function, point: Sequence[Array], tol: float = 1e-8, most: int = 20000
) -> Sequence[Array]:
    """Repeat `step` from extrapolated points, and drop the momentum when the score rises."""
    value, before, k = np.inf, point, 0
    for _ in range(most):
        new = step(*(p + k / (k + 3) * (p - q) for p, q in zip(point, before, strict=True)))
        now = score(*new)
        if now > value and k:
            k = 0
            continue
        done = value - now <= tol * abs(now)
        before, point, value = point, new, now
        if done and not k:
            break
        k = 0 if done else k + 1
    return point


def reweighted_newton(
    residual: Function,
    jacobian: Function,
    loss: Function,
    weights: Function,
    x: Array,
    tol: float = 1e-9,
    most: int = 500,
) -> Array:
    """Levenberg-Marquardt on reweighted least squares, by a sparse factorisation."""
    r, damping = residual(x), 1e-3
    for _ in range(most):
        J, w, value = jacobian(x), weights(r), loss(r)
        H, g = (J.T @ sp.diags_array(w) @ J).tocsc(), J.T @ (w * r)
        while damping < 1e12:
            lu = splu(H + damping * sp.eye_array(len(x), format="csc"), "MMD_AT_PLUS_A", diag_pivot_thresh=0)
            z = x - lu.solve(g)
            if loss(r := residual(z)) < value:
                break
            damping *= 10
        else:
            return x
        x, damping = z, max(damping / 5, 1e-9)
        if value - loss(r) <= tol * value:
            break
    return x
