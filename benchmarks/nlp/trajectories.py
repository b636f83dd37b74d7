"""Optimal control by the trapezoidal rule, with `n` intervals."""

import cvxpy as cp
import numpy as np

from .writing import KINKED, LARGE, OTHERS, Term, capped, cos, exp, midpoints, mul, register, sin


def chain(n: int) -> cp.Problem:
    """The shape of a hanging chain of length 4."""
    t = np.linspace(0, 1, n + 1)
    u, x = cp.Variable(n + 1, value=8 * (t - 0.25)), cp.Variable(n + 1, value=8 * t * (t / 2 - 0.25) + 1)
    arc = cp.sqrt(1 + u**2)
    rows = [x[1:] - x[:-1] == midpoints(u) / n, cp.sum(midpoints(arc)) / n == 4, x[0] == 1, x[n] == 3]
    return cp.Problem(cp.Minimize(cp.sum(midpoints(mul(x, arc))) / n), rows)


def steering(n: int, kink: str | None = None) -> cp.Problem:
    """Steer a particle of constant thrust to a height and a speed in the least time."""
    t = np.linspace(0, 1, n + 1)
    u, p, q, v, w = (cp.Variable(n + 1, value=s) for s in (0 * t, 0 * t, 5 * t, 45 * t, 0 * t))
    time = cp.Variable(value=1.0)
    slopes = (p, v), (q, w), (v, 100 * cos(u)), (w, 100 * sin(u))
    rows = [state[1:] - state[:-1] == time * midpoints(slope) / n for state, slope in slopes]
    rows += [state[0] == 0 for state in (p, q, v, w)] + [q[n] == 5, v[n] == 45, w[n] == 0, time >= 0]
    cost = time if kink is None else time + 0.1 * _kinked_cost(kink, u, 0.8)
    return cp.Problem(cp.Minimize(cost), [*rows, u >= -np.pi / 2, u <= np.pi / 2])


def cartpole(n: int, kink: str | None = None) -> cp.Problem:
    """Kelly's swing-up (SIAM Review, 2017)."""
    t = np.linspace(0, 1, n + 1)
    p, q, v, w, u = (cp.Variable(n + 1, value=s) for s in (t, np.pi * t, 0 * t, 0 * t, 0 * t))
    cart, pole, length, g, h = 1.0, 0.3, 0.5, 9.81, 2 / n
    s, c = sin(q), cos(q)
    push, mass = length * pole * mul(s, w**2) + u, cart + pole * s**2
    dv, dw = (push + pole * g * mul(c, s)) / mass, -(mul(c, push) + (cart + pole) * g * s) / (length * mass)
    rows = [p >= -2, p <= 2, u >= -20, u <= 20]
    for state, slope, end in ((p, v, 1), (q, w, np.pi), (v, dv, 0), (w, dw, 0)):
        rows += [state[1:] - state[:-1] == h * midpoints(slope), state[0] == 0, state[n] == end]
    cost = h * cp.sum(midpoints(u**2))
    return cp.Problem(cp.Minimize(cost if kink is None else cost + 5 * _kinked_cost(kink, u, 6.0)), rows)


def _kinked_cost(kink: str, control: Term, cap: float) -> Term:
    if kink == "worst":
        return cp.max(cp.abs(control))
    return (capped(control, cap) if kink == "capped" else cp.norm1(control)) / control.size


def rocket(n: int) -> cp.Problem:
    """Goddard's rocket: the greatest height, with a singular arc between full thrust and none."""
    t = np.linspace(0, 1, n + 1)
    h, v, m, thrust = (
        cp.Variable(n + 1, value=s) for s in (1 + 0 * t, t * (1 - t), 1 - 0.4 * t, 1.75 + 0 * t)
    )
    step = cp.Variable(value=1 / n)
    drag = 310 * mul(v**2, exp(-500 * (h - 1)))
    slopes = (h, v), (v, (thrust - drag) / m - h**-2), (m, -2 * thrust)
    rows = [state[1:] - state[:-1] == step * midpoints(slope) for state, slope in slopes]
    rows += [h[0] == 1, v[0] == 0, m[0] == 1, m[n] == 0.6, step >= 0]
    return cp.Problem(
        cp.Minimize(-h[n]), [*rows, h >= 1, v >= 0, m >= 0.6, m <= 1, thrust >= 0, thrust <= 3.5]
    )


def catalyst(n: int) -> cp.Problem:
    """The blend of two catalysts along a reactor: bang, singular, bang."""
    u, a, b = (cp.Variable(n + 1, value=np.full(n + 1, start)) for start in (0.0, 1.0, 0.0))
    exchange = mul(u, 10 * b - a)
    slopes = (a, exchange), (b, -exchange - mul(1 - u, b))
    rows = [state[1:] - state[:-1] == midpoints(slope) / n for state, slope in slopes]
    return cp.Problem(cp.Minimize(a[n] + b[n] - 1), [*rows, a[0] == 1, b[0] == 0, u >= 0, u <= 1])


def oscillator(n: int) -> cp.Problem:
    """Bring Van der Pol's oscillator to rest, with a bound on the control and one on a state."""
    p, v, u = (cp.Variable(n + 1, value=np.zeros(n + 1)) for _ in range(3))
    slopes = (p, v), (v, mul(1 - p**2, v) - p + u)
    rows = [state[1:] - state[:-1] == 10 / n * midpoints(slope) for state, slope in slopes]
    rows += [p[0] == 1, v[0] == 0, v >= -0.25, u >= -1, u <= 1]
    return cp.Problem(cp.Minimize(10 / n * cp.sum(midpoints(p**2 + v**2 + u**2))), rows)


register(LARGE, "chain_100", 5.0697846, chain, 100)
register(LARGE, "steering_80", 0.55460917, steering, 80)
register(LARGE, "steering_400", 0.55457241, steering, 400)
register(LARGE, "cartpole_40", 59.325536, cartpole, 40)
register(LARGE, "cartpole_400", 58.813398, cartpole, 400)
register(OTHERS, "rocket_200", -1.0128357, rocket, 200)
register(OTHERS, "catalyst_200", -0.04805914, catalyst, 200)
register(OTHERS, "oscillator_300", 3.617163, oscillator, 300)
register(KINKED, "steering_80_l1", 0.60955907, steering, 80, "l1")
register(KINKED, "steering_80_capped", 0.60434946, steering, 80, "capped")
register(KINKED, "steering_80_worst", 0.63162481, steering, 80, "worst")
register(KINKED, "steering_400_l1", 0.60912168, steering, 400, "l1")
register(KINKED, "steering_400_capped", 0.60392357, steering, 400, "capped")
register(KINKED, "steering_400_worst", 0.63158576, steering, 400, "worst")
register(KINKED, "cartpole_40_l1", 78.362938, cartpole, 40, "l1")
register(KINKED, "cartpole_40_capped", 73.590089, cartpole, 40, "capped")
register(KINKED, "cartpole_40_worst", 112.313496, cartpole, 40, "worst")
register(KINKED, "cartpole_400_l1", 77.821211, cartpole, 400, "l1")
register(KINKED, "cartpole_400_capped", 72.935103, cartpole, 400, "capped")
register(KINKED, "cartpole_400_worst", 111.847012, cartpole, 400, "worst")
