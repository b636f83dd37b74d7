"""Discretised differential equations, and a long valley with their banded structure."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .writing import OTHERS, cos, exp, midpoints, mul, register, sin


def rosenbrock(n: int) -> cp.Problem:
    """Chained: Newton's method moves along the valley by about one variable in a step and a half."""
    x = cp.Variable(n, value=np.full(n, -1.2))
    return cp.Problem(cp.Minimize(100 * cp.sum_squares(x[1:] - x[:-1] ** 2) + cp.sum_squares(1 - x[:-1])))


def bratu(side: int) -> cp.Problem:
    """Distributed control of −Δy = eʸ + u on the unit square, with bounds on control and state."""
    h, n = 1 / (side + 1), side * side
    line = sp.diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    t = h * np.arange(1, side + 1)
    target = np.outer(np.sin(2 * np.pi * t), np.sin(2 * np.pi * t)).ravel()
    y, u = cp.Variable(n, value=np.zeros(n)), cp.Variable(n, value=np.zeros(n))
    rows = [sp.csr_array(sp.kronsum(line, line)) @ y == h * h * (exp(y) + u), y <= 0.11, u >= -5, u <= 5]
    return cp.Problem(cp.Minimize(h * h / 2 * (cp.sum_squares(y - target) + 1e-3 * cp.sum_squares(u))), rows)


def beam(n: int) -> cp.Problem:
    """Maurer and Mittelmann's buckled beam between two walls."""
    start = 0.05 * np.cos(np.linspace(0, 1, n + 1))
    angle, x, u = (cp.Variable(n + 1, value=value) for value in (start, start, 0 * start))
    rows = [x[1:] - x[:-1] == midpoints(sin(angle)) / n, angle[1:] - angle[:-1] == midpoints(u) / n]
    rows += [
        angle >= -1,
        angle <= 1,
        x >= -0.05,
        x <= 0.05,
        x[0] == 0,
        x[n] == 0,
        angle[0] == 0,
        angle[n] == 0,
    ]
    return cp.Problem(cp.Minimize(cp.sum(midpoints(u**2 + 350 * cos(angle))) / n), rows)


def surface(side: int) -> cp.Problem:
    """A minimal surface over an obstacle, on a square whose edges are held."""
    t, h = np.linspace(0, 1, side + 1), 1 / side
    start = np.outer(1 - (2 * t - 1) ** 2, np.ones(side + 1))
    obstacle = np.outer(*[np.abs(t - 0.5) <= 0.25] * 2).astype(float)
    v = cp.Variable(start.shape, value=start)
    across, along = (v[1:] - v[:-1]) / h, (v[:, 1:] - v[:, :-1]) / h
    lower, upper = 1 + across[:, :-1] ** 2 + along[:-1] ** 2, 1 + across[:, 1:] ** 2 + along[1:] ** 2
    rows = [
        v[0] == 0,
        v[side] == 0,
        v[1:-1, 0] == start[1:-1, 0],
        v[1:-1, side] == start[1:-1, 0],
        v >= obstacle,
    ]
    return cp.Problem(cp.Minimize(h * h / 2 * cp.sum(cp.sqrt(lower) + cp.sqrt(upper))), rows)


def predators(n: int) -> cp.Problem:
    """The four rates of Lotka and Volterra's equations, from noisy counts at every tenth point."""
    h, state, counts = 10 / n, np.array([2.0, 1.0]), []
    for _ in range(n + 1):
        counts.append(state)
        for _ in range(10):
            state = state + h / 10 * state * [1.1 - 0.9 * state[1], 0.6 * state[0] - 0.8]
    seen = np.array(counts[::10]).T + 0.05 * np.random.default_rng(0).standard_normal((2, n // 10 + 1))
    prey, hunters = (cp.Variable(n + 1, value=row.repeat(10)[: n + 1]) for row in seen)
    rates, meetings = cp.Variable(4, value=np.full(4, 0.1)), mul(prey, hunters)
    slopes = (
        (prey, rates[0] * prey - rates[1] * meetings),
        (hunters, rates[2] * meetings - rates[3] * hunters),
    )
    rows = [state[1:] - state[:-1] == h * midpoints(slope) for state, slope in slopes]
    misfit = cp.sum_squares(prey[::10] - seen[0]) + cp.sum_squares(hunters[::10] - seen[1])
    return cp.Problem(cp.Minimize(misfit), [*rows, rates >= 0])


register(OTHERS, "rosenbrock_100", 0.0, rosenbrock, 100)
register(OTHERS, "bratu_900", 0.1101981, bratu, 30)
register(OTHERS, "beam_500", 344.876219, beam, 500)
register(OTHERS, "surface_900", 2.4589934, surface, 30)
register(OTHERS, "predators_400", 0.16945842, predators, 400)
