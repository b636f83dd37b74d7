"""Convex functions, one a file: value, subgradient, prox, prox Jacobian and CVXPY form."""

from .absolute import Absolute
from .ball import Ball
from .base import ConvexFunction, ConvexSet, ProxJacobian
from .box import Box
from .cone import SecondOrderCone
from .huber import Huber
from .maximum import Maximum
from .norm2 import Norm2
from .norm_inf import NormInf
from .positive_part import PositivePart
from .power import Power
from .simplex import Simplex
from .square import Square
from .sum_largest import SumLargest
from .transcendental import Exp, Logistic, NegativeEntropy, NegativeLog, XExp

__all__ = [
    "Absolute",
    "Ball",
    "Box",
    "ConvexFunction",
    "ConvexSet",
    "Exp",
    "Huber",
    "Logistic",
    "Maximum",
    "NegativeEntropy",
    "NegativeLog",
    "Norm2",
    "NormInf",
    "PositivePart",
    "Power",
    "ProxJacobian",
    "SecondOrderCone",
    "Simplex",
    "Square",
    "SumLargest",
    "XExp",
]
