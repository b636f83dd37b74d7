"""Models just past each size at which dcmodel changes its method. Their solutions are planted or cheap."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import dcmodel as dc

from .case import Case, Drawer, above
from .data import absolute_decrease, robust_regression


def saddle(draw: Drawer) -> Case:
    """Over 300 unknowns, from a start whose symmetry first-order steps never break."""
    return draw.pick(_equal_columns, _equal_columns, _double_wells)(draw)


def _equal_columns(draw: Drawer) -> Case:
    """Every local minimum of ‖U V − M‖² is global, and the singular values of M give its value."""
    rng, rank = draw.rng, draw.pick(2, 3, 4)
    order = 160 // rank + draw.pick(0, 40)  # the larger product is not multiplied out, and has sweeps
    matrix = rng.normal(size=(order, rank)) @ rng.normal(size=(rank, order)) + draw.pick(0.0, 1.0)
    left, values, right = np.linalg.svd(matrix)
    column = draw.pick(np.ones(order), rng.random(order), np.zeros(order))
    u = cp.Variable((order, rank), value=np.tile(column[:, None], rank))
    v = cp.Variable((rank, order), value=u.value.T)
    objective, share = cp.sum_squares(u @ v - matrix), np.full(rank, (values[0] / rank) ** 0.5)
    return Case(
        f"a factorisation of order {order} and rank {rank}, from equal columns",
        objective,
        [],
        above(objective, np.sum(values[rank:] ** 2), np.sum(values**2)),
        [{u: np.outer(left[:, 0], share), v: np.outer(share, right[0])}],
        within=1e-3,
        is_large=True,
    )


def _double_wells(draw: Drawer) -> Case:
    """Σ (y² − 1)² with y = Q x, and some y at 0. The Hessian is formed at the smaller size only."""
    size = draw.pick(320, 850)
    axes = np.linalg.qr(draw.rng.normal(size=(size, size)))[0]
    start = axes.T @ (np.arange(size) >= draw.pick(1, 5, size))
    x = cp.Variable(size, value=start)
    objective = cp.sum_squares(cp.square(axes @ x) - 1)
    text = f"{size} double wells in turned axes"
    return Case(text, objective, [], above(objective, 0.0), [{x: start}], within=1e-2, is_large=True)


def sweeps(draw: Drawer) -> Case:
    """One model for each structure that has cheap updates between its steps."""
    return draw.pick(_total_variation, _clusters, _completion)(draw)


def _total_variation(draw: Drawer) -> Case:
    """Over 2,000 unknowns. The readings are x + Dᵀy / 2, where y is a subgradient of ‖·‖₁ at D x."""
    rng, size = draw.rng, draw.pick(2100, 3000)
    solution = np.repeat(rng.normal(size=size // 10), 10)
    jumps = np.diff(solution)
    subgradient = np.where(jumps != 0, np.sign(jumps), rng.uniform(-0.9, 0.9, size - 1))
    readings = solution - np.diff(np.r_[0, subgradient, 0]) / 2
    x = cp.Variable(size, value=np.zeros(size))
    objective = cp.sum_squares(x - readings) + cp.norm1(cp.diff(x))
    optimum = np.sum((solution - readings) ** 2) + np.abs(jumps).sum()
    text = f"total variation of {size} readings"
    return Case(text, objective, [], above(objective, optimum), [{x: readings}], is_large=True)


def _clusters(draw: Drawer) -> Case:
    """k-means with over 10,000 squares. The oracle is one step of Lloyd's iteration."""
    points = draw.rng.normal(0, 3, (5, 3))[draw.rng.integers(5, size=900)] + draw.rng.normal(size=(900, 3))
    centres = cp.Variable((5, 3), value=points[:5])
    distances = cp.vstack([cp.sum(cp.square(points - centre[None, :]), axis=1) for centre in centres])
    objective = cp.sum(cp.min(distances, axis=0))

    def gain() -> float:
        nearest = distances.value.argmin(axis=0)
        clusters = [points[nearest == k] for k in np.unique(nearest)]
        return 1 - sum(len(cluster) * cluster.var(axis=0).sum() for cluster in clusters) / objective.value

    return Case("five means of 900 points", objective, [], gain, [{centres: points[:5]}], is_large=True)


def _completion(draw: Drawer) -> Case:
    """An ℓ1 loss on half the entries of U Vᵀ. The oracle minimises over U alone, a linear program."""
    rng, order, rank = draw.rng, 120, 3
    rows, columns = np.nonzero(rng.random((order, order)) < 0.5)
    left, right = rng.normal(size=(2, order, rank))
    readings = np.sum(left[rows] * right[columns], axis=1) + 5.0 * (rng.random(len(rows)) < 0.05)
    u, v = (cp.Variable((order, rank), value=f + 0.5 * rng.normal(size=f.shape)) for f in (left, right))
    residuals = dc.sampled_product(u, v, rows, columns) - readings

    def gain() -> float:
        places = np.repeat(np.arange(len(rows)), rank), (rank * rows[:, None] + np.arange(rank)).ravel()
        matrix = sp.csr_array((v.value[columns].ravel(), places), (len(rows), u.size))
        return absolute_decrease(matrix, residuals.value, np.ones(len(rows))) / len(rows)

    text, start = f"robust completion of order {order}", {u: u.value, v: v.value}
    return Case(text, cp.norm1(residuals), [], gain, [start], is_large=True)


def sparse(draw: Drawer) -> Case:
    """A lasso with over 500 unknowns, for working sets. Its columns are scaled to make `solution` optimal."""
    rng, count, size, support = draw.rng, 50, draw.pick(600, 1200), 8
    matrix, residuals = rng.normal(size=(count, size)), rng.normal(size=count) / count**0.5
    slopes = 2 * matrix.T @ residuals
    chosen = np.argsort(-np.abs(slopes))[:support]
    wanted, solution = np.minimum(np.abs(slopes), rng.uniform(0.5, 0.95, size)), np.zeros(size)
    wanted[chosen], solution[chosen] = 1.0, -np.sign(slopes[chosen]) * rng.uniform(0.5, 2, support)
    matrix *= wanted / np.abs(slopes)
    x = cp.Variable(size, value=np.zeros(size))
    objective = cp.sum_squares(matrix @ x - (matrix @ solution - residuals)) + cp.norm1(x)
    gain = above(objective, residuals @ residuals + np.abs(solution).sum())
    return Case(f"a lasso of {size} unknowns", objective, [], gain, [{x: x.value}], is_large=True)


def tall(draw: Drawer) -> Case:
    """Over 10,000 rows, where steps are first-order, or over 50,000, where no second backend stands by."""
    return robust_regression(draw, draw.pick(10_500, 10_500, 51_000), draw.pick(2, 5))


def constrained(draw: Drawer) -> Case:
    """The least ‖x‖² with (A x)² ≥ 1, from x = 0, where the violation has its maximum.

    The rows of A are orthonormal, so every local minimum has the value 1 for each. At the larger size the
    Hessian would cost over 5 · 10⁹ multiply-adds.
    """
    count, size = draw.pick((4, 400), (16, 20_000), (16, 20_000))
    matrix = np.linalg.qr(draw.rng.normal(size=(size, count)))[0].T
    x = cp.Variable(size, value=np.zeros(size))
    return Case(
        f"{count} reverse convex rows in {size} unknowns",
        cp.sum_squares(x),
        [cp.square(matrix @ x) >= 1],
        above(cp.sum_squares(x), count),
        [{x: 2 * matrix.sum(axis=0)}],
        is_large=True,
    )
