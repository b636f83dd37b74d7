"""A convex function from outside the package: the pinball loss, for a nonlinear quantile regression."""

from dataclasses import dataclass

import cvxpy as cp
import numpy as np

import dcmodel as dc


@dataclass(frozen=True)
class Pinball(dc.ConvexFunction):
    """φ(y) = max(τ y, (τ − 1) y). Every method gets y with the shape (groups, 1)."""

    tau: float

    name = "pinball"
    elementwise = True

    def value(self, y):
        return np.maximum(self.tau * y, (self.tau - 1) * y)[:, 0]

    def subgradient(self, y):
        return np.where(y >= 0, self.tau, self.tau - 1)

    def to_cvxpy(self, y):
        return cp.maximum(self.tau * y, (self.tau - 1) * y)

    # The three above are enough for the conic backend. With these two, dppasn takes the function as well.

    def prox(self, y, step):
        return y - np.clip(y, (self.tau - 1) * step, self.tau * step)

    def prox_jacobian(self, y, step):
        return dc.ProxJacobian(((y <= (self.tau - 1) * step) | (y >= self.tau * step)).astype(float))


def main():
    rng = np.random.default_rng(0)
    t = np.linspace(0, 3, 200)
    observed = 2 * np.exp(-0.8 * t) * rng.lognormal(0, 0.2, len(t))

    height, rate = cp.Variable(name="height"), cp.Variable(name="rate")
    height.value, rate.value = 1.0, 0.3
    curve = height * cp.exp(-rate * t)
    problem = cp.Problem(cp.Minimize(cp.sum(dc.convex_atom(Pinball(0.9), observed - curve))))

    print(dc.explain(problem))
    # dppasn uses the prox and conic uses the CVXPY form, so this tests one against the other.
    assert dc.crosscheck(problem, verbose=False).agree
    print(dc.solve(problem))
    print(f"{np.mean(observed <= curve.value + 1e-9):.0%} of the observations are under the fitted curve.")


if __name__ == "__main__":
    main()
