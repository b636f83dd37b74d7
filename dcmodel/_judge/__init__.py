"""The judge decides whether a point is feasible or stationary, and a model infeasible or unbounded.

It has two parts. The modules of this folder *search* for a certificate, or for a better point that refutes
the claim. The `checker` then accepts or refuses the certificate. Both see only a model and a point. A run may
offer its multipliers or its iterates as a hint, but its γ and its penalty parameters play no part.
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
