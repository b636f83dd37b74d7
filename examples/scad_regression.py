r"""
Statistics: a path of SCAD regressions
======================================

The lasso selects variables, but it also shrinks the coefficients that it keeps. The smoothly clipped absolute
deviation (SCAD) penalty :math:`s_\rho` equals :math:`|t|` near zero and is constant far from it, so large
coefficients are not shrunk:

.. math:: \min_x \frac{1}{2m} \|Ax - b\|^2 + \lambda \sum_j s_\rho(x_j).

Statisticians tie the penalty's shape to its weight, so that it starts to bend at :math:`|t| = \lambda`. With
``dc.scad`` that is :math:`\rho = 2/((a + 1)\lambda)`. We make both numbers CVXPY Parameters, and solve one
problem for a falling sequence of weights. Each solve starts from the previous answer.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
m, n, a = 80, 200, 3.7
A, truth = rng.normal(size=(m, n)), np.concatenate([[3.0, -2.0, 1.5, 1.0], np.zeros(n - 4)])
b = A @ truth + rng.normal(0, 0.2, m)

x = cp.Variable(n, name="x", value=np.zeros(n))
weight, rho = cp.Parameter(nonneg=True), cp.Parameter(pos=True)
loss = cp.sum_squares(A @ x - b) / (2 * m)
scad = cp.Problem(cp.Minimize(loss + weight * cp.sum(dc.scad(x, a=a, rho=rho))))
lasso = cp.Problem(cp.Minimize(loss + weight * cp.norm1(x)))

weights, paths = np.geomspace(3.5, 0.15, 12), {}
for name, problem in (("lasso", lasso), ("SCAD", scad)):
    x.value, path = np.zeros(n), []
    for value in weights:
        weight.value, rho.value = value, 2 / ((a + 1) * value)
        assert dc.solve(problem, escape=False).status == "stationary"
        path.append(x.value)
    paths[name] = np.array(path)
    print(f"{name}: the first four coefficients end at {x.value[:4].round(2)}")

# %%
# The dotted lines are the true coefficients. SCAD reaches them and stays there, over a whole range of
# weights, while the lasso only approaches them as its weight goes to zero.

figure, panels = plt.subplots(1, 2, figsize=(9, 3.8), sharey=True, layout="constrained")
for axes, (name, path) in zip(panels, paths.items(), strict=True):
    axes.plot(weights, path[:, 4:], color="0.7")
    for j in range(4):
        axes.plot(weights, path[:, j], ".-", color=f"C{j}")
        axes.axhline(truth[j], color=f"C{j}", linestyle=":")
    axes.set(title=name, xlabel="weight λ", xscale="log")
    axes.set_xticks([0.2, 0.5, 1, 2], ["0.2", "0.5", "1", "2"])
    axes.minorticks_off()
    axes.invert_xaxis()
panels[0].set_ylabel("coefficient")
plt.show()

errors = {name: np.abs(path[-1] - truth).max() for name, path in paths.items()}
assert np.flatnonzero(paths["SCAD"][-1]).tolist() == [0, 1, 2, 3] and errors["SCAD"] < errors["lasso"] / 2
