"""Robust phase retrieval: recover a signal from squared measurements, a tenth of them replaced by junk."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
A, truth = rng.normal(size=(400, 40)), rng.normal(size=40)
b = np.where(rng.random(400) < 0.1, rng.uniform(0, 200, 400), (A @ truth) ** 2)

x = cp.Variable(40, name="x")
problem = cp.Problem(cp.Minimize(cp.norm1((A @ x) ** 2 - b)))

result = dc.solve(problem, starts=3)
error = min(np.linalg.norm(sign * x.value - truth) for sign in (1, -1))
print(result, f"Distance to the signal, up to its sign: {error:.1e}", sep="\n")
