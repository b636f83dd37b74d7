r"""
Compressed sensing: a difference of norms
=========================================

We want a vector with 7 nonzero entries among 300, from 30 linear measurements :math:`Ax = b`. The usual
convex method minimises :math:`\|x\|_1`. It fails here, because neighbouring columns of :math:`A` are cosines
of almost the same frequency. A difference of norms, which is zero exactly on the vectors with at most one
nonzero entry, favours sparse vectors more strongly:

.. math:: \min_x \|x\|_1 - \|x\|_2 \quad \text{subject to} \quad Ax = b.
"""

import cvxpy as cp
import matplotlib.pyplot as plt
import numpy as np

import dcmodel as dc

rng = np.random.default_rng(0)
A = np.cos(2 * np.pi * np.outer(rng.random(30), np.arange(300)) / 5)
truth = np.zeros(300)
truth[rng.choice(np.arange(0, 300, 10), 7, replace=False)] = rng.normal(size=7)

x = cp.Variable(300, name="x")
measured = [A @ x == A @ truth]

# %%
# CVXPY solves the convex problem first. Its answer stays in ``x``, and so becomes dcmodel's starting point.

cp.Problem(cp.Minimize(cp.norm1(x)), measured).solve()
convex = x.value.copy()

result = dc.solve(cp.Problem(cp.Minimize(cp.norm1(x) - cp.norm2(x)), measured))
print(result)

# %%
# The convex model misses or shrinks the spikes, and adds false ones. The nonconvex model finds them exactly.

errors = [np.linalg.norm(estimate - truth) for estimate in (convex, x.value)]
support = np.flatnonzero(truth)

figure, panels = plt.subplots(2, figsize=(8, 4.8), sharex=True, sharey=True, layout="constrained")
for axes, estimate, name, error in zip(panels, (convex, x.value), ("ℓ1", "ℓ1 − ℓ2"), errors, strict=True):
    axes.plot(estimate, label="estimate")
    axes.plot(support, truth[support], "o", fillstyle="none", color="black", label="true nonzero entry")
    axes.set(title=f"{name}: error {error:.1e}", ylabel="value")
panels[1].set_xlabel("entry")
figure.legend(handles=panels[0].lines, loc="outside upper center", ncols=2)
plt.show()

assert result.status == "stationary" and errors[0] > 0.1 and errors[1] < 1e-6
