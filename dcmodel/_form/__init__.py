"""The composite form Φ(x) = ϑ1(F(x)) − ϑ2(G(x)) + h(x), and its convex model at a point.

These words recur here and in the layers above.

- A *kink* is a point at which a convex function has no gradient, or the function itself, such as |y|.
- The *tape* is the model compiled to a list of array operations, as in automatic differentiation. The output
  of each has a number, its *slot*, and slot 0 is x. In the code, such an operation is a `Step` of the tape.
- A function is *kept* if the subproblem holds it exactly, as part of ϑ1 or h. Any other is linearised.
- The *scale* of a variable is a move that changes the model noticeably, and the scale of a row or of the
  objective is its change when every variable moves by its scale. `scaling.py` computes them.
- The *reference γ* is the proximal weight at which a steepest-descent step is one scale long.
"""

from .local import LocalModel
from .model import Model, Point
from .multipliers import Multipliers, initial_multipliers, known_multipliers, multipliers_of
from .placement import Restrictions
from .quadratic import Convexity, Quadratic
from .scales import Scales
from .scaling import Scaling
from .slopes import SlopeScales

__all__ = [
    "Convexity",
    "LocalModel",
    "Model",
    "Multipliers",
    "Point",
    "Quadratic",
    "Restrictions",
    "Scales",
    "Scaling",
    "SlopeScales",
    "initial_multipliers",
    "known_multipliers",
    "multipliers_of",
]
