r"""
Geometry: packing circles in a square
=====================================

How large can five equal circles be, if they must fit in the unit square without overlapping? With the centres
:math:`c_i` and the radius :math:`r`, the problem is

.. math::

    \max_{c, r} \; r \quad \text{subject to} \quad r \le c_i \le 1 - r, \qquad
    \|c_i - c_j\| \ge 2r \quad (i < j).

A lower bound on a norm is a nonconvex constraint. The problem has several local optima, so we run four
starts. The best radius is known to be :math:`(\sqrt 2 - 1)/2`.
"""

from itertools import combinations

import cvxpy as cp
import matplotlib.pyplot as plt

import dcmodel as dc

centres = cp.Variable((5, 2), name="centres", bounds=[0, 1])
radius = cp.Variable(name="radius", bounds=[0, 0.5])
inside = [centres >= radius, centres <= 1 - radius]
apart = [cp.norm(centres[i] - centres[j]) >= 2 * radius for i, j in combinations(range(5), 2)]
problem = cp.Problem(cp.Maximize(radius), inside + apart)

result = dc.solve(problem, starts=4, escape=False)
print(result)

# %%
# ``result.runs`` holds the outcome of each start, and the variables hold the best one.

figure, panels = plt.subplots(2, 2, figsize=(5.6, 6), layout="constrained")
for number, (axes, run) in enumerate(zip(panels.flat, result.runs, strict=True), 1):
    for centre in run.point[centres]:
        axes.add_patch(plt.Circle(centre, run.value, facecolor="lightsteelblue", edgecolor="black"))
    axes.set(title=f"Start {number}: r = {run.value:.4f}", aspect="equal", xticks=[], yticks=[])
plt.show()

assert result.status == "stationary" and abs(radius.value - (2**0.5 - 1) / 2) < 1e-7
