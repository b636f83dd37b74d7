"""The solvers and their results that all the starts of a discrete solve share, and `dc.certify` too."""

from functools import cached_property

import numpy as np

from .. import _backends as backends
from .._reading.curvature import is_dcp
from .._request import Request
from .branching import Branching, branch_and_bound
from .candidate import Solver
from .conic import ConicSolver
from .local import LocalSolver
from .neighbours import BySolving, ByValue, Neighbours
from .space import Space


class Tools:
    def __init__(self, space: Space, request: Request, began: float) -> None:
        self.space, self.request, self.began = space, request, began
        self.deadline = np.inf if request.time_limit is None else began + request.time_limit
        self.local = LocalSolver(space, request, began)
        self._notes: list[str] = []

    @cached_property
    def conic(self) -> ConicSolver | None:
        """The conic solver, if the model is convex apart from its discrete parts."""
        if not is_dcp(self.space.relaxation.problem):
            return None
        try:
            return ConicSolver(self.space, self.deadline, self.local)
        except (RecursionError, NotImplementedError, ValueError) as error:
            self._notes.append(f"CVXPY gave the relaxation no conic form ({error}), so there is no bound.")
            return None

    @cached_property
    def solver(self) -> Solver:
        """A backend that the user named solves every subproblem. Clarabel then only finds the bound."""
        if self.conic is not None and self.request.backend == "auto":
            return self.conic
        if self.conic is not None:  # A convex model takes few steps, so as many choices can be tried.
            self.local.effort = self.conic.effort
        return self.local

    @cached_property
    def branching(self) -> Branching | None:
        """What HiGHS makes of a linear model, unless the user has named a backend."""
        if self.conic is None or self.solver is not self.conic or not self.request.max_iter:
            return None
        return branch_and_bound(self.space, self.conic, self.deadline)

    @property
    def method(self) -> str:
        """What finds the search's points, for their records."""
        if self.space.is_pure:
            return "discrete search"
        return f"discrete search + {'CLARABEL' if self.solver is self.conic else self.backend.backend.name}"

    @cached_property
    def backend(self) -> backends.Choice:
        """The backend of iLPA's solves."""
        return backends.choose(self.request.backend, self.space.model.roles)

    def backend_used(self) -> tuple[str, str]:
        """The backend's name and the reason for it, as the result reports them."""
        name, reason = self.backend.backend.name, self.backend.reason
        if self.request.backend != "auto" or self.conic is None:
            return name, reason
        convex = "the model is convex apart from its discrete parts, so Clarabel solves the search's problems"
        if self.space.is_pure or name == "conic":
            return "conic", convex
        return name, f"{convex}, and {name} the last steps"

    def note(self, text: str) -> None:
        if text not in self._notes:
            self._notes.append(text)

    def take_notes(self) -> list[str]:
        """Return the notes on what has gone wrong since the last call, and clear them."""
        conic, notes = vars(self).get("conic"), list(self._notes)
        if conic is not None and conic.failures:
            notes.append(
                f"Clarabel failed on {conic.failures} of the search's problems, which were passed over."
            )
            conic.failures = 0
        if conic is not None and conic.refusal is not None:
            notes.append(f"There is no bound, as the relaxation gave no valid certificate. {conic.refusal}")
        return notes

    def neighbours(self) -> Neighbours:
        return ByValue(self.space) if self.space.is_pure else BySolving(self.space, self.solver)
