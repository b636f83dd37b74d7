"""What `dc.certify` returns."""

from dataclasses import dataclass
from typing import Literal

import cvxpy as cp
import numpy as np

from .._types import Array

Verdict = Literal[
    "stationary", "critical", "saddle", "not_stationary", "infeasible", "out_of_domain", "undecided"
]


@dataclass(frozen=True, eq=False, repr=False)
class Certificate:
    """The verdict on one point. It is true if the point is feasible and stationary."""

    status: Verdict
    message: str
    value: float
    """The objective at the point, in the problem's own sign."""
    violation: float
    """The largest violation of any constraint, in the constraint's own units."""
    certificate: float = np.nan
    """Φ − q_lb: the most that the convex model at the point can decrease."""
    gamma: float = np.nan
    """The γ of that model."""
    threshold: float = np.nan
    """The largest decrease that counts as none."""
    kinks: int = 0
    """How many subtracted kinks the point lies on."""
    exhaustive: bool = False
    """Whether every choice of subgradients at those kinks was tried."""
    better_point: dict[cp.Variable, Array] | None = None
    """Each variable's value at a better feasible point, if one was found."""
    better_value: float | None = None

    @property
    def stationary(self) -> bool:
        return self.status == "stationary"

    @property
    def kink_descent(self) -> bool:
        """Whether the solver's subgradient gives no descent, but another one does."""
        return self.status == "critical"

    def __bool__(self) -> bool:
        return self.stationary

    def __repr__(self) -> str:
        rows = {"value": f"{self.value:.9g}", "violation": f"{self.violation:.2g}"}
        if not np.isnan(self.certificate):
            rows["certificate"] = (
                f"Φ − q_lb = {self.certificate:.2g} at γ = {self.gamma:.2g} (limit {self.threshold:.2g})"
            )
        if self.better_point is not None:
            rows["better point"] = f"of value {self.better_value:.9g}, in .better_point"
        lines = (f"  {label:<14}{text}" for label, text in rows.items())
        return "\n".join([f"{self.status}: {self.message}", *lines])
