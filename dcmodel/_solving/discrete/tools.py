"""What all the starts of a solve share, and `dc.certify` with them."""

from functools import cached_property

import numpy as np

from ..._reading.curvature import is_dcp
from ..request import Request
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
        """If the model is convex apart from its discrete parts."""
        if not is_dcp(self.space.relaxation.problem):
            return None
        try:
            return ConicSolver(self.space, self.deadline)
        except (RecursionError, NotImplementedError, ValueError) as error:
            self._notes.append(f"CVXPY gave the relaxation no conic form ({error}), so there is no bound.")
            return None

    @property
    def solver(self) -> Solver:
        return self.conic or self.local

    def take_notes(self) -> list[str]:
        """What has gone wrong since they were last taken."""
        conic, notes = vars(self).get("conic"), list(self._notes)
        if conic is not None and conic.failures:
            notes.append(
                f"Clarabel failed on {conic.failures} of the search's problems, which were passed over."
            )
            conic.failures = 0
        return notes

    def neighbours(self) -> Neighbours:
        return ByValue(self.space) if self.space.is_pure else BySolving(self.space, self.solver)
