"""Hock and Schittkowski's problems 100 to 119."""

from functools import reduce
from operator import mul as times

import cvxpy as cp
import numpy as np

from .writing import Term, exp, hs, log, mul, power


@hs([1, 2, 0, 4, 0, 1, 1], 680.6300573)
def hs100(x: Term) -> Term:
    a, b, c, d, e, f, g = x
    squares = (a - 10) ** 2 + 5 * (b - 12) ** 2 + c**4 + 3 * (d - 11) ** 2
    return (
        squares + 10 * power(e, 6) + 7 * f**2 + g**4 - 4 * f * g - 10 * f - 8 * g,
        2 * a**2 + 3 * b**4 + c + 4 * d**2 + 5 * e - 127 <= 0,
        7 * a + 3 * b + 10 * c**2 + d - e - 282 <= 0,
        23 * a + b**2 + 6 * f**2 - 8 * g - 196 <= 0,
        4 * a**2 + b**2 - 3 * a * b + 2 * c**2 + 5 * f - 11 * g <= 0,
    )


def _posynomial(x: Term, *terms: tuple[float, ...]) -> Term:
    """Each term is a coefficient and then the exponent of each variable."""
    return sum(
        factor * reduce(times, (x[i] if p == 1 else x[i] ** p for i, p in enumerate(exponents) if p))
        for factor, *exponents in terms
    )


@hs([6] * 7, 1809.76476, [0.1] * 6 + [0.01], 10)
def hs101(x: Term) -> Term:
    cost = _posynomial(
        x,
        (10, 1, -1, 0, 2, 0, -3, -0.25),
        (15, -1, -2, 1, 1, -1, 0, -0.5),
        (20, -2, 1, 0, -1, -2, 1, 0),
        (25, 2, 2, -1, 0, 0.5, -2, 1),
    )
    rows = [
        (
            (0.5, 0.5, 0, -1, 0, 0, -2, 1),
            (0.7, 3, 1, -2, 0, 0, 1, 0.5),
            (0.2, 0, -1, 1, -0.5, 0, 2 / 3, 0.25),
        ),
        ((1.3, -0.5, 1, -1, 0, -1, 1, 0), (0.8, 0, 0, 1, -1, -1, 2, 0), (3.1, -1, 0.5, 0, -2, -1, 1 / 3, 0)),
        (
            (2, 1, 0, -1.5, 0, 1, -1, 1 / 3),
            (0.1, 0, 1, -0.5, 0, 1, -1, -0.5),
            (1, -1, 1, 0.5, 0, 1, 0, 0),
            (0.65, 0, -2, 1, 0, 1, -1, 1),
        ),
        (
            (0.2, -2, 1, 0, -1, 0.5, 0, 1 / 3),
            (0.3, 0.5, 2, 1, 1 / 3, -2 / 3, 0, 0.25),
            (0.4, -3, -2, 1, 0, 1, 0, 0.75),
            (0.5, 0, 0, -2, 1, 0, 0, 0.5),
        ),
    ]
    return cost, cost >= 100, cost <= 3000, *(_posynomial(x, *terms) <= 1 for terms in rows)


@hs([6, 3, 0.4, 0.2, 6, 6, 1, 0.5], 3.9511634396, 0.1, 10)
def hs104(x: Term) -> Term:
    a, b, c, d, e, f, g, h = x
    cost = 0.4 * a**0.67 * g**-0.67 + 0.4 * b**0.67 * h**-0.67 + 10 - a - b
    return (
        cost,
        cost >= 1,
        cost <= 4.2,
        0.0588 * e * g + 0.1 * a <= 1,
        0.0588 * f * h + 0.1 * a + 0.1 * b <= 1,
        4 * c / e + 2 * c**-0.71 / e + 0.0588 * c**-1.3 * g <= 1,
        4 * d / f + 2 * d**-0.71 / f + 0.0588 * d**-1.3 * h <= 1,
    )


@hs(
    [5000, 5000, 5000, 200, 350, 150, 225, 425],
    7049.24802,
    [100, 1000, 1000] + [10] * 5,
    [1e4] * 3 + [1000] * 5,
)
def hs106(x: Term) -> Term:
    """The book's 7049.3309 has since been bettered."""
    a, b, c, d, e, f, g, h = x
    return (
        a + b + c,
        0.0025 * (d + f) <= 1,
        0.0025 * (e + g - d) <= 1,
        0.01 * (h - e) <= 1,
        a * f - 833.33252 * d - 100 * a + 83333.333 >= 0,
        b * g - 1250 * e - b * d + 1250 * d >= 0,
        c * h - 1250000 - c * e + 2500 * e >= 0,
    )


@hs([1] * 9, -(3**0.5) / 2, [-np.inf] * 8 + [0])
def hs108(x: Term) -> Term:
    a, b, c, d, e, f, g, h, i = x
    pairs = [
        (c, d),
        (e, f),
        (a, b - i),
        (a - e, b - f),
        (a - g, b - h),
        (c - e, d - f),
        (c - g, d - h),
        (g, h - i),
    ]
    areas = [a * d - b * c, c * i, -e * i, e * h - f * g]
    return -0.5 * sum(areas), i**2 <= 1, *(u**2 + v**2 <= 1 for u, v in pairs), *(area >= 0 for area in areas)


@hs([9] * 10, -45.77846971, 2.001, 9.999)
def hs110(x: Term) -> Term:
    return cp.sum(log(x - 2) ** 2 + log(10 - x) ** 2) - cp.prod(x**0.2)


_ENERGIES = -np.array([6.089, 17.164, 34.054, 5.914, 24.721, 14.986, 24.1, 10.708, 26.662, 22.179])
_ELEMENTS = np.array(
    [[1, 2, 2, 0, 0, 1, 0, 0, 0, 1], [0, 0, 0, 1, 2, 1, 1, 0, 0, 0], [0, 0, 1, 0, 0, 0, 1, 1, 2, 1]], float
)


@hs([-2.3] * 10, -47.76109086, -100, 100)
def hs111(x: Term) -> Term:
    return cp.sum(mul(exp(x), _ENERGIES + x - log(cp.sum(exp(x))))), _ELEMENTS @ exp(x) == [2, 1, 1]


@hs([0.1] * 10, -47.76109086, 1e-6)
def hs112(x: Term) -> Term:
    return cp.sum(mul(x, _ENERGIES + log(x) - log(cp.sum(x)))), _ELEMENTS @ x == [2, 1, 1]


@hs([2, 3, 5, 5, 1, 2, 7, 3, 6, 10], 24.3062091)
def hs113(x: Term) -> Term:
    a, b, c, d, e, f, g, h, i, j = x
    first = a**2 + b**2 + a * b - 14 * a - 16 * b + (c - 10) ** 2 + 4 * (d - 5) ** 2 + (e - 3) ** 2
    return (
        first + 2 * (f - 1) ** 2 + 5 * g**2 + 7 * (h - 11) ** 2 + 2 * (i - 10) ** 2 + (j - 7) ** 2 + 45,
        4 * a + 5 * b - 3 * g + 9 * h <= 105,
        10 * a - 8 * b - 17 * g + 2 * h <= 0,
        -8 * a + 2 * b + 5 * i - 2 * j <= 12,
        3 * (a - 2) ** 2 + 4 * (b - 3) ** 2 + 2 * c**2 - 7 * d <= 120,
        5 * a**2 + 8 * b + (c - 6) ** 2 - 2 * d <= 40,
        0.5 * (a - 8) ** 2 + 2 * (b - 4) ** 2 + 3 * e**2 - f <= 30,
        a**2 + 2 * (b - 2) ** 2 - 2 * a * b + 14 * e - 6 * f <= 0,
        -3 * a + 6 * b + 12 * (i - 8) ** 2 - 7 * j <= 0,
    )


@hs(
    [1745, 12000, 110, 3048, 1974, 89.2, 92.8, 8, 3.6, 145],
    -1768.80696,
    [1e-5] * 5 + [85, 90, 3, 1.2, 145],
    [2000, 16000, 120, 5000, 2000, 93, 95, 12, 4, 162],
)
def hs114(x: Term) -> Term:
    a, b, c, d, e, f, g, h, i, j = x
    fits = [  # each holds its variable to within a factor
        (35.82 - 0.222 * j, i, 0.9),
        (3 * g - 133, j, 0.99),
        (1.12 * a + 0.13167 * a * h - 0.00667 * a * h**2, d, 0.99),
        (57.425 + 1.098 * h - 0.038 * h**2 + 0.325 * f, g, 0.99),
    ]
    return (
        5.04 * a + 0.035 * b + 10 * c + 3.36 * e - 0.063 * d * g,
        *(row for fit, y, share in fits for row in (fit >= share * y, fit <= y / share)),
        1.22 * d == a + e,
        98000 * c / (d * i + 1000 * c) == f,
        (b + e) / a == h,
    )


@hs(
    [0.5, 0.8, 0.9, 0.1, 0.14, 0.5, 489, 80, 650, 450, 150, 150, 150],
    97.5875096,
    [0.1, 0.1, 0.1, 1e-4, 0.1, 0.1, 0.1, 0.1, 500, 0.1, 1, 1e-4, 1e-4],
    [1, 1, 1, 0.1, 0.9, 0.9, 1000, 1000, 1000, 500, 150, 150, 150],
)
def hs116(x: Term) -> Term:
    """The book's 97.588409 has since been bettered."""
    a, b, c, d, e, f, g, h, i, j, k, m, n = x
    stages = [(n, j, c, f), (m, i, b, e), (k, h, a, d)]
    return (
        k + m + n,
        c >= b,
        b >= a,
        0.002 * (g - h) <= 1,
        k + m + n >= 50,
        k + m + n <= 250,
        *(area - 1.262626 * flow + 1.231059 * rich * flow >= 0 for area, flow, rich, _ in stages),
        *(
            lean - 0.03475 * rich - 0.975 * rich * lean + 0.00975 * rich**2 >= 0
            for _, _, rich, lean in stages
        ),
        e * g - a * h - d * g + d * h >= 0,
        0.002 * (b * i + e * h - a * h - f * i) + e + f <= 1,
        b * i - c * j - f * i - 500 * b + 500 * f + b * j >= 0,
        b - 0.002 * (b * j - c * j) >= 0.9,
    )


@hs([0.001] * 6 + [60] + [0.001] * 8, 32.34867897, 0)
def hs117(x: Term) -> Term:
    a = np.array(
        [
            [-16, 2, 0, 1, 0],
            [0, -2, 0, 0.4, 2],
            [-3.5, 0, 2, 0, 0],
            [0, -2, 0, -4, -1],
            [0, -9, -2, 1, -2.8],
            [2, 0, -4, 0, 0],
            [-1, -1, -1, -1, -1],
            [-1, -2, -3, -2, -1],
            [1, 2, 3, 4, 5],
            [1, 1, 1, 1, 1],
        ]
    )
    b = np.array([-40, -2, -0.25, -4, -4, -1, -40, -60, 5, 1])
    c = np.array(
        [
            [30, -20, -10, 32, -10],
            [-20, 39, -6, -31, 32],
            [-10, -6, 10, -6, -10],
            [32, -31, -6, 39, -20],
            [-10, 32, -10, -20, 30],
        ],
        float,
    )
    d, e, y = np.array([4.0, 8, 10, 6, 2]), np.array([-15.0, -27, -36, -18, -12]), x[10:]
    cost = -b @ x[:10] + cp.sum(mul(y, c @ y)) + 2 * d @ power(y, 3)
    return cost, 2 * c @ y + 3 * mul(d, y**2) + e >= a.T @ x[:10]


@hs([20, 55, 15] + [20, 60, 20] * 4, 664.82045, [8, 43, 3] + [0] * 12, [21, 57, 16] + [90, 120, 60] * 4)
def hs118(x: Term) -> Term:
    cost = np.tile([2.3, 1.7, 2.2], 5) @ x + np.tile([1e-4, 1e-4, 1.5e-4], 5) @ x**2
    ramps = x[3:] - x[:-3]
    return (
        cost,
        ramps >= -7,
        ramps <= np.tile([6, 7, 6], 4),
        x[::3] + x[1::3] + x[2::3] >= [60, 50, 70, 85, 100],
    )
