"""Everything that happens to one start: admission, descent, escape."""

from dataclasses import dataclass, field

import numpy as np

from .._result import Record, Status
from .._types import Array
from .endings import Ended, interrupted
from .escape import RADII, Escape
from .ilpa import Ilpa
from .printed import PrintedIlpa
from .run import Observer, Run
from .start import Starter


@dataclass
class Outcome:
    """How a start ended, in plain data that can cross between processes."""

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


def run_start(
    starter: Starter, x: Array, rng: np.random.Generator, escape: bool | None, observe: Observer | None = None
) -> Outcome:
    """With `escape` None, only a point that the first step cannot leave, or an infeasible end, is probed."""
    history: list[Record] = []

    def keep(record: Record, x: Array) -> None:
        history.append(record)
        if observe is not None:
            observe(record, x)

    run: Run | None = None
    starter.notes = []
    try:
        kind = PrintedIlpa if starter.settings.options.printed else Ilpa
        run = kind(starter.admit(x, rng), starter.settings, keep)
        notes, starter.notes = starter.notes, []
        run.notes += notes
        ending = _descend(run, starter)
        search = Escape(starter, rng, RADII if escape or not run.is_feasible else (1e-3, 0.3))
        wanted = escape or (escape is None and (run.steps == 0 or not run.is_feasible))
        while (
            wanted
            and ending.status in ("stationary", "locally_infeasible")
            and run.steps < run.settings.max_iter
        ):
            found = search.search(run)
            if found is None:
                break
            run = found[0]
            run.note("escape found a better point than the one where the descent had ended.")
            keep(found[1], run.point.x)
            ending = _descend(run, starter)
    except Ended as early:
        ending = early
    except KeyboardInterrupt:
        ending = interrupted("Ctrl-C")
    if run is None:
        return Outcome(ending.status, ending.message, notes=starter.notes)
    return _outcome(run, ending, history)


def _descend(run: Run, starter: Starter) -> Ended:
    """The sets' tolerance goes with the size of x, so a run that shrinks x may have to come back inside."""
    ending = run.descend()
    if ending.status == "stationary" and run.has_outgrown_tolerance:
        point = starter.project(run.point.x)
        if np.isfinite(point.cost):
            run.point, run.best_feasible = point, None
            run.note("The point was projected on the convex constraints again, to a tighter tolerance.")
            return run.descend()
    return ending


def _outcome(run: Run, ending: Ended, history: list[Record]) -> Outcome:
    if run.penalty.raises.any():
        run.note(f"The penalty weights were raised, by a factor of up to 1e{run.penalty.raises.max()}.")
    if not run.is_feasible and run.best_feasible is not None and ending.status != "locally_infeasible":
        run.point = run.best_feasible
        run.note("The last point was infeasible, so the best feasible one was kept.")
    if not history and ending.status == "stationary" and run.last is not None:  # the start was the answer
        history.append(run.record(run.point.value(run.penalty.weights), *run.last, 0.0))
    point = run.point
    return Outcome(
        ending.status,
        ending.message,
        point.x,
        point.cost + point.model.offset,
        point.model.violation(point.x),
        run.is_feasible,
        max(run.certificate, 0.0),
        run.last[1] if run.last else np.nan,
        run.notes,
        history,
    )
