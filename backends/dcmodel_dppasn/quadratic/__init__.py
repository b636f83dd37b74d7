"""Subproblems with curvature, solved to many digits as quadratic programs over boxes and cones."""

from .lowering import can_lower
from .solve import Warm, solve

__all__ = ["Warm", "can_lower", "solve"]
