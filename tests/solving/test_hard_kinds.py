"""Kinds of model that trip other tools, each with default options, and others like them."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc

BACKENDS = ["auto", "dppasn", "conic"]
SIGMA = np.array([0.1, 0.2, 0.3])


def rosenbrock(x):
    return cp.sum(100 * cp.square(x[1:] - cp.square(x[:-1])) + cp.square(1 - x[:-1]))


def hs071(x):
    objective = x[0] * x[3] * (x[0] + x[1] + x[2]) + x[2]
    return cp.Minimize(objective), [cp.prod(x) >= 25, cp.sum_squares(x) == 40, x >= 1, x <= 5]


def himmelblau(x):
    return cp.square(x[0] ** 2 + x[1] - 11) + cp.square(x[0] + x[1] ** 2 - 7)


def camel(x):
    return (
        4 * x[0] ** 2 - 2.1 * x[0] ** 4 + dc.power(x[0], 6) / 3 + x[0] * x[1] - 4 * x[1] ** 2 + 4 * x[1] ** 4
    )


def pressure_vessel(x):
    cost = (
        0.6224 * x[0] * x[2] * x[3]
        + 1.7781 * x[1] * x[2] ** 2
        + 3.1661 * x[0] ** 2 * x[3]
        + 19.84 * x[0] ** 2 * x[2]
    )
    volume = np.pi * x[2] ** 2 * x[3] + 4 / 3 * np.pi * dc.power(x[2], 3)
    return cp.Minimize(cost), [
        x[0] >= 0.0193 * x[2],
        x[1] >= 0.00954 * x[2],
        volume >= 1296000,
        x[2:] >= 10,
        x[2:] <= 200,
    ]


Min, Max = cp.Minimize, cp.Maximize
# name: (model, start or size, right value, keywords)
KINDS = {
    "convex minus convex": (lambda x: (Min(x**4 - x**2 - x), []), 0.5, -1.054784, {}),
    "the same in a box": (lambda x: (Min(x**4 - 3 * x**2 - x), [x >= 0, x <= 2]), 1.0, -3.513905, {}),
    "a domain": (lambda x: (Min(cp.log(x)), [x**2 >= 5]), 3.0, 0.804719, {}),
    "on a kink, infeasible": (lambda x: (Max(cp.sum(cp.abs(x))), [cp.abs(x) <= 1]), [0, 10], 2, {}),
    "nonsmooth constraint": (
        lambda x: (Min(cp.sum(x)), [cp.norm_inf(x) >= 1, cp.norm_inf(x) <= 2]),
        [1.5, 0.3],
        -4,
        {"starts": 10},
    ),
    "nested": (lambda x: (Min(10 * cp.square(cp.norm(x - np.arange(1, 4)) - 1)), []), [0, 0, 0], 0, {}),
    "no start": (lambda x: (Max(cp.norm(x)), [x >= 0, x <= 1]), (2,), 2**0.5, {"starts": 5}),
    "best of several": (lambda x: (Max(x**2), [x >= -1, x <= 2]), (), 4, {"starts": 8}),
    "a start at a maximum": (lambda x: (Min(x**4 - x**2), []), 0.0, -0.25, {}),
    "critical, no minimum": (lambda x: (Min(x**2 - cp.abs(x)), []), 0.0, -0.25, {}),
    "a saddle of a product": (lambda x: (Max(x[0] * x[1]), [cp.norm(x) <= 1]), [0, 0], 0.5, {}),
    "a flat constraint": (lambda x: (Min(cp.sum_squares(x)), [cp.sum_squares(x) >= 4]), [0, 0], 4, {}),
    "on a sphere": (lambda x: (Min(x @ np.array([3.0, 4])), [cp.norm(x) == 1]), [1, 1], -5, {}),
    "outside the domain": (lambda x: (Min(cp.log(x) + 4 / x), []), -3.0, np.log(4) + 1, {}),
    "on a pole": (lambda x: (Min(cp.square(1 / x - 2) + cp.square(x**2 - 0.25)), [x >= 0]), 0.0, 0, {}),
    "on the domain's edge": (lambda x: (Min(cp.sqrt(x) + x), []), 2.0, 0, {}),
    "off the domain's edge": (lambda x: (Min(x**2 / 4 - cp.sqrt(x) - cp.abs(x) + x), []), 0.0, -0.75, {}),
    "a curved edge": (lambda x: (Min(cp.sqrt(1 - x**2) + x), []), -0.5, -1, {}),
    "least entropy": (lambda x: (Min(cp.sum(cp.entr(x))), [cp.sum(x) == 1]), [0.2, 0.5, 0.3], 0, {}),
    "a steep start": (lambda x: (Min(cp.exp(x**2) - x**2 / 2), []), 10.0, 1, {}),
    "a sine": (lambda x: (Min(cp.nlp.sin(x)), []), 1.0, -1, {}),
    "vanishing slopes": (lambda x: (Min((x - 1) * (x - 1) * (x - 1) * (x - 1)), []), 3.0, 0, {}),
    "rosenbrock": (lambda x: (Min(rosenbrock(x)), []), [-1.2, 1], 0, {}),
    "rosenbrock in ten": (lambda x: (Min(rosenbrock(x)), []), [0.0] * 10, 0, {}),
    "nonsmooth rosenbrock": (
        lambda x: (Min(8 * cp.abs(x[0] ** 2 - x[1]) + cp.square(1 - x[0])), []),
        [-1.2, 1],
        0,
        {},
    ),
    "himmelblau": (lambda x: (Min(himmelblau(x)), []), [0, 0], 0, {}),
    "six-hump camel": (lambda x: (Min(camel(x)), []), (2,), -1.0316285, {"starts": 6}),
    "hs071": (hs071, [1, 5, 5, 1], 17.0140173, {}),
    "hs006": (lambda x: (Min((1 - x[0]) ** 2), [10 * (x[1] - x[0] ** 2) == 0]), [-1.2, 1], 0, {}),
    "hs007": (
        lambda x: (Min(cp.log(1 + x[0] ** 2) - x[1]), [(1 + x[0] ** 2) ** 2 + x[1] ** 2 == 4]),
        [2, 2],
        -(3**0.5),
        {},
    ),
    "hs039": (
        lambda x: (Max(x[0]), [x[1] - dc.power(x[0], 3) == x[2] ** 2, x[0] ** 2 - x[1] == x[3] ** 2]),
        [2, 2, 2, 2],
        1,
        {},
    ),
    "pressure vessel": (pressure_vessel, [1, 1, 50, 100], 5885.3328, {}),
    "a penalty with no floor": (
        lambda x: (Min(-(x**4)), [cp.nlp.asinh(x) <= 1, x >= 0]),
        0.5,
        -(np.sinh(1) ** 4),
        {},
    ),
    "complementarity": (
        lambda x: (Min(cp.sum_squares(x - np.array([1, 2]))), [x >= 0, x[0] * x[1] == 0]),
        [0.5, 2],
        1,
        {},
    ),
    "only constraints": (lambda x: (Min(0), [x[0] * x[1] == 6, x[0] + x[1] == 5]), [0, 1], 0, {}),
    "a ratio": (lambda x: (Max((x @ SIGMA) / cp.norm(x)), [x >= 0, cp.sum(x) == 1]), (3,), 0.14**0.5, {}),
    "the largest box": (
        lambda x: (Max(cp.prod(x)), [x >= 0, x @ np.array([1, 2, 2]) <= 72]),
        [10, 10, 10],
        3456,
        {},
    ),
    "an indefinite form": (
        lambda x: (Min(cp.quad_form(x, np.array([[1.0, 2], [2, 1]]))), [cp.sum_squares(x) <= 1]),
        [0.3, 0.1],
        -1,
        {},
    ),
    "in the l1 ball": (lambda x: (Max(cp.sum_squares(x)), [cp.norm1(x) <= 2]), list(range(8)), 4, {}),
    "a minimum of two": (lambda x: (Min(cp.minimum((x - 2) ** 2 + 1, (x + 2) ** 2)), []), 1.0, 0, {}),
    "an absolute difference": (
        lambda x: (Min(cp.abs(cp.norm1(x) - 3) + cp.norm(x)), []),
        [1, 0.5, 2, -1, 3],
        3 / 5**0.5,
        {},
    ),
    "a far start": (
        lambda x: (Max(cp.norm(x)), [cp.sum(x) == 1, cp.norm1(x) <= 3]),
        [4e6, -2e6, 9e6],
        5**0.5,
        {},
    ),
    "a large constant": (lambda x: (Min(1e9 + x**4 - x**2 - x), []), 0.5, 1e9 - 1.054784, {}),
}


def build(model, start):
    if isinstance(start, tuple):
        x = cp.Variable(start, name="x")
    else:
        x = cp.Variable(np.shape(start), name="x", value=np.array(start, dtype=float))
    return cp.Problem(*model(x)), x


BEYOND_CONIC = {"a steep start"}  # its first subproblem holds 1e43


@pytest.mark.parametrize(
    ("kind", "backend"),
    [(k, "dppasn") for k in KINDS] + [(k, "conic") for k in KINDS if k not in BEYOND_CONIC],
)
def test_each_kind_gets_its_right_answer(kind, backend):
    model, start, right, keywords = KINDS[kind]
    problem, _ = build(model, start)
    result = dc.solve(problem, backend=backend, **keywords)
    assert result.status == "stationary"
    assert result.value == pytest.approx(right, abs=2e-6, rel=1e-7 if abs(right) < 1e6 else 0)
    assert result.value == pytest.approx(problem.objective.value, abs=1e-6)
    assert max((np.max(constraint.violation()) for constraint in problem.constraints), default=0) <= 1e-6


@pytest.mark.parametrize("backend", BACKENDS)
def test_a_model_with_no_feasible_point_says_so(backend):
    w = cp.Variable(3, nonneg=True)
    variance = cp.sum_squares(cp.multiply(SIGMA, w))
    problem = cp.Problem(Max(np.arange(1, 4) @ w), [cp.sum(w) == 1, variance <= 0.01, variance >= 0.04])
    result = dc.solve(problem, backend=backend)
    assert result.status == "locally_infeasible"
    assert result.violation == pytest.approx(0.03, abs=1e-6)


SCALED = [
    "convex minus convex",
    "a domain",
    "nested",
    "on a sphere",
    "rosenbrock",
    "hs071",
    "a ratio",
    "hs007",
]


@pytest.mark.parametrize(("of_x", "of_value"), [(1e6, 1e-8), (1e-6, 1e8), ("mixed", 1.0)])
@pytest.mark.parametrize("kind", SCALED)
@pytest.mark.parametrize("backend", BACKENDS[1:])
def test_units_change_nothing(kind, of_x, of_value, backend):
    model, start, right, _ = KINDS[kind]
    start = np.ones(start) if isinstance(start, tuple) else np.array(start, dtype=float)
    units = np.resize([1e5, 1e-4, 1.0], start.shape) if of_x == "mixed" else np.full(start.shape, of_x)
    z = cp.Variable(start.shape, value=start * units)
    objective, constraints = model(z / units)
    result = dc.solve(cp.Problem(objective * of_value, constraints), backend=backend)
    assert result.status == "stationary"
    assert result.value / of_value == pytest.approx(right, abs=2e-6)
    assert result.violation <= 1e-6


@pytest.mark.parametrize("seed", [0, 1, 4])
def test_a_sum_of_norms_is_held_at_every_step_of_a_nonconvex_model(seed):
    rng = np.random.default_rng(seed)
    x, foci, slope = (
        cp.Variable(3, value=0.1 * rng.normal(size=3)),
        rng.normal(size=(4, 3)),
        rng.normal(size=3),
    )
    inside = sum(cp.norm(x - focus) for focus in foci) <= 1.5 * np.linalg.norm(foci, axis=1).sum()
    objective = slope @ x + 0.3 * cp.sum(cp.nlp.sin(x)) - 0.2 * cp.sum_squares(x)
    violations = []
    result = dc.solve(
        cp.Problem(cp.Minimize(objective), [inside]), callback=lambda _: violations.append(inside.violation())
    )
    assert result.status == "stationary"
    assert max(violations) <= 1e-6
