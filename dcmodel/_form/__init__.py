"""The composite form ϑ1(F(x)) − ϑ2(G(x)) + h(x), and its convex model at a point."""

from .local import LocalModel
from .model import Model, Point
from .placement import Restrictions
from .prices import Prices, known_prices, own_prices, prices_of
from .quadratic import Convexity, Quadratic
from .scales import Scales
from .slopes import SlopeScales
from .yardstick import Yardstick

__all__ = [
    "Convexity",
    "LocalModel",
    "Model",
    "Point",
    "Prices",
    "Quadratic",
    "Restrictions",
    "Scales",
    "SlopeScales",
    "Yardstick",
    "known_prices",
    "own_prices",
    "prices_of",
]
