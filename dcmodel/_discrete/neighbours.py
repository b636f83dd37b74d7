"""The search for a better choice near a given one, among the exchanges that `chains.py` proposes.

What is tried depends on nothing but the point that `focus` was given.
"""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import scipy.sparse as sp

from .._maps.linear import dense
from .._types import AnyMatrix, Array
from .candidate import Candidate, Solver
from .chains import DIGITS, Steps, chains
from .rows import LinearRows
from .space import Space
from .table import Table

_BEAM = 64
"""The chains of each length that are kept."""

_SLACK = 1e-6
"""What a solver's tolerance may have taken from a row."""

_HOPELESS = 1e100
"""The estimate for a step out of the objective's domain."""


class Neighbours(ABC):
    work_limit: int
    """The work that the search may spend after its first descent."""

    def __init__(self, space: Space) -> None:
        self.space, self.work = space, 0

    @abstractmethod
    def focus(self, x: Array) -> Candidate:
        """Learn the objective's curvature at x, and evaluate x."""

    @abstractmethod
    def evaluate(self, x: Array) -> Candidate:
        """The choice that x holds, with the best continuous part for it."""

    @abstractmethod
    def near(self, here: Candidate) -> Iterator[Candidate]:
        """Yield the neighbouring choices, with those first that are estimated to be best."""

    def refutation(self, x: Array) -> Candidate | None:
        """A neighbour that shows the feasible point x not to be stationary."""
        other = self.better(self.focus(x))
        if other is None or not other.is_feasible:
            return None
        return other if other.cost == -np.inf or self.space.value(other.x) < self.space.value(x) else None

    def better(self, here: Candidate) -> Candidate | None:
        return next((other for other in self.near(here) if other.beats(here)), None)


class ByValue(Neighbours):
    """For a model with no continuous part, where a choice needs only a value. Many are found at once."""

    work_limit = 400

    def __init__(self, space: Space) -> None:
        super().__init__(space)
        rows = [row for row in space.model.restrictions.excesses if not row.linear]
        rows += [node.output() for node in space.cones]
        self._table = Table(space.model.variables, [space.objective - space.objective.offset, *rows])
        self._on_choice = space.rows.matrix[:, space.entries]
        self._hessian: AnyMatrix | None = None

    def focus(self, x: Array) -> Candidate:
        hessian, entries = self.space.cost.hessian(x), self.space.entries
        self._hessian = None if hessian is None else hessian[entries][:, entries]
        return self.evaluate(x)

    def evaluate(self, x: Array) -> Candidate:
        values, errors = self._table.at(x)
        violation = float(np.maximum(values - errors, 0.0)[1:].sum())
        if not np.isfinite(values[0] + violation):
            return Candidate(x, np.inf, 0.0, np.inf, breach=self.space.rows.breach(x))
        return Candidate(x, float(values[0]), float(errors[0]), violation, breach=self.space.rows.breach(x))

    def near(self, here: Candidate) -> Iterator[Candidate]:
        self.work += 1
        space, steps = self.space, Steps.at(self.space, here.x)
        if here.violation == np.inf:  # differences from here are not numbers
            yield from (self.evaluate(self.space.moved(here.x, row)) for row in dense(steps.matrix()))
            return
        values, errors = self._table.at(here.x)
        excess, singles = (values - errors)[1:], self._changes(here.x, steps.matrix())
        if len(excess):  # the chains take these rows to be linear too
            steps = steps.with_rows(excess, np.where(singles[1:] < _HOPELESS, singles[1:], 0.0).T)
        found = chains(steps, singles[0], _BEAM, 4 if len(steps.excess) else 2, self._hessian)
        if not found:
            return
        changes = np.vstack(found)
        exact = self._changes(here.x, changes)
        breaches = np.maximum(space.rows.excess(here.x)[:, None] + self._on_choice @ changes.T, 0.0).sum(
            axis=0
        )
        violations = np.maximum(excess[:, None] + exact[1:], 0.0).sum(axis=0)
        for best in np.lexsort((exact[0], violations, np.round(breaches, DIGITS)))[
            :2
        ]:  # the second in case rounding misled
            yield self.evaluate(self.space.moved(here.x, changes[best]))

    def _changes(self, x: Array, changes: AnyMatrix) -> Array:
        table = self._table.changes(x, self.space.entries, changes)
        return np.where(np.isfinite(table), table, _HOPELESS)


class BySolving(Neighbours):
    """Each choice takes a solve, so slopes and curvature say which to try.

    An estimate misses how the other entries adapt. So for a swap, the half that shuts a gate is solved
    first, and its slopes choose the other half.
    """

    def __init__(self, space: Space, solver: Solver) -> None:
        super().__init__(space)
        self.solver, self.work_limit = solver, solver.effort.solves
        self._all_rows = LinearRows.stacked(space.rows, space.mixed_rows)
        self._known: dict[bytes, Candidate] = {}
        self._bends, self._reach = np.zeros(space.model.size), 1.0

    def focus(self, x: Array) -> Candidate:
        """The curvature is a second difference over a typical step, so a kink has some too."""
        space, gates = self.space, self.space.gates
        if not self.solver.is_global:
            self._known.clear()
        here = self.evaluate(x)
        entries = np.union1d(space.entries, gates.entries)
        opened = ~gates.shut(here.x)
        sizes = np.abs(here.x[gates.entries] - gates.ends(here.x, flipped=True)[0])[opened]
        if not sizes.any():  # No gate holds anything, so the room behind them must tell.
            sizes = (gates.upper - gates.lower).max(axis=0)
            sizes = sizes[np.isfinite(sizes)]
        self._reach = float(sizes.mean()) if sizes.any() else 1.0
        lengths = np.where(space.is_discrete[entries], 1.0, self._reach)
        sides = (
            space.cost.changes(here.x, entries, sp.diags_array(sign * lengths, format="csr"))[0]
            for sign in (1, -1)
        )
        bends = sum(sides) / lengths**2
        self._bends[entries] = np.where(np.isfinite(bends), bends, 0.0)
        return here

    def evaluate(self, x: Array) -> Candidate:
        key = self.space.key(x)
        if key not in self._known:
            self.work += 1
            self._known[key] = replace(
                self.solver.solve(x, *self.space.box(x)), breach=self.space.rows.breach(x)
            )
        return self._known[key]

    def near(self, here: Candidate) -> Iterator[Candidate]:
        space, steps = self.space, Steps.at(self.space, here.x)
        costs = self._costs(here, steps)
        likely, tried, probes = self.solver.effort.likely, self.solver.effort.tried, self.solver.effort.probes
        found = self._safe(here, costs) + chains(steps, costs, _BEAM, 2)
        yield from self._solved(here, found, range(likely))
        shutting = space.gates.keepers[space.gates.shut(here.x, flipped=True)]
        order = np.argsort(costs, kind="stable")
        for step in order[np.isin(space.entries[steps.places[order]], shutting)][:probes]:
            change = (np.arange(steps.size) == steps.places[step]) * steps.signs[step]
            probe = self.evaluate(self.space.moved(here.x, change))
            yield probe
            onward = Steps.at(space, probe.x, frozen=change != 0)
            yield from self._solved(
                probe, chains(onward, self._costs(probe, onward), tried, 1), range(likely)
            )
        yield from self._solved(here, found, range(likely, tried))

    def _safe(self, here: Candidate, costs: Array) -> list[Array]:
        """Chains that leave the continuous part feasible. Slopes do not see the rows that are slack."""
        if not (here.is_feasible and len(self.space.mixed_rows.offset)):
            return []
        steps = Steps.at(self.space, here.x, rows=self._all_rows)
        return chains(replace(steps, excess=steps.excess.clip(max=0.0) - _SLACK), costs, _BEAM, 2)

    def _solved(self, here: Candidate, found: list[Array], ranks: range) -> Iterator[Candidate]:
        for rank in ranks:
            yield from (
                self.evaluate(self.space.moved(here.x, each[rank])) for each in found if rank < len(each)
            )

    def _costs(self, here: Candidate, steps: Steps) -> Array:
        """The step itself, and each entry behind its gates at its best within the new bounds."""
        if here.slopes is None:
            return np.zeros(len(steps.signs))
        gates, slopes = self.space.gates, here.slopes()
        bends = self._bends * (here.violation == 0)
        slope, bend, x = slopes[gates.entries], np.abs(bends[gates.entries]), here.x[gates.entries]
        curved = bend * self._reach > 1e-6 * np.abs(slope)
        wanted = np.where(curved, -slope / np.where(curved, bend, 1.0), -np.sign(slope) * self._reach)
        moves = (x + wanted).clip(*gates.ends(here.x, flipped=True)) - x
        behind = np.bincount(gates.keepers, moves * (slope + bend * moves / 2), len(slopes))
        entries = self.space.entries[steps.places]
        return steps.signs * slopes[entries] + bends[entries] / 2 + behind[entries]
