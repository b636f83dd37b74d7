"""Hock and Schittkowski's problems 1 to 49."""

import cvxpy as cp
import numpy as np
from numpy import inf

from .writing import Term, cos, exp, hs, log, power, sin


@hs([-2, 1], 0.0, [-inf, -1.5])
def hs1(x: Term) -> Term:
    a, b = x
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2


@hs([10, 1], 0.0, [-inf, 0])
def hs3(x: Term) -> Term:
    a, b = x
    return b + 1e-5 * (b - a) ** 2


@hs([0, 0], -(3**0.5) / 2 - np.pi / 3, [-1.5, -3], [4, 3])
def hs5(x: Term) -> Term:
    a, b = x
    return sin(a + b) + (a - b) ** 2 - 1.5 * a + 2.5 * b + 1


@hs([-1.2, 1], 0.0)
def hs6(x: Term) -> Term:
    a, b = x
    return (1 - a) ** 2, 10 * (b - a**2) == 0


@hs([2, 2], -(3**0.5))
def hs7(x: Term) -> Term:
    a, b = x
    return log(1 + a**2) - b, (1 + a**2) ** 2 + b**2 == 4


@hs([0, 0], -0.5)
def hs9(x: Term) -> Term:
    a, b = x
    return sin(np.pi * a / 12) * cos(np.pi * b / 16), 4 * a == 3 * b


@hs([-10, 10], -1.0)
def hs10(x: Term) -> Term:
    a, b = x
    return a - b, -3 * a**2 + 2 * a * b - b**2 + 1 >= 0


@hs([-2, -2], 1.0, 0)
def hs13(x: Term) -> Term:
    """No multipliers exist at the solution."""
    a, b = x
    return (a - 2) ** 2 + b**2, power(1 - a, 3) >= b


@hs([-2, 1], 306.5, high=[0.5, inf])
def hs15(x: Term) -> Term:
    a, b = x
    return 100 * (b - a**2) ** 2 + (1 - a) ** 2, a * b >= 1, a + b**2 >= 0


@hs([2, 2], 5.0, [2, 0], 50)
def hs18(x: Term) -> Term:
    a, b = x
    return 0.01 * a**2 + b**2, a * b >= 25, a**2 + b**2 >= 25


@hs([20.1, 5.84], -6961.81388, [13, 0], 100)
def hs19(x: Term) -> Term:
    a, b = x
    return (
        power(a - 10, 3) + power(b - 20, 3),
        (a - 5) ** 2 + (b - 5) ** 2 >= 100,
        (b - 5) ** 2 + (a - 6) ** 2 <= 82.81,
    )


@hs([3, 1], 2.0, -50, 50)
def hs23(x: Term) -> Term:
    a, b = x
    return a**2 + b**2, a + b >= 1, a**2 + b**2 >= 1, 9 * a**2 + b**2 >= 9, a**2 >= b, b**2 >= a


@hs([100, 12.5, 3], 0.0, [0.1, 0, 0], [100, 25.6, 5])
def hs25(x: Term) -> Term:
    a, b, c = x
    i = np.arange(1, 100)
    u = 25 + (-50 * np.log(0.01 * i)) ** (2 / 3)
    return cp.sum_squares(-0.01 * i + exp(-exp(c * log(u - b)) / a))


@hs([-2.6, 2, 2], 0.0)
def hs26(x: Term) -> Term:
    a, b, c = x
    return (a - b) ** 2 + (b - c) ** 4, (1 + b**2) * a + c**4 == 3


@hs([2, 2, 2], 0.04)
def hs27(x: Term) -> Term:
    a, b, c = x
    return 0.01 * (a - 1) ** 2 + (b - a**2) ** 2, a + c**2 + 1 == 0


@hs([1, 1, 1], -16 * 2**0.5)
def hs29(x: Term) -> Term:
    a, b, c = x
    return -a * b * c, a**2 + 2 * b**2 + 4 * c**2 <= 48


@hs([0.1, 0.7, 0.2], 1.0, 0)
def hs32(x: Term) -> Term:
    a, b, c = x
    return (a + 3 * b + c) ** 2 + 4 * (a - b) ** 2, 6 * b + 4 * c - power(a, 3) >= 3, a + b + c == 1


@hs([0, 0, 3], 2**0.5 - 6, 0, [inf, inf, 5])
def hs33(x: Term) -> Term:
    a, b, c = x
    return (a - 1) * (a - 2) * (a - 3) + c, c**2 >= a**2 + b**2, a**2 + b**2 + c**2 >= 4


@hs([0, 1.05, 2.9], -np.log(np.log(10)), 0, [100, 100, 10])
def hs34(x: Term) -> Term:
    a, b, c = x
    return -a, b >= exp(a), c >= exp(b)


@hs([10, 10, 10], -3456.0, 0, 42)
def hs37(x: Term) -> Term:
    a, b, c = x
    return -a * b * c, a + 2 * b + 2 * c <= 72, a + 2 * b + 2 * c >= 0


@hs([-3, -1, -3, -1], 0.0, -10, 10)
def hs38(x: Term) -> Term:
    a, b, c, d = x
    valleys = 100 * (b - a**2) ** 2 + (1 - a) ** 2 + 90 * (d - c**2) ** 2 + (1 - c) ** 2
    return valleys + 10.1 * ((b - 1) ** 2 + (d - 1) ** 2) + 19.8 * (b - 1) * (d - 1)


@hs([2, 2, 2, 2], -1.0)
def hs39(x: Term) -> Term:
    a, b, c, d = x
    return -a, b - power(a, 3) - c**2 == 0, a**2 - b - d**2 == 0


@hs([0.8] * 4, -0.25)
def hs40(x: Term) -> Term:
    a, b, c, d = x
    return -a * b * c * d, power(a, 3) + b**2 == 1, a**2 * d == c, d**2 == b


@hs([0] * 4, -44.0)
def hs43(x: Term) -> Term:
    a, b, c, d = x
    return (
        a**2 + b**2 + 2 * c**2 + d**2 - 5 * a - 5 * b - 21 * c + 7 * d,
        a**2 + b**2 + c**2 + d**2 + a - b + c - d <= 8,
        a**2 + 2 * b**2 + c**2 + 2 * d**2 - a - d <= 10,
        2 * a**2 + b**2 + c**2 + 2 * a - b - d <= 5,
    )


@hs([0.5**0.5, 1.75, 0.5, 2, 2], 0.0)
def hs46(x: Term) -> Term:
    a, b, c, d, e = x
    cost = (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + power(e - 1, 6)
    return cost, a**2 * d + sin(d - e) == 1, b + c**4 * d**2 == 2


@hs([10, 7, 2, -3, 0.8], 0.0)
def hs49(x: Term) -> Term:
    a, b, c, d, e = x
    return (
        (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + power(e - 1, 6),
        a + b + c + 4 * d == 7,
        c + 5 * e == 6,
    )
