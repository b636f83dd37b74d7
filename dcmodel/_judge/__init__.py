"""Is this point feasible, stationary, a saddle? Can the constraints be met? Has the objective no bound?

These functions alone decide. They see a model and a point, with multipliers as a hint, and never a run's
γ, penalty weights or history, except where a run offers those as the makings of a proof.
"""

from .checker import Refusal, is_clearly_violated, is_feasible
from .degeneracy import Relaxer
from .infeasibility import search_infeasibility
from .rays import far_on_ray, is_unbounded, near_pole
from .stationarity import judge, judge_violation
from .verdict import Verdict

__all__ = [
    "Refusal",
    "Relaxer",
    "Verdict",
    "far_on_ray",
    "is_clearly_violated",
    "is_feasible",
    "is_unbounded",
    "judge",
    "judge_violation",
    "near_pole",
    "search_infeasibility",
]
