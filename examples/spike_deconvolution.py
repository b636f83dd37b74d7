r"""
Seismology: deconvolution by an operator
========================================

A seismic trace :math:`b` is the convolution of a known pulse :math:`k` with the ground's reflectivity
:math:`x`, which is zero except at the boundaries between layers. We recover :math:`x` with the minimax
concave penalty (MCP) :math:`m`, which favours zeros but does not shrink large entries:

.. math:: \min_x \frac12 \|k * x - b\|^2 + \lambda \sum_i m(x_i).

The convolution is a SciPy ``LinearOperator`` that calls the fast Fourier transform. ``dc.linear_map`` puts it
into the model, so we never write down its matrix.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np
from scipy.sparse.linalg import LinearOperator

import dcmodel as dc

rng = np.random.default_rng(0)
n = 512
lags = np.fft.fftfreq(n, 1 / n) / 2.5
pulse = (1 - lags**2) * np.exp(-(lags**2) / 2)  # The Ricker wavelet, centred on the first entry.
spectrum = np.fft.rfft(pulse / np.linalg.norm(pulse))

convolution = LinearOperator(
    (n, n),
    matvec=lambda v: np.fft.irfft(spectrum * np.fft.rfft(v.ravel())),
    rmatvec=lambda w: np.fft.irfft(spectrum.conj() * np.fft.rfft(w.ravel())),
    dtype=float,
)

truth = np.zeros(n)
layers = np.sort(rng.choice(np.arange(20, n - 20, 14), 12, replace=False))
truth[layers] = rng.choice([-1, 1], 12) * rng.uniform(0.6, 1.5, 12)
b = convolution @ truth + rng.normal(0, 0.03, n)

# %%
# A concave penalty has many poor local minima. A good remedy is to begin with a penalty that is almost the
# convex ℓ1 norm, and to make it more concave in stages. For that, ``rho`` is a Parameter.

x, rho = cp.Variable(n, name="x", value=np.zeros(n)), cp.Parameter(pos=True)
misfit = cp.sum_squares(dc.linear_map(convolution, x) - b) / 2
problem = cp.Problem(cp.Minimize(misfit + 0.12 * cp.sum(dc.mcp(x, a=2, rho=rho))))
for value in (0.1, 1.0, 4.0):
    rho.value = value
    result = dc.solve(problem, escape=False)
    print(f"rho = {value}: {np.count_nonzero(x.value)} nonzero entries, {result.status}")

figure, (trace, spikes) = plt.subplots(2, figsize=(8, 4.8), sharex=True, layout="constrained")
trace.plot(b, color="0.4", linewidth=1, label="recorded trace")
spikes.plot(x.value, label="recovered reflectivity")
spikes.plot(layers, truth[layers], "ko", fillstyle="none", label="true boundary")
spikes.set_xlabel("sample")
figure.legend(loc="outside upper center", ncols=3)
plt.show()

assert result.status == "stationary" and np.array_equal(np.flatnonzero(x.value), layers)
