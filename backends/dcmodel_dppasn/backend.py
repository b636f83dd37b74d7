"""The backend's face: which functions it takes, and which method gets a subproblem."""

from typing import Any

import numpy as np

from dcmodel import Accuracy, Backend, ConvexFunction, Solution, Subproblem

from . import proximal_point


class DppasnBackend(Backend):
    """`max_iter` caps the Newton steps on one subproblem."""

    name = "dppasn"

    def __init__(self, max_iter: int = 400) -> None:
        self.max_iter = int(max_iter)

    def accepts(self, function: ConvexFunction) -> bool:
        return function.has_prox

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        with np.errstate(all="ignore"):
            return proximal_point.solve(subproblem, accuracy, warm, self.max_iter)
