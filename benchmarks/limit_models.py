"""Models with heavy linear algebra: much fill, dense or low-rank Hessians, and large matrix inequalities."""

from collections.abc import Callable
from functools import partial, reduce

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import dcmodel as dc

sin = cp.nlp.sin


def laplacian(side: int, dimensions: int) -> sp.csr_array:
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    return sp.csr_array(reduce(sp.kronsum, [line] * dimensions))


def grid_fit(side: int, dimensions: int) -> cp.Problem:
    """Bratu's equation, by least squares."""
    u = cp.Variable(side**dimensions, value=np.zeros(side**dimensions))
    return cp.Problem(cp.Minimize(cp.sum_squares(laplacian(side, dimensions) @ u - cp.exp(u) / side**2)))


def grid_control(side: int, dimensions: int) -> cp.Problem:
    """Control of Bratu's equation, with bounds on the control."""
    n = side**dimensions
    y, u = cp.Variable(n, value=np.zeros(n)), cp.Variable(n, bounds=[-5, 5], value=np.zeros(n))
    target = reduce(np.multiply.outer, [np.sin(2 * np.pi * np.arange(1, side + 1) / (side + 1))] * dimensions)
    equation = laplacian(side, dimensions) @ y == (cp.exp(y) + u) / (side + 1) ** 2
    return cp.Problem(cp.Minimize(cp.sum_squares(y - target.ravel()) + 1e-3 * cp.sum_squares(u)), [equation])


def random_graph(n: int, constrained: bool = False) -> cp.Problem:
    """Coupled oscillators on a graph with three random edges for each node."""
    rng, x = np.random.default_rng(0), cp.Variable(n, value=np.zeros(n))
    first, second = rng.integers(n, size=(2, 3 * n))
    energy = cp.sum_squares(x - rng.normal(size=n)) - cp.sum(cp.nlp.cos(x[first] - x[second]))
    return cp.Problem(cp.Minimize(energy), [sin(x[: n // 4]) == x[-(n // 4) :]] if constrained else [])


def dense_fit(rows: int, n: int, loss: Callable[[cp.Expression], cp.Expression]) -> cp.Problem:
    """Phase retrieval from a dense matrix."""
    rng = np.random.default_rng(0)
    A, truth = rng.normal(size=(rows, n)) / n**0.5, rng.normal(size=n)
    x = cp.Variable(n, value=truth + 0.3 * rng.normal(size=n))
    return cp.Problem(cp.Minimize(loss(cp.square(A @ x) - (A @ truth) ** 2)))


def dense_constraints(rows: int, n: int) -> cp.Problem:
    rng = np.random.default_rng(0)
    A, x = rng.normal(size=(rows, n)) / n**0.5, cp.Variable(n, value=rng.normal(size=n))
    return cp.Problem(cp.Minimize(cp.sum_squares(x - 1)), [sin(A @ x) == 0.1])


def output_feedback(n: int) -> cp.Problem:
    """A bilinear matrix inequality of order n."""
    rng = np.random.default_rng(0)
    A, B, C = (
        rng.normal(size=(n, n)) / n**0.5 - 0.7 * np.eye(n),
        rng.normal(size=(n, 3)),
        rng.normal(size=(3, n)),
    )
    P, K = cp.Variable((n, n), symmetric=True, value=np.eye(n)), cp.Variable((3, 3), value=np.zeros((3, 3)))
    F = A + B @ K @ C
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(n), F.T @ P + P @ F << -np.eye(n)])


def lyapunov(n: int) -> cp.Problem:
    """A linear matrix inequality of order n."""
    A = np.random.default_rng(0).normal(size=(n, n)) / n**0.5 - 1.5 * np.eye(n)
    P = cp.Variable((n, n), symmetric=True)
    return cp.Problem(cp.Minimize(cp.trace(P)), [P >> np.eye(n), A.T @ P + P @ A << -np.eye(n)])


def convex_grid(side: int) -> cp.Problem:
    """A convex problem that starts from CVXPY's answer."""
    n = side**3
    u = cp.Variable(n)
    return cp.Problem(cp.Minimize(cp.sum_squares(laplacian(side, 3) @ u - 1) + cp.log_sum_exp(u)))


def completion(side: int) -> cp.Problem:
    """A model for the sweeps."""
    rng = np.random.default_rng(0)
    U, V = (cp.Variable((side, 10), value=rng.normal(size=(side, 10))) for _ in "UV")
    rows, columns = rng.integers(side, size=(2, 200 * side))
    seen = (U @ V.T)[rows, columns] - rng.normal(size=len(rows))
    return cp.Problem(cp.Minimize(cp.norm1(seen) + cp.sum_squares(U) + cp.sum_squares(V)))


def denoising(side: int) -> cp.Problem:
    rng = np.random.default_rng(0)
    picture = np.kron(rng.random((10, 10)), np.ones((side // 10,) * 2)) + 0.1 * rng.normal(size=(side, side))
    X = cp.Variable(picture.shape, value=picture)
    edges = cp.sum(dc.mcp(X[1:] - X[:-1], 0.3, 3.0)) + cp.sum(dc.mcp(X[:, 1:] - X[:, :-1], 0.3, 3.0))
    return cp.Problem(cp.Minimize(cp.sum_squares(X - picture) + edges))


LOW_RANK: dict[str, Callable[[cp.Variable], tuple[cp.Expression, list[cp.Constraint]]]] = {
    "log_sum_exp": lambda x: (x.size * cp.log_sum_exp(x) / 2, []),
    "-log_sum_exp": lambda x: (-x.size * cp.log_sum_exp(x) / 4, []),
    "norm": lambda x: (x.size**0.5 * cp.norm(x), []),
    "-norm": lambda x: (-(x.size**0.5) * cp.norm(x), []),
    "-pnorm": lambda x: (-(x.size ** (2 / 3)) * cp.pnorm(x, 3), []),
    "square of a sum": lambda x: (cp.square(cp.sum(cp.exp(x)) - x.size) / x.size, []),
    "sine of a sum": lambda x: (x.size * sin(2 * cp.sum(x) / x.size), []),
    "product of sums": lambda x: (cp.sum(x) * cp.sum(cp.square(x)) / x.size / 10, []),
    "ratio of sums": lambda x: (x.size * cp.sum(x) / cp.sum(cp.exp(x)), []),
    "geo_mean": lambda x: (x.size * cp.geo_mean(x + 3, approx=False), []),
    "quad_over_lin": lambda x: (x.size * cp.quad_over_lin(x, cp.sum(x + 3)), []),
    "log_sum_exp <=": lambda x: (0.0, [cp.log_sum_exp(x) <= np.log(x.size)]),
    "log_sum_exp ==": lambda x: (0.0, [cp.log_sum_exp(x) == np.log(x.size) + 2]),
    "norm >=": lambda x: (0.0, [cp.norm(x) >= 2 * x.size**0.5]),
    "norm <=": lambda x: (0.0, [cp.norm(x) <= x.size**0.5 / 2]),
}
"""Terms and constraints whose Hessians are diagonal plus low rank."""


def low_rank(name: str, n: int) -> cp.Problem:
    """One of `LOW_RANK`, added to a separable nonconvex function."""
    x = cp.Variable(n, value=np.ones(n))
    term, constraints = LOW_RANK[name](x)
    centre = 1 + np.random.default_rng(0).random(n)
    return cp.Problem(cp.Minimize(cp.sum_squares(x - centre) + cp.sum(sin(x)) + term), constraints)


HEAVY: dict[str, tuple[Callable[[], cp.Problem], dict[str, object]]] = {
    "fit 300²": (partial(grid_fit, 300, 2), {}),
    "fit 25³": (partial(grid_fit, 25, 3), {}),
    "fit 40³": (partial(grid_fit, 40, 3), {}),
    "control 150²": (partial(grid_control, 150, 2), {}),
    "control 20³": (partial(grid_control, 20, 3), {}),
    "control 40³": (partial(grid_control, 40, 3), {}),
    "graph 10,000": (partial(random_graph, 10_000), {}),
    "graph 100,000": (partial(random_graph, 100_000), {}),
    "graph 12,000, constrained": (partial(random_graph, 12_000, True), {}),
    "graph 40,000, constrained": (partial(random_graph, 40_000, True), {}),
    "dense squares 6000 × 3000": (partial(dense_fit, 6000, 3000, cp.sum_squares), {}),
    "dense ℓ1 8000 × 3000": (partial(dense_fit, 8000, 3000, cp.norm1), {}),
    "dense constraints 100 × 5000": (partial(dense_constraints, 100, 5000), {}),
    "dense constraints 700 × 1800": (partial(dense_constraints, 700, 1800), {}),
    "dense constraints 3000 × 6000": (partial(dense_constraints, 3000, 6000), {}),
    **{f"BMI {n}": (partial(output_feedback, n), {}) for n in (25, 50, 70, 100)},
    **{f"LMI {n}": (partial(lyapunov, n), {}) for n in (25, 60)},
    "convex 25³": (partial(convex_grid, 25), {}),
    "conic, control 20³": (partial(grid_control, 20, 3), {"backend": "conic"}),
    "conic, fit 25³": (partial(grid_fit, 25, 3), {"backend": "conic"}),
    "sweeps, completion 5000": (partial(completion, 5000), {}),
    "sweeps, image 700²": (partial(denoising, 700), {}),
    "4 starts, fit 25³": (partial(grid_fit, 25, 3), {"starts": 4}),
}
"""Each with its keywords for `dc.solve`."""
