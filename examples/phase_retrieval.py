r"""
Optics: phase retrieval with outliers
=====================================

A detector records the intensity of a wave but not its phase. In the real-valued version of the problem, the
reading :math:`b_i` is :math:`(a_i^T x)^2` for a known vector :math:`a_i` and an unknown signal :math:`x`.
Here a tenth of the readings are replaced by junk, so we fit them in the :math:`\ell_1` norm:

.. math:: \min_x \sum_{i=1}^m \left| (a_i^T x)^2 - b_i \right|.

The objective is a convex function, the norm, of a smooth map. It is neither convex nor smooth.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
A, truth = rng.normal(size=(400, 40)), rng.normal(size=40)
is_junk = rng.random(400) < 0.1
b = np.where(is_junk, rng.uniform(0, 200, 400), (A @ truth) ** 2)

x = cp.Variable(40, name="x")
problem = cp.Problem(cp.Minimize(cp.norm1((A @ x) ** 2 - b)))
result = dc.solve(problem, starts=3)
print(result)

# %%
# The readings cannot tell x from −x, so we compare with whichever sign is nearer. The fit passes exactly
# through the sound readings, and ignores the junk.

found = x.value * np.sign(x.value @ truth)
error = np.linalg.norm(found - truth)
print(f"Distance to the signal: {error:.1e}")

figure, (signal, readings) = plt.subplots(1, 2, figsize=(9, 3.8), layout="constrained")
signal.plot(truth, "o", fillstyle="none", color="black", label="true signal")
signal.plot(found, ".", color="C2", label="recovered signal")
signal.set(xlabel="entry", ylabel="value")
fitted = (A @ found) ** 2
readings.plot(fitted[~is_junk], b[~is_junk], ".", label="sound reading")
readings.plot(fitted[is_junk], b[is_junk], "x", label="junk")
readings.set(xlabel="fitted intensity", ylabel="reading")
figure.legend(loc="outside upper center", ncols=4)
plt.show()

assert result.status == "stationary" and error < 1e-8
