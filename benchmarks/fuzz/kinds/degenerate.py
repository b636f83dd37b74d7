"""Constraints that have no multipliers at some feasible points, or no unique ones."""

from itertools import product
from typing import Any

import cvxpy as cp
import numpy as np
from scipy.optimize import minimize, nnls

from dcmodel._types import Array

from .case import Case, Drawer, above, minimum, slope_of

_ZERO = 1e-6
"""An entry under this counts as zero in a complementary pair."""

_NEARBY = 1e-3
"""A local minimum is taken to be the least feasible point within this distance."""


def apex(draw: Drawer) -> Case:
    """A location problem with the distances written as ‖x − p‖² ≤ d², which has no gradient at d = 0."""
    rng, size, count = draw.rng, draw.pick(1, 2, 3), draw.pick(1, 2, 3)
    sites = rng.normal(size=(count, size)) * (np.arange(count) >= draw.pick(0, 1))[:, None]
    weights, target, pull = rng.uniform(0.5, 2, count), rng.normal(size=size), rng.uniform(0.3, 3)
    distances = np.linalg.norm(sites - sites[0], axis=1)
    start = draw.pick("none", "zero", "an apex")
    first_x, first_d = {"none": (None, None), "zero": (0 * target, 0 * weights)}.get(
        start, (sites[0], distances)
    )
    x, d = draw.variable(size, first_x), draw.variable(count, first_d, (0, np.inf))
    squares, form = cp.hstack([cp.sum_squares(x - site) for site in sites]), draw.pick("<=", "<=", "==")
    objective = weights @ d + pull * cp.sum_squares(x - target)
    y = cp.Variable(size)
    best = minimum(weights @ cp.hstack([cp.norm(y - p) for p in sites]) + pull * cp.sum_squares(y - target))
    return Case(
        f"{count} sites in {size} dimensions, ‖x − p‖² {form} d², start: {start}",
        objective,
        [squares <= d**2 if form == "<=" else squares == d**2],
        above(objective, best),
        [draw.point((x, sites[0]), (d, distances))],
    )


def two_inequalities(draw: Drawer) -> Case:
    """g = c as g ≤ c with g ≥ c. The gradient of g vanishes nowhere, except at a sphere's centre."""
    rng, size = draw.rng, draw.pick(2, 3, 4)
    anchor, target = rng.uniform(0.3, 1, size) * rng.choice([-1, 1], size), 2 * rng.normal(size=size)
    shapes = {
        "a paraboloid": lambda v: cp.sum_squares(v[:-1]) + v[-1],
        "an exponential": lambda v: cp.sum(cp.exp(v[:-1])) - v[-1],
        "a product": lambda v: v[0] * v[-2] + v[-1],
        "a sphere": cp.sum_squares,
    }
    shape, y = draw.pick(*shapes), cp.Variable(size, value=anchor)
    level = float(shapes[shape](y).value)
    x = draw.variable(size, anchor + draw.pick(0.0, 0.0, 0.2) * rng.uniform(-1, 1, size))
    g, factor = shapes[shape](x), draw.power_of_ten(-3, 3)
    lower_halves = {
        "g >= c": g >= level,
        "k (c − g) <= 0, built anew": factor * (level - shapes[shape](x)) <= 0,
        "sinh(g − c) >= 0": cp.exp(g - level) >= cp.exp(level - g),
    }
    if shape == "a sphere":
        lower_halves |= {"‖x‖ >= √c": cp.norm(x) >= level**0.5, "x @ x >= c": x @ x >= level}
    half, loss = draw.pick(*lower_halves), draw.pick(cp.sum_squares, cp.sum_squares, cp.norm1)
    twin = cp.Problem(cp.Minimize(loss(y - target)), [shapes[shape](y) == level])
    return Case(
        f"{loss.__name__} on {shape} in {size} dimensions, as g <= c and {half}",
        loss(x - target),
        [g <= level, lower_halves[half]],
        slope_of(twin, x),
        [draw.point((x, anchor))],
        row_scale=max(factor, 1.0),
    )


def redundant(draw: Drawer) -> Case:
    """Rows that all pass through the solution, with copies and consequences. One in four is infeasible."""
    rng, size, is_feasible = draw.rng, draw.pick(2, 3, 4, 5), draw.rng.random() < 0.75
    solution, inward = rng.normal(size=size), rng.normal(size=size)
    normals = rng.normal(size=(size + draw.pick(-1, 0, 2), size))
    normals *= -np.sign(normals @ inward)[:, None]  # so solution + t · inward is feasible for every t ≥ 0
    start = solution + draw.pick(0.0, 1.0, 3.0) * rng.normal(size=size)
    x = draw.variable(size, start) if is_feasible else cp.Variable(size, value=start)
    slacks, mix = normals @ (solution - x), rng.uniform(0.2, 1, len(normals))
    equation = np.linalg.svd(inward[None])[2][-1] @ (x - solution)
    additions = {
        "a copy": [slacks[0] >= 0],
        "a multiple": [draw.power_of_ten(-3, 1) * slacks >= 0],
        "a sum": [mix @ slacks >= 0],
        "an equation thrice": [equation == 0, 3 * equation == 0, equation <= 0],
    }
    if is_feasible:
        additions["a product"] = [slacks[0] * slacks[-1] >= 0]
        additions["a tangent ball's outside"] = [
            cp.sum_squares(x - solution - normals[0]) >= normals[0] @ normals[0]
        ]
    chosen = [name for name in additions if rng.random() < 0.6]
    rows = [slack >= 0 for slack in slacks] + [row for name in chosen for row in additions[name]]
    rows += [] if is_feasible else [mix[:2] @ slacks[:2] <= -0.5]
    # The optimality conditions hold at `solution`, with multipliers of which some are zero.
    gradient = -normals.T @ (rng.uniform(0.5, 2, len(normals)) * (rng.random(len(normals)) < 0.7))
    objective = gradient @ (x - solution) + draw.pick(cp.sum_squares, cp.norm1)(x - solution)
    return Case(
        f"{len(normals)} rows in {size} dimensions, with {', '.join(chosen) or 'nothing more'}",
        objective,
        [rows[k] for k in rng.permutation(len(rows))],
        above(objective, 0.0),
        [draw.point((x, solution + inward))] * is_feasible,
        row_scale=10.0,
        is_feasible=is_feasible,
    )


def touching(draw: Drawer) -> Case:
    """A unit vector with the bounds ±1, which touch its sphere at the poles."""
    return draw.pick(_near_a_pole, _rotated_rectangle)(draw)


def _near_a_pole(draw: Drawer) -> Case:
    size, tilt = draw.pick(2, 3, 4), draw.power_of_ten(-3, 0)
    poles = np.eye(size)
    slope = tilt * draw.rng.normal(size=size) - poles[0]
    u = draw.variable(size, draw.pick(None, poles[0], poles[1], -poles[0]), (-1, 1))
    return Case(
        f"a linear function on a sphere in {size} dimensions, least about {tilt:g} from a pole",
        slope @ u,
        [cp.sum_squares(u) == 1],
        above(slope @ u, -float(np.linalg.norm(slope))),
        [draw.point((u, pole)) for pole in poles[:2]],
        within=1e-6,
    )


def _rotated_rectangle(draw: Drawer) -> Case:
    """The least box around a rectangle that may turn and, in half the models, a disc beside it.

    The oracle writes the unit vectors by their angles, which leaves no degenerate constraint, and runs SLSQP.
    """
    (a, b), radius = draw.rng.uniform(0.2, 0.6, 2), draw.pick(0.0, draw.rng.uniform(0.4, 0.8))

    def slacks(
        u: Any, middle: Any, box: Any, normal: Any = None, disc: Any = None, level: Any = None
    ) -> list[Any]:
        quarter_turn = np.array([[0.0, -1.0], [1.0, 0.0]])
        corners = [middle + p * u + q * (quarter_turn @ u) for p, q in product((-a, a), (-b, b))]
        found = [*corners, *(box - corner for corner in corners)]
        if radius:
            found += [disc - radius, box - radius - disc, normal @ disc - level - radius]
            found += [level - normal @ corner for corner in corners]
        return found

    parts = [draw.variable(2, None, (-1, 1)), draw.variable(2), draw.variable(2, None, (0, 4))]
    parts += [draw.variable(2, None, (-1, 1)), draw.variable(2), draw.variable(1)] if radius else []
    spheres, area = [cp.sum_squares(u) == 1 for u in parts[::3]], parts[2][0] * parts[2][1]

    def by_angles(v: Array) -> Array:
        """The entries of v are an angle, the middle, the box, and then an angle, the disc and the level."""
        pieces = np.split(v, [1, 3, 5, 6, 8])[: len(parts)]
        pieces[::3] = [np.r_[np.cos(angle), np.sin(angle)] for angle in pieces[::3]]
        return np.hstack(slacks(*pieces))

    def gain() -> float:
        values = [part.value for part in parts]
        values[::3] = [np.arctan2(u[1], u[0]) for u in values[::3]]
        start = np.hstack(values)
        found = minimize(
            lambda v: v[3] * v[4],
            start,
            method="SLSQP",
            bounds=start[:, None] + [-_NEARBY, _NEARBY],
            constraints={"type": "ineq", "fun": by_angles},
            tol=1e-13,
        )
        return 1 - found.fun / area.value if by_angles(found.x).min() > -1e-10 else 0.0

    text = "the least box around a rectangle that may turn" + ", and a disc" * bool(radius)
    return Case(text, area, [*spheres, *(slack >= 0 for slack in slacks(*parts))], gain, within=1e-6)


def complementarity(draw: Drawer) -> Case:
    """Least squares in x, y ≥ 0 with x ⊥ y. A local minimum is least on every face that it lies on."""
    rng, pairs = draw.rng, draw.pick(1, 2, 3)
    matrix = np.eye(2 * pairs) + draw.pick(0.0, 0.3) * rng.normal(size=(2 * pairs, 2 * pairs))
    target, origin = rng.normal(0.5, 1, 2 * pairs), np.zeros(2 * pairs)
    v = draw.variable(2 * pairs, draw.pick(None, origin, origin + 1), (0, np.inf))
    x, y, objective = v[:pairs], v[pairs:], cp.sum_squares(matrix @ v - target)
    forms = {
        "x y == 0": cp.multiply(x, y) == 0,
        "x y <= 0": cp.multiply(x, y) <= 0,
        "x @ y <= 0": x @ y <= 0,
        "min(x, y) <= 0": cp.minimum(x, y) <= 0,
    }

    def gain() -> float:
        held = v.value.reshape(2, pairs)
        may_vanish = held <= np.maximum(held[::-1], _ZERO)
        free = [[i + pairs * side for side in (0, 1) if may_vanish[1 - side, i]] for i in range(pairs)]
        best = min(nnls(matrix[:, list(face)], target)[1] ** 2 for face in product(*free))
        return float(objective.value - best) / (1 + target @ target)

    form = draw.pick(*forms)
    return Case(f"{pairs} pairs with {form}", objective, [forms[form]], gain, [draw.point((v, origin))])
