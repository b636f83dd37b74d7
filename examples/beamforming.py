"""Multicast beamforming: the least power at which 8 antennas reach each of 12 receivers."""

import cvxpy as cp
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
channels = rng.normal(size=(12, 8)) + 1j * rng.normal(size=(12, 8))

w = cp.Variable(8, complex=True, name="w")
reached = cp.abs(channels @ w) ** 2 >= 1
problem = cp.Problem(cp.Minimize(cp.sum_squares(w)), [reached])

result = dc.solve(problem, starts=3)
print(result, f"Each receiver's share of the power: {(reached.dual_value / result.value).round(2)}", sep="\n")
