"""The paper's Example 2: a truncated loss on A exp(u), with total variation, over a box.

The signal is a row of an image. It is blurred after the exponential, and some readings are lost to spikes.
"""

import cvxpy as cp
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
truth = np.repeat([0.2, 1.2, 0.5, 1.5, 0.0], 20)
A = np.exp(-(np.subtract.outer(np.arange(100), np.arange(100)) ** 2) / 2)
A /= A.sum(axis=1, keepdims=True)
w = A @ np.exp(truth) + rng.normal(0, 0.02, 100) + 3 * (rng.random(100) < 0.08)

u = cp.Variable(100, name="u", bounds=[0, 2], value=np.full(100, 0.8))
truncated = cp.sum(cp.minimum(cp.abs(A @ cp.exp(u) - w), 2.0))
problem = cp.Problem(cp.Minimize(truncated + 3 * cp.tv(u)))

result = dc.solve(problem)
error = np.abs(u.value - truth).mean()
print(result, f"Mean error {error:.3f}", sep="\n")
