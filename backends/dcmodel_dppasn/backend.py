"""The backend's class: which functions it takes, and which of its methods gets a subproblem."""

from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from dcmodel import Accuracy, Backend, ConvexFunction, Solution, Subproblem

from . import printed, proximal_point, quadratic
from .idle_rows import without_idle_rows

Warm = proximal_point.Warm
"""The name under which pickled solutions of version 0.1 look for it."""

_METHODS = ("auto", "dppasn", "printed")


class States(NamedTuple):
    """Each method's own state, as one run may use both."""

    quadratic: Any = None
    proximal_point: Any = None
    printed: Any = None

    def __reduce__(self) -> tuple[Any, ...]:
        return States, (None, self.proximal_point, self.printed)  # a factorisation cannot be pickled


class DppasnBackend(Backend):
    """The native backend, which takes every function that has a proximal map.

    It is named after dPPASN, the subproblem solver of Tao, Liu and Pan: a proximal point algorithm on the
    dual, whose steps are taken by a semismooth Newton method. The string "dppasn" names this backend, and
    strings such as "dppasn:printed" and "dppasn:50" set `method` and `max_iter`.

    Parameters
    ----------
    max_iter : int, default 400
        The most Newton steps on one subproblem.
    method : {"auto", "dppasn", "printed"}, default "auto"
        With "auto", a subproblem that has second derivatives goes to a solver for quadratic programs if that
        can take it, and any other goes to dPPASN. With "dppasn", all go to dPPASN. With "printed", all go to
        the paper's Algorithms A and A.1 as it prints them, which can be far slower under constraints.

    Examples
    --------
    >>> import cvxpy as cp, dcmodel as dc
    >>> from dcmodel_dppasn import DppasnBackend
    >>> x = cp.Variable(value=2.0)
    >>> problem = cp.Problem(cp.Minimize(cp.abs(x**2 - 2)))
    >>> result = dc.solve(problem, backend=DppasnBackend(method="dppasn"))
    >>> print(result.history[0].method, f"{x.value:.4f}")
    dppasn 1.4142
    """

    name = "dppasn"
    takes_curvature = True
    method = "auto"  # also for a backend that was pickled without one

    def __init__(self, max_iter: int | str = 400, method: str = "auto") -> None:
        if isinstance(max_iter, str) and not max_iter.strip().isdecimal() and method == "auto":
            method = max_iter  # the text after a backend string's colon is the first argument
            max_iter = 400
        if method not in _METHODS:
            raise ValueError(f"Unknown method {method!r}. Known: {', '.join(_METHODS)}.")
        self.max_iter = int(max_iter)
        self.method = method
        if method != "auto":
            self.name = f"{self.name}:{method}"

    def accepts(self, function: ConvexFunction) -> bool:
        return function.has_prox

    def solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: Any = None) -> Solution:
        warm = warm or States()
        if self.method == "auto":
            with np.errstate(all="ignore"):
                found = without_idle_rows(subproblem, accuracy, partial(self._on_rows, accuracy, warm))
            if found is not None:
                return found
        return self._solve(subproblem, accuracy, warm)

    def _on_rows(self, accuracy: Accuracy, warm: States, part: Subproblem, rows: Any) -> Solution:
        """dPPASN's multipliers carry over row by row. The quadratic solver starts afresh."""
        state = warm.proximal_point
        is_for_these = state is not None and len(state.outer) == len(rows)
        start = States(None, state._replace(outer=state.outer[rows]) if is_for_these else None)
        found = self._solve(part, accuracy, start)
        if (state := found.warm.proximal_point) is not None:
            outer = np.zeros(len(rows))
            outer[rows] = state.outer[: len(part.inner)]
            state = state._replace(outer=outer)
        return replace(found, warm=States(None, state))

    def _solve(self, subproblem: Subproblem, accuracy: Accuracy, warm: States) -> Solution:
        with np.errstate(all="ignore"):
            if self.method == "auto" and subproblem.curvature is not None and quadratic.can_lower(subproblem):
                found = quadratic.solve(subproblem, accuracy, warm.quadratic, self.max_iter)
                return replace(found, warm=warm._replace(quadratic=found.warm))
            plain = subproblem if subproblem.curvature is None else subproblem.without_curvature()
            if self.method == "printed":
                found = printed.solve(plain, accuracy, warm.printed, self.max_iter)
                method, warm = "printed dppasn", warm._replace(printed=found.warm)
            else:
                found = proximal_point.solve(plain, accuracy, warm.proximal_point, self.max_iter)
                method, warm = "dppasn", warm._replace(proximal_point=found.warm)
        multiplier = None if found.multiplier is None else found.multiplier[: len(subproblem.inner)]
        return replace(found, multiplier=multiplier, warm=warm, method=method)
