"""The messages and the endings of a discrete solve."""

import numpy as np

from .._method.endings import Ended
from .space import Space

BARELY_FEASIBLE = (
    "The best choice meets the constraints only roughly: no continuous part was found that meets them to "
    "full accuracy. Loosen them a little, or rescale the data."
)
TOO_CLOSE = (
    "The search goes round choices whose values differ by less than the solvers' accuracy. The variables "
    "hold one of them, which is integral and feasible. Rescale the data to tell them apart."
)
_EXACT = "CVXPY's exact mixed-integer solvers (HIGHS for a linear model; SCIP, GUROBI, CPLEX or MOSEK)"


def stationary(space: Space, is_global: bool) -> str:
    if is_global:
        return (
            "The model is linear, and the branch and bound of HiGHS closed its gap, so this is the global "
            "optimum to the tolerances of HiGHS. dcmodel has checked the point, but not that search."
        )
    rest = "" if space.is_pure else " the continuous part is stationary for this choice,"
    return (
        f"This is a local search. Stationary means that the discrete values are exact and feasible,{rest} "
        "and that none of the flips and swaps tried does better. starts=N looks further."
    )


def unfinished_branching(ending: str) -> str:
    reasons = {
        "optimal": "its answer did not hold with exact whole numbers",
        "infeasible": "it holds that no choice meets the constraints",
        "solution limit reached": "it reached its limit of nodes",
    }
    reason = reasons.get(ending, f"it ended with: {ending}")
    return f"The model is linear and went to HiGHS, but {reason}. The local search took over."


def bound(space: Space, lowest: float, value: float) -> str:
    """What the relaxation's dual value shows. Both numbers are in the sign of the minimisation."""
    rewrite = ", with |e| <= M * b for a Boolean b in place of a count" if space.relaxation.counts else ""
    gap = f", a gap of {value - lowest:.3g}" if np.isfinite(value) else ""
    shown = f"its relaxation proves that no point beats {space.reading.sign * lowest + 0.0:.6g}{gap}"
    exact = f"{_EXACT} can prove an optimum{rewrite}."
    return f"The model is convex apart from its discrete parts, and {shown}. {exact}"


def infeasible(evidence: object) -> Ended:
    return Ended(
        "infeasible",
        "A checked certificate proves that no point meets the constraints, even if whole numbers may take "
        "the values between them.",
        evidence,
    )


def too_large() -> Ended:
    return Ended(
        "numerical_error",
        "A whole number has grown to where floating point cannot tell it from the next, though the objective "
        "is not shown to have no bound. Bound the variable.",
    )


def no_choice() -> Ended:
    return Ended(
        "locally_infeasible",
        "This is a local search, and it found no choice that meets the constraints. There may be none; "
        "try starts=20, or a feasible start.",
    )


def not_feasible(ending: Ended) -> str:
    return f"{ending.message} The variables hold whole numbers, but they do not meet the constraints."
