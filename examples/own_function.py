r"""
Extending dcmodel: a convex function of your own
================================================

Quantile regression fits a curve that lies above the share :math:`\tau` of the observations :math:`b_i`. It
minimises the *pinball loss* :math:`\varphi` of the residuals. For an exponential decay, the problem is

.. math::

    \min_{c, r} \sum_i \varphi\left(b_i - c \, e^{-r t_i}\right), \qquad
    \varphi(y) = \max(\tau y, (\tau - 1) y).

CVXPY's ``maximum`` could express this loss. We define it ourselves, to show how a convex function is added.
"""

from dataclasses import dataclass

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc


@dataclass(frozen=True)
class Pinball(dc.ConvexFunction):
    """Every method gets y with the shape (groups, 1)."""

    tau: float

    name = "pinball"
    elementwise = True

    def value(self, y):
        return np.maximum(self.tau * y, (self.tau - 1) * y)[:, 0]

    def subgradient(self, y):
        return np.where(y >= 0, self.tau, self.tau - 1)

    def to_cvxpy(self, y):
        return cp.maximum(self.tau * y, (self.tau - 1) * y)

    # The three methods above suffice for the conic backend. The native one needs the next two as well.

    def prox(self, y, step):
        return y - np.clip(y, (self.tau - 1) * step, self.tau * step)

    def prox_jacobian(self, y, step):
        return dc.ProxJacobian(((y <= (self.tau - 1) * step) | (y >= self.tau * step)).astype(float))


rng = np.random.default_rng(0)
t = np.linspace(0, 3, 200)
observed = 2 * np.exp(-0.8 * t) * rng.lognormal(0, 0.2, len(t))

height, rate = cp.Variable(name="height", value=1.0), cp.Variable(name="rate", value=0.3)
curve = height * cp.exp(-rate * t)


def regression(tau):
    return cp.Problem(cp.Minimize(cp.sum(dc.convex_atom(Pinball(tau), observed - curve))))


# %%
# The native backend uses ``prox`` and the conic one uses ``to_cvxpy``, so a cross-check tests whether the
# two methods describe the same function.

report = dc.crosscheck(regression(0.9), verbose=False)
print(report)

# %%
# Each fitted curve should have the share τ of the observations under it.

figure, axes = plt.subplots(figsize=(7.5, 4), layout="constrained")
axes.plot(t, observed, ".", color="0.6")
for tau in (0.9, 0.5, 0.1):
    result = dc.solve(regression(tau))
    share = np.mean(observed <= curve.value + 1e-9)
    axes.plot(t, curve.value, label=f"τ = {tau}: {share:.0%} lie under it")
    assert result.status == "stationary" and abs(share - tau) < 0.05
axes.set(xlabel="t", ylabel="observation")
figure.legend(loc="outside upper center", ncols=3)
plt.show()

assert report.agree
