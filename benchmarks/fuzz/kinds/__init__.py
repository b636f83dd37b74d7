"""Families of models that random atoms rarely produce, each with an oracle that knows nothing of dcmodel."""

from collections.abc import Callable

from . import data, degenerate, large, scales
from .case import Case, Drawer

__all__ = ["FAMILIES", "Case", "Drawer"]

FAMILIES: dict[str, tuple[Callable[[Drawer], Case], int]] = {
    "apex": (degenerate.apex, 25),
    "two_inequalities": (degenerate.two_inequalities, 30),
    "redundant": (degenerate.redundant, 30),
    "touching": (degenerate.touching, 20),
    "complementarity": (degenerate.complementarity, 20),
    "far": (scales.far, 40),
    "ill_conditioned": (scales.ill_conditioned, 30),
    "big_m": (scales.big_m, 35),
    "outlier": (data.outlier, 35),
    "logarithm": (data.logarithm, 30),
    "tiny_data": (data.tiny_data, 20),
    "large_saddle": (large.saddle, 6),
    "large_sweeps": (large.sweeps, 4),
    "large_sparse": (large.sparse, 3),
    "large_tall": (large.tall, 3),
    "large_constrained": (large.constrained, 2),
}
"""For each kind, the function that draws one, and how many models in a thousand are of that kind."""
