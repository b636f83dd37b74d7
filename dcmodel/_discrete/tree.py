"""Branch and bound on a nonconvex relaxation (Dakin, 1965), as a heuristic.

A node is the relaxation within tighter bounds. Its solve is local, so its value is no true bound, and a
pruned node may hold the optimum. Nothing is claimed from the tree: it only offers choices to the search.
"""

import heapq
from collections.abc import Callable, Iterator
from itertools import count

import numpy as np

from .._types import Array
from .candidate import Candidate, Solver
from .space import Space

MOST_NODES = 150
"""The tree is left unfinished after so many solves."""

_WHOLE = 1e-6
"""An entry this near to an integer is not branched on."""


class Tree:
    """The open nodes of the search tree.

    The search dives towards the nearer integers, and then takes up the open node whose parent had
    the least cost.
    """

    def __init__(self, space: Space, solver: Solver, relaxed: Array) -> None:
        self._space, self._solver, self._numbers = space, solver, count()
        self._open: list[tuple[float, int, Array, Array, Array]] = []
        self._push(-np.inf, relaxed, space.lower, space.upper)
        self._nodes = 0

    @staticmethod
    def suits(space: Space) -> bool:
        """Return whether the model has a continuous part, no count, and few enough discrete entries.

        A few dives must fit within the limit on nodes. Branching on a count's switch would have no effect,
        since no row of the relaxation ties it to its entry.
        """
        return not (space.is_pure or len(space.counted.switches)) and 3 * len(space.entries) <= MOST_NODES

    @property
    def is_finished(self) -> bool:
        return self._nodes < MOST_NODES and not self._open

    def leaves(self, best: Callable[[], Candidate | None]) -> Iterator[Array]:
        """Yield points whose discrete entries are whole.

        Nodes are pruned by the candidate that `best` gives.
        """
        while self._open and self._nodes < MOST_NODES:
            cost, _, x, lower, upper = heapq.heappop(self._open)
            if _may_beat(cost, best()) and (leaf := self._dive(x, lower, upper, best())) is not None:
                yield leaf

    def _dive(self, x: Array, lower: Array, upper: Array, best: Candidate | None) -> Array | None:
        """Branch on the most fractional entry until a leaf is reached, and keep the other children open."""
        entries = self._space.entries
        while self._nodes < MOST_NODES:
            self._nodes += 1
            node = self._solver.solve(x, lower, upper)
            if node.violation or node.cost == -np.inf or not _may_beat(node.cost, best):
                return None
            x, distances = node.x, np.abs(node.x - np.round(node.x))[entries]
            if distances.max() < _WHOLE:
                return self._space.rounded(x)
            entry, raised, lowered = entries[distances.argmax()], lower.copy(), upper.copy()
            raised[entry], lowered[entry] = np.ceil(x[entry]), np.floor(x[entry])
            children = [(lower, lowered), (raised, upper)]
            (lower, upper), other = children[::-1] if x[entry] % 1 >= 0.5 else children
            self._push(node.cost, x, *other)
        return None

    def _push(self, cost: float, x: Array, lower: Array, upper: Array) -> None:
        heapq.heappush(self._open, (cost, next(self._numbers), x, lower, upper))


def _may_beat(cost: float, best: Candidate | None) -> bool:
    return best is None or not best.is_feasible or cost < best.cost - best.noise
