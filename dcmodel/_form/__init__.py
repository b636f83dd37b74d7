"""The composite form ϑ1(F(x)) − ϑ2(G(x)) + h(x), and its convex model at a point."""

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
