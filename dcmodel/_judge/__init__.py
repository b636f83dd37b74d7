"""Is this point feasible, stationary, a saddle? Do the constraints clash? Has the objective no bound?

These functions alone decide. They see a model and a point, with multipliers as a hint, and never a run's
γ, penalty weights or history, except where a run offers those as the makings of a proof.
"""

from .clash import bounds_clash, find_clash
from .feasibility import is_feasible
from .rays import has_left_every_bound, has_pole, has_ray
from .stationarity import judge, judge_violation
from .verdict import Verdict

__all__ = [
    "Verdict",
    "bounds_clash",
    "find_clash",
    "has_left_every_bound",
    "has_pole",
    "has_ray",
    "is_feasible",
    "judge",
    "judge_violation",
]
