"""A sharp dual value from a solver's rough multipliers.

A multiplier that is e outside its function's dual domain costs the bound e²/2α, and α may be tiny. So it is
first turned into a true subgradient. The step that is best for those subgradients then takes up what is left
of the gradient, at the cost that the whole quadratic part puts on it, and not γ alone.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from dcmodel import Subproblem
from dcmodel.subproblem import BlockSum

from .equilibration import Array, Equilibrated

_SOFTNESSES = (1.0, 1e4)
"""Prox steps, in scaled units. The short one trusts the solver's point, and the long one its multipliers."""

_RIDGE = 1e-14
"""The share of its diagonal that keeps rounding from costing the quadratic part its definiteness."""


class Dual(NamedTuple):
    """The arguments of `Subproblem.dual`."""

    multiplier: Array
    tangent: Array
    tangent_image: Array | None = None


def candidates(subproblem: Subproblem, form: Equilibrated, step: Array, multiplier: Array) -> Iterator[Dual]:
    """The solver's own, then repairs of it. `multiplier` is for all rows of `form`, the curvature's too."""
    jacobian, curvature, rows = subproblem.jacobian, subproblem.curvature, len(subproblem.inner)
    yield Dual(multiplier[:rows], step)
    heavy = np.zeros(rows) if curvature is None else curvature.weights
    weights = heavy + subproblem.alpha
    factor = subproblem.normal.factor(weights, subproblem.gamma + _RIDGE * jacobian.column_squares(weights))
    if factor is None:
        return

    def bent(d: Array, image: Array) -> Array:
        """C d."""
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
        for _ in range(2):  # the second solve removes the first one's rounding
            zeta = outer + subproblem.alpha * moved
            gradient = subproblem.slope + subproblem.gamma * d + own + jacobian.adjoint(zeta)
            change = factor.solve(gradient + bent(d, moved))
            d, moved = d - change, moved - jacobian @ change
        yield Dual(outer + subproblem.alpha * moved, d, moved)


def _subgradients(function: BlockSum, at: Array, estimate: Array, usual_steps: Array) -> Iterator[Array]:
    """True subgradients near `estimate`: by a prox of each softness, or by a minorant where there is none."""
    with_prox, others = function._split_by_prox()
    fixed, _ = others._minorant(at, estimate)
    for softness in _SOFTNESSES:
        steps = softness * usual_steps
        pushed = at + steps * (estimate - fixed)
        yield fixed + np.where(steps > 0, (pushed - with_prox.prox(pushed, steps)) / steps, 0.0)
