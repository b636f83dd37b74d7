"""The CVXPY atoms that CVXPY lacks."""

from .cardinality import cardinality
from .custom import convex_atom, smooth_map
from .elementary import atan, power
from .penalties import capped_l1, mcp, scad
from .sampled import sampled_product

__all__ = [
    "atan",
    "capped_l1",
    "cardinality",
    "convex_atom",
    "mcp",
    "power",
    "sampled_product",
    "scad",
    "smooth_map",
]
