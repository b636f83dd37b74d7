r"""
Recommender systems: robust matrix completion
=============================================

This is the main application of Tao, Liu and Pan. We see 30% of the entries of a matrix of rank 4, and a fifth
of those are grossly wrong. The matrix is written as :math:`UV^T`, with more columns than it needs:

.. math::

    \min_{U, V} \sum_{(i, j) \text{ seen}} s\left((UV^T)_{ij} - b_{ij}\right)
    + \lambda \sum_k \left(\|U_{:k}\| + \|V_{:k}\|\right).

The SCAD loss :math:`s` is the absolute value near zero and levels off far from it, so it tolerates outliers.
The norms drive whole columns to zero, and so the model finds the rank by itself.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
n, rank, width = 200, 4, 12
truth = rng.normal(size=(n, rank)) @ rng.normal(size=(rank, n))
rows, cols = np.nonzero(rng.random((n, n)) < 0.3)
b = truth[rows, cols] + (rng.random(len(rows)) < 0.2) * rng.normal(0, 10, len(rows))

# %%
# The starting point comes from the singular value decomposition of the matrix with zeros in its gaps.
# ``dc.sampled_product`` computes only those entries of the product that were seen.

seen = np.zeros((n, n))
seen[rows, cols] = b
left, singular, right = np.linalg.svd(seen)
U = cp.Variable((n, width), name="U", value=left[:, :width] * np.sqrt(singular[:width]))
V = cp.Variable((n, width), name="V", value=right[:width].T * np.sqrt(singular[:width]))

loss = cp.sum(dc.scad(dc.sampled_product(U, V, rows, cols) - b, rho=0.01))
columns = cp.sum(cp.norm(U, axis=0)) + cp.sum(cp.norm(V, axis=0))
problem = cp.Problem(cp.Minimize(loss + 0.06 * np.linalg.norm(b) * columns))
result = dc.solve(problem, verbose=True)

completed = U.value @ V.value.T
error = np.linalg.norm(completed - truth) / np.linalg.norm(truth)
found_rank = np.count_nonzero(U.value.any(axis=0))
print(f"Rank {found_rank}, relative error {error:.1e}")

# %%
# The picture shows the first 40 rows and columns. Grey entries were not seen.

matrices = {"Data": np.where(seen == 0, np.nan, seen), "Completed": completed, "Truth": truth}
figure, panels = plt.subplots(1, 3, figsize=(9, 3.2), layout="constrained")
for axes, (name, matrix) in zip(panels, matrices.items(), strict=True):
    image = axes.imshow(matrix[:40, :40], cmap="RdBu", vmin=-8, vmax=8)
    axes.set(title=name, xticks=[], yticks=[], facecolor="0.75")
figure.colorbar(image, ax=panels, shrink=0.8, extend="both")
plt.show()

assert result.status == "stationary" and found_rank == rank and error < 1e-4
