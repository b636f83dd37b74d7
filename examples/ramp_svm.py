"""A ramp-loss SVM: the hinge is capped, so mislabelled points far from the boundary cannot drag it."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
X = rng.normal(size=(300, 2))
truth = np.sign(X @ [1.0, 1.0])
labels = np.where(X[:, 0] > 1.1, -1.0, truth)  # wrong in one corner

w, bias = cp.Variable(2, name="w"), cp.Variable(name="bias")
hinge = cp.pos(1 - cp.multiply(labels, X @ w + bias))

cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(hinge))).solve()  # its answer is the start
hinge_accuracy = np.mean(np.sign((X @ w + bias).value) == truth)

problem = cp.Problem(cp.Minimize(cp.sum_squares(w) / 2 + cp.sum(cp.minimum(hinge, 2))))
result = dc.solve(problem)
accuracy = np.mean(np.sign((X @ w + bias).value) == truth)
print(
    result, f"True labels recovered: {hinge_accuracy:.0%} by the hinge, {accuracy:.0%} by the ramp", sep="\n"
)
