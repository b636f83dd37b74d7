"""All that happens to one start.

1. The start is moved to a point that meets the convex constraints and has a finite objective.
2. A run of iLPA descends from there.
3. `escape` may look for a better point. If it finds one, a new run descends from that, and it looks again.
"""

from dataclasses import dataclass, field

import numpy as np

from .._errors import OutOfTime
from .._form import Multipliers, Point
from .._form.paraboloids import balanced
from .._method.endings import AtRest, Ended, Stopped, interrupted, out_of_time
from .._method.ilpa import Ilpa
from .._method.printed import PrintedIlpa
from .._method.projection import project
from .._method.run import Observer, Run
from .._result import Record, Status
from .._types import Array
from .escape import Escape, escape_from
from .first_point import Starter
from .valleys import Trail


@dataclass
class Outcome:
    """How a start ended."""

    status: Status
    message: str
    x: Array | None = None
    value: float = np.nan  # The sign is that of a minimisation.
    violation: float = np.inf
    feasible: bool = False
    certificate: float = np.nan
    gamma: float = np.nan
    notes: list[str] = field(default_factory=list)
    history: list[Record] = field(default_factory=list)
    multipliers: Multipliers | None = None
    """The judge's multipliers at a stationary point. They are dropped when the outcome is pickled."""
    tol: float = np.nan
    """The tolerance at which the judge decided, if it did."""
    evidence: object = None
    """The evidence for an infeasible ending. It is kept when the outcome is pickled."""
    stopped_by: str | None = None
    """The sentence that names the cause, if a limit or the user stopped the run."""

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"multipliers": None}


def run_start(
    starter: Starter,
    given: Array,
    number: int,
    rng: np.random.Generator,
    escape: bool | None,
    observe: Observer | None = None,
) -> Outcome:
    """Carry out the start with this number, and return how it ended.

    Start 0 is `given`, with random draws where that is NaN. The others are drawn whole.
    """
    start = _Start(starter, given, rng, observe)
    try:
        ending = start.follow(number, escape)
    except Ended as early:
        ending = early
    except OutOfTime:
        ending = out_of_time()
    except KeyboardInterrupt:
        ending = interrupted("Ctrl-C")
    if start.run is None or ending.status == "infeasible":
        outcome = Outcome(ending.status, ending.without_point(), notes=start.notes, evidence=ending.evidence)
    else:
        outcome = _outcome(start.run, ending, start.history)
    outcome.stopped_by = ending.cause if isinstance(ending, Stopped) else None
    return outcome


class _Start:
    """The runs from one start. They share their notes, their history and their count of steps."""

    def __init__(
        self, starter: Starter, given: Array, rng: np.random.Generator, observe: Observer | None
    ) -> None:
        self._starter, self._given, self._rng, self._observe = starter, given, rng, observe
        self._kind = PrintedIlpa if starter.settings.options.printed else Ilpa
        self.notes: list[str] = []
        self.history: list[Record] = []
        self.run: Run | None = None

    def follow(self, number: int, escape: bool | None) -> Ended:
        """Carry out steps 1 to 3, and return the ending of the last run."""
        starter, x = self._starter, self._given
        starter.notes = self.notes
        if number or np.isnan(x).any():
            drawn = starter.draw(self._rng, x, number)
            x = drawn if number else np.where(np.isnan(x), drawn, x)
        first = starter.along_interior_path(starter.admit(x, self._rng))
        starter.notes, self._trail = [], Trail(first)
        run, ending = self._descend(self._begin(self._kind, first))
        if isinstance(ending, AtRest):
            return Ended("iteration_limit", ending.message)
        search = self._search_after(run, ending, first, escape)
        while search and (found := _searched(search, run)):
            was_trapped, self._trail = run.verdict is None, Trail(found[0])
            run = self._begin(Ilpa, found[0], run.steps + 1)
            run.channel.note("escape found a better point than the one where the descent had ended.")
            self._keep(found[1], run.point.x)
            run, ending = self._descend(run)
            if not _is_at_rest(run, ending):
                break
            if was_trapped and run.verdict:
                search = self._search_after(run, ending, first, escape)
        if ending.status == "stationary" and (warning := self._trail.warning(run)):
            run.channel.note(warning)
            return Ended("stationary", f"{ending.message} {warning}")
        return ending

    def _begin(self, kind: type[Run], point: Point, steps: int = 0) -> Run:
        self.run = run = kind(point, self._starter.settings, self._keep)
        run.steps, run.channel.notes = steps, self.notes
        return run

    def _descend(self, run: Run) -> tuple[Run, Ended]:
        """Descend. After a failure far from where the quadratic constraints were scaled, rescale them."""
        steps, ending = run.steps, run.descend()
        while ending.status == "numerical_error" and run.steps > steps:
            if (point := balanced(run.point)) is run.point:
                break
            steps, run = (
                run.steps,
                self._begin(self._kind, project(point, run.settings, run.channel), run.steps),
            )
            run.channel.note("The point had moved far, so the quadratic constraints were rescaled.")
            ending = run.descend()
        return run, ending

    def _search_after(self, run: Run, ending: Ended, first: Point, escape: bool | None) -> Escape | None:
        if not _is_at_rest(run, ending):
            return None
        has_run_off = self._trail.warning(run) is not None
        return escape_from(run, self._starter, first.x, self._rng, escape, has_run_off)

    def _keep(self, record: Record, x: Array) -> None:
        self.history.append(record)
        self._trail.add(record.objective, x)
        if self._observe is not None:
            self._observe(record, x)


def _is_at_rest(run: Run, ending: Ended) -> bool:
    """Whether the run has stopped by itself, at a solution or without ever having met the constraints."""
    is_lost = ending.status == "numerical_error" and run.best_feasible is None and not run.is_feasible
    return is_lost or ending.status in ("stationary", "locally_infeasible")


def _searched(search: Escape, run: Run) -> tuple[Point, Record] | None:
    """Return the search's better point, if any. If time runs out, the verdict on the run's point stands."""
    try:
        return search.search(run) if run.steps < run.settings.max_iter else None
    except OutOfTime:
        run.channel.note("Time ran out while escape looked for a better point.")
        return None


def _outcome(run: Run, ending: Ended, history: list[Record]) -> Outcome:
    """Summarise a finished run. If it was cut short at an infeasible point, its best feasible one is used."""
    feasible, certificate, gamma = run.verdict is not None or run.is_feasible, np.nan, np.nan
    if not feasible and run.best_feasible is not None and ending.status != "locally_infeasible":
        run.point, feasible = run.best_feasible, True
        run.channel.note("The last point was infeasible, so the best feasible one was kept.")
    if run.verdict is not None and (prediction := run.verdict.prediction) is not None:
        certificate, gamma = prediction.decrease, prediction.gamma
        if not history:  # The start was already the answer.
            history.append(run.record(prediction.solution, gamma, 0.0))
    elif run.last is not None:
        certificate, gamma = run.last.decrease_bound, run.last.gamma
    point = run.point
    return Outcome(
        ending.status,
        ending.message,
        point.x,
        point.cost + point.model.offset,
        point.model.violation(point.x),
        feasible,
        certificate,
        gamma,
        run.channel.notes,
        history,
        run.multipliers,
        run.verdict.tol if run.verdict else np.nan,
        ending.evidence,
    )
