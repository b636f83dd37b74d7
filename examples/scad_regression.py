"""SCAD regression: it selects variables as the lasso does, but does not shrink the large coefficients."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
A, truth = rng.normal(size=(80, 200)), np.concatenate([[3.0, -2.0, 1.5, 1.0], np.zeros(196)])
b = A @ truth + rng.normal(0, 0.2, 80)

x = cp.Variable(200, name="x", value=np.zeros(200))
problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) / 160 + 0.15 * cp.sum(dc.scad(x, a=3.7, rho=3))))

result = dc.solve(problem)
selected = np.flatnonzero(x.value)
print(result, f"Selected {selected}, with coefficients {x.value[selected].round(2)}", sep="\n")
