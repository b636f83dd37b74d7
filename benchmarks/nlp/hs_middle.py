"""Hock and Schittkowski's problems 50 to 99."""

import cvxpy as cp
import numpy as np

from .writing import Term, cos, exp, hs, log, power, sin


@hs([35, -31, 11, 5, -5], 0.0)
def hs50(x: Term) -> Term:
    a, b, c, d, e = x
    cost = (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 2
    return cost, a + 2 * b + 3 * c == 6, b + 2 * c + 3 * d == 6, c + 2 * d + 3 * e == 6


@hs([1, 1, 1, *np.arcsin(np.sqrt([1 / 4.2, 1 / 4.2, 1 / 4.2, 5 / 7.2]))], -3.456)
def hs56(x: Term) -> Term:
    return (
        -x[0] * x[1] * x[2],
        x[:3] == 4.2 * sin(x[3:6]) ** 2,
        x[0] + 2 * x[1] + 2 * x[2] == 7.2 * sin(x[6]) ** 2,
    )


@hs([2, 2, 2], 0.03256820025, -10, 10)
def hs60(x: Term) -> Term:
    a, b, c = x
    return (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 4, a * (1 + b**2) + c**4 == 4 + 3 * 2**0.5


@hs([0, 0, 0], -143.6461422)
def hs61(x: Term) -> Term:
    """The linearised constraints clash at the start."""
    a, b, c = x
    return (
        4 * a**2 + 2 * b**2 + 2 * c**2 - 33 * a + 16 * b - 24 * c,
        3 * a - 2 * b**2 == 7,
        4 * a - c**2 == 11,
    )


@hs([0.7, 0.2, 0.1], -26272.51448, 0, 1)
def hs62(x: Term) -> Term:
    a, b, c = x
    first = log((a + b + c + 0.03) / (0.09 * a + b + c + 0.03))
    second, third = log((b + c + 0.03) / (0.07 * b + c + 0.03)), log((c + 0.03) / (0.13 * c + 0.03))
    return -32.174 * (255 * first + 280 * second + 290 * third), a + b + c == 1


@hs([2, 2, 2], 961.7151721, 0)
def hs63(x: Term) -> Term:
    a, b, c = x
    return (
        1000 - a**2 - 2 * b**2 - c**2 - a * b - a * c,
        8 * a + 14 * b + 7 * c == 56,
        a**2 + b**2 + c**2 == 25,
    )


@hs([1, 1, 1], 6299.842428, 1e-5)
def hs64(x: Term) -> Term:
    a, b, c = x
    return 5 * a + 50000 / a + 20 * b + 72000 / b + 10 * c + 144000 / c, 4 / a + 32 / b + 120 / c <= 1


@hs([-5, 5, 0], 0.9535288567, [-4.5, -4.5, -5], [4.5, 4.5, 5])
def hs65(x: Term) -> Term:
    a, b, c = x
    return (a - b) ** 2 + (a + b - 10) ** 2 / 9 + (c - 5) ** 2, a**2 + b**2 + c**2 <= 48


@hs([1, 5, 5, 1], 17.0140173, 1, 5)
def hs71(x: Term) -> Term:
    a, b, c, d = x
    return a * d * (a + b + c) + c, a * b * c * d >= 25, a**2 + b**2 + c**2 + d**2 == 40


@hs([1] * 4, 727.67937, 0.001, [4e5, 3e5, 2e5, 1e5])
def hs72(x: Term) -> Term:
    a, b, c, d = x
    return (
        1 + a + b + c + d,
        4 / a + 2.25 / b + 1 / c + 0.25 / d <= 0.0401,
        0.16 / a + 0.36 / b + 0.64 / c + 0.64 / d <= 0.010085,
    )


@hs([1] * 4, 29.894378, 0)
def hs73(x: Term) -> Term:
    spread = cp.sqrt(np.array([0.28, 0.19, 20.5, 0.62]) @ x**2)
    return (
        np.array([24.55, 26.75, 39, 40.5]) @ x,
        np.array([2.3, 5.6, 11.1, 1.3]) @ x >= 5,
        np.array([12, 11.9, 41.8, 52.1]) @ x - 1.645 * spread >= 21,
        cp.sum(x) == 1,
    )


@hs([0] * 4, 5174.4127, [0, 0, -0.48, -0.48], [1200, 1200, 0.48, 0.48])
def hs75(x: Term) -> Term:
    a, b, c, d = x
    return (
        3 * a + 1e-6 * power(a, 3) + 2 * b + 2e-6 / 3 * power(b, 3),
        d - c >= -0.48,
        c - d >= -0.48,
        1000 * sin(-c - 0.25) + 1000 * sin(-d - 0.25) + 894.8 == a,
        1000 * sin(c - 0.25) + 1000 * sin(c - d - 0.25) + 894.8 == b,
        1000 * sin(d - 0.25) + 1000 * sin(d - c - 0.25) + 1294.8 == 0,
    )


@hs([2] * 5, 0.24150513)
def hs77(x: Term) -> Term:
    a, b, c, d, e = x
    cost = (a - 1) ** 2 + (a - b) ** 2 + (c - 1) ** 2 + (d - 1) ** 4 + power(e - 1, 6)
    return cost, a**2 * d + sin(d - e) == 2 * 2**0.5, b + c**4 * d**2 == 8 + 2**0.5


def _sphere_and_cubic(x: Term) -> Term:
    a, b, c, d, e = x
    return a**2 + b**2 + c**2 + d**2 + e**2 == 10, b * c == 5 * d * e, power(a, 3) + power(b, 3) == -1


@hs([-2, 1.5, 2, -1, -1], -2.91970041)
def hs78(x: Term) -> Term:
    a, b, c, d, e = x
    return a * b * c * d * e, *_sphere_and_cubic(x)


@hs([2] * 5, 0.0787768209)
def hs79(x: Term) -> Term:
    a, b, c, d, e = x
    cost = (a - 1) ** 2 + (a - b) ** 2 + (b - c) ** 2 + (c - d) ** 4 + (d - e) ** 4
    return cost, a + b**2 + power(c, 3) == 2 + 3 * 2**0.5, b - c**2 + d == 2 * 2**0.5 - 2, a * e == 2


@hs([-2, 2, 2, -1, -1], 0.0539498478, [-2.3, -2.3, -3.2, -3.2, -3.2], [2.3, 2.3, 3.2, 3.2, 3.2])
def hs81(x: Term) -> Term:
    a, b, c, d, e = x
    return exp(a * b * c * d * e) - 0.5 * (power(a, 3) + power(b, 3) + 1) ** 2, *_sphere_and_cubic(x)


@hs([78, 33, 27, 27, 27], -30665.53867, [78, 33, 27, 27, 27], [102, 45, 45, 45, 45])
def hs83(x: Term) -> Term:
    a, b, c, d, e = x
    u = 85.334407 + 0.0056858 * b * e + 0.0006262 * a * d - 0.0022053 * c * e
    v = 80.51249 + 0.0071317 * b * e + 0.0029955 * a * b + 0.0021813 * c**2
    w = 9.300961 + 0.0047026 * c * e + 0.0012547 * a * c + 0.0019085 * c * d
    cost = 5.3578547 * c**2 + 0.8356891 * a * e + 37.293239 * a - 40792.141
    return cost, u >= 0, u <= 92, v >= 90, v <= 110, w >= 20, w <= 25


@hs([5.54, 4.4, 12.02, 11.82, 0.702, 0.852], 135.075961, 0)
def hs93(x: Term) -> Term:
    a, b, c, d, e, f = x
    u, v = a * d * (a + b + c), b * c * (a + 1.57 * b + d)
    cost = 0.0204 * u + 0.0187 * v + 0.0607 * u * e**2 + 0.0437 * v * f**2
    return cost, 0.001 * a * b * c * d * e * f >= 2.07, 0.00062 * u * e**2 + 0.00058 * v * f**2 <= 1


@hs([0] * 6, 0.015619514, 0, [0.31, 0.046, 0.068, 0.042, 0.028, 0.0134])
def hs95(x: Term) -> Term:
    a, b, c, d, e, f = x
    linear = 17.1 * a + 38.2 * b + 204.2 * c + 212.3 * d + 623.4 * e + 1495.5 * f
    second = 17.9 * a + 36.8 * b + 113.9 * c + 169.7 * d + 337.8 * e + 1385.2 * f
    return (
        4.3 * a + 31.8 * b + 63.3 * c + 15.8 * d + 68.5 * e + 4.7 * f,
        linear - 169 * a * c - 3580 * c * e - 3810 * d * e - 18500 * d * f - 24300 * e * f >= 4.97,
        second - 139 * a * c - 2450 * d * e - 16600 * d * f - 17200 * e * f >= -1.88,
        -273 * b - 70 * d - 819 * e + 26000 * d * e >= -29.08,
        159.9 * a - 311 * b + 587 * d + 391 * e + 2198 * f - 14000 * a * f >= -78.02,
    )


@hs([0.5] * 7, -831079892.0, 0, 1.58)
def hs99(x: Term) -> Term:
    thrust, times = np.array([50, 50, 75, 75, 75, 100, 100]), np.array([0, 25, 50, 100, 150, 200, 290, 380])
    spans = np.diff(times)
    lift = cp.multiply(thrust, sin(x)) - 32
    height = (spans * (380 - times[1:] + spans / 2)) @ lift
    return -(((thrust * spans) @ cos(x)) ** 2), height == 1e5, spans @ lift == 1e3
