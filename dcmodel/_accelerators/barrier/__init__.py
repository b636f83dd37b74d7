"""A primal-dual barrier method on the model itself, for smooth models whose subproblems are costly.

An interior-point method needs some tens of factorisations for one quadratic subproblem, and about as many
for a whole smooth model. So where steps keep changing their active set, one barrier path replaces many steps.
"""

from .path import End, follow_path
from .program import SmoothProgram, smooth_program

__all__ = ["End", "SmoothProgram", "follow_path", "smooth_program"]
