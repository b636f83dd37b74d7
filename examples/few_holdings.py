"""A portfolio of at most 5 of 40 assets, with `dc.cardinality`."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
loadings = 0.1 * rng.standard_normal((40, 3))
covariance = loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.09, 40))

w = cp.Variable(40, nonneg=True)
problem = cp.Problem(cp.Minimize(cp.quad_form(w, covariance)), [cp.sum(w) == 1, dc.cardinality(w) <= 5])
result = dc.solve(problem)
print(result)
print(f"The assets held are {np.flatnonzero(w.value)}; the other weights are exactly zero.")
