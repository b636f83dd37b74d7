"""Small reference problems with known best values, in plain CVXPY.

B.1 to B.6 are the examples of appendix B of Tao, Liu and Pan, with the misprints repaired: B.1 to B.5 are
problems 1, 3, 2, 7 and 8 of Joki, Bagirov, Karmitsa and Mäkelä, and B.6 is a reconstruction that matches the
paper's Table 1. hs108, mistake and hesse have nonconvex constraints.
"""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

Built = tuple[cp.Problem, cp.Variable]

UNCONSTRAINED = ("B.1", "B.2", "B.3", "B.4", "B.5", "B.6")
CONSTRAINED = ("mistake", "hs108", "hesse")


@dataclass(frozen=True)
class Reference:
    """A problem, with its best known value and point."""

    build: Callable[[], Built]
    best: float
    solution: tuple[float, ...] | None

    def starts(self, count: int, seed: int = 0) -> np.ndarray:
        """One start a row, uniform on [−10, 10]ⁿ as in the paper."""
        return np.random.default_rng(seed).uniform(-10, 10, (count, self.build()[1].size))

    def is_best(self, value: float) -> bool:
        """Whether a run that ends at `value` counts towards Nopt."""
        return bool(abs(value - self.best) < 1e-5)


def _b1() -> Built:
    x = cp.Variable(2, name="x")
    x1, x2 = x
    q1 = x1**2 - 2 * x1 + x2**2 - 4 * x2 + 4
    q2 = 2 * x1**2 - 5 * x1 + x2**2 - 2 * x2 + 4
    q3 = x1**2 + 2 * x2**2 - 4 * x2 + 1
    largest = cp.maximum(x1**4 + x2**2, (2 - x1) ** 2 + (2 - x2) ** 2, 2 * cp.exp(x2 - x1))
    return cp.Problem(cp.Minimize(largest + q1 + q2 + q3 - cp.maximum(q1 + q2, q2 + q3, q1 + q3))), x


def _valley(x1: cp.Expression, x2: cp.Expression) -> cp.Expression:
    """The objective of B.3, which B.2 and B.4 extend."""
    return cp.abs(x1 - 1) + 200 * cp.pos(cp.abs(x1) - x2) - 100 * (cp.abs(x1) - x2)


def _b2() -> Built:
    x = cp.Variable(4, name="x")
    x1, x2, x3, x4 = x
    objective = (
        _valley(x1, x2)
        + cp.abs(x3 - 1)
        + 180 * cp.pos(cp.abs(x3) - x4)
        + 10.1 * (cp.abs(x2 - 1) + cp.abs(x4 - 1))
        + 4.95 * cp.abs(x2 + x4 - 2)
        - 90 * (cp.abs(x3) - x4)
        - 4.95 * cp.abs(x2 - x4)
    )
    return cp.Problem(cp.Minimize(objective)), x


def _b3() -> Built:
    x = cp.Variable(2, name="x")
    return cp.Problem(cp.Minimize(_valley(x[0], x[1]))), x


def _b4() -> Built:
    x = cp.Variable(2, name="x")
    x1, x2 = x
    s = cp.sum_squares(x)
    largest = cp.maximum(s + cp.abs(x2), x1 + s + cp.abs(x2) - 0.5, cp.abs(x1 - x2) + cp.abs(x2) - 1, x1 + s)
    return cp.Problem(cp.Minimize(_valley(x1, x2) + 10 * largest - 10 * (s + cp.abs(x2)))), x


def _b5() -> Built:
    x = cp.Variable(3, name="x")
    x1, x2, x3 = x
    quadratic = 9 - 8 * x1 - 6 * x2 - 4 * x3 + 4 * x1**2 + 2 * x2**2 + 2 * x3**2
    largest = cp.maximum(0, x1 + x2 + 2 * x3 - 3, -x1, -x2, -x3)
    objective = quadratic + 2 * cp.norm1(x) + 10 * largest - cp.abs(x1 - x2) - cp.abs(x1 - x3)
    return cp.Problem(cp.Minimize(objective)), x


def _b6() -> Built:
    x = cp.Variable(2, name="x")
    return cp.Problem(cp.Minimize(cp.norm1(x) - 2.5 * x[0] + cp.sum_squares(x) - 0.5 * cp.sum_squares(x))), x


def _hexagon(x: cp.Variable, further: list[cp.Constraint]) -> Built:
    """The objective and constraints that hs108 and mistake share, with each one's `further` constraints."""
    x1, x2, x3, x4, x5, x6, x7, x8, x9 = x
    shared = [
        x9 >= 0,
        x1 * x4 >= x2 * x3,
        x5 * x8 >= x6 * x7,
        x3**2 + x4**2 <= 1,
        x5**2 + x6**2 <= 1,
        x9**2 <= 1,
        x1**2 + (x2 - x9) ** 2 <= 1,
        (x1 - x5) ** 2 + (x2 - x6) ** 2 <= 1,
        (x1 - x7) ** 2 + (x2 - x8) ** 2 <= 1,
        (x3 - x5) ** 2 + (x4 - x6) ** 2 <= 1,
        (x3 - x7) ** 2 + (x4 - x8) ** 2 <= 1,
    ]
    objective = -0.5 * (x1 * x4 - x2 * x3 + x3 * x9 - x5 * x9 + x5 * x8 - x6 * x7)
    return cp.Problem(cp.Minimize(objective), shared + further), x


def _hs108() -> Built:
    x = cp.Variable(9, name="x")
    _, _, x3, _, x5, _, x7, x8, x9 = x
    return _hexagon(x, [x7**2 + (x8 - x9) ** 2 <= 1, x3 * x9 >= 0, x5 * x9 <= 0])


def _mistake() -> Built:
    x = cp.Variable(9, name="x")
    _, _, _, _, x5, _, x7, x8, x9 = x
    return _hexagon(x, [x7**2 + x8 * x9 <= 1, x8 * x9 >= 0, x5 * x9 >= 0])


def _hesse() -> Built:
    x = cp.Variable(6, name="x")
    x1, x2, x3, x4, x5, x6 = x
    objective = (
        -25 * (x1 - 2) ** 2 - (x2 - 2) ** 2 - (x3 - 1) ** 2 - (x4 - 4) ** 2 - (x5 - 1) ** 2 - (x6 - 4) ** 2
    )
    nonconvex = [(x3 - 3) ** 2 + x4 >= 4, (x5 - 3) ** 2 + x6 >= 4]
    linear = [x1 - 3 * x2 <= 2, x2 - x1 <= 2, x1 + x2 >= 2, x1 + x2 <= 6]
    bounds = [x1 >= 0, x2 >= 0, x3 >= 1, x3 <= 5, x5 >= 1, x5 <= 5, x4 >= 0, x4 <= 6, x6 >= 0, x6 <= 10]
    return cp.Problem(cp.Minimize(objective), nonconvex + linear + bounds), x


REFERENCE: dict[str, Reference] = {
    "B.1": Reference(_b1, best=2.0, solution=(1.0, 1.0)),
    "B.2": Reference(_b2, best=0.0, solution=(1.0, 1.0, 1.0, 1.0)),
    "B.3": Reference(_b3, best=0.0, solution=(1.0, 1.0)),
    "B.4": Reference(_b4, best=0.5, solution=(0.5, 0.5)),
    "B.5": Reference(_b5, best=3.5, solution=(0.75, 1.25, 0.25)),
    "B.6": Reference(_b6, best=-1.125, solution=(1.5, 0.0)),
    "hs108": Reference(_hs108, best=-(3**0.5) / 2, solution=None),
    "mistake": Reference(_mistake, best=-1.0, solution=None),
    "hesse": Reference(_hesse, best=-310.0, solution=(5.0, 1.0, 5.0, 0.0, 5.0, 10.0)),
}
