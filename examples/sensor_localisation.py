r"""
Sensor networks: positions from distances
=========================================

Twenty sensors measure their distances :math:`d_{ij}` to their neighbours, and to four anchors whose positions
are known. A few signals arrive by a reflection, so those distances are much too long. We fit the positions
:math:`p_i` in the :math:`\ell_1` norm:

.. math:: \min_p \sum_{(i, j) \text{ measured}} \big| \, \|p_i - p_j\| - d_{ij} \big|.

Each term has one nonsmooth function inside another. For comparison, we also fit by least squares.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
anchors = np.array([[0.0, 0.0], [0.0, 1.0], [1.0, 0.0], [1.0, 1.0]])
truth = rng.uniform(0.05, 0.95, (20, 2))
points = np.vstack([truth, anchors])
distances = np.linalg.norm(points[:, None] - points, axis=2)
i, j = np.nonzero(np.triu(distances < 0.7, 1))
is_reflected = rng.random(len(i)) < 0.08
measured = distances[i, j] + rng.normal(0, 0.002, len(i)) + 0.4 * is_reflected

p = cp.Variable((20, 2), name="p", bounds=[0, 1])
everyone = cp.vstack([p, anchors])
residuals = cp.norm(everyone[i] - everyone[j], axis=1) - measured

# %%
# The least-squares fit takes the best of four random starts, and its answer is the start of the robust fit.

dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(residuals))), starts=4, escape=False)
fits = {"Least squares": p.value}
result = dc.solve(cp.Problem(cp.Minimize(cp.norm1(residuals))), escape=False)
fits["ℓ1 norm"] = p.value
print(result)

# %%
# Least squares spreads the errors of the reflected signals over all the sensors. The robust fit does not.

errors = {name: np.linalg.norm(fit - truth, axis=1).mean() for name, fit in fits.items()}
figure, panels = plt.subplots(1, 2, figsize=(8, 4.9), sharey=True, layout="constrained")
for axes, (name, fit) in zip(panels, fits.items(), strict=True):
    axes.plot(*np.stack([truth.T, fit.T], axis=1), color="0.6")
    axes.plot(*anchors.T, "ks", label="anchor")
    axes.plot(*truth.T, "ko", fillstyle="none", label="true position")
    axes.plot(*fit.T, ".", color="C1", label="estimate")
    axes.set(title=f"{name}: mean error {errors[name]:.3f}", aspect="equal")
figure.legend(*panels[0].get_legend_handles_labels(), loc="outside lower center", ncols=3)
plt.show()

assert result.status == "stationary" and errors["ℓ1 norm"] < errors["Least squares"] / 5
