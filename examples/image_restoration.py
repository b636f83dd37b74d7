r"""
Imaging: deblurring with a truncated loss
=========================================

This is Example 2 of Tao, Liu and Pan, on one row of an image. The scene has the log-intensity :math:`u`, the
camera blurs the intensity :math:`e^u` by a matrix :math:`A`, and some of the readings :math:`w` are ruined by
spikes. The model is

.. math::

    \min_{0 \le u \le 2} \; \sum_i \min\left(|(A e^u)_i - w_i|, \, 2\right) + 3 \sum_i |u_{i+1} - u_i|.

Truncating the loss at 2 limits what a spike can cost. The second term, the total variation, favours scenes
that are piecewise constant.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
truth = np.repeat([0.2, 1.2, 0.5, 1.5, 0.0], 20)
A = np.exp(-(np.subtract.outer(np.arange(100), np.arange(100)) ** 2) / 2)
A /= A.sum(axis=1, keepdims=True)
w = A @ np.exp(truth) + rng.normal(0, 0.02, 100) + 3 * (rng.random(100) < 0.08)

u = cp.Variable(100, name="u", bounds=[0, 2], value=np.full(100, 0.8))
truncated = cp.sum(cp.minimum(cp.abs(A @ cp.exp(u) - w), 2.0))
result = dc.solve(cp.Problem(cp.Minimize(truncated + 3 * cp.tv(u))))
print(result)

# %%
# The edges are sharp again, and the spikes have left no trace.

error = np.abs(u.value - truth).mean()
print(f"The mean error of u is {error:.3f}.")

figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
axes.plot(np.exp(truth), color="0.8", linewidth=5, drawstyle="steps-mid", label="true intensity")
axes.plot(np.exp(u.value), drawstyle="steps-mid", label="restored intensity")
axes.plot(w, ".", color="C1", label="readings")
axes.set(xlabel="pixel", ylabel="intensity")
figure.legend(loc="outside upper center", ncols=3)
plt.show()

assert result.status == "stationary" and error < 0.02
