"""Backends that break the contract, each in one way."""

from dataclasses import replace

import numpy as np

from dcmodel_dppasn import DppasnBackend


class Faulty(DppasnBackend):
    """`spoil(subproblem, solution)` makes the answer from an honest one."""

    name = "faulty"

    def __init__(self, spoil):
        super().__init__()
        self.spoil = spoil

    def solve(self, subproblem, accuracy, warm=None):
        return self.spoil(subproblem, super().solve(subproblem, accuracy, warm))


def _crash(subproblem, solution):
    raise RuntimeError("out of memory")


LIES = {
    "high bound": (lambda p, s: replace(s, q_lb=s.q_lb + 0.1), "bound of faulty"),
    "slightly high bound": (lambda p, s: replace(s, q_lb=s.q_lb + 1e-6), "bound of faulty"),
    "high inexact bound": (lambda p, s: replace(s, q_lb=s.q_lb + 1e-3, exact_bound=False), "bound of faulty"),
    "infinite bound": (lambda p, s: replace(s, q_lb=np.inf), "bound of faulty"),
    "wrong point": (lambda p, s: replace(s, x=s.x + 0.01), "faulty reports q"),
    "wrong value": (lambda p, s: replace(s, q=s.q - 0.01), "faulty reports q"),
    "NaN point": (lambda p, s: replace(s, x=s.x * np.nan), "faulty returned NaN"),
    "NaN bound": (lambda p, s: replace(s, q_lb=np.nan), "faulty returned NaN"),
    "wrong shape": (lambda p, s: replace(s, x=s.x[1:]), "shape"),
    "no solution": (lambda p, s: None, "not a dc.Solution"),
    "false clash": (lambda p, s: replace(s, infeasible=True), "no point in the sets"),
    "exception": (_crash, "RuntimeError: out of memory"),
}
"""Each with words that the report must hold."""

EVASIONS = {
    "no bound": lambda p, s: replace(s, q_lb=-np.inf),
    "low bound": lambda p, s: replace(s, q_lb=s.q_lb - 1e3),
    "poor point": lambda p, s: replace(s, x=s.x + 0.1, q=p.value(s.x + 0.1)),
}
"""True answers that prove nothing."""
