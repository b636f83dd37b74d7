"""A subproblem that is nothing but a quadratic, as for a smooth model without constraints."""

from dcmodel import Solution, Subproblem


def solve_unconstrained(subproblem: Subproblem) -> Solution | None:
    """Minimise the quadratic by one factorisation and one round of iterative refinement.

    Return None if the subproblem has any other term, or if the factorisation fails.
    """
    curvature, jacobian = subproblem.curvature, subproblem.jacobian
    if curvature is None or any(
        f.terms or f.box is not None for f in (subproblem.outer, subproblem.regularizer)
    ):
        return None
    weights = curvature.weights + subproblem.alpha
    factor = subproblem.normal.factor(weights, subproblem.gamma)
    if factor is None:
        return None

    step = -factor.solve(subproblem.slope)
    gradient = subproblem.slope + subproblem.gamma * step + jacobian.adjoint(weights * (jacobian @ step))
    step -= factor.solve(gradient if curvature.matrix is None else gradient + curvature.matrix @ step)
    image = jacobian @ step
    zeta, x = subproblem.alpha * image, subproblem.center + step
    q_lb = subproblem.dual(zeta, tangent=step, tangent_image=image)
    return Solution(x, subproblem.value(x), q_lb, zeta, iterations=1, method="Newton", tangent=step)
