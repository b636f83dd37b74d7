"""Points that repel or hold each other, pair by pair. These have many local minima of nearly one value."""

import cvxpy as cp
import numpy as np

from .writing import LARGE, OTHERS, cos, mul, register, sin


def electrons(n: int) -> cp.Problem:
    """Thomson's problem: charges on a sphere."""
    rng = np.random.default_rng(0)
    around, down = 2 * np.pi * rng.random(n), np.pi * rng.random(n)
    starts = np.cos(around) * np.sin(down), np.sin(around) * np.sin(down), np.cos(down)
    x, y, z = (cp.Variable(n, value=start) for start in starts)
    i, j = np.triu_indices(n, 1)
    energy = cp.sum(((x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 + (z[i] - z[j]) ** 2) ** -0.5)
    return cp.Problem(cp.Minimize(energy), [x**2 + y**2 + z**2 == 1])


def polygon(n: int) -> cp.Problem:
    """The largest polygon of diameter 1, in polar coordinates about its last vertex."""
    k = np.arange(1, n + 1)
    r, angle = cp.Variable(n, value=4 * k * (n + 1 - k) / (n + 1) ** 2), cp.Variable(n, value=np.pi * k / n)
    i, j = np.triu_indices(n, 1)
    area = cp.sum(mul(mul(r[1:], r[:-1]), sin(angle[1:] - angle[:-1]))) / 2
    rows = [r[i] ** 2 + r[j] ** 2 - 2 * mul(mul(r[i], r[j]), cos(angle[i] - angle[j])) <= 1]
    rows += [angle[1:] >= angle[:-1], r[n - 1] == 0, angle[n - 1] == np.pi]
    return cp.Problem(cp.Minimize(-area), [*rows, r >= 0, r <= 1, angle >= 0, angle <= np.pi])


def circles(n: int) -> cp.Problem:
    """The largest radius of equal circles in the unit square."""
    x, y = (cp.Variable(n, value=start) for start in np.random.default_rng(0).random((2, n)))
    radius, (i, j) = cp.Variable(value=0.01), np.triu_indices(n, 1)
    rows = [(x[i] - x[j]) ** 2 + (y[i] - y[j]) ** 2 >= 4 * radius**2, radius >= 0]
    return cp.Problem(
        cp.Minimize(-radius), [*rows, x >= radius, y >= radius, x <= 1 - radius, y <= 1 - radius]
    )


MANY_MINIMA = ("electrons_50", "polygon_50", "circles_50")

# The polygon's value is the best that either solver has found, and the circles' is Boll et al.'s (2000).
register(LARGE, "electrons_50", 1055.182315, electrons, 50)
register(OTHERS, "polygon_50", -0.7840069, polygon, 50)
register(OTHERS, "circles_50", -0.0713771, circles, 50)
