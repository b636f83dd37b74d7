"""The paper's Example 1: a DC objective over a box, with nonconvex constraints kept by an exact penalty."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

x = cp.Variable(2, name="x", bounds=[-3, 3])
objective = cp.sum_squares(x - np.array([0.4, 0.1])) - cp.norm1(x) / 2
constraints = [cp.sum_squares(x) >= 4, x[0] * x[1] == 1]
problem = cp.Problem(cp.Minimize(objective), constraints)

result = dc.solve(problem, starts=8)
print(result, f"x = {x.value}, violation {result.violation:.1e}", sep="\n")
