"""*Lowering*: writing the functions of a subproblem as squares, hinges and cones, each of which acts on rows.

The *rows* are the entries of x, then those of c + A d, and then the *lifted* rows. These are linear
combinations of the others and of new epigraph variables t, which have the indices −1, −2, and so on.

A *hinge* on the row r is the function

    max over lower ≤ z ≤ upper of  z (r − knot) − softness z² / 2.

Its multiplier is z, and its *knot* is where it bends. With zero softness, the interval [−1, 1]
gives |r − knot|, and [0, ∞) gives the constraint r ≤ knot. A positive *softness* rounds the kink
off, as in Huber's function.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from dcmodel import Subproblem

from .cones import Cones, SecondOrder
from .semidefinite import Semidefinite

Array = NDArray[Any]

_FORMED_UP_TO = 4_000_000
"""An A that is only an operator is formed as a matrix if its rows times its columns are at most this."""

_LARGEST_MATRIX = 625
"""The most entries of a matrix in a cone. A step here costs their cube, and a step of dPPASN far less."""


class Lowering:
    """The squares, hinges, cones and lifted rows of one subproblem, collected term by term."""

    def __init__(self, subproblem: Subproblem, lengths: Array) -> None:
        """`lengths` holds how far each entry of x and of c + A d may typically move."""
        self.origin, self.lengths = np.concatenate([subproblem.center, subproblem.inner]), lengths
        self.count = len(lengths)
        self.bend, self.tilt = np.zeros((2, self.count))
        """The squares' second and first derivatives at the center."""
        self.hinges: list[
            tuple[Any, ...]
        ] = []  # Each holds the rows, their values at the center minus the knot, lower, upper and softness.
        # Each holds rows, their values at the center, and the cones.
        self.cones: list[tuple[Array, Array, Cones]] = []
        # These cones are grouped by width, so that each group is handled as one batch.
        self._second_order: dict[int, list[tuple[Array, Array]]] = {}
        self.lifts: list[list[Array]] = []  # Each holds lifted rows, their sources and the coefficients.
        self.costs: list[Array] = []  # The coefficients of the variables t in the objective.
        self.sizes: list[Array] = []
        # Each holds rows, and the kinks or bounds that they may lie on.
        self.knots: list[tuple[Array, Any]] = []
        for function, first in ((subproblem.regularizer, 0), (subproblem.outer, len(subproblem.center))):
            if function.box is not None:
                self.bound(
                    np.arange(first, first + function.size),
                    function.box.lower[:, 0],
                    function.box.upper[:, 0],
                )
            for term in function.terms:
                rule = _RULES[term.function.name]
                rule(self, term, term.positions() + first)
        for parts in self._second_order.values():
            rows, offsets = map(np.concatenate, zip(*parts, strict=True))
            self.cones.append((rows.ravel(), offsets.ravel(), SecondOrder(rows.shape)))

    def hinge(
        self, term: Any, rows: Array, knot: float, lower: float, upper: float, softness: float = 0.0
    ) -> None:
        """Add the term's weight times a hinge of the term's argument, scale · row + shift."""
        weight = term.weight if isinstance(term.weight, float) else term.weight[:, 0]
        rows, ends = rows[:, 0], (lower * weight, upper * weight)
        soft = softness and softness / np.where(weight > 0, weight, 1.0)
        at: Any = knot
        if term.scale is not None:
            scale = term.scale[:, 0]
            at, soft = (knot - term.shift[:, 0]) / scale, soft / scale**2
            ends = np.minimum(ends[0] * scale, ends[1] * scale), np.maximum(ends[0] * scale, ends[1] * scale)
        self.hinges.append((rows, self.origin[rows] - at, *ends, soft))
        if not softness:
            self.land(rows, at)

    def bound(self, rows: Array, lower: Array, upper: Array) -> None:
        """Add the constraints lower ≤ row ≤ upper, as hinges whose multipliers are unbounded."""
        fixed = lower == upper
        for ends, chosen, least, most in (
            (lower, fixed, -np.inf, np.inf),
            (lower, (lower > -np.inf) ^ fixed, -np.inf, 0.0),
            (upper, (upper < np.inf) ^ fixed, 0.0, np.inf),
        ):
            if len(some := rows[chosen]):
                self.hinges.append((some, self.origin[some] - ends[chosen], least, most, 0.0))
                self.land(some, ends[chosen])

    def land(self, rows: Array, values: Any) -> None:
        """Record kinks or bounds, on which an entry of x is put if it ends within rounding error of them."""
        self.knots.append((rows, values))

    def argument(self, term: Any, rows: Array) -> tuple[Array, Array]:
        """Return the term's argument at the center, and its derivative with respect to each row."""
        if term.scale is None:
            return self.origin[rows], np.ones(rows.shape)
        return term.scale * self.origin[rows] + term.shift, term.scale

    def variables(self, costs: Any, rows: Array, slopes: Array) -> Array:
        """Add a variable t with the given cost for each group of rows, and return the indices.

        Its typical size is the largest typical change of the group's arguments.
        """
        first = sum(map(len, self.costs))
        sizes = (self.lengths[rows] * np.abs(slopes)).max(axis=1)
        self.sizes.append(np.where(sizes > 0, sizes, 1.0))
        self.costs.append((costs + np.zeros((len(rows), 1)))[:, 0])
        return -1 - np.arange(first, first + len(rows))[:, None]

    def lift(self, shape: tuple[int, ...]) -> Array:
        """Add lifted rows, and return their indices in this shape. `add` gives them their coefficients."""
        rows = self.count + np.arange(np.prod(shape)).reshape(shape)
        self.count += rows.size
        return rows

    def add(self, rows: Array, sources: Array, coefficients: Any) -> None:
        """Add coefficients · sources to the lifted `rows`."""
        self.lifts.append([part.ravel() for part in np.broadcast_arrays(rows, sources, coefficients)])

    def largest(self, term: Any, rows: Array, values: Array, slopes: Array, count: float) -> None:
        """Add the term's weight times the sum of the `count` largest values.

        That sum is the minimum over t of count · t + Σ (values − t)₊.
        """
        lifted, weight = self.lift(rows.shape), term.weight + np.zeros(rows.shape)
        self.add(lifted, rows, slopes)
        self.add(lifted, self.variables(count * term.weight, rows, slopes), -1.0)
        level = np.sort(values, axis=1)[:, [-min(int(np.ceil(count)), rows.shape[1])]]
        upper = weight if count > 1 else np.where(weight > 0, np.inf, 0.0)
        self.hinges.append((lifted.ravel(), (values - level).ravel(), 0.0, upper.ravel(), 0.0))

    def norm_bound(self, rows: Array, values: Array, slopes: Array, radius: Any) -> Array:
        """Add the constraint ‖values‖ ≤ radius, and return the lifted rows of the radius.

        The radius is constant unless the caller adds something to those rows.
        """
        lifted = self.lift((len(rows), rows.shape[1] + 1))
        self.add(lifted[:, :-1], rows, slopes)
        offsets = np.hstack([values, radius + np.zeros((len(rows), 1))])
        self._second_order.setdefault(lifted.shape[1], []).append((lifted, offsets))
        return lifted[:, -1:]

    def matrix_bound(
        self, order: int, at: Array, rows: Array, values: Array, slopes: Array, level: Any
    ) -> Array:
        """Add the constraint that level · I + (M + Mᵀ) / 2 is positive semidefinite.

        The matrix M has `values` at the flat indices `at`, and zeros elsewhere. The lifted rows of the
        diagonal are returned, so that the caller can add a level that is not constant.
        """
        cones = Semidefinite(len(rows), order)
        lifted, matrices = self.lift((cones.count, cones.width)), np.zeros((cones.count, order**2))
        self.add(lifted[:, cones.places.flat[at]], rows, slopes * cones.shares.flat[at])
        matrices[:, at] = values
        matrices[:, :: order + 1] += level
        self.cones.append((lifted.ravel(), cones.vector(matrices.reshape(-1, order, order)), cones))
        return lifted[:, cones.places.diagonal()]

    def spectral_bound(self, function: Any, rows: Array, values: Array, slopes: Array, level: Array) -> Array:
        """Add the constraint that `level` bounds the eigenvalues, or singular values, of a matrix Y.

        The largest singular value of Y is the largest eigenvalue of [[0, Y], [Yᵀ, 0]].
        """
        height, width = function.shape
        if function.symmetric:
            return self.matrix_bound(height, np.arange(height**2), rows, -values, -slopes, level)
        at = np.arange((height + width) ** 2).reshape(height + width, -1)[:height, height:].ravel()
        return self.matrix_bound(height + width, at, rows, -2 * values, -2 * slopes, level)


def can_lower(subproblem: Subproblem) -> bool:
    """Return whether A can be formed as a matrix, and every function of the subproblem has a rule here."""
    rows, columns = subproblem.jacobian.shape
    terms = (*subproblem.outer.terms, *subproblem.regularizer.terms)
    formed = subproblem.jacobian.stored or rows * columns <= _FORMED_UP_TO
    return formed and all(_is_known(term.function, term.width) for term in terms)


def _is_known(function: Any, width: int) -> bool:
    rule = _RULES.get(function.name)
    # A function of the user's may have the same name as one of ours.
    if rule is None or not type(function).__module__.startswith("dcmodel."):
        return False
    if rule in (_spectral, _spectral_epigraph):
        spectral = function if rule is _spectral else function.function
        return (spectral.shape[0] if spectral.symmetric else sum(spectral.shape)) ** 2 <= _LARGEST_MATRIX
    return rule is not _semidefinite or width <= _LARGEST_MATRIX


def _square(into: Lowering, term: Any, rows: Array) -> None:
    values, slopes = into.argument(term, rows)
    doubled = 2 * term.weight * slopes
    into.bend[rows], into.tilt[rows] = doubled * slopes, doubled * values


def _huber(into: Lowering, term: Any, rows: Array) -> None:
    start, width = term.function.start, term.function.end - term.function.start
    if start:
        into.hinge(term, rows, start, 0.0, 1.0, width)
        into.hinge(term, rows, -start, -1.0, 0.0, width)
    else:
        into.hinge(term, rows, 0.0, -1.0, 1.0, width)


def _box(into: Lowering, term: Any, rows: Array) -> None:
    ends: Any = term.function.lower, term.function.upper
    if term.scale is not None:
        ends = np.sort([(end - term.shift) / term.scale for end in ends], axis=0)
    into.bound(rows[:, 0], ends[0][:, 0], ends[1][:, 0])


def _sum_largest(into: Lowering, term: Any, rows: Array) -> None:
    into.largest(term, rows, *into.argument(term, rows), getattr(term.function, "count", 1))


def _norm_inf(into: Lowering, term: Any, rows: Array) -> None:
    values, slopes = into.argument(term, rows)
    into.largest(term, np.hstack([rows, rows]), np.hstack([values, -values]), np.hstack([slopes, -slopes]), 1)


def _simplex(into: Lowering, term: Any, rows: Array) -> None:
    values, slopes = into.argument(term, rows)
    zeros = np.zeros(rows.shape) if term.scale is None else -term.shift / slopes + 0.0
    lower, upper = np.where(slopes > 0, zeros, -np.inf), np.where(slopes > 0, np.inf, zeros)
    into.bound(rows.ravel(), lower.ravel(), upper.ravel())
    sums = into.lift((len(rows), 1))
    into.add(sums, rows, slopes)
    into.hinges.append((sums[:, 0], values.sum(axis=1) - 1.0, -np.inf, np.inf, 0.0))


def _norm2(into: Lowering, term: Any, rows: Array) -> None:
    values, slopes = into.argument(term, rows)
    into.land(rows.ravel(), 0.0 if term.scale is None else (-term.shift / slopes + 0.0).ravel())
    weight = term.weight + np.zeros((len(rows), 1))
    if (kept := weight[:, 0] > 0).any():  # With zero weight, the dual feasible set would have no interior.
        rows, values, slopes = rows[kept], values[kept], slopes[kept]
        radii = into.norm_bound(rows, values, slopes, np.linalg.norm(values, axis=1, keepdims=True))
        into.add(radii, into.variables(weight[kept], rows, slopes), 1.0)


def _cone(into: Lowering, term: Any, rows: Array) -> None:
    values, slopes = into.argument(term, rows)
    radii = into.norm_bound(rows[:, :-1], values[:, :-1], slopes[:, :-1], values[:, -1:])
    into.add(radii, rows[:, -1:], slopes[:, -1:])


def _semidefinite(into: Lowering, term: Any, rows: Array) -> None:
    into.matrix_bound(term.function.order, np.arange(term.width), rows, *into.argument(term, rows), 0.0)


def _spectral(into: Lowering, term: Any, rows: Array) -> None:
    (values, slopes), weight = into.argument(term, rows), term.weight + np.zeros((len(rows), 1))
    if (kept := weight[:, 0] > 0).any():
        rows, values, slopes = rows[kept], values[kept], slopes[kept]
        diagonal = into.spectral_bound(
            term.function, rows, values, slopes, term.function.value(values)[:, None]
        )
        into.add(diagonal, into.variables(weight[kept], rows, slopes), 1.0)


def _spectral_epigraph(into: Lowering, term: Any, rows: Array) -> None:
    values, slopes = into.argument(term, rows)
    parts = rows[:, :-1], values[:, :-1], slopes[:, :-1], values[:, -1:]
    into.add(into.spectral_bound(term.function.function, *parts), rows[:, -1:], slopes[:, -1:])


_RULES: dict[str, Callable[[Lowering, Any, Array], Any]] = {
    "abs": lambda into, term, rows: into.hinge(term, rows, 0.0, -1.0, 1.0),
    "pos": lambda into, term, rows: into.hinge(term, rows, 0.0, 0.0, 1.0),
    "square": _square,
    "huber": _huber,
    "box": _box,
    "max": _sum_largest,
    "sum_largest": _sum_largest,
    "norm_inf": _norm_inf,
    "simplex": _simplex,
    "norm2": _norm2,
    "ball": lambda into, term, rows: into.norm_bound(rows, *into.argument(term, rows), 1.0),
    "second-order cone": _cone,
    "semidefinite cone": _semidefinite,
    "lambda_max": _spectral,
    "sigma_max": _spectral,
    "epigraph of lambda_max": _spectral_epigraph,
    "epigraph of sigma_max": _spectral_epigraph,
}
