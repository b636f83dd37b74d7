r"""
Nonlinear programming: nonconvex constraints
============================================

This small problem has the form of Example 1 of Tao, Liu and Pan: a difference of convex functions, over a
box, with nonconvex constraints.

.. math::

    \min_{-3 \le x \le 3} \|x - (0.4, 0.1)\|^2 - \tfrac12 \|x\|_1 \quad \text{subject to} \quad
    \|x\|^2 \ge 4, \qquad x_0 x_1 = 1.

The feasible set consists of four separate arcs of a hyperbola. Each has a local minimum at the point where it
leaves the circle.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

x = cp.Variable(2, name="x", bounds=[-3, 3])
objective = cp.sum_squares(x - np.array([0.4, 0.1])) - cp.norm1(x) / 2
problem = cp.Problem(cp.Minimize(objective), [cp.sum_squares(x) >= 4, x[0] * x[1] == 1])

# %%
# dcmodel replaces the two nonconvex constraints by exact penalties, so a run may start outside them. Which
# minimum it reaches depends on the start.

starts = [(2.6, -1.5), (-1.0, 2.6), (-2.6, 1.5), (1.0, -2.6)]
dc.plots.path(problem, starts, xlim=(-2.9, 2.9), ylim=(-2.9, 2.9))
plt.show()

# %%
# With ``starts=8``, dcmodel draws its own starting points and keeps the best answer.

result = dc.solve(problem, starts=8)
print(result)
print(f"x = {x.value}, and the constraints are violated by {result.violation:.1e}.")

assert result.status == "stationary" and np.allclose(x.value, np.sqrt([2 + np.sqrt(3), 2 - np.sqrt(3)]))
