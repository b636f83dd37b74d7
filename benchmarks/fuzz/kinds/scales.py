"""Models whose solutions are very far from their starts, or whose coefficients differ widely."""

from itertools import product

import cvxpy as cp
import numpy as np
from scipy.optimize import linprog

from dcmodel._types import Array

from .case import Case, Drawer, above


def far(draw: Drawer) -> Case:
    """The feasible set or the minimum is 10³ to 10⁹ from a start near the origin."""
    return draw.pick(_linked_box, _parabola, _distant_ball, _growth, _softplus)(draw)


def _linked_box(draw: Drawer) -> Case:
    size, low = draw.pick(2, 3), draw.power_of_ten(3, 9) * draw.rng.uniform(1, 3)
    x, t = draw.variable(size, None, (low, 2 * low)), draw.variable(size, np.zeros(size))
    objective, optimum = draw.pick((-x[0] * x[1], -4 * low**2), (cp.sum_squares(t), size * low**2))
    return Case(
        f"t == x in [{low:.3g}, {2 * low:.3g}], from t = 0",
        objective,
        [t == x, t[0] <= 1.25 * t[1]],
        above(objective, optimum),
        [draw.point((x, np.full(size, 1.5 * low)), (t, np.full(size, 1.5 * low)))],
        row_scale=low,
    )


def _parabola(draw: Drawer) -> Case:
    size, low = draw.pick(1, 2, 3), draw.power_of_ten(2, 6) * draw.rng.uniform(1, 3)
    x, y = draw.variable(size, draw.pick(None, np.zeros(size))), draw.variable(1)
    form, optimum = draw.pick("<=", "<=", "=="), size * low**2
    return Case(
        f"the least y with ‖x‖² {form} y and x >= {low:.3g}",
        y[0],
        [cp.sum_squares(x) <= y if form == "<=" else cp.sum_squares(x) == y, x >= low],
        above(y[0], optimum),
        [draw.point((x, np.full(size, 2 * low)), (y, [4 * optimum]))],
        row_scale=optimum,
    )


def _distant_ball(draw: Drawer) -> Case:
    size, distance = draw.pick(2, 3, 5), draw.power_of_ten(3, 8)
    centre, slope = distance * draw.rng.normal(size=size), draw.rng.normal(size=size)
    radius, power = distance * draw.power_of_ten(-3, -1), draw.pick(1, 2)
    x = draw.variable(size, np.zeros(size))
    length, objective = (
        cp.norm(x - centre) if power == 1 else cp.sum_squares(x - centre),
        slope @ (x - centre),
    )
    return Case(
        f"a linear function on half of the ball ‖x − c‖^{power} <= {radius:g}^{power}, {distance:g} away",
        objective,
        [length <= radius**power, slope @ x <= slope @ centre],
        above(objective, -radius * float(np.linalg.norm(slope))),
        [draw.point((x, centre))],
        row_scale=distance * radius ** (power - 1),
    )


def _growth(draw: Drawer) -> Case:
    size, last = draw.pick(8, 20, 60), draw.power_of_ten(4, 11)
    rate, x = last ** (1 / (size - 1)), draw.variable(size)
    return Case(
        f"{size} periods of growth from 1 to {last:g}",
        x[-1],
        [x[0] >= 1, x[1:] >= rate * x[:-1]],
        lambda: abs(x.value[-1] / last - 1),  # a lower value shows that an early, small row is violated
        [draw.point((x, 2 * rate ** np.arange(size)))],
        row_scale=last,
    )


def _softplus(draw: Drawer) -> Case:
    """The only stationary point is at 1 / 2ε. On the way there exp overflows, and the objective does not."""
    epsilon, y = draw.power_of_ten(-6, -2), draw.variable(1, [1.0])
    softplus = draw.pick(cp.log(1 + cp.exp(y)), cp.logistic(y))

    def gain() -> float:
        return float(4 * epsilon * (epsilon * y.value[0] ** 2 - np.logaddexp(0, y.value[0])) + 1)

    return Case(f"{epsilon:g} y² − {softplus}", cp.sum(epsilon * y**2 - softplus), [], gain)


def ill_conditioned(draw: Drawer) -> Case:
    """Rows with condition numbers of 10⁴ to 10¹⁰, which no change of 10⁻¹² can make singular."""
    return draw.pick(_square_system, _wedge, _polynomial_fit)(draw)


def _with_condition(rng: np.random.Generator, size: int, condition: float) -> Array:
    left, right = (np.linalg.qr(rng.normal(size=(size, size)))[0] for _ in range(2))
    return left * np.geomspace(1, 1 / condition, size) @ right


def _square_system(draw: Drawer) -> Case:
    size = draw.pick(6, 9, 12)
    vandermonde = np.vander(np.linspace(0, 1, size))
    matrix = draw.pick(vandermonde, _with_condition(draw.rng, size, draw.power_of_ten(4, 10)))
    target, x, norm = draw.rng.normal(size=size), draw.variable(size), draw.pick(cp.norm1, cp.sum_squares)
    solution = np.linalg.solve(matrix, target)
    return Case(
        f"{norm.__name__}(x) with {size} equations of condition {np.linalg.cond(matrix):.1g}",
        norm(x),
        [matrix @ x == target],
        above(norm(x), float(norm(solution).value)),
        within=1e-2,
        row_scale=float(np.abs(solution).max()),
    )


def _wedge(draw: Drawer) -> Case:
    """Two rows at an angle of ε, in turned axes, leave room only from 1/ε on."""
    epsilon, size = draw.power_of_ten(-9, -3), draw.pick(2, 3)
    axes = draw.pick(np.eye(size), _with_condition(draw.rng, size, 1.0))
    x = draw.variable(size, np.zeros(size))
    return Case(
        f"the tip of a wedge of angle {epsilon:g} in {size} dimensions",
        axes[0] @ x,
        [axes[1] @ x >= 1, (axes[1] - epsilon * axes[0]) @ x <= 0],
        above(axes[0] @ x, 1 / epsilon),
        [draw.point((x, 2 * axes[0] / epsilon + 1.5 * axes[1]))],
        within=1e-2,
        row_scale=1 / epsilon,
    )


def _polynomial_fit(draw: Drawer) -> Case:
    """Least squares in the monomials, where most of the decrease lies along directions of tiny curvature."""
    size = draw.pick(5, 7, 9)
    matrix, target = np.vander(np.linspace(0, 1, 2 * size), size), draw.rng.normal(size=2 * size)
    x = draw.variable(size, np.zeros(size))
    objective, solution = cp.sum_squares(matrix @ x - target), np.linalg.lstsq(matrix, target)[0]
    truncated = np.linalg.lstsq(matrix, target, rcond=1e-3)[0]
    return Case(
        f"a fit of {size} monomials, of condition {np.linalg.cond(matrix):.1g}",
        objective,
        [],
        above(objective, float(np.sum((matrix @ solution - target) ** 2))),
        [draw.point((x, truncated))],
    )


def big_m(draw: Drawer) -> Case:
    """Fixed charges: an amount w may be positive only if z is paid for, by w ≤ M z. Mostly z is Boolean."""
    rng, size, is_boolean = draw.rng, draw.pick(2, 3, 4), draw.rng.random() < 0.7
    big = draw.power_of_ten(3, 9)
    amount = draw.pick(big, big, 1.0)  # the size of w
    charges, profits = rng.uniform(0.5, 2, size), rng.uniform(0.5, 4, size)
    capacities = draw.pick(np.ones(size), rng.uniform(0.4, 1, size))
    budget = draw.pick(size, rng.uniform(0.5, size))
    z = cp.Variable(size, boolean=True) if is_boolean else cp.Variable(size, bounds=[0, 1])
    w = cp.Variable(size, nonneg=True)
    objective, rows = charges @ z - profits @ w / amount, [w <= big * z]
    rows += [w <= amount * capacities] if amount < big or capacities.min() < 1 else []
    rows += [cp.sum(w) <= amount * budget] if budget < size else []
    text = f"{size} {'Boolean' if is_boolean else 'relaxed'} charges, M = {big:g}, amounts near {amount:g}"

    def best_amounts(costs: Array, most: Array) -> tuple[float, Array]:
        found = linprog(costs, np.ones((1, size)), [budget], bounds=np.column_stack([0 * most, most]))
        return found.fun, amount * found.x

    if not is_boolean:  # then z = w / M
        optimum, _ = best_amounts(charges * amount / big - profits, capacities)
        decoy = {z: np.zeros(size), w: np.zeros(size)}
        return Case(text, objective, rows, above(objective, optimum), [decoy], row_scale=amount)
    values, points = {}, []
    for choice in product((0.0, 1.0), repeat=size):
        cost, amounts = best_amounts(-profits, capacities * choice)
        values[choice] = charges @ choice + cost
        points.append({z: np.array(choice), w: amounts})

    def gain() -> float:
        """Of the best amounts for this choice, or for one that differs by a single flip."""
        near = [value for choice, value in values.items() if np.abs(z.value - choice).sum() < 1.5]
        return float(objective.value - min(near)) / (1 + abs(min(near)))

    decoys = [points[k] for k in rng.choice(len(points), 2, replace=False)]
    return Case(text, objective, rows, gain, decoys, row_scale=amount, optimum=min(values.values()))
