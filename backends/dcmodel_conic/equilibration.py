"""A subproblem in units of its own, around its center: solvers' tolerances assume sizes near one."""

from dataclasses import replace
from typing import Any

import cvxpy as cp
import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dcmodel import ConvexFunction, Subproblem
from dcmodel.subproblem import BlockSum

Array = NDArray[Any]

_DEGREES = {
    **dict.fromkeys(["abs", "pos", "max", "norm_inf", "norm2", "pnorm", "sum_largest"], 1),
    **dict.fromkeys(["lambda_max", "lambda_sum_largest", "sigma_max", "normNuc"], 1),
    **dict.fromkeys(["box", "second-order cone", "semidefinite cone"], 0),
    "square": 2,
}
"""φ(m y) = m^degree φ(y), once a box's ends are scaled too, so these functions take any unit."""


class Equilibrated:
    """The CVXPY problem of a subproblem without curvature: q = constant + scale · its objective."""

    def __init__(self, subproblem: Subproblem) -> None:
        self.subproblem, matrix = subproblem, subproblem.jacobian.matrix()
        self.units = _positive(subproblem.regularizer.level(subproblem.sizes + np.zeros(matrix.shape[1])))
        self.lengths = _positive(subproblem.outer.level(np.sqrt(matrix**2 @ self.units**2)))
        self.scale = _worth(subproblem, self.units)
        self._step, self._ties = cp.Variable(len(self.units)), []
        objective, constraints = self._part(
            subproblem.regularizer, subproblem.center, self.units, subproblem.gamma, self._step
        )
        objective += (subproblem.slope * self.units / self.scale) @ self._step
        if len(self.lengths):
            image = cp.Variable(len(self.lengths))
            outer, sets = self._part(
                subproblem.outer, subproblem.inner, self.lengths, subproblem.alpha, image
            )
            scaled = sp.diags_array(1 / self.lengths) @ matrix @ sp.diags_array(self.units)
            self._ties = [image == scaled @ self._step]
            objective, constraints = objective + outer, [*self._ties, *sets, *constraints]
        self.problem = cp.Problem(cp.Minimize(objective), constraints)

    def answer(self) -> tuple[Array, Array] | None:
        """The step and ζ, if the solver gave them."""
        step, tie = self._step.value, self._ties[0].dual_value if self._ties else np.zeros(0)
        if step is None or not np.isfinite(step).all():
            return None
        if tie is None or not np.isfinite(tie).all():
            return self.units * step, self.subproblem.outer.subgradient(self.subproblem.inner)
        return self.units * step, -self.scale * np.ravel(tie) / self.lengths

    def _part(
        self, function: BlockSum, origin: Array, units: Array, bend: Any, move: cp.Variable
    ) -> tuple[Any, list[cp.Constraint]]:
        """function(origin + units · move) and its proximal term, over `scale`."""
        terms, box = [self._term(term, origin, units) for term in function.terms], function.box
        if box is not None:
            lower, upper = ((end - origin[:, None]) / units[:, None] for end in (box.lower, box.upper))
            box = replace(box, lower=lower, upper=upper)
        total, sets = BlockSum(function.size, terms, box).to_cvxpy(move)
        return total + (bend * units**2 / (2 * self.scale)) @ cp.square(move), sets

    def _term(self, term: Any, origin: Array, units: Array) -> Any:
        function, shift, degree = term.function, term.argument(origin), _degree(term.function)
        scale = term.take(units) * (1.0 if term.scale is None else term.scale)
        if degree is None:
            return replace(term, scale=scale, shift=shift, weight=term.weight / self.scale)
        unit = np.abs(scale[:, :1])
        if function.name == "box":
            function = replace(function, lower=function.lower / unit, upper=function.upper / unit)
        weight = term.weight * unit**degree / self.scale
        return replace(term, function=function, scale=scale / unit, shift=shift / unit, weight=weight)


def _degree(function: ConvexFunction) -> int | None:
    """A user's function may bear any name."""
    return _DEGREES.get(function.name) if type(function).__module__.startswith("dcmodel.") else None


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
