"""Is this point feasible, stationary, a saddle? Do the constraints clash? Has the objective no bound?

These functions alone decide. They see a model and a point, with multipliers as a hint, and never a run's
γ, penalty weights or history, except where a run offers those as the makings of a proof.
"""

from .clash import bounds_clash, find_clash
from .feasibility import is_clearly_violated, is_feasible
from .rays import far_on_ray, has_left_every_bound, near_pole
from .stationarity import judge, judge_violation
from .verdict import Verdict

__all__ = [
    "Verdict",
    "bounds_clash",
    "far_on_ray",
    "find_clash",
    "has_left_every_bound",
    "is_clearly_violated",
    "is_feasible",
    "judge",
    "judge_violation",
    "near_pole",
]
