r"""
Robotics: swinging a pendulum up
================================

A motor must bring a pendulum from hanging at rest, :math:`\theta = 0`, to standing at rest,
:math:`\theta = \pi`. It is too weak to lift the pendulum directly, and we pay for the torque :math:`u` by its
absolute value, as for fuel:

.. math::

    \min_{\theta, u} \int_0^{12} |u| \, dt \quad \text{subject to} \quad
    \ddot\theta = u - \sin\theta, \qquad |u| \le 0.5.

The trapezoidal rule on 80 intervals turns the differential equation into nonlinear equality constraints.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

times, dt = np.linspace(0, 12, 81, retstep=True)
angle = cp.Variable(81, name="angle", value=np.linspace(0, np.pi, 81))
speed = cp.Variable(81, name="speed", value=np.zeros(81))
torque = cp.Variable(80, name="torque", bounds=[-0.5, 0.5], value=np.zeros(80))


def midpoints(values):
    return (values[1:] + values[:-1]) / 2


dynamics = [
    cp.diff(angle) == dt * midpoints(speed),
    cp.diff(speed) == dt * (torque - midpoints(cp.nlp.sin(angle))),
]
ends = [angle[0] == 0, speed[0] == 0, angle[-1] == np.pi, speed[-1] == 0]
result = dc.solve(cp.Problem(cp.Minimize(dt * cp.norm1(torque)), dynamics + ends), escape=False)
print(result)

# %%
# The starting point, a steady rise with no torque, violates the dynamics. The solution first swings backwards
# to gather energy. The absolute value makes the motor work at full torque or not at all, and it works when
# the pendulum is fastest, since a push then adds the most energy.

figure, (states, controls) = plt.subplots(2, figsize=(8, 4.8), sharex=True, layout="constrained")
states.plot(times, angle.value, label="angle θ")
states.plot(times, speed.value, label="angular speed")
states.axhline(np.pi, color="black", linestyle=":", label="upright")
controls.stairs(torque.value, times, fill=True, color="C2", label="torque u")
controls.set_xlabel("time")
figure.legend(loc="outside upper center", ncols=4)
plt.show()

is_full_or_off = np.isclose(np.abs(torque.value), 0.5) | np.isclose(torque.value, 0)
assert result.status == "stationary" and result.violation < 1e-6
assert angle.value.min() < -0.5 and is_full_or_off.mean() > 0.9
