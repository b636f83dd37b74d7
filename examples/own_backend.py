"""A backend from outside the package: ADMM on the subproblem, stopped by the dual bound."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

import dcmodel as dc


class Admm(dc.Backend):
    """Splits y = A d and z = d, so that each iteration is one linear solve and two proxes."""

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


def main():
    print("Conforms on:", ", ".join(dc.testing.check_backend(Admm())))

    rng = np.random.default_rng(0)
    A = rng.standard_normal((30, 8))
    b = A[:, :3] @ [2.0, -1.0, 1.5] + 0.1 * rng.standard_normal(30)
    x = cp.Variable(8, name="x")
    problem = cp.Problem(cp.Minimize(cp.sum_squares(A @ x - b) + 3 * cp.sum(dc.scad(x))))

    assert dc.crosscheck(problem, backends=("dppasn", Admm())).agree
    print(dc.solve(problem, backend=Admm()))


if __name__ == "__main__":
    main()
