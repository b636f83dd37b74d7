"""Data that mislead a guess at the model's scale: one huge reading, tiny readings, and tiny amounts."""

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

import dcmodel as dc
from dcmodel._types import Array

from ..search import descent_slope
from .case import Case, Drawer, above

_LOSSES = {
    "abs": (cp.abs, 1, np.ones_like),
    "scad": (lambda r: dc.scad(r, a=4, rho=0.5), 1, lambda t: np.clip((3.2 - t) / 2.4, 0, 1)),
    "mcp": (lambda r: dc.mcp(r, a=2, rho=0.5), 1, lambda t: np.clip(1 - t / 4, 0, 1)),
    "capped": (lambda r: cp.minimum(cp.abs(r), 3), 1, lambda t: 1.0 * (t < 3)),
    "huber": (cp.huber, 2, lambda t: 1 / np.maximum(t, 1)),
    "cauchy": (lambda r: cp.log(1 + r**2), 2, lambda t: 1 / (1 + t**2)),
}
"""Each loss is a concave function of |r|ᵖ. Here are the loss, p, and that function's slope at |r| = t."""

_ROUNDING = 100 * np.finfo(float).eps
"""A decrease under this share of the objective cannot be seen beside an outlier's loss."""


def outlier(draw: Drawer) -> Case:
    return robust_regression(draw, draw.pick(12, 40, 150), draw.pick(1, 2, 5))


def robust_regression(draw: Drawer, count: int, size: int) -> Case:
    """One reading is 10⁶ to 10¹². The oracle minimises the loss's tangent Σ wᵢ|rᵢ|ᵖ, which lies above it."""
    rng, name = draw.rng, draw.pick(*_LOSSES)
    loss, power, slope = _LOSSES[name]
    matrix, truth = rng.normal(size=(count, size)), rng.uniform(0.5, 1, size)
    readings = matrix @ truth + 0.1 * rng.normal(size=count)
    readings[0] = draw.pick(-1, 1) * draw.power_of_ten(6, 12)
    x = draw.variable(size, draw.pick(np.zeros(size), np.zeros(size), truth))
    objective = cp.sum(loss(matrix @ x - readings))

    def gain() -> float:
        residuals = matrix @ x.value - readings
        weights = slope(np.abs(residuals))
        if power == 1:
            decrease = absolute_decrease(matrix, residuals, weights)
        else:
            gradient = matrix.T @ (weights * residuals)
            decrease = gradient @ np.linalg.lstsq(matrix.T * weights @ matrix, gradient)[0]
        return float(decrease - _ROUNDING * objective.value) / count

    return Case(
        f"{name} regression, {count} × {size}, with one reading of {readings[0]:g}",
        objective,
        [],
        gain,
        [draw.point((x, np.zeros(size)))],
        is_large=count > 1000,
    )


def absolute_decrease(matrix: Array, residuals: Array, weights: Array) -> float:
    """How far Σ w |r + A d| falls from d = 0 to its minimum, by the dual: max ⟨r, y⟩ with Aᵀy = 0, |y| ≤ w.

    The residuals are clipped for HiGHS's sake. That only subtracts a constant while |A d| is smaller.
    """
    residuals = np.clip(residuals, -1e3, 1e3)
    bounds = np.column_stack([-weights, weights])
    found = linprog(
        -residuals, A_eq=matrix.T, b_eq=np.zeros(matrix.shape[1]), bounds=bounds, method="highs-ipm"
    )
    return float(weights @ np.abs(residuals) + found.fun)


def tiny_data(draw: Drawer) -> Case:
    """A decay that is measured in units of 10⁻³ to 10⁻¹². The oracle fits it in units of 1."""
    rng, unit = draw.rng, draw.power_of_ten(-12, -3)
    times, truth = np.linspace(0, 5, draw.pick(8, 40)), rng.uniform([1.5, 0.5], [3, 1])
    readings = truth[0] * np.exp(-truth[1] * times) + draw.pick(0.0, 0.05) * rng.normal(size=len(times))
    start = rng.uniform([0.5, 0.1], [1, 0.3])
    w, loss = draw.variable(2, start), draw.pick(cp.sum_squares, cp.sum_squares, cp.norm1, cp.norm2)
    order, power = {cp.sum_squares: (2, 2), cp.norm1: (1, 1), cp.norm2: (2, 1)}[loss]

    def plain(v: Array) -> Array:
        return np.array([np.linalg.norm(v[0] * np.exp(-v[1] * times) - readings, order) ** power])

    return Case(
        f"{loss.__name__} fit of a decay to {len(times)} readings in units of {unit:g}",
        loss(unit * w[0] * cp.exp(-w[1] * times) - unit * readings),
        [],
        lambda: descent_slope(plain, w.value, np.random.default_rng(0)) or 0.0,
        [draw.point((w, start))],
    )


def logarithm(draw: Drawer) -> Case:
    """Amounts that start at 10⁻⁵ to 10⁻¹² under a logarithm, beside terms of ordinary size."""
    return draw.pick(_phase, _phase, _entropy, _mixture)(draw)


def _phase(draw: Drawer) -> Case:
    """The energy Σ nᵢ (cᵢ + log(nᵢ / Σn)) is convex, and linear along rays. It falls along n ∝ exp(−c)."""
    rng, size, tiny = draw.rng, draw.pick(2, 3), draw.power_of_ten(-12, -5)
    shares = rng.dirichlet(np.full(size, 5.0))
    costs = -np.log(shares) - rng.uniform(0.05, 0.5)
    n, y = draw.variable(size, np.full(size, tiny), (tiny, 10)), draw.variable(1, [1.0])
    weight = draw.pick(1.0, 50.0)
    energy = cp.sum(cp.multiply(n, cp.log(n / cp.sum(n)))) + costs @ n
    objective = energy + weight * cp.sum(cp.exp(y) - 2 * y)
    better = 10 * shares / shares.max()
    reached = better @ (costs + np.log(shares)) + weight * (2 - 2 * np.log(2))
    return Case(
        f"a phase of {size} species that starts at {tiny:g}, beside a term of weight {weight:g}",
        objective,
        [],
        above(objective, reached, 1 + abs(better @ (costs + np.log(shares)))),
        [draw.point((n, tiny * shares / shares.min()), (y, [np.log(2)]))],
    )


def _entropy(draw: Drawer) -> Case:
    """Σ n (log n − c) is least at n = exp(c − 1). Some of those are tiny and some are not."""
    size, tiny = draw.pick(2, 4), draw.power_of_ten(-12, -5)
    solution = np.r_[draw.rng.uniform(0.5, 3), 10.0 ** draw.rng.uniform(-4, 0, size - 1)]
    n = draw.variable(size, np.full(size, tiny), (tiny, np.inf))
    entropy = draw.pick(cp.sum(cp.entr(n)), -n @ cp.log(n))
    objective = -entropy - (1 + np.log(solution)) @ n
    return Case(
        f"an entropy of {size} amounts that start at {tiny:g}",
        objective,
        [],
        above(objective, -solution.sum()),
        [draw.point((n, np.r_[tiny, solution[1:]]))],
    )


def _mixture(draw: Drawer) -> Case:
    """The likelihood of a mixture has a pole where one component shrinks onto a reading."""
    readings, width = draw.rng.normal(size=draw.pick(5, 20)), draw.power_of_ten(-9, -1)
    mean, deviation = draw.variable(1, readings[:1]), draw.variable(1, [width], (0, np.inf))
    background = np.exp(-(readings**2) / 2)
    peak = cp.exp(-(((readings - mean[0]) / deviation[0]) ** 2) / 2) / deviation[0]

    def gain() -> float:
        """The squared gradient in mean / deviation and log(deviation), which is 1 beside the pole."""
        scores = (readings - mean.value) / deviation.value
        density = np.exp(-(scores**2) / 2) / deviation.value
        shares = density / (density + background)
        return float((shares @ scores) ** 2 + (shares @ (scores**2 - 1)) ** 2)

    return Case(
        f"a mixture of {len(readings)} readings, with a component of width {width:g} on one of them",
        -cp.sum(cp.log(peak + background)),
        [],
        gain,
        [draw.point((mean, readings[:1]), (deviation, [width]))],
        within=1e-2,
        is_bounded=False,
    )
