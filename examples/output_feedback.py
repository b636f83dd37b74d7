"""Static output feedback: the gain u = K y that stabilises a plant at the least quadratic cost."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

A = np.array([[0.0, 1.0, 0.0], [1.0, -0.5, 1.0], [0.0, 0.0, -2.0]])  # it has an unstable mode
B = np.array([[0.0], [0.0], [1.0]])
C = np.eye(2, 3)  # the third state is not measured

P, K = cp.Variable((3, 3), symmetric=True), cp.Variable((1, 2))
closed = A + B @ K @ C
lyapunov = closed.T @ P + P @ closed + np.eye(3) + (K @ C).T @ (K @ C) << 0

result = dc.solve(cp.Problem(cp.Minimize(cp.trace(P)), [P >> 0, lyapunov]))
print(result)
print("gain:", K.value.round(3), "slowest pole:", np.linalg.eigvals(closed.value).real.max().round(3))
