"""The composite form ϑ1(F(x)) − ϑ2(G(x)) + h(x), and its convex model at a point."""

from .local import LocalModel
from .model import Model, Point
from .placement import Restrictions
from .scales import Scales

__all__ = ["LocalModel", "Model", "Point", "Restrictions", "Scales"]
