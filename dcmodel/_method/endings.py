"""The ways in which a run ends, each with its advice."""

import numpy as np

from .._result import Status
from .._types import Array

_GO_ON = "The variables hold the best point so far: solve again to go on."


class Ended(Exception):
    """Raised from wherever a run finds that it is over."""

    def __init__(self, status: Status, message: str) -> None:
        super().__init__(status, message)
        self.status, self.message = status, message


def stationary(certificate: float, gamma: float, by_rounding: bool) -> Ended:
    bound = f"The local model can gain at most {max(certificate, 0.0):.2g} at γ = {gamma:.2g}"
    rounding = ", and rounding allows no more descent" if by_rounding else ""
    return Ended("stationary", f"{bound}{rounding}. That is a local statement: starts=N looks further.")


def out_of_steps(steps: int) -> Ended:
    return Ended("iteration_limit", f"Not stationary after {steps} steps. {_GO_ON} Or raise max_iter or tol.")


def out_of_time() -> Ended:
    return Ended("time_limit", f"Time ran out. {_GO_ON}")


def interrupted(by: str) -> Ended:
    return Ended("interrupted", f"Stopped by {by}. {_GO_ON}")


def infeasible(reason: str = "A conic solver proved that no point meets them all.") -> Ended:
    return Ended("infeasible", f"The convex constraints clash. {reason} Drop or loosen some to find which.")


def locally_infeasible(violation: float) -> Ended:
    return Ended(
        "locally_infeasible",
        f"The nonconvex constraints are violated by {violation:.3g}, and no nearby point does better. "
        "They may have no solution; try starts=20, or a start nearer to feasibility.",
    )


def unbounded(x: Array) -> Ended:
    return Ended(
        "unbounded",
        f"The objective improves without end; the variables, of norm {np.linalg.norm(x):.2g}, show where. "
        "Look for a missing constraint or a wrong sign.",
    )


def unsolved(backend: str) -> Ended:
    return Ended(
        "numerical_error",
        f"The {backend} backend could not solve a subproblem, even with a larger γ. "
        "The variables hold the best point so far; try another backend, or rescale the data.",
    )


def no_descent(certificate: float) -> Ended:
    return Ended(
        "numerical_error",
        f"No step lowers the objective, yet the model promises {certificate:.3g}. The point may be at a pole "
        "or at the edge of a domain, or a smooth_map may have a wrong Jacobian. Add bounds, or try another "
        "start.",
    )


def no_derivative() -> Ended:
    return Ended(
        "numerical_error",
        "A derivative is NaN or infinite at the last point. Bound the variables away from the edge of the "
        "functions' domains, or try another start.",
    )


def no_value() -> Ended:
    return Ended(
        "numerical_error",
        "The model is NaN or infinite at the start, and at every point tried near it. "
        "Give the variables values at which every atom is defined.",
    )


def no_start() -> Ended:
    return Ended(
        "numerical_error",
        "No point was found that meets the convex constraints, nor a proof that none exists. "
        "They may leave no room to spare; loosen them a little, or give a feasible start.",
    )
