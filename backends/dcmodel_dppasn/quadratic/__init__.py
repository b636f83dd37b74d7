"""Subproblems with curvature, solved to high accuracy as quadratic programs over boxes and cones.

`lowering.py` rewrites the subproblem's functions, and defines the words *hinge*, *knot* and *softness*.
`program.py` states the resulting program, and `solve.py` chooses between the two methods for it.
"""

from .lowering import can_lower
from .solve import Warm, solve

__all__ = ["Warm", "can_lower", "solve"]
