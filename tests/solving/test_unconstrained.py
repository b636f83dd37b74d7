"""The native backend's shortcut for a subproblem that is only a quadratic, against Clarabel."""

import cvxpy as cp
import numpy as np
import pytest

import dcmodel as dc
from dcmodel._maps.linear import Matrix
from dcmodel.subproblem import BlockSum, Curvature
from dcmodel_dppasn.quadratic.unconstrained import solve_unconstrained


@pytest.mark.parametrize("rows", [0, 7])
@pytest.mark.parametrize("has_matrix", [False, True])
def test_the_point_and_the_bound_are_clarabels(rows, has_matrix):
    rng = np.random.default_rng(rows)
    root, (center, slope) = rng.standard_normal((4, 4)), rng.standard_normal((2, 4))
    curvature = Curvature(root @ root.T if has_matrix else None, rng.random(rows))
    parts = (
        rng.standard_normal(rows),
        Matrix(rng.standard_normal((rows, 4))),
        BlockSum(rows, []),
        BlockSum(4, []),
    )
    subproblem = dc.Subproblem(center, *parts, slope, 0.3, 0.2, 1.5, curvature=curvature)
    found, best = solve_unconstrained(subproblem), subproblem.to_cvxpy().solve(cp.CLARABEL)
    assert found.q == pytest.approx(best, abs=1e-7) and found.q_lb == pytest.approx(found.q, abs=1e-12)
