r"""
Machine learning: a classifier for wrong labels
===============================================

A support vector machine pays the hinge loss :math:`\max(1 - y_i(w^T x_i + c), 0)` for each point :math:`x_i`
with the label :math:`y_i = \pm 1`. That loss grows with the distance from the boundary, so a cluster of
wrongly labelled points can drag the boundary far away. The ramp loss caps each point's cost at 2:

.. math:: \min_{w, c} \frac12 \|w\|^2 + \sum_i \min\left(\max(1 - y_i(w^T x_i + c), 0), 2\right).
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
X = rng.normal(size=(300, 2))
truth = np.sign(X @ [1.0, 1.0])
labels = np.where(X[:, 0] > 1.1, -1.0, truth)  # Every point on the far right is labelled −1.

w, c = cp.Variable(2, name="w"), cp.Variable(name="c")
hinge = cp.pos(1 - cp.multiply(labels, X @ w + c))

# %%
# CVXPY solves the convex model with the hinge loss, and its answer is the starting point for the ramp loss.

cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(hinge))).solve()
boundaries = {"hinge": (w.value, c.value)}

result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(cp.minimum(hinge, 2)))))
boundaries["ramp"] = (w.value, c.value)
print(result)

# %%
# The true boundary is the diagonal x₁ + x₂ = 0. We count the points that each model puts on their true side.

figure, axes = plt.subplots(figsize=(7.5, 4.6), layout="constrained")
axes.plot(*X[labels > 0].T, "o", markersize=4, label="labelled +1")
axes.plot(*X[labels < 0].T, "x", markersize=5, label="labelled −1")
accuracy, ends = {}, np.array([-4.0, 4.0])
for (name, (normal, offset)), style in zip(boundaries.items(), ("k--", "k-"), strict=True):
    accuracy[name] = np.mean(np.sign(X @ normal + offset) == truth)
    heights = -(normal[0] * ends + offset) / normal[1]
    axes.plot(ends, heights, style, label=f"{name} loss: {accuracy[name]:.0%} right")
axes.set(xlim=(-3.5, 3.5), ylim=(-3.5, 3.5), xlabel="x₁", ylabel="x₂", aspect="equal")
figure.legend(loc="outside right center")
plt.show()

assert result.status == "stationary" and accuracy["ramp"] > 0.95 > accuracy["hinge"]
