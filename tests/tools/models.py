"""Small instances of the models that the project is for, each with its start."""

import cvxpy as cp
import numpy as np

import dcmodel as dc
from benchmarks.problems import REFERENCE


def variable(value, name="x"):
    x = cp.Variable(np.shape(value), name=name)
    x.value = np.array(value, dtype=float)
    return x


def minimise(objective, *constraints):
    return cp.Problem(cp.Minimize(objective), list(constraints))


def reference(name, point=None):
    problem, x = REFERENCE[name].build()
    x.value = REFERENCE[name].starts(1)[0] if point is None else np.array(point, dtype=float)
    return problem


def _regression(rows, columns):
    rng = np.random.default_rng(0)
    truth = rng.standard_normal(columns) * (np.arange(columns) < 3)
    return rng.standard_normal((rows, columns)), truth, variable(truth + 0.3 * rng.standard_normal(columns))


def phase_retrieval():
    A, truth, x = _regression(24, 4)
    return minimise(cp.norm1((A @ x) ** 2 - (A @ truth) ** 2))


def l1_minus_l2():
    A, truth, x = _regression(8, 12)
    return minimise(cp.norm1(x) - cp.norm2(x), A @ x == A @ truth)


def scad_regression():
    A, truth, x = _regression(20, 8)
    return minimise(cp.sum_squares(A @ x - A @ truth - 0.1) + 2 * cp.sum(dc.scad(x)))


def ramp_svm():
    A, truth, w = _regression(24, 3)
    margins = cp.multiply(np.sign(A @ truth) * np.where(np.arange(24) < 3, -1, 1), A @ w)
    return minimise(cp.sum(cp.pos(1 - margins) - cp.pos(-margins)) + cp.sum_squares(w))


def circle_packing():
    centres, radius = variable([[0.2, 0.3], [0.7, 0.2], [0.5, 0.8]], "centres"), variable(0.1, "radius")
    apart = [cp.norm(centres[i] - centres[j]) >= 2 * radius for i in range(3) for j in range(i)]
    return cp.Problem(cp.Maximize(radius), [*apart, centres >= radius, centres <= 1 - radius])


def example_1():
    """A DC objective with a nonconvex constraint."""
    x = variable([1.0, 2.0, 0.5])
    objective = cp.sum_squares(x - np.array([0.3, -0.2, 0.1])) - cp.norm1(x)
    return minimise(objective, x[0] * x[1] >= 1, cp.abs(x) <= 3)


def example_2():
    """A truncated loss of A exp(u), with total variation, in a box."""
    A, u = np.random.default_rng(0).random((8, 5)), variable(np.full(5, 0.4), "u")
    residual = A @ cp.exp(u) - A @ np.exp([0.2, 0.2, 0.7, 0.7, 0.7]) - 5 * (np.arange(8) == 0)
    return minimise(cp.sum(cp.minimum(residual**2, 1)) + 0.1 * cp.norm1(cp.diff(u)), u >= 0, u <= 1)


def completion():
    rng = np.random.default_rng(0)
    left, right = rng.standard_normal((5, 1)), rng.standard_normal((4, 1))
    rows, cols = np.nonzero(rng.random((5, 4)) < 0.85)
    U, V = (variable(f + 0.2 * rng.standard_normal((len(f), 2)), n) for f, n in ((left, "U"), (right, "V")))
    loss = cp.sum(dc.scad(dc.sampled_product(U, V, rows, cols) - (left @ right.T)[rows, cols], rho=0.2))
    return minimise(loss + 0.3 * (cp.sum(cp.norm(U, axis=0)) + cp.sum(cp.norm(V, axis=0))))


APPLICATIONS = [
    phase_retrieval,
    l1_minus_l2,
    scad_regression,
    ramp_svm,
    circle_packing,
    example_1,
    example_2,
    completion,
]
