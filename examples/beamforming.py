r"""
Communications: multicast beamforming
=====================================

A row of 12 antennas, half a wavelength apart, sends one signal to five receivers. Antenna :math:`k`
multiplies the signal by a complex weight :math:`w_k`, and a receiver at the angle :math:`\theta` then gets
the amplitude :math:`a(\theta)^T w`, where :math:`a_k(\theta) = e^{i \pi k \sin\theta}`. We want the least
transmitted power at which every receiver gets the power 1:

.. math:: \min_{w \in \mathbb{C}^{12}} \|w\|^2 \quad \text{subject to} \quad |a(\theta_j)^T w|^2 \ge 1.

The variable is complex, and each constraint excludes a convex set.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc


def steering(angles):
    return np.exp(1j * np.pi * np.outer(np.sin(angles), np.arange(12)))


receivers = np.radians([-55.0, -20.0, -14.0, 15.0, 45.0])

w = cp.Variable(12, complex=True, name="w")
reached = cp.abs(steering(receivers) @ w) ** 2 >= 1
result = dc.solve(cp.Problem(cp.Minimize(cp.sum_squares(w)), [reached]), starts=3)
print(result)

# %%
# The dual value of a constraint is the extra transmitted power that a unit of extra demand would cost. Both
# sides of the model are quadratic in w, so the dual values add up to the whole power. The two receivers that
# share a beam are the cheapest to serve.

shares = reached.dual_value / result.value
print("Each receiver's share of the power:", shares.round(2))

angles = np.linspace(-np.pi / 2, np.pi / 2, 600)
figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
axes.plot(np.degrees(angles), np.abs(steering(angles) @ w.value) ** 2, label="received power")
axes.plot(np.degrees(receivers), np.ones(5), "o", label="a receiver's demand")
axes.set(xlabel="angle in degrees", ylabel="power")
figure.legend(loc="outside upper center", ncols=2)
plt.show()

assert result.status == "stationary" and abs(shares.sum() - 1) < 1e-4
assert set(np.argsort(shares)[:2]) == {1, 2}
