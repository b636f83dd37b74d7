r"""
Finance: a portfolio of few holdings
====================================

The portfolio of least variance usually holds a little of nearly every asset, which is costly to trade. We
allow at most 5 of 40 assets. With the covariance matrix :math:`\Sigma` of the returns, the problem is

.. math::

    \min_{w \ge 0} \; w^T \Sigma w \quad \text{subject to} \quad \sum_i w_i = 1, \qquad \|w\|_0 \le 5,

where :math:`\|w\|_0` counts the nonzero entries. That count is ``dc.cardinality``.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
loadings = 0.1 * rng.standard_normal((40, 3))
covariance = loadings @ loadings.T + np.diag(rng.uniform(0.01, 0.09, 40))

w = cp.Variable(40, nonneg=True, name="w")
variance, invested = cp.quad_form(w, covariance), cp.sum(w) == 1

result = dc.solve(cp.Problem(cp.Minimize(variance), [invested, dc.cardinality(w) <= 5]))
few = w.value
print(result)
print(f"The assets held are {np.flatnonzero(few)}. The other weights are exactly zero.")

# %%
# ``result.bound`` is a proved lower bound on the variance. It comes from the problem without the limit on
# the holdings, so it is far from sharp. We solve that problem too, and compare with the obvious shortcut,
# which keeps its five largest holdings and weighs them anew.

unlimited = cp.Problem(cp.Minimize(variance), [invested]).solve()
spread = w.value
shortcut = cp.Problem(cp.Minimize(variance), [invested, w[np.argsort(spread)[:-5]] == 0]).solve()
print(f"Variance: bound {result.bound:.5f}, dcmodel {result.value:.5f}, shortcut {shortcut:.5f}")

figure, axes = plt.subplots(figsize=(8, 3.8), layout="constrained")
axes.bar(np.arange(40) - 0.2, spread, 0.4, label="no limit")
axes.bar(np.arange(40) + 0.2, few, 0.4, label="at most five holdings")
axes.set(xlabel="asset", ylabel="share of the portfolio")
figure.legend(loc="outside upper center", ncols=2)
plt.show()

assert result.status == "stationary" and np.count_nonzero(few) == 5
assert np.isclose(result.bound, unlimited, rtol=1e-3) and result.value < shortcut
