"""Models of the kinds that users of CVXPY, DCCP and DMCP have asked about, with invented data."""

import itertools

import cvxpy as cp
import numpy as np

from .writing import Builder


def bilinear_motor() -> tuple[cp.Problem, float]:
    """A DC motor over ten steps; the value is IPOPT's."""
    n = 10
    u, x = cp.Variable(n - 1, value=np.linspace(0.5, 0, n - 1)), cp.Variable((2, n), value=np.zeros((2, n)))
    current, speed = x[0], x[1]
    rules = [
        x[:, 0] == 1,
        cp.abs(current) <= 8,
        cp.diff(current) == -0.1 * current[:-1] - 1.9 * cp.multiply(speed[:-1], u),
        cp.diff(speed) == -0.01 * speed[:-1] + 0.01 * cp.multiply(current[:-1], u),
    ]
    return cp.Problem(cp.Minimize(cp.norm(speed)), rules), 2.3971963


def row_products() -> tuple[cp.Problem, float]:
    """Each row gives 1, by the inequality of the means; a flat saddle lies on the way."""
    X = cp.Variable((2, 4), pos=True)
    return cp.Problem(cp.Maximize(cp.sum(cp.prod(X, axis=1))), [cp.sum(X, axis=1) <= 4]), 2.0


def one_over_length_one() -> tuple[cp.Problem, float]:
    """A number over a variable of shape (1,)."""
    s = cp.Variable(1, nonneg=True)
    return cp.Problem(cp.Minimize(1 / s + s)), 2.0


def sharpe_near_singular() -> tuple[cp.Problem, float]:
    """The Sharpe ratio with a nearly singular covariance; the value is that of the convex form."""
    g = np.random.default_rng(0)
    Q = np.linalg.qr(g.normal(size=(30, 30)))[0]
    root = Q * np.logspace(-4, 0, 30)
    S, mu, w, y = root @ root.T, g.random(30), cp.Variable(30), cp.Variable(30)
    best = 1 / cp.Problem(cp.Minimize(cp.norm(root.T @ y)), [mu @ y == 1, y >= 0]).solve(solver="CLARABEL")
    return cp.Problem(
        cp.Maximize(mu @ w / cp.sqrt(cp.quad_form(w, (S + S.T) / 2))), [cp.sum(w) == 1, w >= 0]
    ), best


def lqr_bmi_scalar() -> tuple[cp.Problem, float]:
    """A bilinear matrix inequality for one state, with no start; the value solves Riccati's equation."""
    P, K = cp.Variable((1, 1), symmetric=True), cp.Variable((1, 1))
    F = np.eye(1) + K
    return cp.Problem(
        cp.Minimize(cp.trace(P)), [P >> 0, F.T @ P + P @ F + np.eye(1) + K.T @ K << 0]
    ), 1 + 2**0.5


def complex_rayleigh() -> tuple[cp.Problem, float]:
    """The largest eigenvalue of a Hermitian matrix."""
    g = np.random.default_rng(0)
    B = g.normal(size=(3, 3)) + 1j * g.normal(size=(3, 3))
    A, z = B.conj().T @ B, cp.Variable(3, complex=True)
    return cp.Problem(cp.Maximize(cp.quad_form(z, A)), [cp.norm(z) <= 1]), np.linalg.eigvalsh(A)[-1]


def boolean_holdings() -> tuple[cp.Problem, float]:
    """At most two of four independent assets: the two quietest."""
    w, held = cp.Variable(4), cp.Variable(4, boolean=True)
    rules = [cp.sum(w) == 1, w >= 0, w <= held, cp.sum(held) <= 2]
    return cp.Problem(cp.Minimize(cp.quad_form(w, np.diag([1.0, 2, 3, 4]))), rules), 2 / 3


def boolean_least_squares() -> tuple[cp.Problem, float]:
    """Signs from exact readings."""
    g = np.random.default_rng(0)
    A, signs, x = g.normal(size=(20, 10)), g.choice([-1.0, 1], 10), cp.Variable(10)
    return cp.Problem(cp.Minimize(cp.norm(A @ x - A @ signs)), [cp.square(x) == 1]), 0.0


def drones() -> tuple[cp.Problem, float]:
    """Three drones swap places without meeting; the value is IPOPT's."""
    N, home = 10, np.array([[0, 0, 1], [2, 0, 1.1], [1, 1.7, 0.9]])
    A, B = np.eye(6) + 0.2 * np.eye(6, k=3), np.vstack([0.02 * np.eye(3), 0.2 * np.eye(3)])
    x, u = [cp.Variable((6, N + 1)) for _ in home], [cp.Variable((3, N)) for _ in home]
    rules, cost = [], 0
    for i in range(3):
        rules += [
            x[i][:, 0] == np.r_[home[i], 0, 0, 0],
            x[i][:, 1:] == A @ x[i][:, :-1] + B @ u[i],
            cp.abs(u[i]) <= 3,
        ]
        cost += cp.sum_squares(x[i][:3] - home[(i + 1) % 3][:, None]) + 0.1 * cp.sum_squares(u[i])
        for j, k in itertools.product(range(i), range(1, N + 1)):
            a, b = x[i][:3, k], x[j][:3, k]
            rules.append((a - (a + b) / 2) @ (b - a) + 0.6 * cp.norm(b - a) <= 0)
    return cp.Problem(cp.Minimize(cost), rules), 53.157358


def sharpe_with_turnover() -> tuple[cp.Problem, float]:
    """The Sharpe ratio under a cap on turnover; the value is IPOPT's."""
    mu, S = _market(100, 500)
    w = cp.Variable(100)
    rules = [cp.sum(w) == 1, w >= 0, cp.norm1(w - 0.01) <= 0.3]
    return cp.Problem(cp.Maximize(mu @ w / cp.sqrt(cp.quad_form(w, S))), rules), 0.085849579


def _market(assets: int, days: int) -> tuple[np.ndarray, np.ndarray]:
    """The mean and the covariance of returns with three common factors."""
    g = np.random.default_rng(0)
    common = 0.01 * g.normal(size=(days, 3)) @ g.normal(0.5, 0.4, size=(3, assets))
    returns = (
        common + g.normal(size=(days, assets)) * g.uniform(0.005, 0.02, assets) + g.uniform(0, 0.001, assets)
    )
    return returns.mean(0), np.cov(returns.T)


REPORTS: dict[str, Builder] = {
    build.__name__: build
    for build in (
        bilinear_motor,
        row_products,
        one_over_length_one,
        sharpe_near_singular,
        lqr_bmi_scalar,
        complex_rayleigh,
        boolean_holdings,
        boolean_least_squares,
        drones,
        sharpe_with_turnover,
    )
}
