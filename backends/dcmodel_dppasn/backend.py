"""The backend's face: which functions it takes, and which method gets a subproblem."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dcmodel import Accuracy, Backend, ConvexFunction, Solution, Subproblem

from . import proximal_point, quadratic


class Warm(NamedTuple):
    """Each method's own state, as one run may use both."""

    quadratic: Any = None
    proximal_point: Any = None


class DppasnBackend(Backend):
    """`max_iter` caps the Newton steps on one subproblem."""

    name = "dppasn"
    takes_curvature = True

    def __init__(self, max_iter: int = 400) -> None:
        self.max_iter = int(max_iter)

    def accepts(self, function: ConvexFunction) -> bool:
        return function.has_prox

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        warm = warm or Warm()
        with np.errstate(all="ignore"):
            if subproblem.curvature is not None and quadratic.can_lower(subproblem):
                found = quadratic.solve(subproblem, accuracy, warm.quadratic, self.max_iter)
                return replace(found, warm=Warm(found.warm, warm.proximal_point))
            plain = subproblem if subproblem.curvature is None else subproblem.without_curvature()
            found = proximal_point.solve(plain, accuracy, warm.proximal_point, self.max_iter)
        multiplier = None if found.multiplier is None else found.multiplier[: len(subproblem.inner)]
        return replace(found, multiplier=multiplier, warm=Warm(warm.quadratic, found.warm))
