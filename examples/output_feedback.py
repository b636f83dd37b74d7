r"""
Control: static output feedback
===============================

The plant :math:`\dot x = Ax + Bu` is unstable, and only :math:`y = Cx` is measured. We look for a gain
:math:`K` such that the feedback :math:`u = Ky` stabilises it at the least quadratic cost. With the
closed-loop matrix :math:`A_K = A + BKC`, Lyapunov's theorem turns that into

.. math::

    \min_{K, \, P \succeq 0} \operatorname{tr} P \quad \text{subject to} \quad
    A_K^T P + P A_K + I + (KC)^T KC \preceq 0.

The constraint holds the product of the unknowns :math:`P` and :math:`K`. Such a *bilinear matrix inequality*
is not convex.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy.linalg import expm, solve_continuous_lyapunov

import dcmodel as dc

A = np.array([[0.0, 1.0, 0.0], [1.0, -0.5, 1.0], [0.0, 0.0, -2.0]])
B = np.array([[0.0], [0.0], [1.0]])
C = np.eye(2, 3)  # The third state is not measured.

P, K = cp.Variable((3, 3), symmetric=True, name="P"), cp.Variable((1, 2), name="K")
closed = A + B @ K @ C
running_cost = np.eye(3) + (K @ C).T @ (K @ C)
lyapunov = closed.T @ P + P @ closed + running_cost << 0

result = dc.solve(cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, lyapunov]))
print(result)
print("The gain is", K.value.round(3))

# %%
# For a given gain, the cost follows from a linear equation, which gives an independent check. The plot shows
# how the first state responds to a disturbance.

cost = np.trace(solve_continuous_lyapunov(closed.value.T, -running_cost.value))
print(f"The Lyapunov equation gives the cost {cost:.6f}.")

times = np.linspace(0, 10, 200)
figure, axes = plt.subplots(figsize=(7, 3.8), layout="constrained")
for name, matrix in (("without feedback", A), ("with the gain K", closed.value)):
    axes.plot(times, [expm(matrix * t)[0, 0] for t in times], label=name)
axes.axhline(0, color="black", linewidth=0.5)
axes.set(xlabel="time", ylabel="first state", ylim=(-0.5, 3))
figure.legend(loc="outside upper center", ncols=2)
plt.show()

assert result.status == "stationary" and np.isclose(cost, result.value, rtol=1e-4)
assert np.linalg.eigvals(closed.value).real.max() < 0 < np.linalg.eigvals(A).real.max()
