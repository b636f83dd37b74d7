"""The checker, which accepts or refuses the certificate of each claim.

A certificate is plain data: points and multipliers. The checker solves nothing, and knows nothing of the
search that found them. Each `check_` function returns None if the certificate holds, and otherwise the reason
for refusing it.
"""

from .duality import check_bound, check_infeasible
from .feasibility import is_clearly_violated, is_feasible
from .slopes import Multiplier
from .stationarity import Refusal, Stationarity, check_locally_infeasible, check_stationary
from .unboundedness import Unboundedness, check_unbounded

__all__ = [
    "Multiplier",
    "Refusal",
    "Stationarity",
    "Unboundedness",
    "check_bound",
    "check_infeasible",
    "check_locally_infeasible",
    "check_stationary",
    "check_unbounded",
    "is_clearly_violated",
    "is_feasible",
]
