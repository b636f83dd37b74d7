"""A subproblem in units of its own, around its center: solvers' tolerances assume sizes near one."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dcmodel import ConvexFunction, Subproblem
from dcmodel.subproblem import BlockSum

Array = NDArray[Any]

_HOMOGENEOUS = {
    *("abs", "pos", "max", "norm_inf", "norm2", "pnorm", "sum_largest", "matrix_frac", "suppfunc"),
    *("lambda_max", "lambda_sum_largest", "sigma_max", "normNuc"),
    *("second-order cone", "semidefinite cone", "exponential cone", "power cone"),
}
"""φ(m y) = m φ(y) for m > 0, so these functions, and their epigraphs, take any unit."""


class Side(NamedTuple):
    """⟨slope, v⟩ + ⟨bend, v²⟩ + the terms, for lower ≤ v ≤ upper."""

    slope: Array
    bend: Array
    lower: Array
    upper: Array
    terms: list[Any]  # each with a scale, a shift and a weight for each group


class Equilibrated:
    """q = constant + scale · (own(s) + outer(matrix s)), for the step units · s. It takes no curvature."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.subproblem, matrix = subproblem, subproblem.jacobian.matrix()
        self.units = _positive(subproblem.regularizer.level(subproblem.sizes + np.zeros(matrix.shape[1])))
        self.lengths = _positive(subproblem.outer.level(np.sqrt(matrix**2 @ self.units**2)))
        self.scale, self.constant = _worth(subproblem, self.units), subproblem.constant
        self.own = self._side(
            subproblem.regularizer, subproblem.center, self.units, subproblem.gamma, subproblem.slope
        )
        self.outer = self._side(subproblem.outer, subproblem.inner, self.lengths, subproblem.alpha, 0.0)
        self.matrix = (
            sp.diags_array(1 / self.lengths) @ matrix @ sp.diags_array(self.units)
            if sp.issparse(matrix)
            else matrix * self.units / self.lengths[:, None]
        )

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
                self.constant += term.value(origin)
            elif name == "box":
                least, most = np.sort(
                    [(end - shift) / scale for end in (term.function.lower, term.function.upper)], 0
                )
                lower[at], upper[at] = np.maximum(lower[at], least), np.minimum(upper[at], most)
            else:
                unit = np.abs(scale[:, :1]) if name in _HOMOGENEOUS else np.ones((len(at), 1))
                weight = term.weight * unit / self.scale
                terms.append(replace(term, scale=scale / unit, shift=shift / unit, weight=weight))
        return Side(slope / self.scale, bend / self.scale, lower, upper, terms)


def _own_name(function: ConvexFunction) -> str | None:
    """Of a function of dcmodel's, or of the one whose epigraph it is. A user's function may bear any name."""
    if function.name.startswith("epigraph of") or type(function).__name__ == "Epigraph":
        inner = _own_name(function.function)  # type: ignore[attr-defined]
        return inner if inner in _HOMOGENEOUS else None
    return function.name if type(function).__module__.startswith("dcmodel.") else None


def _positive(sizes: Array) -> Array:
    return np.where((sizes > 0) & (sizes < np.inf), sizes, 1.0)


def _worth(subproblem: Subproblem, units: Array) -> float:
    """The most that a natural move of one variable changes a term of q by."""
    slopes = (
        subproblem.slope,
        subproblem.jacobian.adjoint(subproblem.outer.subgradient(subproblem.inner)),
        subproblem.regularizer.subgradient(subproblem.center),
        subproblem.gamma * units,
    )
    changes = np.abs(np.array(slopes) * units)
    return float(changes[np.isfinite(changes)].max())
