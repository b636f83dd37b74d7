"""Random expression trees: each is read with CVXPY's value, and solved."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._reading import read

from .harness import assert_ends_at_local_minimum, assert_matches_clarabel, assert_read_right

LINEAR = [
    lambda rng, a, b: a + b,
    lambda rng, a, b: a + rng.standard_normal(a.size),
    lambda rng, a, b: cp.multiply(rng.uniform(0, 1.5, a.size) * (rng.random(a.size) < 0.8), a),
    lambda rng, a, b: a[rng.integers(a.size, size=a.size)],
    lambda rng, a, b: cp.hstack([a[2:], b[:2]]),
    lambda rng, a, b: cp.sum(a) / a.size + b,
    lambda rng, a, b: rng.random((a.size, a.size)) / a.size @ a,
    lambda rng, a, b: cp.cumsum(a) / a.size,
]
INCREASING = [
    lambda rng, a, b: cp.maximum(a, b + 0.1),
    lambda rng, a, b: cp.pos(a - 0.1),
    lambda rng, a, b: cp.max(a) + b,
    lambda rng, a, b: cp.sum_largest(a, 2) / 2 + b,
    lambda rng, a, b: cp.norm(cp.vstack([cp.pos(a), cp.pos(b)]), axis=0),
    lambda rng, a, b: cp.square(cp.pos(a)) / 4,
    lambda rng, a, b: cp.logistic(a),
]
CONVEX = [
    lambda rng, a, b: cp.abs(a - 0.1),
    lambda rng, a, b: cp.norm(a - 0.1) / a.size + b,
    lambda rng, a, b: cp.norm_inf(a - 0.1) + b,
    lambda rng, a, b: cp.norm(cp.vstack([a, b - 0.1]), axis=0),
    lambda rng, a, b: cp.square(a) / 4,
    lambda rng, a, b: cp.huber(a, 0.5),
]
OTHER = [
    lambda rng, a, b: a - 0.7 * b,
    lambda rng, a, b: -a,
    lambda rng, a, b: cp.minimum(a, b - 0.1),
    lambda rng, a, b: cp.multiply(a, b) / 2,
    lambda rng, a, b: a / (1 + b**2),
    lambda rng, a, b: cp.nlp.sin(a),
    lambda rng, a, b: cp.sqrt(a**2 + b**2 + 0.1),
    lambda rng, a, b: cp.abs(a) ** 1.5,
    lambda rng, a, b: dc.scad(a),
    lambda rng, a, b: dc.capped_l1(a),
]


def grow(rng, pool, rules, steps):
    """Each step builds on the last and on any earlier one, so subtrees are shared."""
    for _ in range(steps):
        pool.append(rules[rng.integers(len(rules))](rng, pool[-1], pool[rng.integers(len(pool))]))
    return pool[-1]


@pytest.mark.parametrize("seed", range(45))
def test_any_tree(seed):
    rng = np.random.default_rng(seed)
    size = (3, 7, 210)[seed % 3]
    pool = [cp.Variable(size, value=rng.standard_normal(size)) for _ in range(2)]
    expression = grow(rng, pool, LINEAR + INCREASING + CONVEX + 2 * OTHER, 6)
    assert_read_right(expression / size)


@pytest.mark.parametrize("seed", range(15))
def test_any_tree_ends_at_a_local_minimum(seed):
    rng = np.random.default_rng(seed)
    x = cp.Variable(3, value=rng.standard_normal(3))
    expression = grow(rng, [x[::-1] - 0.3, x], LINEAR + INCREASING + CONVEX + 2 * OTHER, 5)
    assert_ends_at_local_minimum(cp.sum(expression) + cp.sum_squares(x - x.value), x, -3, 3, escape=False)


@pytest.mark.parametrize("seed", range(16))
def test_any_convex_constraint(seed):
    rng, x = np.random.default_rng(seed), cp.Variable(4, value=np.zeros(4))
    linear = [x, rng.standard_normal((4, 4)) @ x]
    convex = [CONVEX[k](rng, linear[k % 2], x) for k in rng.integers(len(CONVEX), size=2)]
    expression = grow(rng, [x, *convex], LINEAR + 2 * INCREASING, seed % 4)
    expression = cp.sum(expression) if seed % 3 == 0 else expression
    constraint = expression <= expression.value + 0.2
    problem = cp.Problem(cp.Minimize(cp.sum_squares(x - 3 * rng.standard_normal(4))), [constraint])
    assert_matches_clarabel(problem, 1e-5)
    assert all(read(problem).constraints.convex_penalties)
