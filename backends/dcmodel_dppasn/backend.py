"""The backend's face: which functions it takes, and which method gets a subproblem."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from dcmodel import Accuracy, Backend, ConvexFunction, Solution, Subproblem

from . import proximal_point, quadratic

Warm = proximal_point.Warm
"""The name under which pickled solutions of version 0.1 look for it."""


class States(NamedTuple):
    """Each method's own state, as one run may use both."""

    quadratic: Any = None
    proximal_point: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return States, (None, self.proximal_point)  # a factorisation cannot be pickled


class DppasnBackend(Backend):
    """`max_iter` caps the Newton steps on one subproblem."""

    name = "dppasn"
    takes_curvature = True

    def __init__(self, max_iter: int = 400) -> None:
        self.max_iter = int(max_iter)

    def accepts(self, function: ConvexFunction) -> bool:
        return function.has_prox

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        warm = warm or States()
        with np.errstate(all="ignore"):
            if subproblem.curvature is not None and quadratic.can_lower(subproblem):
                found = quadratic.solve(subproblem, accuracy, warm.quadratic, self.max_iter)
                return replace(found, warm=States(found.warm, warm.proximal_point))
            plain = subproblem if subproblem.curvature is None else subproblem.without_curvature()
            found = proximal_point.solve(plain, accuracy, warm.proximal_point, self.max_iter)
        multiplier = None if found.multiplier is None else found.multiplier[: len(subproblem.inner)]
        return replace(found, multiplier=multiplier, warm=States(warm.quadratic, found.warm), method="dppasn")
