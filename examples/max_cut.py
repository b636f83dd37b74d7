"""The heaviest cut of a graph, with Boolean variables and a nonconvex objective."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

weights = np.triu(np.random.default_rng(0).random((30, 30)), 1)
weights += weights.T

side = cp.Variable(30, boolean=True)
result = dc.solve(cp.Problem(cp.Maximize(side @ weights @ (1 - side))))
print(result)
print(f"One side of the cut holds the nodes {np.flatnonzero(side.value)}.")
