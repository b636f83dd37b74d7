"""AC optimal power flow in polar form on a square grid, from a flat start, with line limits."""

import cvxpy as cp
import numpy as np
import scipy.sparse as sp

from .writing import KINKED, LARGE, capped, cos, mul, register, sin


def opf(side: int, kink: str | None = None) -> cp.Problem:
    """The kinks price the plants' moves from their schedule, or the worst departure of a voltage from 1."""
    rng, n = np.random.default_rng(0), side * side
    at = np.arange(n).reshape(side, side)
    i, j = np.r_[at[:, :-1].ravel(), at[:-1].ravel()], np.r_[at[:, 1:].ravel(), at[1:].ravel()]
    y = 1 / (rng.uniform(0.005, 0.02, len(i)) + 1j * rng.uniform(0.03, 0.1, len(i)))
    i, j, g, b = np.r_[i, j], np.r_[j, i], np.tile(y.real, 2), np.tile(y.imag, 2)
    plants = at[::2, ::2].ravel()
    k, load = len(plants), rng.uniform(0.1, 0.5, n)

    def gather(buses: np.ndarray) -> sp.csr_array:
        return sp.csr_array((np.ones(len(buses)), (buses, np.arange(len(buses)))), shape=(n, len(buses)))

    v, angle = cp.Variable(n, value=np.ones(n)), cp.Variable(n, value=np.zeros(n))
    pg, qg = cp.Variable(k, value=np.full(k, 1.25)), cp.Variable(k, value=np.zeros(k))
    vv, s, c = mul(v[i], v[j]), sin(angle[i] - angle[j]), cos(angle[i] - angle[j])
    p = mul(g, v[i] ** 2) - mul(vv, mul(g, c) + mul(b, s))
    q = -mul(b, v[i] ** 2) - mul(vv, mul(g, s) - mul(b, c))
    rows = [gather(plants) @ pg - load == gather(i) @ p, gather(plants) @ qg - 0.3 * load == gather(i) @ q]
    rows += [p**2 + q**2 <= 0.64, v >= 0.94, v <= 1.06, angle[0] == 0]
    rows += [pg >= 0, pg <= 2.5, qg >= -1.5, qg <= 1.5]
    cost = rng.uniform(1, 5, k) @ pg**2 + rng.uniform(10, 40, k) @ pg
    if kink is not None:
        costs = {
            "l1": cp.norm1(pg - 1.25),
            "capped": capped(pg - 1.25, 0.5),
            "worst": k * cp.max(cp.abs(v - 1)),
        }
        cost += 5 * costs[kink]
    return cp.Problem(cp.Minimize(cost), rows)


register(LARGE, "opf_144", 1083.541513, opf, 12)
register(LARGE, "opf_900", 6646.604788, opf, 30)
register(KINKED, "opf_144_l1", 1212.570137, opf, 12, "l1")
register(KINKED, "opf_144_capped", 1163.851118, opf, 12, "capped")
register(KINKED, "opf_144_worst", 1086.594279, opf, 12, "worst")
