"""The CVXPY atoms that CVXPY lacks."""

from .cardinality import cardinality
from .custom import convex_atom, smooth_map
from .elementary import atan, cis, power
from .linear_map import linear_map
from .penalties import capped_l1, mcp, scad
from .quantile import quantile
from .rank import rank
from .sampled import sampled_product

__all__ = [
    "atan",
    "capped_l1",
    "cardinality",
    "cis",
    "convex_atom",
    "linear_map",
    "mcp",
    "power",
    "quantile",
    "rank",
    "sampled_product",
    "scad",
    "smooth_map",
]
