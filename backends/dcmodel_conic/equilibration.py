"""A subproblem in units of its own, around its center: solvers' tolerances assume sizes near one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dcmodel import ConvexFunction, Subproblem
from dcmodel.subproblem import BlockSum, ConvexSet

Array = NDArray[Any]

_HOMOGENEOUS = {
    *("abs", "pos", "max", "norm_inf", "norm2", "pnorm", "sum_largest", "dotsort", "matrix_frac", "suppfunc"),
    *("lambda_max", "lambda_sum_largest", "sigma_max", "normNuc"),
    *("second-order cone", "semidefinite cone", "exponential cone", "power cone"),
}
"""φ(m y) = m φ(y) for m > 0, so these functions, and their epigraphs, take any unit."""

_REACH = 1e5
"""A kink or a bound that is more units than this away is left out: it would cost the solver as many digits.

The answer is valued by the whole subproblem, so a step that does go so far shows as a gap.
"""


class Side(NamedTuple):
    """⟨slope, v⟩ + ⟨bend, v²⟩ + the terms, for lower ≤ v ≤ upper."""

    slope: Array
    bend: Array
    lower: Array
    upper: Array
    terms: list[Any]  # each with a scale, a shift and a weight for each group


class Equilibrated:
    """q = a constant + scale · (own(s) + outer(matrix s)), for the step units · s. It takes no curvature.

    The solver is at its best for a step of about one unit. The units are constant within each group.
    """

    def __init__(self, subproblem: Subproblem, units: Array) -> None:
        self.subproblem, matrix = subproblem, subproblem.jacobian.matrix()
        self.units = units
        self.lengths = _positive(subproblem.outer.level(np.sqrt(matrix**2 @ self.units**2)))
        self.scale = _objective_scale(subproblem, self.units)
        self.own = self._side(
            subproblem.regularizer, subproblem.center, self.units, subproblem.gamma, subproblem.slope
        )
        self.outer = self._side(subproblem.outer, subproblem.inner, self.lengths, subproblem.alpha, 0.0)
        self.matrix = (
            sp.diags_array(1 / self.lengths) @ matrix @ sp.diags_array(self.units)
            if sp.issparse(matrix)
            else matrix * self.units / self.lengths[:, None]
        )

    def moves_for(self, change: float) -> Array:
        """How far each variable must move, in its unit and up to one, to change q's terms by about this."""
        subproblem = self.subproblem
        rows = np.abs(subproblem.outer.subgradient(subproblem.inner)) * self.lengths
        own = np.abs(subproblem.slope) + np.abs(subproblem.regularizer.subgradient(subproblem.center))
        slopes = own * self.units + abs(self.matrix).T @ rows
        bends = self.scale * (self.own.bend + (self.matrix**2).T @ self.outer.bend)
        return subproblem.regularizer.level(np.minimum(change / (slopes + np.sqrt(change * bends)), 1.0))

    def _side(self, function: BlockSum, origin: Array, units: Array, weights: Any, slope: Any) -> Side:
        """function(origin + move) + ⟨slope, move⟩ + ½ Σ weights move², for move = units · v, over `scale`."""
        slope, bend, terms = slope * units, weights * units**2 / 2, []
        lower, upper = np.full(len(origin), -np.inf), np.full(len(origin), np.inf)
        if function.box is not None:
            lower, upper = ((end[:, 0] - origin) / units for end in (function.box.lower, function.box.upper))
        term: Any
        for term in function.terms:
            name, at, shift = _own_name(term.function), term.positions(), term.argument(origin)
            scale = term.take(units) * (1.0 if term.scale is None else term.scale)
            if name == "square":
                slope[at] += 2 * term.weight * scale * shift
                bend[at] += term.weight * scale**2
            elif name == "box":
                least, most = np.sort(
                    [(end - shift) / scale for end in (term.function.lower, term.function.upper)], 0
                )
                lower[at], upper[at] = np.maximum(lower[at], least), np.minimum(upper[at], most)
            else:
                term = replace(term, scale=scale, shift=shift)
                if (straight := _is_straight(term)).any():
                    slope[at[straight]] += (term.weight * scale * term.function.subgradient(shift))[straight]
                    term = term.select(~straight, at[~straight])
                if not straight.all():
                    terms.append(
                        self._in_own_unit(term) if name in _HOMOGENEOUS else self._weighed(term, 1.0)
                    )
        lower[lower < -_REACH], upper[upper > _REACH] = -np.inf, np.inf
        return Side(slope / self.scale, bend / self.scale, lower, upper, terms)

    def _in_own_unit(self, term: Any) -> Any:
        """The unit is a move of the argument, unless the argument itself is out of reach of that."""
        farthest = np.abs(term.shift).max(axis=1, keepdims=True)
        unit = np.maximum(np.abs(term.scale[:, :1]), farthest / _REACH)
        return self._weighed(replace(term, scale=term.scale / unit, shift=term.shift / unit), unit)

    def _weighed(self, term: Any, unit: Any) -> Any:
        return replace(term, weight=term.weight * unit / self.scale + np.zeros((len(term.shift), 1)))


def variable_scales(subproblem: Subproblem) -> Array:
    """The variables' sizes, made constant within each group."""
    return _positive(subproblem.regularizer.level(subproblem.sizes + np.zeros(len(subproblem.center))))


def distance_to_sets(subproblem: Subproblem) -> float:
    """Estimate the least step, in scales, that removes the worst violation at the center."""
    units, farthest = variable_scales(subproblem), 0.0
    lengths = _positive(subproblem.outer.level(np.sqrt(subproblem.jacobian.row_squares(units**2))))
    sides = (subproblem.regularizer, subproblem.center, units), (subproblem.outer, subproblem.inner, lengths)
    for function, origin, moves in sides:
        if function.value(origin) == np.inf:
            farthest = max(farthest, np.abs((function.project(origin) - origin) / moves).max())
    return float(farthest)


def _is_straight(term: Any) -> Array:
    """For each group, whether it is a function of one entry that is affine as far as a step reaches."""
    function = term.function
    if not function.elementwise or isinstance(function, ConvexSet) or _own_name(function) is None:
        return np.zeros(len(term.shift), dtype=bool)
    left, right = (function.subgradient(term.shift + sign * _REACH * term.scale) for sign in (-1, 1))
    return (left == right)[:, 0] & np.isfinite(left[:, 0])


def _own_name(function: ConvexFunction) -> str | None:
    """Of a function of dcmodel's, or of the one whose epigraph it is. A user's function may bear any name."""
    if function.name.startswith("epigraph of") or type(function).__name__ == "Epigraph":
        inner = _own_name(function.function)  # type: ignore[attr-defined]
        return inner if inner in _HOMOGENEOUS else None
    return function.name if type(function).__module__.startswith("dcmodel.") else None


def _positive(sizes: Array) -> Array:
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)


def _objective_scale(subproblem: Subproblem, units: Array) -> float:
    """Return the largest change of a term of q when one variable moves by its scale."""
    slopes = (
        subproblem.slope,
        subproblem.jacobian.adjoint(subproblem.outer.subgradient(subproblem.inner)),
        subproblem.regularizer.subgradient(subproblem.center),
        subproblem.gamma * units,
    )
    changes = np.abs(np.array(slopes) * units)
    return float(changes[np.isfinite(changes)].max())
