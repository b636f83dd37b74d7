"""Constrained programs, written from their formulas.

Each table maps a name to a function () -> (problem with its start, best known value). Inside
`with for_ipopt():` the problems are built from CVXPY's own atoms, for `nlp=True`.
"""

from . import geometry, hs_early, hs_late, hs_middle, meshes, power_flow, trajectories
from .reports import REPORTS
from .writing import HS, KINKED, LARGE, OTHERS, Builder, for_ipopt

__all__ = [
    "HS",
    "KINKED",
    "LARGE",
    "OTHERS",
    "REPORTS",
    "Builder",
    "for_ipopt",
    "geometry",
    "hs_early",
    "hs_late",
    "hs_middle",
    "meshes",
    "power_flow",
    "trajectories",
]
