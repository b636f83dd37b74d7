"""A sharp dual value from a solver's rough multipliers.

A multiplier that is e outside its function's dual domain costs the bound e²/2α, and α may be tiny. A prox
turns it into a true subgradient. The step that is best for those subgradients then takes up what is left of
the gradient, at the price that the whole quadratic part asks for it, and not at γ's.
"""

from collections.abc import Iterator

import numpy as np

from dcmodel import Subproblem

from .equilibration import Array, Equilibrated

_SOFTNESSES = (1.0, 1e4)
"""Prox steps, in natural units. The short one trusts the solver's point, and the long one its multipliers."""

_RIDGE = 1e-14
"""The share of its diagonal that keeps rounding from costing the quadratic part its definiteness."""


def best_bound(
    subproblem: Subproblem, form: Equilibrated, step: Array, multiplier: Array
) -> tuple[float, Array]:
    """The best dual value and its ζ. `multiplier` is for the rows of `form`, the curvature's among them."""
    found = [(form.subproblem.dual(multiplier), multiplier[: len(subproblem.inner)])]
    found += _repaired(subproblem, form, step, multiplier)
    return max(found, key=lambda pair: pair[0])


def _repaired(
    subproblem: Subproblem, form: Equilibrated, step: Array, multiplier: Array
) -> Iterator[tuple[float, Array]]:
    jacobian, curvature, rows = subproblem.jacobian, subproblem.curvature, len(subproblem.inner)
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
    outer = multiplier[:rows] - subproblem.alpha * image
    own = -(plain.slope + plain.gamma * step + plain.jacobian.adjoint(multiplier))
    parts = (
        (subproblem.outer, subproblem.inner + image, outer, form.lengths[:rows]),
        (subproblem.regularizer, subproblem.center + step, own, form.units),
    )
    for softness in _SOFTNESSES:
        slopes = []
        for function, at, estimate, units in parts:
            steps = softness * units**2 / form.scale
            pushed = at + steps * estimate
            slopes.append(np.where(steps > 0, (pushed - function.prox(pushed, steps)) / steps, 0.0))
        d, moved = step, image
        for _ in range(2):  # the second solve removes the first one's rounding
            zeta = slopes[0] + subproblem.alpha * moved
            gradient = subproblem.slope + subproblem.gamma * d + slopes[1] + jacobian.adjoint(zeta)
            change = factor.solve(gradient + bent(d, moved))
            d, moved = d - change, moved - jacobian @ change
        zeta, tangent = slopes[0] + subproblem.alpha * moved, bent(d, moved)
        bound = subproblem.dual(zeta, jacobian.adjoint(zeta) + tangent) - float(tangent @ d) / 2
        if np.isfinite(bound):
            yield bound, zeta
