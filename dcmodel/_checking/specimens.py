"""Small problems whose subproblems, between them, have every feature of the backend contract."""

import cvxpy as cp
import numpy as np


def specimens() -> dict[str, cp.Problem]:
    """Problems by name. They share a variable, which holds a feasible start."""
    rng = np.random.default_rng(0)
    A, b, x = rng.standard_normal((8, 4)), rng.standard_normal(8), cp.Variable(4, name="x")
    x.value = np.array([0.4, 0.1, 0.3, 0.2])
    fit, squares = cp.norm1((A @ x) ** 2 - b**2), cp.sum_squares(A @ x - b)
    groups = cp.sum(cp.norm(cp.reshape(x, (2, 2), order="C"), axis=1))
    cases = {
        "no rows": (cp.norm1(x - b[:4]) - cp.norm2(x), []),
        "no regularizer": (fit + 3, []),
        "squares": (squares + cp.norm1(x) - cp.norm2(x), []),
        "groups": (cp.max((A @ x) ** 2 - b) + groups, []),
        "bounds": (fit + 0.1 * cp.norm1(x), [x >= 0, x <= 0.5]),
        "ball": (squares - cp.norm1(x), [cp.norm2(x) <= 0.6]),
        "linear constraints": (fit, [A[:2] @ x == A[:2] @ x.value, A[2:] @ x <= A[2:] @ x.value + 0.1]),
        "penalty": (squares, [cp.sum_squares(x) >= 1]),
        "epigraph variables": (cp.pos(cp.norm2(A @ x - b) - 1) - cp.norm1(x), []),
        "unequal scales": (cp.norm1(A @ cp.multiply([1e3, 1, 1, 1e-2], x) - b) - cp.norm2(x), []),
        "no prox": (fit, [cp.ExpCone(x[0], 1, 1.7 - x[1])]),
    }
    return {name: cp.Problem(cp.Minimize(objective), sets) for name, (objective, sets) in cases.items()}
