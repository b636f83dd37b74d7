"""Small discrete models with nonconvex relaxations, against enumeration."""

from itertools import product

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc


@pytest.mark.parametrize("seed", range(3))
def test_units_that_are_switched_on_are_the_cheapest(seed):
    """With concave costs, at most one unit is between its bounds, so the optimum can be enumerated."""
    rng = np.random.default_rng(seed)
    most, fixed, rate = rng.uniform(2, 9, 6), rng.uniform(1, 5, 6), rng.uniform(1, 4, 6)
    demand, costs = 0.55 * most.sum(), []
    for full, partial in product(product([0, 1], repeat=6), range(6)):
        output = most * full
        output[partial] += demand - output.sum()
        if 0 <= output[partial] <= most[partial]:
            costs.append(fixed @ (output > 0) + rate @ np.log1p(output))
    on, x = cp.Variable(6, boolean=True), cp.Variable(6, nonneg=True)
    constraints = [x <= cp.multiply(most, on), cp.sum(x) == demand]
    result = dc.solve(cp.Problem(cp.Minimize(fixed @ on + rate @ cp.log1p(x)), constraints))
    assert result.value == pytest.approx(min(costs), rel=1e-6)
