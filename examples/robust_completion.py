"""Recover a rank-4 matrix from 30% of its entries, a fifth of them grossly wrong."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
n, rank, width = 200, 4, 12
truth = rng.normal(size=(n, rank)) @ rng.normal(size=(rank, n))
rows, cols = np.nonzero(rng.random((n, n)) < 0.3)
b = truth[rows, cols] + (rng.random(len(rows)) < 0.2) * rng.normal(0, 10, len(rows))

seen = np.zeros((n, n))
seen[rows, cols] = b
left, singular, right = np.linalg.svd(seen)
U = cp.Variable((n, width), value=left[:, :width] * np.sqrt(singular[:width]))
V = cp.Variable((n, width), value=right[:width].T * np.sqrt(singular[:width]))

loss = cp.sum(dc.scad(dc.sampled_product(U, V, rows, cols) - b, rho=0.01))
columns = cp.sum(cp.norm(U, axis=0)) + cp.sum(cp.norm(V, axis=0))  # drives whole columns to zero
problem = cp.Problem(cp.Minimize(loss + 0.06 * np.linalg.norm(b) * columns))
result = dc.solve(problem, verbose=True)

error = np.linalg.norm(U.value @ V.value.T - truth) / np.linalg.norm(truth)
found_rank = np.count_nonzero(U.value.any(axis=0))
print(f"Rank {found_rank}, relative error {error:.1e}")
