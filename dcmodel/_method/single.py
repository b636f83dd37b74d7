"""Everything that happens to one start: admission, descent, escape."""

from dataclasses import dataclass, field

import numpy as np

from .._errors import OutOfTime
from .._form import Point, Prices
from .._form.paraboloids import balanced
from .._result import Record, Status
from .._types import Array
from .endings import Ended, interrupted, out_of_time
from .escape import Escape, escape_from
from .ilpa import Ilpa
from .printed import PrintedIlpa
from .projection import project
from .run import Observer, Run
from .start import Starter

_AT_REST = ("stationary", "locally_infeasible")


@dataclass
class Outcome:
    """How a start ended."""

    status: Status
    message: str
    x: Array | None = None
    value: float = np.nan  # in the sign of the minimisation
    violation: float = np.inf
    feasible: bool = False
    certificate: float = np.nan
    gamma: float = np.nan
    notes: list[str] = field(default_factory=list)
    history: list[Record] = field(default_factory=list)
    prices: Prices | None = None
    """The judge's multipliers at a stationary point. They do not cross between processes."""
    tol: float = np.nan
    """The tolerance at which the judge decided, if it did."""
    evidence: object = None
    """The ending's. It crosses between processes."""

    def __getstate__(self) -> dict[str, object]:
        return self.__dict__ | {"prices": None}


def run_start(
    starter: Starter, x: Array, rng: np.random.Generator, escape: bool | None, observe: Observer | None = None
) -> Outcome:
    history: list[Record] = []

    def keep(record: Record, x: Array) -> None:
        history.append(record)
        if observe is not None:
            observe(record, x)

    run: Run | None = None
    notes = starter.notes = []
    try:
        kind = PrintedIlpa if starter.settings.options.printed else Ilpa
        run = kind(start := starter.along_interior_path(starter.admit(x, rng)), starter.settings, keep)
        run.channel.notes, starter.notes = notes, []
        ending, steps = run.descend(), 0
        while (
            ending.status == "numerical_error"
            and run.steps > steps
            and (point := balanced(run.point)) is not run.point
        ):
            steps, run = (
                run.steps,
                kind(project(point, starter.settings, run.channel), starter.settings, keep),
            )
            run.steps, run.channel.notes = steps, notes
            run.channel.note("The point had moved far, so the quadratic constraints were rescaled.")
            ending = run.descend()
        search = escape_from(run, starter, start.x, rng, escape) if ending.status in _AT_REST else None
        while search and ending.status in _AT_REST:
            found = _searched(search, run)
            if found is None:
                break
            steps, was_trapped, run = run.steps, run.verdict is None, Ilpa(found[0], starter.settings, keep)
            run.steps, run.channel.notes = steps + 1, notes
            run.channel.note("escape found a better point than the one where the descent had ended.")
            keep(found[1], run.point.x)
            ending = run.descend()
            search = (
                escape_from(run, starter, start.x, rng, escape) if was_trapped and run.verdict else search
            )
    except Ended as early:
        ending = early
    except OutOfTime:
        ending = out_of_time()
    except KeyboardInterrupt:
        ending = interrupted("Ctrl-C")
    if run is None or ending.status == "infeasible":
        return Outcome(ending.status, ending.without_point(), notes=notes, evidence=ending.evidence)
    return _outcome(run, ending, history)


def _searched(search: Escape, run: Run) -> tuple[Point, Record] | None:
    """The verdict on the run's point stands, whether or not there is time to look for a better."""
    try:
        return search.search(run) if run.steps < run.settings.max_iter else None
    except OutOfTime:
        run.channel.note("Time ran out while escape looked for a better point.")
        return None


def _outcome(run: Run, ending: Ended, history: list[Record]) -> Outcome:
    feasible, certificate, gamma = run.verdict is not None or run.is_feasible, np.nan, np.nan
    if not feasible and run.best_feasible is not None and ending.status != "locally_infeasible":
        run.point, feasible = run.best_feasible, True
        run.channel.note("The last point was infeasible, so the best feasible one was kept.")
    if run.verdict is not None and (promise := run.verdict.promise) is not None:
        certificate, gamma = promise.gain, promise.gamma
        if not history:  # the start was the answer
            history.append(run.record(promise.solution, gamma, 0.0))
    elif run.last is not None:
        certificate, gamma = run.last.promise, run.last.gamma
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
        run.prices,
        run.verdict.tol if run.verdict else np.nan,
        ending.evidence,
    )
