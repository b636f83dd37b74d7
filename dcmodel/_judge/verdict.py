"""What the judge says of a point."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from .._form import Multipliers, Point
from ..subproblem import Solution, Subproblem
from .checker import Refusal, Stationarity

Finding = Literal["stationary", "critical", "saddle", "degenerate", "not_stationary", "undecided"]


class Prediction(NamedTuple):
    """A solved subproblem, and its upper bound `decrease` = Φ − q_lb on the predicted decrease."""

    decrease: float
    gamma: float
    solution: Solution
    multipliers: Multipliers | None
    subproblem: Subproblem


@dataclass(frozen=True)
class Verdict:
    finding: Finding
    threshold: float = np.nan
    """The largest decrease that counts as none."""
    prediction: Prediction | None = None
    """The prediction at the reference γ. It is None if a derivative is not finite."""
    better: Point | None = None
    """A point that is no less feasible, and better by more than the threshold."""
    kinks: int = 0
    tried: int = 0
    """How many other choices of subgradients at those kinks were tried."""
    exhaustive: bool = False
    is_cut_short: bool = False
    """Whether the run's budget for trying other subgradients ran out before the usual number were tried."""
    tol: float = np.nan
    certificate: Stationarity | None = None
    """The certificate that the checker accepted, or the last that it refused."""
    refusal: Refusal | None = None
    is_degenerate: bool = False
    """Whether the constraints had to be relaxed to decide."""
    refine: Callable[[], Point | None] = lambda: None
    """If the slopes did not cancel, this searches for a point with smaller ones that is no worse but for
    rounding.
    """

    @property
    def is_stationary(self) -> bool:
        return self.finding == "stationary"
