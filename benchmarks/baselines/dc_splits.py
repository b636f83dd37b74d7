"""The reference problems as differences of two sums of maxima, in NumPy, for nmBDCA."""

from collections.abc import Callable
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from benchmarks.problems import REFERENCE

Terms = list[tuple[float, list]]


@dataclass(frozen=True)
class SumOfMaxima:
    """Σ weight · max(pieces), where `terms(*x)` lists the pairs (weight, smooth pieces)."""

    terms: Callable[..., Terms]

    def layout(self, x: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weight of each term, and the term that each piece belongs to."""
        weights, sizes = zip(*((weight, len(pieces)) for weight, pieces in self.terms(*x)), strict=True)
        return np.array(weights, dtype=float), np.repeat(np.arange(len(sizes)), sizes)

    def pieces(self, x: np.ndarray) -> np.ndarray:
        return np.array([piece for _, pieces in self.terms(*x) for piece in pieces])

    def jacobian(self, x: np.ndarray) -> np.ndarray:
        """Of the pieces, by complex steps, which are exact to rounding."""
        return np.array([self.pieces(point).imag for point in x + 1e-30j * np.eye(x.size)]).T * 1e30

    def maxima(self, x: np.ndarray) -> np.ndarray:
        return np.array([max(pieces) for _, pieces in self.terms(*x)])

    def value(self, x: np.ndarray) -> float:
        return float(sum(weight * max(pieces) for weight, pieces in self.terms(*x)))

    def subgradient(self, x: np.ndarray) -> np.ndarray:
        active = [weight * np.eye(len(pieces))[np.argmax(pieces)] for weight, pieces in self.terms(*x)]
        return np.concatenate(active) @ self.jacobian(x)


@dataclass(frozen=True)
class Split:
    """added − subtracted. The DCA step adds `modulus`/2 ‖x‖² to both."""

    added: SumOfMaxima
    subtracted: SumOfMaxima
    modulus: float

    def value(self, x: np.ndarray) -> float:
        return self.added.value(x) - self.subtracted.value(x)


def unconstrained_split(name: str) -> Split:
    """One of B.1 to B.6. The modulus 1 is ours."""
    added, subtracted = _TERMS[name]
    return Split(SumOfMaxima(added), SumOfMaxima(subtracted), modulus=1.0)


def penalised_split(name: str, penalty: float) -> Split:
    """β Σ max(0, constraint) − (−objective), with the paper's modulus 0.1: too small to make it convex."""
    problem, x = REFERENCE[name].build()
    negated = _quadratics([-problem.objective.expr], x)
    constraints = _quadratics([constraint.expr for constraint in problem.constraints], x)
    added = SumOfMaxima(lambda *point: [(penalty, [0, value]) for value in constraints(np.array(point))])
    return Split(added, SumOfMaxima(lambda *point: [(1, list(negated(np.array(point))))]), modulus=0.1)


def _quadratics(expressions: list[cp.Expression], x: cp.Variable) -> Callable[[np.ndarray], np.ndarray]:
    """Quadratic expressions as one NumPy function, their coefficients read off from their values."""

    def at(point: np.ndarray) -> np.ndarray:
        x.value = point
        return np.array([expression.value for expression in expressions])

    axes = np.eye(x.size)
    constant, ahead = at(np.zeros(x.size)), np.array([at(axis) for axis in axes])
    linear = (ahead - np.array([at(-axis) for axis in axes])).T / 2
    pairs = np.array([[at(first + second) for second in axes] for first in axes])
    halved = (pairs - ahead[:, None] - ahead[None, :] + constant).T / 2
    return lambda point: constant + (linear + halved @ point) @ point


def _absolute(weight: float, value: complex) -> tuple[float, list]:
    return weight, [value, -value]


def _valley(x1: complex, x2: complex, weight: float = 100) -> Terms:
    """|x1 − 1| + 2 weight (|x1| − x2)₊."""
    return [_absolute(1, x1 - 1), (2 * weight, [0, x1 - x2, -x1 - x2])]


def _ridge(x1: complex, x2: complex, weight: float = 100) -> Terms:
    """weight (|x1| − x2)."""
    return [(weight, [x1 - x2, -x1 - x2])]


def _b1_quadratics(x1: complex, x2: complex) -> list:
    return [
        x1**2 - 2 * x1 + x2**2 - 4 * x2 + 4,
        2 * x1**2 - 5 * x1 + x2**2 - 2 * x2 + 4,
        x1**2 + 2 * x2**2 - 4 * x2 + 1,
    ]


def _b1_added(x1: complex, x2: complex) -> Terms:
    largest = [x1**4 + x2**2, (2 - x1) ** 2 + (2 - x2) ** 2, 2 * np.exp(x2 - x1)]
    return [(1, largest), (1, [sum(_b1_quadratics(x1, x2))])]


def _b1_subtracted(x1: complex, x2: complex) -> Terms:
    q1, q2, q3 = _b1_quadratics(x1, x2)
    return [(1, [q1 + q2, q2 + q3, q1 + q3])]


def _b2_added(x1: complex, x2: complex, x3: complex, x4: complex) -> Terms:
    coupling = [_absolute(10.1, x2 - 1), _absolute(10.1, x4 - 1), _absolute(4.95, x2 + x4 - 2)]
    return _valley(x1, x2) + _valley(x3, x4, 90) + coupling


def _b2_subtracted(x1: complex, x2: complex, x3: complex, x4: complex) -> Terms:
    return [*_ridge(x1, x2), *_ridge(x3, x4, 90), _absolute(4.95, x2 - x4)]


def _b4_added(x1: complex, x2: complex) -> Terms:
    s = x1**2 + x2**2
    rests = [s, x1 + s - 0.5, x1 - x2 - 1, x2 - x1 - 1]
    return [*_valley(x1, x2), (10, [x1 + s, *(rest + signed for rest in rests for signed in (x2, -x2))])]


def _b4_subtracted(x1: complex, x2: complex) -> Terms:
    return [*_ridge(x1, x2), (10, [x1**2 + x2**2]), _absolute(10, x2)]


def _b5_added(x1: complex, x2: complex, x3: complex) -> Terms:
    quadratic = 9 - 8 * x1 - 6 * x2 - 4 * x3 + 4 * x1**2 + 2 * x2**2 + 2 * x3**2
    largest = [0, x1 + x2 + 2 * x3 - 3, -x1, -x2, -x3]
    return [(1, [quadratic]), (10, largest), *(_absolute(2, entry) for entry in (x1, x2, x3))]


_TERMS: dict[str, tuple[Callable[..., Terms], Callable[..., Terms]]] = {
    "B.1": (_b1_added, _b1_subtracted),
    "B.2": (_b2_added, _b2_subtracted),
    "B.3": (_valley, _ridge),
    "B.4": (_b4_added, _b4_subtracted),
    "B.5": (_b5_added, lambda x1, x2, x3: [_absolute(1, x1 - x2), _absolute(1, x1 - x3)]),
    "B.6": (
        lambda x1, x2: [_absolute(1, x1), _absolute(1, x2), (1, [x1**2 + x2**2 - 2.5 * x1])],
        lambda x1, x2: [(0.5, [x1**2 + x2**2])],
    ),
}
