"""A subproblem that is nothing but a quadratic, as for a smooth model without constraints."""

from dcmodel import Solution, Subproblem

from .lowering import Array


def solve_unconstrained(subproblem: Subproblem) -> Solution | None:
    """By one factorisation and one refinement; None for any other subproblem, or if rounding prevents it."""
    curvature, jacobian = subproblem.curvature, subproblem.jacobian
    if curvature is None or any(
        f.terms or f.box is not None for f in (subproblem.outer, subproblem.regularizer)
    ):
        return None
    weights = curvature.weights + subproblem.alpha
    factor = subproblem.normal.factor(weights, subproblem.gamma)
    if factor is None:
        return None

    def bent(step: Array) -> tuple[Array, Array]:
        """A d, and (C + Aᵀ α A) d."""
        image = jacobian @ step
        product = jacobian.adjoint(weights * image)
        return image, product if curvature.matrix is None else product + curvature.matrix @ step

    step = -factor.solve(subproblem.slope)
    step -= factor.solve(subproblem.slope + subproblem.gamma * step + bent(step)[1])
    image, product = bent(step)
    zeta, x = subproblem.alpha * image, subproblem.center + step
    q_lb = subproblem.dual(zeta, product) - float(product @ step - zeta @ image) / 2  # C's tangent at d
    return Solution(x, subproblem.value(x), q_lb, zeta, iterations=1, method="Newton")
