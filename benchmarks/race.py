"""Timing at equal accuracy: each method runs until its error is at most a common target."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from math import nan
from time import perf_counter

from benchmarks.blas import one_blas_thread
from benchmarks.isolation import end_after, isolated
from benchmarks.report import table


@dataclass(frozen=True)
class Lap:
    """One run. If the target was not `reached`, the time to reach it is more than `seconds`."""

    seconds: float
    error: float
    steps: int | None
    reached: bool


class Stopwatch:
    """Runs from its creation, except while the error is being measured."""

    def __init__(self, target: float) -> None:
        self._target, self._steps, self._origin = target, 0, perf_counter()

    def step(self, error: Callable[[], float]) -> bool:
        """Count a step, and say whether it has reached the target."""
        paused = perf_counter()
        self._steps += 1
        with one_blas_thread():
            reached = error() <= self._target
        self._origin += perf_counter() - paused
        return bool(reached)

    def finish(self, error: Callable[[], float]) -> Lap:
        seconds, final = perf_counter() - self._origin, float(error())
        return Lap(seconds, final, self._steps, final <= self._target)


def median_lap(run: Callable[[], Lap], repeats: int) -> Lap:
    """The run with the median time, after one more that warms the caches."""
    laps = [run() for _ in range(repeats + 1)][1:]
    return sorted(laps, key=lambda lap: lap.seconds)[repeats // 2]


def capped_lap(run: Callable[[], Lap], warm_up: Callable[[], object], cap: float) -> Lap:
    """One run of a slow method, in a process of its own that is ended after `cap` seconds."""
    try:
        return isolated(partial(_run_until, run, warm_up, cap))
    except TimeoutError:
        return Lap(cap, nan, None, reached=False)


def _run_until(run: Callable[[], Lap], warm_up: Callable[[], object], cap: float) -> Lap:
    warm_up()
    end_after(cap + 2)  # the margin is for making the data and measuring errors, which are not timed
    return run()


def ratio(lap: Lap, reference: Lap) -> str:
    """The time of `lap` to the target over that of `reference`, or a lower bound on it."""
    if not reference.reached:
        return "none"
    value = lap.seconds / reference.seconds
    return f"{'' if lap.reached else '> '}{value:.{0 if value >= 100 else 1}f}"


def standings(laps: dict[str, Lap], measure: str = "RE") -> str:
    """A table of the laps, with each time as a multiple of the first."""
    first = next(iter(laps.values()))
    rows = [(name, *_describe(lap), lap.seconds, ratio(lap, first)) for name, lap in laps.items()]
    return table(["method", "target", measure, "steps", "seconds", "time / first row's"], rows)


def _describe(lap: Lap) -> tuple[object, ...]:
    if lap.steps is None:
        return "not reached by the time cap", "", ""
    return "reached" if lap.reached else "stopped short of it", lap.error, lap.steps
