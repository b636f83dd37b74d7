"""The ways in which a run ends, each with its advice."""

import numpy as np

from .._judge import Verdict
from .._result import Status
from .._types import Array

_GO_ON = "The variables hold the best point so far: solve again to go on."

_LOCAL = "That is a local statement: starts=N looks further."

_GLOBAL = "The problem is convex, so this is its global optimum."

DEGENERATE = (
    "The constraints are degenerate here, so their dual values mean little; "
    "runs that left the point with the constraints relaxed found none better."
)

LEFT = {
    "saddle": "The run came to a saddle or a flat ridge, and left it.",
    "critical": "The run came to a kink where another subgradient gives descent, and took that.",
    "degenerate": "The run came to a point where the constraints are degenerate, and relaxed them to go on.",
}
"""The notes of a run that the judge sent on."""


class Ended(Exception):
    """Raised from wherever a run finds that it is over."""

    def __init__(self, status: Status, message: str, evidence: object = None) -> None:
        """`evidence` is what an infeasible ending rests on, from which the conflict is named."""
        super().__init__(status, message)
        self.status, self.message, self.evidence = status, message, evidence

    def without_point(self) -> str:
        """Return the message for a run that ended before it had a point."""
        return self.message


class Stopped(Ended):
    """The ending of a run that a limit or the user has stopped, and that could be continued."""

    def __init__(self, status: Status, cause: str, advice: str = "") -> None:
        super().__init__(status, f"{cause} {_GO_ON}{advice}")
        self.cause, self._advice = cause, advice

    def without_point(self) -> str:
        return f"{self.cause} No point had been found yet, so the variables are as they were.{self._advice}"


class AtRest(Ended):
    """The ending of an auxiliary run, which only serves to find a point and so does not ask the judge."""

    def __init__(self) -> None:
        super().__init__("interrupted", "The descent has come to rest, and was not judged.")


def stationary(verdict: Verdict, rough_tol: float | None = None, is_convex: bool = False) -> Ended:
    assert verdict.prediction is not None
    decrease, gamma = verdict.prediction.decrease, verdict.prediction.gamma
    bound = f"The local model can gain at most {decrease:.2g} at γ = {gamma:.2g}"
    rounding = f", which meets tol={rough_tol:g}; rounding allows no more descent" if rough_tol else ""
    degenerate = f" {DEGENERATE}" if verdict.is_degenerate else ""
    kinks = (
        f" The point lies on {verdict.kinks:,} subtracted kinks, and the search among their subgradients has "
        "used up its budget, so another choice may still give descent. Solving again searches further."
        if verdict.is_cut_short
        else ""
    )
    return Ended("stationary", f"{bound}{rounding}.{degenerate}{kinks} {_GLOBAL if is_convex else _LOCAL}")


def out_of_steps(steps: int) -> Ended:
    return Stopped("iteration_limit", f"Not stationary after {steps} steps.", " Or raise max_iter or tol.")


def out_of_time() -> Ended:
    return Stopped("time_limit", "Time ran out.")


def interrupted(by: str) -> Ended:
    return Stopped("interrupted", f"Stopped by {by}.")


def infeasible(evidence: object) -> Ended:
    return Ended("infeasible", "A checked certificate proves that no point meets the constraints.", evidence)


def locally_infeasible(violation: float, weights: Array) -> Ended:
    """The violation is stationary with these weights on the rows."""
    return Ended(
        "locally_infeasible",
        f"The nonconvex constraints are violated by {violation:.3g}, and no nearby point does better. "
        "They may have no solution; try starts=20, or a start nearer to feasibility.",
        weights,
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
        f"No step lowers the objective, yet the model predicts a decrease of {certificate:.3g}. The point "
        "may be at a pole or at the edge of a domain, its constraints may be nearly parallel, or a "
        "smooth_map may have a wrong Jacobian. Add bounds, or try another start.",
    )


def trapped() -> Ended:
    return Ended(
        "numerical_error",
        "Every descent leaves the constraints and cannot come back, however large the penalty. "
        "The variables hold the best feasible point; add bounds, or try another start.",
    )


def nearly_feasible(violation: float) -> Ended:
    return Ended(
        "numerical_error",
        f"The constraints are violated by {violation:.3g}. No step reduces that, yet it is not shown that "
        "none can. They may leave no room to spare; loosen them a little, or try another start.",
    )


def overflow() -> Ended:
    return Ended(
        "numerical_error",
        "The objective overflows, though it is not shown to have no bound. Rescale it.",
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
