"""Sparse recovery by ℓ1 − ℓ2, from columns so alike that ℓ1 alone fails."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
A = np.cos(2 * np.pi * np.outer(rng.random(30), np.arange(300)) / 5)
truth = np.zeros(300)
truth[rng.choice(np.arange(0, 300, 10), 7, replace=False)] = rng.normal(size=7)

x = cp.Variable(300, name="x")
measured = [A @ x == A @ truth]
cp.Problem(cp.Minimize(cp.norm1(x)), measured).solve()  # its answer is the start
l1_error = np.linalg.norm(x.value - truth)

problem = cp.Problem(cp.Minimize(cp.norm1(x) - cp.norm2(x)), measured)
result = dc.solve(problem)
error = np.linalg.norm(x.value - truth)
print(result, f"Error of ℓ1: {l1_error:.1e}; of ℓ1 − ℓ2: {error:.1e}", sep="\n")
