"""A model of one of the `kinds`, as dcmodel is given it, and the evidence against a result."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import cvxpy as cp
import numpy as np

import dcmodel as dc

from .conflicts import false_conflict
from .kinds import FAMILIES, Case, Drawer
from .rows import scaled

VIOLATION = 1e-5
"""The most that a feasible point may violate a row whose terms are near 1."""

CLEAR_GAIN = 0.02
"""A point from which the oracle gains this much is far from stationary at any tolerance in use."""

_BOUND_ROUNDING = 1e-9

_LOOSEST = 1e-5
"""A result that reports a loose tolerance may leave ten times that gain, but no more than this."""


@dataclass(frozen=True)
class Planted:
    kind: str
    case: Case
    problem: cp.Problem
    factor: float
    """The problem's objective over the case's. It is negative in a maximisation."""
    keywords: dict[str, Any]
    text: str

    @property
    def suits_crosscheck(self) -> bool:
        """The conic backend would spend minutes on a large model."""
        return self.case.is_feasible and self.case.is_bounded and not self.case.is_large

    def decoys(self) -> Iterator[str]:
        """Put points that are not stationary in the variables, one by one, and say why they are not."""
        for point in self.case.decoys:
            for variable, value in point.items():
                variable.save_value(value)
            if (gain := self.case.gain()) > CLEAR_GAIN:
                yield f"the oracle gains {gain:.2g}"

    def evidence(self, result: dc.Result) -> dict[str, str]:
        """What speaks against a result whose point the problem's variables hold."""
        faults, optimum = {"false status": self._against(result)}, self.case.optimum
        if result.status == "stationary":
            value, own = result.value / self.factor, float(self.case.objective.value)
            if abs(value - own) > self.case.within * (1 + abs(own)):
                faults["false value"] = f"{value:.9g} where CVXPY has {own:.9g}"
        if result.bound is not None and optimum is not None:
            bound = result.bound / self.factor
            if bound > optimum + _BOUND_ROUNDING * (1 + abs(optimum)):
                faults["false bound"] = f"{bound:.12g} is over the optimum, {optimum:.12g}"
        if not self.case.is_feasible:  # otherwise the status is at fault already
            faults["false conflict"] = false_conflict(result, self.problem, self.problem)
        return {name: found for name, found in faults.items() if found}

    def _against(self, result: dc.Result) -> str | None:
        case, status = self.case, result.status
        if not case.is_feasible:
            return "the model is infeasible" if status in ("stationary", "unbounded") else None
        if status == "infeasible":
            return "the model is feasible"
        if status == "locally_infeasible":
            return "the violation has no local minimum above zero"
        if status == "unbounded":
            return "the objective is bounded" if case.is_bounded else None
        if status != "stationary":
            return None
        violation = max((float(np.max(row.violation())) for row in case.rows), default=0.0)
        if not violation <= VIOLATION * case.row_scale:
            return f"a constraint is violated by {violation:.2g}"
        gain, reported = case.gain(), min(10 * getattr(result, "tol", np.nan), _LOOSEST)
        return None if gain <= np.fmax(case.within, reported) else f"the oracle gains {gain:.2g}"


def plant(kind: str, rng: np.random.Generator, chance: float) -> Planted:
    """`chance` is that of each disguise: a variable's unit, a factor on the objective, and maximising."""
    draw = Drawer(rng, chance)
    case = FAMILIES[kind][0](draw)
    factor, (is_scaled, maximise) = draw.pick(1e-6, 1e-3, 1e3, 1e6), rng.random(2) < chance
    factor = factor if is_scaled else 1.0
    cost = scaled(factor, case.objective)
    problem = cp.Problem(cp.Maximize(-cost) if maximise else cp.Minimize(cost), case.rows)
    # Options keep a convex model from starting at CVXPY's answer.
    keywords = draw.pick(
        *[{}] * 6, *[{"options": dc.Options()}] * 3, {} if case.is_large else {"backend": "conic"}
    )
    factor, units = -factor if maximise else factor, list(draw.units.values())
    text = f"{kind}: {case.text}\nunits {units}, factor {factor:g}; keywords: {', '.join(keywords) or 'none'}"
    return Planted(kind, case, problem, factor, keywords, text)
