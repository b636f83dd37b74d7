"""The relaxation within tighter bounds, solved by iLPA."""

import time
from copy import copy
from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy.sparse.linalg import lsmr

from .._form import Model
from .._functions import Absolute
from .._limits import check_deadline, current_deadline
from .._maps.operations import Rowwise
from .._method.endings import Stopped
from .._request import Request
from .._starts.plan import Plan
from .._starts.single import Outcome
from .._types import Array
from .candidate import Candidate, Effort, Pull
from .space import Space
from .table import Table

_ACCURACY = 1e-6
"""The `tol` of the solves that only serve to compare choices."""

_STEPS = 100
"""The most steps of such a solve."""

_ACTIVE = 1e-6
"""A row this near to zero, relative to its terms, has a multiplier."""


class LocalSolver:
    is_global, effort = False, Effort(likely=1, tried=3, probes=6, solves=30)

    def __init__(self, space: Space, request: Request, began: float) -> None:
        self.space, self.began = space, began
        self.request = replace(request, starts=1, callback=None, verbose=False)
        self._brief = replace(
            self.request, tol=_ACCURACY, max_iter=_STEPS, seed=0, escape=False, may_fall_back=False
        )

    def plan(
        self, x: Array, lower: Array, upper: Array, pull: Pull | None = None, brief: bool = False
    ) -> Plan:
        space, model = self.space, self.space.model
        restrictions, objective = copy(model.restrictions), space.objective
        restrictions.bounds, restrictions.bound_sources = [(space.keys, lower, upper)], ["the choice"]
        if pull is not None:
            (slopes, kinked), away = pull.split(lower, upper), space.x - pull.centre
            objective += (away * slopes).sum()
            if len(kinked):
                sizes = model.graph.apply(Rowwise(Absolute(), 1), away.take(kinked), len(kinked))
                objective += (sizes * pull.weights[kinked]).sum()
        reading = replace(space.reading, model=Model(model.graph, model.variables, objective, restrictions))
        return Plan(reading, self._brief if brief else self.request, x, time.perf_counter() - self.began)

    def run(self, plan: Plan, number: int = 0) -> Outcome:
        """The clock and Ctrl-C end the whole search."""
        outcome = plan.run(number)
        check_deadline()  # An earlier one than the solve's own ends only the kicks.
        if outcome.status in ("time_limit", "interrupted") and outcome.stopped_by is not None:
            raise Stopped(outcome.status, outcome.stopped_by)
        return outcome

    def solve(self, x: Array, lower: Array, upper: Array, pull: Pull | None = None) -> Candidate:
        """Minimise within the bounds. The judge costs more than the descent, so it is asked only if that
        is stuck or does not come to rest."""
        x = x.clip(lower, upper)
        plan = self.plan(x, lower, upper, pull, brief=True)
        plan.settings = replace(plan.settings, deadline=min(plan.settings.deadline, current_deadline()))
        plan.starter.settings = replace(plan.settings, judged=False)
        outcome = self.run(plan)
        if not (outcome.status == "interrupted" and outcome.feasible and (outcome.history or pull)):
            plan.starter.settings, plan.given = plan.settings, x if outcome.x is None else outcome.x
            outcome = self.run(plan)
        x = x if outcome.x is None else outcome.x.clip(lower, upper)
        (cost,), (rounding,) = self.space.cost.at(x)
        if outcome.status == "unbounded":
            return Candidate(x, -np.inf, 0.0, 0.0)
        if not (outcome.feasible and np.isfinite(cost)):
            violation = self.space.model.violation(x) or np.inf
            return Candidate(x, np.inf, 0.0, violation, lambda: self._slopes(x, lower, upper, False))
        # Without a verdict, `certificate` is the last step's predicted decrease, which has been had already.
        left = np.nan_to_num(outcome.certificate) if outcome.status == "stationary" else 0.0
        noise = _ACCURACY * abs(cost) + rounding + left
        return Candidate(x, cost, noise, 0.0, lambda: self._slopes(x, lower, upper, True))

    @cached_property
    def _constraints(self) -> Table:
        return Table(self.space.model.variables, self.space.model.restrictions.excesses)

    def _slopes(self, x: Array, lower: Array, upper: Array, feasible: bool) -> Array:
        """The multipliers are those that best cancel the gradient in the entries between their bounds."""
        excess, jacobian = self._constraints.at(x)[0], self._constraints.jacobian(x)
        margin = _ACTIVE * (abs(jacobian) @ np.abs(x))
        if not feasible:
            return np.nan_to_num((excess > margin) @ jacobian)
        gradient, free = self.space.cost.jacobian(x).toarray()[0], np.flatnonzero((lower < x) & (x < upper))
        active = jacobian[np.flatnonzero(excess >= -margin)]
        if active[:, free].nnz:
            gradient = gradient - lsmr(active[:, free].T, gradient[free])[0] @ active
        return np.nan_to_num(gradient)
