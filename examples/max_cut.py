r"""
Graphs: the maximum cut
=======================

Split the nodes of a graph into two sides, so that the edges between the sides weigh as much as possible.
With the symmetric matrix :math:`W` of weights, and :math:`s_i = 1` for the nodes on one side, that is

.. math:: \max_{s \in \{0, 1\}^n} \sum_{i, j} W_{ij} \, s_i (1 - s_j).

The variables are Boolean and the objective is quadratic, so dcmodel runs a local search. It proves no
optimum, but this graph is small enough for us to try every cut afterwards.
"""

from itertools import product

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
n = 16
W = np.triu(rng.random((n, n)) * (rng.random((n, n)) < 0.3), 1)
W += W.T

side = cp.Variable(n, boolean=True, name="side")
result = dc.solve(cp.Problem(cp.Maximize(side @ W @ (1 - side))))
print(result)

cuts = np.array(list(product([0, 1], repeat=n)))
best = ((cuts @ W) * (1 - cuts)).sum(axis=1).max()
print(f"The best of all {len(cuts)} cuts weighs {best:.6f}.")

# %%
# The picture puts the two sides on opposite arcs. An edge's width shows its weight.

chosen = side.value == 1
angles = np.zeros(n)
angles[chosen] = np.linspace(-0.9, 0.9, chosen.sum())
angles[~chosen] = np.pi + np.linspace(-0.9, 0.9, n - chosen.sum())
places = np.column_stack([np.cos(angles), np.sin(angles)])

figure, axes = plt.subplots(figsize=(6, 4.6), layout="constrained")
for i, j in zip(*np.nonzero(np.triu(W)), strict=True):
    colour = "C0" if chosen[i] != chosen[j] else "C3"
    axes.plot(*places[[i, j]].T, color=colour, linewidth=0.5 + 3 * W[i, j], alpha=0.7)
axes.scatter(*places.T, s=120, c=np.where(chosen, "black", "white"), edgecolors="black", zorder=3)
axes.set_title(f"The blue edges are cut: {result.value / np.triu(W).sum():.0%} of the weight")
axes.set_axis_off()
plt.show()

assert result.status == "stationary" and np.isclose(result.value, best)
