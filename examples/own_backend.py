r"""
Extending dcmodel: a backend of your own
========================================

A backend solves the convex subproblem of each step. With the step :math:`d = x - x^k`, that is

.. math::

    \min_d \; \vartheta_1(c + Ad) + \langle u, d \rangle + h(x^k + d)
    + \frac\gamma2 \|d\|^2 + \frac\alpha2 \|Ad\|^2.

This backend uses the alternating direction method of multipliers (ADMM). It introduces the copies
:math:`y = Ad` and :math:`z = d`, so that each iteration is one linear solve and the proximal maps of
:math:`\vartheta_1` and :math:`h`. The multiplier of :math:`y = Ad` gives a lower bound on the minimum, and
the backend stops as soon as its value is near enough to that bound.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
import scipy.sparse as sp

import dcmodel as dc


class Admm(dc.Backend):
    name = "admm"

    def accepts(self, function):
        return function.has_prox

    def solve(self, subproblem, accuracy, warm=None):
        p = subproblem
        A = sp.csr_array(p.jacobian.matrix()).toarray()
        y, zeta = np.zeros((2, A.shape[0]))
        z, eta = np.zeros((2, A.shape[1]))
        # ADMM's weights follow α, which carries the rows' scaling. Each must be constant within a group.
        rho = 3000 * p.alpha + np.zeros(len(y))
        sigma = p.regularizer.level(p.gamma + 0.3 * rho @ A**2)
        for _ in range(200):
            inverse = np.linalg.inv(A.T * (p.alpha + rho) @ A + np.diag(p.gamma + sigma))
            before = y, z, zeta, eta
            for _ in range(30):
                d = inverse @ (A.T @ (rho * y - zeta) + sigma * z - eta - p.slope)
                y = p.outer.prox(p.inner + A @ d + zeta / rho, 1 / rho) - p.inner
                x = p.regularizer.prox(p.center + d + eta / sigma, 1 / sigma)
                z = x - p.center
                zeta, eta = zeta + rho * (A @ d - y), eta + sigma * (d - z)
            multiplier = zeta + p.alpha * y
            q, q_lb = p.value(x), p.dual(multiplier)  # a true bound, however rough the multiplier
            if accuracy.is_met(p, x, q, q_lb) or accuracy.seconds_left <= 0:
                break
            # Rescale the weights, so that the primal and the dual iterates move equally far.
            primal = rho @ (y - before[0]) ** 2 + sigma @ (z - before[1]) ** 2 + 1e-30
            dual = (zeta - before[2]) ** 2 @ (1 / rho) + (eta - before[3]) ** 2 @ (1 / sigma) + 1e-30
            factor = np.clip((dual / primal) ** 0.25, 0.3, 3)
            rho, sigma = factor * rho, factor * sigma
        return dc.Solution(x, q, q_lb, multiplier)


# %%
# ``check_backend`` tries a backend on built-in subproblems, and raises an error if it breaks the contract.

print("It conforms on:", ", ".join(dc.testing.check_backend(Admm())))

# %%
# ``dc.crosscheck`` compares it with the native backend on the subproblems of a model of your own.

rng = np.random.default_rng(0)
A = rng.standard_normal((30, 8))
b = A[:, :3] @ [2.0, -1.0, 1.5] + 0.1 * rng.standard_normal(30)
x = cp.Variable(8, name="x")
problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 3 * cp.sum(dc.scad(x))))

report = dc.crosscheck(problem, backends=("dppasn", Admm()))

# %%
# Finally it solves the problem alone. The panel of differences shows the gap that it left at each step.

result = dc.solve(problem, backend=Admm())
print(result)
dc.plots.convergence(result)
plt.show()

assert report.agree and (result.status, result.backend) == ("stationary", "admm")
