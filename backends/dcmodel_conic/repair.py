"""Repairing a solver's inexact multipliers, so that they give a tight dual bound.

A multiplier at the distance e from the domain of its function's conjugate lowers the bound by e² / 2α, and α
may be tiny. So the multipliers are first turned into true subgradients. With those fixed, the Lagrangian is a
quadratic in the step, and is minimised exactly. The remaining gradient g then lowers the bound by ½ gᵀM⁻¹g,
where M is the whole Hessian of that quadratic, and not by ‖g‖² / 2γ.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcmodel import Subproblem
from dcmodel.subproblem import BlockSum

from .equilibration import Array, Equilibrated

_SOFTNESSES = (1.0, 1e4)
"""Two prox steps, in scaled units.

The short one trusts the solver's point, and the long one its multipliers.
"""

_RIDGE = 1e-14
"""This multiple of its diagonal is added to the Hessian, so that rounding does not make it indefinite."""


class Dual(NamedTuple):
    """The arguments of `Subproblem.dual`."""

    multiplier: Array
    tangent: Array
    tangent_image: Array | None = None


def candidates(subproblem: Subproblem, form: Equilibrated, step: Array, multiplier: Array) -> Iterator[Dual]:
    """Yield the solver's own multiplier and step, and then repairs of them.

    `multiplier` covers all the rows of `form`, including those that stand for the curvature.
    """
    jacobian, curvature, rows = subproblem.jacobian, subproblem.curvature, len(subproblem.inner)
    yield Dual(multiplier[:rows], step)
    heavy = np.zeros(rows) if curvature is None else curvature.weights
    weights = heavy + subproblem.alpha
    factor = subproblem.normal.factor(weights, subproblem.gamma + _RIDGE * jacobian.column_squares(weights))
    if factor is None:
        return

    def bent(d: Array, image: Array) -> Array:
        """Return C d, where `image` is A d."""
        own = 0.0 if curvature is None or curvature.matrix is None else curvature.matrix @ d
        return jacobian.adjoint(heavy * image) + own

    image, plain = jacobian @ step, form.subproblem
    outer_slopes = _subgradients(
        subproblem.outer,
        subproblem.inner + image,
        multiplier[:rows] - subproblem.alpha * image,
        form.lengths[:rows] ** 2 / form.scale,
    )
    own_slopes = _subgradients(
        subproblem.regularizer,
        subproblem.center + step,
        -(plain.slope + plain.gamma * step + plain.jacobian.adjoint(multiplier)),
        form.units**2 / form.scale,
    )
    for outer, own in zip(outer_slopes, own_slopes, strict=True):
        d, moved = step, image
        for _ in range(2):  # The second solve removes the rounding error of the first.
            zeta = outer + subproblem.alpha * moved
            gradient = subproblem.slope + subproblem.gamma * d + own + jacobian.adjoint(zeta)
            change = factor.solve(gradient + bent(d, moved))
            d, moved = d - change, moved - jacobian @ change
        yield Dual(outer + subproblem.alpha * moved, d, moved)


def _subgradients(function: BlockSum, at: Array, estimate: Array, usual_steps: Array) -> Iterator[Array]:
    """Yield true subgradients near `estimate`, one for each prox step t in `_SOFTNESSES`.

    For v = at + t · estimate, the vector (v − prox(v)) / t is a subgradient at prox(v). A term that has no
    prox gives the slope of an affine minorant instead.
    """
    with_prox, others = function._split_by_prox()
    fixed, _ = others._minorant(at, estimate)
    for softness in _SOFTNESSES:
        steps = softness * usual_steps
        pushed = at + steps * (estimate - fixed)
        yield fixed + np.where(steps > 0, (pushed - with_prox.prox(pushed, steps)) / steps, 0.0)
